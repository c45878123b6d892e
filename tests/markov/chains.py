"""Chains whose answers are known, and strategies for random ones."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from rulequeue.markov import CTMC, DTMC

HALF = Fraction(1, 2)
rates = st.sampled_from(sorted({Fraction(a, b) for a in range(1, 10) for b in range(1, 10)}))


def reliability(p):
    return DTMC([[1 - p, p, 0, 0], [0, 0, 1 - p, p], [1 - p, p, 0, 0], [0, 1, 0, 0]])


def two_ends(h=HALF):
    rows = [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, h, h], [0, h, 0, 0, h], [h, 0, 0, h, 0]]
    return DTMC(rows)


def birth_death(up, down):
    """`up[k]` leads from k to k + 1, and `down[k]` back."""

    def moves(k):
        return {k + 1: up[k] if k < len(up) else 0, k - 1: down[k - 1] if k else 0}

    return CTMC.from_rules(moves, 0)


def birth_death_shares(up, down):
    logs = np.append(0, np.cumsum(np.log(np.divide(up, down)), dtype=np.longdouble))
    weights = np.exp(logs - logs.max())
    return (weights / weights.sum()).astype(float)


def ring(speeds):
    """The generator of a cycle, and its steady state."""
    speeds = np.asarray(speeds, dtype=float)
    return np.roll(np.diag(speeds), 1, axis=1) - np.diag(speeds), 1 / speeds / (1 / speeds).sum()


def independent(*parts):
    """The generator and steady state of several chains side by side."""
    generator, shares = parts[0]
    for other, others in parts[1:]:
        generator = sparse.kronsum(sparse.coo_array(other), generator, "csr")
        shares = np.kron(shares, others)
    return generator, shares


@st.composite
def generators(draw, connected=True):
    size = draw(st.integers(2, 6))
    rows = [[draw(st.just(0) | rates) for _ in range(size)] for _ in range(size)]
    for i, row in enumerate(rows):
        if connected:
            row[(i + 1) % size] = draw(rates)
        row[i] = 0
        row[i] = -sum(row)
    return rows


def uniformised(rows):
    rate = 1 + max(-row[i] for i, row in enumerate(rows))
    return [
        [Fraction(x) / rate + (i == j) for j, x in enumerate(row)] for i, row in enumerate(rows)
    ]


def floats(values):
    return np.array(values, dtype=object).astype(float)
