"""Arguments that are nested too deeply for an ordinary key, such as a long linked list."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from rulequeue.engine.keys import OWN_KEY, is_hashable, memo_key


class TreeKeys:
    """One token for all equal trees of tuples and frozen dataclasses, found without recursion.

    Such a tree cannot change, so each node is looked at once and known by its identity after.
    """

    def __init__(self) -> None:
        self._nodes: dict[int, tuple[Hashable, Any]] = {}
        """The token of each node, and the node, which keeps its identity from being reused."""
        self._tokens: dict[Hashable, Hashable] = {}

    def token(self, tree: Any) -> Hashable | None:
        """None if the value is no such tree, or holds something that can change or overflow."""
        if not _is_node(tree):
            return None
        nodes, pending, entered = self._nodes, [tree], set()
        while pending:
            node = pending[-1]
            if id(node) in nodes:
                pending.pop()
                continue
            parts = parts_of(node)
            unknown = [part for part in parts if id(part) not in nodes and _is_node(part)]
            if unknown:
                if id(node) in entered:  # it holds itself
                    return None
                entered.add(id(node))
                pending += unknown
                continue
            shape: list[Any] = [type(node)]
            for part in parts:
                if id(part) in nodes:
                    shape.append(nodes[id(part)][0])
                elif _is_fixed(part) and not (
                    isinstance(node, tuple) and isinstance(part, np.integer)
                ):
                    shape.append(memo_key(part))
                else:
                    return None
            nodes[id(node)] = self._tokens.setdefault(tuple(shape), object()), node
        return nodes[id(tree)][0]


def parts_of(value: Any) -> Iterable[Any]:
    """What a collection or a dataclass holds."""
    if isinstance(value, list | tuple | set | frozenset | deque):
        return value
    if isinstance(value, dict):
        return [*value, *value.values()]
    return [getattr(value, name, None) for name in getattr(type(value), "__dataclass_fields__", ())]


def nesting(value: Any, most: int = 1000, inside: Callable[[Any], Iterable[Any]] = parts_of) -> int:
    """How many levels of parts a value has, counted up to `most`."""
    parts = [value]
    for level in range(most):
        parts = list({id(inner): inner for part in parts for inner in inside(part)}.values())
        if not parts:
            return level
    return most


def _is_node(value: Any) -> bool:
    kind = type(value)
    if kind in OWN_KEY:
        return False
    if isinstance(value, tuple):
        return not kind.__dictoffset__
    options = vars(kind).get("__dataclass_params__")
    return options is not None and options.frozen and options.eq


def _is_fixed(leaf: Any) -> bool:
    if type(leaf) in OWN_KEY:
        return True
    by_fields = getattr(getattr(leaf, "__dataclass_params__", None), "eq", False)
    if by_fields or isinstance(leaf, tuple):
        return False
    return is_hashable(leaf) and is_hashable(memo_key(leaf))
