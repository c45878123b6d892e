"""Stand-ins for the dicts and sets that rules read. A key may change from cell to cell."""

from __future__ import annotations

import functools
import operator
from collections.abc import Collection
from typing import Any

from rulequeue.compiler.scalars import apply, is_scalar, varies
from rulequeue.errors import NotCompilableError

MOST_KEYS = 1000

_MOST_BRANCHES = 16


class Members(frozenset[Any]):
    """A set from outside."""

    def __contains__(self, key: Any) -> bool:
        return _is_among(key, self) if _varies(key) else super().__contains__(key)


class Entries(dict[Any, Any]):
    """A dict from outside, whose values are stand-ins."""

    def __contains__(self, key: Any) -> bool:
        return _is_among(key, self) if _varies(key) else super().__contains__(key)

    def __getitem__(self, key: Any) -> Any:
        if not _varies(key):
            return super().__getitem__(key)
        tests = _tests(key, self)
        if not all(map(is_scalar, self.values())):
            for known, test in tests.items():
                if test:
                    return self[known]
        elif key in self:
            chosen = self[tests.popitem()[0]]
            for known, test in tests.items():
                chosen = apply("select", test, self[known], chosen)
            return chosen
        raise KeyError("no such key")

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise NotCompilableError("it writes into a dict from outside the rule")

    __setitem__ = __delitem__ = __ior__ = update = setdefault = pop = popitem = clear = _refuse


def _varies(key: Any) -> bool:
    return any(map(_varies, key)) if isinstance(key, tuple) else varies(key)


def _is_among(key: Any, keys: Collection[Any]) -> bool:
    tests = _tests(key, keys).values()
    if varies(key) and key.node.integral and len(tests) <= _MOST_BRANCHES:
        return any(tests)  # a branch for each bounds the region, as in `if n in base_cases`
    return bool(tests and functools.reduce(operator.or_, tests))


def _tests(key: Any, keys: Collection[Any]) -> dict[Any, Any]:
    if len(keys) > MOST_KEYS:
        raise NotCompilableError(f"it looks among over {MOST_KEYS:,} keys; use a sequence")
    return {known: _equal(key, known) for known in keys}


def _equal(key: Any, known: Any) -> Any:
    if isinstance(key, tuple) and isinstance(known, tuple) and len(key) == len(known) > 0:
        return functools.reduce(operator.and_, map(_equal, key, known))
    return key == known
