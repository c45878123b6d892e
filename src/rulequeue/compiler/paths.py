"""The paths through a function's branches, and the decision tree that they make."""

from dataclasses import dataclass
from typing import Any

from rulequeue.compiler.program import Block, Node, Table
from rulequeue.compiler.shapes import Shape, dimensions
from rulequeue.errors import NotCompilableError


@dataclass
class Path:
    events: list[Any]
    shape: Shape | None = None
    values: tuple[Node, ...] = ()
    failure: str = ""
    calls: bool = False


def fit(path: Path, table: Table) -> None:
    """Store a base case such as `0` or `[0, 0]` in a table of arrays."""
    ours = dimensions(path.shape or table.shape)
    if ours == ():
        path.values *= table.width
    elif ours is None or ours != dimensions(table.shape):
        path.shape, path.failure = None, f"the values of {table.name} have several shapes"


def merged(paths: list[Path], start: int) -> Block:
    """Merge paths that agree up to `start`. They come with true branches first."""
    first = paths[0]
    for place in range(start, len(first.events)):
        if isinstance(first.events[place], tuple):
            condition = first.events[place][0]
            if any(path.events[start:place] != first.events[start:place] for path in paths):
                raise NotCompilableError("a body does not do the same thing each time it runs")
            arms = [[p for p in paths if p.events[place][1] is side] for side in (True, False)]
            return Block(
                first.events[start:place], condition, tuple(merged(a, place + 1) for a in arms)
            )
    values = None if first.shape is None else first.values
    return Block(first.events[start:], values=values, failure=first.failure)
