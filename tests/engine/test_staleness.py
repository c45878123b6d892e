"""A state machine of define, delete, set and call: the right value, and exactly the right work."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize
from hypothesis.stateful import rule as step

from rulequeue import ANY, Param, RuleFunction

FUNCTIONS = st.integers(0, 3)
PARAMS = st.integers(0, 1)
ARGUMENTS = st.integers(0, 3)
UNMEMOIZED = 3

# A body adds a constant, some Params, and some functions at a smaller argument.
BODIES = st.tuples(st.integers(0, 9), st.lists(PARAMS, max_size=1), st.lists(FUNCTIONS, max_size=2))


def apply(body, n, param, call):
    constant, params, callees = body
    return constant + sum(map(param, params)) + sum(call(j, n - 1) for j in callees if n > 0)


class Staleness(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.functions = [RuleFunction(f"f{i}", memo=i != UNMEMOIZED) for i in range(4)]
        self.params = [Param(1), Param(2)]
        self.ran = []
        # The model: definitions, values, which calls are remembered, and who has read what.
        self.bodies = [{} for _ in self.functions]
        self.values = [1, 2]
        self.remembered = [set() for _ in self.functions]
        self.reads = [set() for _ in self.functions]

    def naive(self, i, n):
        body = self.bodies[i].get(n, self.bodies[i][ANY])
        return apply(body, n, self.values.__getitem__, self.naive)

    def expected_work(self, i, n, work):
        if (n, type(n)) not in self.remembered[i]:
            work.append((i, n))
            _, params, callees = self.bodies[i].get(n, self.bodies[i][ANY])
            self.reads[i].update(("param", p) for p in params)
            for j in callees if n > 0 else []:
                self.reads[i].add(("function", j))
                self.expected_work(j, n - 1, work)
            if i != UNMEMOIZED:
                self.remembered[i].add((n, type(n)))
        return work

    def forget(self, i):
        self.remembered[i].clear()
        self.reads[i].clear()
        self.changed(("function", i))

    def changed(self, source):
        for i, reads in enumerate(self.reads):
            if source in reads:
                self.forget(i)

    @initialize(bodies=st.tuples(*[BODIES] * 4))
    def start(self, bodies):
        for i, body in enumerate(bodies):
            self.define(i, ANY, body)

    @step(i=FUNCTIONS, pattern=ARGUMENTS | st.just(ANY), body=BODIES)
    def define(self, i, pattern, body):
        def run(n):
            self.ran.append((i, n))
            return apply(body, n, lambda p: self.params[p].value, lambda j, m: self.functions[j](m))

        self.functions[i].rule(pattern)(run)
        if pattern is not ANY:
            self.functions[i].rule(float(pattern))(run)
        self.bodies[i][pattern] = body
        self.forget(i)

    @step(i=FUNCTIONS, n=ARGUMENTS)
    def delete(self, i, n):
        if self.bodies[i].pop(n, None):
            del self.functions[i][n], self.functions[i][float(n)]
            self.forget(i)

    @step(i=FUNCTIONS)
    def clear(self, i):
        self.functions[i].cache_clear()
        self.forget(i)

    @step(p=PARAMS, value=st.integers(0, 99))
    def set(self, p, value):
        self.params[p].value = self.values[p] = value
        self.changed(("param", p))

    @step(p=PARAMS, value=st.integers(0, 99), i=FUNCTIONS, n=ARGUMENTS)
    def override(self, p, value, i, n):
        before, self.values[p] = self.values[p], value
        with self.params[p].override(value):
            self.changed(("param", p))
            self.call([(i, n)])
        self.values[p] = before
        self.changed(("param", p))

    @step(calls=st.lists(st.tuples(FUNCTIONS, ARGUMENTS | ARGUMENTS.map(float)), min_size=2))
    def call(self, calls):
        for i, n in calls:
            self.ran.clear()
            assert self.functions[i](n) == self.naive(i, n)
            assert self.ran == self.expected_work(i, n, [])


TestStaleness = Staleness.TestCase
TestStaleness.settings = settings(max_examples=40, stateful_step_count=30)
