"""Passage times between actions or states of a model."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from rulequeue.arithmetic import Number, ratio, tidy
from rulequeue.errors import ModelError
from rulequeue.markov import CTMC, PassageTime
from rulequeue.markov.passage import relabelled
from rulequeue.markov.states import StateSpace
from rulequeue.pepa.selection import select
from rulequeue.pepa.space import DerivationGraph

_DONE = "the target"


def passage_time(space: DerivationGraph, initial: Any, target: Any) -> PassageTime:
    start = _start(space, initial)
    states, transitions = select(space, target, "the target")
    if not (states.any() or transitions.any()):
        raise ModelError("the target holds no state and no action; it needs at least one")
    if not transitions.any():
        goal = [space.states[i] for i in np.flatnonzero(states)]
        return space.chain.passage_time(start, goal, exact=space.exact)

    size = len(space.states)
    onward = space.moves_between((*space.states, _DONE), np.where(transitions, size, space.targets))
    # The target actions now lead to a state of their own. Exploring needs a single root, so that
    # state leads to the whole start; no passage goes on from it.
    back = dict.fromkeys(start, 1 if space.exact else 1.0)
    chain = CTMC.from_rules(lambda s: back if s == _DONE else onward(s), _DONE, max_states=size + 1)
    ends: set[Hashable] = {_DONE, *(space.states[i] for i in np.flatnonzero(states))}
    time = chain.passage_time(start, ends.__contains__, exact=space.exact)
    return relabelled(time, StateSpace(space.states))


def _start(space: DerivationGraph, initial: Any) -> dict[Hashable, Number]:
    """Where the model is just after an action, or just after it enters a set of states."""
    if initial is None:
        return {space.states[0]: 1}
    states, transitions = select(space, initial, "initial")
    candidates = np.union1d(np.flatnonzero(states), space.targets[transitions])
    if len(candidates) == 1:
        return {space.states[candidates[0]]: 1}
    if not len(candidates):
        raise ModelError("initial holds no state and no action; it needs at least one")

    events = transitions | (states[space.targets] & ~states[space.sources])
    flows = np.asarray(space.steady_state)[space.sources[events]] * space.rates[events]
    weights: dict[Hashable, Number] = {}
    for state, flow in zip(space.targets[events].tolist(), flows.tolist(), strict=True):
        if flow != 0:
            weights[space.states[state]] = weights.get(space.states[state], 0) + flow
    if not weights:
        raise ModelError(
            f"initial stands for {len(candidates):,} states, and in the steady state the model "
            "never enters them from outside, so they have no weights; give one whole state"
        )
    total = tidy(sum(weights.values()))
    return {state: tidy(ratio(weight, total)) for state, weight in weights.items()}
