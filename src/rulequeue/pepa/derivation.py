"""Follow the semantics from the system equation until no new state turns up."""

import math
from array import array
from typing import Any

import numpy as np

from rulequeue.arithmetic import Kind, Number, tidy
from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.bound import LowerBound
from rulequeue.pepa.moves import too_many_states
from rulequeue.pepa.naming import shortened, state_text
from rulequeue.pepa.passive import Passive
from rulequeue.pepa.rates import Rates
from rulequeue.pepa.semantics import Semantics
from rulequeue.pepa.space import StateSpace
from rulequeue.pepa.structure import check_finite
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import TAU

_ENTRIES_PER_STATE = 100  # components and transitions, on average, at `max_states` states
_STATES_PER_MEMO = 50_000


def derive(
    source: Source, rates: Rates, kind: Kind, aggregate: bool, max_states: int
) -> StateSpace:
    """The derivation graph, breadth first, so the first way into a state is a shortest one."""
    check_finite(source, rates.sizes)
    semantics = Semantics(source, rates, kind, aggregate, max_states)
    system = semantics.compose.running(source.system)
    if LowerBound(semantics, max_states + 1).states(system, frozenset()) > max_states:
        raise too_many_states(max_states)

    moves, name = semantics.moves, semantics.names.state
    terms, index, states = [system], {system: 0}, []
    starts, targets, codes = array("q", [0]), array("q"), array("i")
    actions: dict[str, int] = {}
    values: list[Number] = []
    room = max(_ENTRIES_PER_STATE * max_states, 1_000_000)
    width = len(name(system, system))
    for term in terms:
        states.append(name(term, system))
        for action, rate, target in moves(term):
            if type(rate) is not float or not 0.0 < rate < math.inf:
                rate = _final_rate(action, rate, state_text(states[-1]))
            number = index.setdefault(target, len(terms))
            if number == len(terms):
                terms.append(target)
            targets.append(number)
            codes.append(actions.setdefault(action, len(actions)))
            values.append(rate)
        starts.append(len(values))
        if len(terms) > max_states:
            raise too_many_states(max_states)
        if len(values) + width * len(terms) > room:
            raise LimitError(
                f"the first {len(terms):,} states hold more than {room:,} components and "
                "transitions; raise max_states, or write identical components as an array"
            )
        if not len(states) % _STATES_PER_MEMO:
            moves.cache_clear()  # the moves of whole states are never asked for again

    return StateSpace(
        states=tuple(states),
        starts=np.array(starts),
        targets=np.array(targets),
        codes=np.array(codes),
        actions=tuple(actions),
        rates=np.array(values, dtype=float if kind is Kind.FLOAT else object),
        kind=kind,
        populations=semantics.names.populations,
    )


def _final_rate(action: str, rate: Any, state: str) -> Number:
    if isinstance(rate, Passive):
        how = "is hidden before it meets an" if action == TAU else "has no"
        raise ModelError(
            f"{rate.origin} is passive and {how} active partner in the state {shortened(state)}; "
            "cooperate on it with a component that gives it a rate, or give it one here"
        )
    if isinstance(rate, float):
        raise ModelError(
            f"the rate of {action} in the state {shortened(state)} is outside the range of "
            "floats; solve with exact=True"
        )
    return tidy(rate)
