import contextlib
import time

import flint
import mpmath
import pytest

from rulequeue import LimitError
from rulequeue.recurrences.deadline import within


def endless():
    while True:
        pass


def test_precision_is_put_back():
    def careless():
        mpmath.mp.prec = flint.ctx.prec = flint.ctx.cap = 777
        endless()

    before = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap
    with pytest.raises(LimitError):
        within(0.05, careless)
    assert (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap) == before


def test_an_inner_limit_does_not_take_the_outer_one_for_its_own():
    def forgiving():
        with contextlib.suppress(LimitError):
            within(1000, endless)

    with pytest.raises(LimitError, match=r"after 0\.05 seconds"):
        within(0.05, forgiving)


def test_an_interruption_that_is_lost_comes_again():
    def deaf_once():
        with contextlib.suppress(BaseException):
            endless()
        endless()

    with pytest.raises(LimitError):
        within(0.05, deaf_once)


def test_work_that_ends_just_at_its_limit_is_not_interrupted_later():
    outcomes = []
    for _ in range(200):
        try:
            outcomes.append(within(0.001, lambda: time.sleep(0.001) or "done"))
        except LimitError:
            outcomes.append("late")
        time.sleep(0.001)
    assert len(outcomes) == 200
