"""`python -m rulequeue` is the `rulequeue` command."""

import sys

from rulequeue.cli import main

if __name__ == "__main__":
    sys.exit(main())
