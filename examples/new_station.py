"""One more rule teaches mean value analysis a new kind of station: constant service times."""

from rulequeue import compiled
from rulequeue.networks import SingleClassMVA


class WithConstantService(SingleClassMVA):
    def __init__(self, demands, think, constant):
        super().__init__(demands, think)
        self.constant = frozenset(constant)

    @SingleClassMVA.residence.rule(when=lambda self, k: k in self.constant)
    def _(self, n, k, found):
        """Reiser's approximation: the job found in service is half done, on average."""
        busy = self.x(n - 1) * self.demands[k]
        return self.demands[k] * (1 + found - busy / 2)


exponential = SingleClassMVA([2, 3], think=10)
constant = WithConstantService([2, 3], think=10, constant=[1])

print("jobs  exponential  constant")
for n in range(1, 5):
    print(f"{n:4}  {exponential.x(n)!s:11}  {constant.x(n)}")
for kind in (SingleClassMVA, WithConstantService):
    print(f"rules for residence in {kind.__name__}: {len(kind.residence.rules)}")

throughput = compiled(WithConstantService([2.0, 3.0], 1e6, constant=[1]).x, strict=True)
print(f"100,000 jobs that think for long: {throughput(100_000):.6f} ({throughput.backend})")
