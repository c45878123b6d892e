import subprocess
import sys

import pytest

import rulequeue


def test_importing_loads_no_heavy_library():
    heavy = {"sympy", "scipy", "llvmlite", "matplotlib", "flint", "lark", "rich"}
    script = f"import sys, rulequeue; print(sorted({heavy!r} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_every_public_name_loads():
    assert [name for name in rulequeue.__all__ if not hasattr(rulequeue, name)] == []
    with pytest.raises(AttributeError, match="no_such_name"):
        _ = rulequeue.no_such_name
