"""Follow the semantics from the system equation until no new state turns up."""

import math
from array import array
from typing import Any

import numpy as np

from rulequeue.arithmetic import Kind, Number, tidy
from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.bound import LowerBound
from rulequeue.pepa.moves import out_of_range, too_many_states
from rulequeue.pepa.naming import State, brief
from rulequeue.pepa.passive import Passive
from rulequeue.pepa.rates import Rates
from rulequeue.pepa.semantics import Semantics
from rulequeue.pepa.space import DerivationGraph
from rulequeue.pepa.structure import check_finite
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import TAU

MAX_STATES = 1_000_000
_BYTES_PER_STATE = 2_000
_ENTRY_BYTES, _TRANSITION_BYTES, _TERM_BYTES = 8, 50, 300
_WORTH_A_SECOND_BOUND = 1_000  # states
_MEMO_SIZE = 500_000  # transitions and terms added between two clearings of the memo


def derive(
    source: Source, rates: Rates, kind: Kind, aggregate: bool, max_states: int
) -> DerivationGraph:
    """The derivation graph, breadth first, so the first way into a state is a shortest one."""
    check_finite(source, rates.sizes)
    semantics = Semantics(source, rates, kind, aggregate, max_states)
    system = semantics.compose.running(source.system)

    def check_bound(served: bool) -> None:
        if LowerBound(semantics, max_states + 1, served).states(system, frozenset()) > max_states:
            raise too_many_states(max_states)

    check_bound(served=False)
    moves, name = semantics.moves, semantics.names.state
    terms, index, states = [system], {system: 0}, []
    starts, targets, codes = array("q", [0]), array("q"), array("i")
    actions: dict[str, int] = {}
    values: list[Number] = []
    room = _BYTES_PER_STATE * max(max_states, MAX_STATES)
    state_bytes = _ENTRY_BYTES * len(name(system, system)) + _TERM_BYTES
    cleared_at = 0
    for term in terms:
        states.append(name(term, system))
        if len(states) == _WORTH_A_SECOND_BOUND:
            check_bound(served=True)
        for action, rate, target in moves(term):
            if type(rate) is not float or not 0.0 < rate < math.inf:
                rate = _final_rate(action, rate, states[-1])
            number = index.setdefault(target, len(terms))
            if number == len(terms):
                terms.append(target)
            targets.append(number)
            codes.append(actions.setdefault(action, len(actions)))
            values.append(rate)
        starts.append(len(values))
        if len(terms) > max_states:
            raise too_many_states(max_states)
        made = len(semantics.compose.terms)
        if state_bytes * len(terms) + _TRANSITION_BYTES * len(values) + _TERM_BYTES * made > room:
            raise LimitError(
                f"the first {len(terms):,} states and their transitions take more than "
                f"{room / 1e9:.3g} GB; raise max_states to allow more, or write identical "
                "components as an array, P[n], with aggregate=True"
            )
        if len(values) + made > cleared_at + _MEMO_SIZE:
            moves.cache_clear()  # the moves of whole states are never asked for again
            cleared_at = len(values) + made

    return DerivationGraph(
        states=tuple(states),
        starts=np.array(starts),
        targets=np.array(targets),
        codes=np.array(codes),
        actions=tuple(actions),
        rates=np.array(values, dtype=float if kind is Kind.FLOAT else object),
        kind=kind,
        populations=semantics.names.populations,
    )


def _final_rate(action: str, rate: Any, state: State) -> Number:
    if isinstance(rate, Passive):
        how = "is hidden before it meets an" if action == TAU else "has no"
        raise ModelError(
            f"{rate.origin} is passive and {how} active partner in the state {brief(state)}; "
            "cooperate on it with a component that gives it a rate, or give it one here"
        )
    if isinstance(rate, float):
        raise out_of_range(action, f"the state {brief(state)}")
    return rate if type(rate) is int else tidy(rate)
