"""The `rulequeue` command."""

from rulequeue.cli.entry import main

__all__ = ["main"]
