"""The multiset of activities that a term can complete."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.passive import Passive, Rate
from rulequeue.pepa.terms import Term

Move: TypeAlias = tuple[str, Rate, Term]
"""An action, its rate, and the term that follows."""

_FEW_RESULTS = 10_000


class Moves:
    """Moves with the same action and the same result are kept as one, at the sum of their rates."""

    __slots__ = ("_moves",)

    def __init__(self, *groups: Iterable[Move]) -> None:
        merged: dict[tuple[str, Term, bool], Move] = {}
        for group in groups:
            for move in group:
                action, rate, target = move
                key = action, target, type(rate) is Passive
                merged[key] = (action, merged[key][1] + rate, target) if key in merged else move
        self._moves = tuple(merged.values())

    def __iter__(self) -> Iterator[Move]:
        return iter(self._moves)

    def of(self, action: str) -> list[tuple[Rate, Term]]:
        return [(rate, target) for name, rate, target in self._moves if name == action]

    def among(self, actions: frozenset[str]) -> dict[str, None]:
        """Those of the actions that can happen, in a fixed order."""
        return {action: None for action, _, _ in self._moves if action in actions}


def check_results(count: int, max_states: int) -> None:
    """Refuse an action with too many results. A partner may block it, so a few always pass."""
    if count > max(max_states, _FEW_RESULTS):
        raise too_many_states(max_states)


def too_many_states(max_states: int) -> LimitError:
    return LimitError(
        f"the model has more than {max_states:,} states; raise max_states or use fewer "
        "components. Identical ones take the fewest states as an array, P[n], with aggregate=True"
    )


def out_of_range(action: str, state: str) -> ModelError:
    return ModelError(
        f"the rate of {action} in {state} is outside the range of floats; solve with exact=True"
    )
