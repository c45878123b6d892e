"""Property tests for a rule set of your own. They pass the right one and catch a slip."""

from fractions import Fraction

import numpy as np
from hypothesis import given, settings

from rulequeue import rule
from rulequeue.networks import many_queues
from rulequeue.testing import check_means, demands, populations


class MyMVA:
    def __init__(self, demands):
        self.d = np.array(demands)

    @rule
    def r(self, n):
        return self.d * (1 + self.q(n - 1))

    @rule
    def x(self, n):
        return n / sum(self.r(n))

    @rule
    def q(self, n):
        return self.x(n) * self.r(n)

    q[0] = 0


class Slip(MyMVA):
    @MyMVA.r.rule(when=lambda n: n > 2)
    def _(self, n):
        return self.d * (1 + self.q(n - 1) * Fraction(n - 1, n))


def check(rule_set):
    @settings(derandomize=True, database=None, deadline=None, report_multiple_bugs=False)
    @given(demands(), populations(min_jobs=1))
    def holds(row, n):
        mva = rule_set(row)
        check_means(
            population=n, throughput=mva.x(n), queue_length=mva.q(n), residence_time=mva.r(n)
        )
        expected = many_queues(row, n).throughput
        assert mva.x(n) == expected, f"x({n}) is {mva.x(n)}, and the closed form gives {expected}"

    try:
        holds()
    except AssertionError as error:
        print(f"{rule_set.__name__} fails: {error}")
    else:
        print(f"{rule_set.__name__} obeys the operational laws and matches the closed form")


check(MyMVA)
check(Slip)
