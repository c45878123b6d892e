"""The two studies in the paper on the matrix-geometric tool XMGM.

The first is its figure 2, an M/PH/1 queue. The second asks how often a switch with 10 places is
full, and how far off two estimates from an unlimited buffer are. The paper's text does not give
its rates; the ones here reproduce its figures for the finite buffer.
"""

from fractions import Fraction

from rulequeue.queues import Erlang, Exponential, Hyperexponential, Hypoexponential, QueueingSystem

PLACES = 10

queue = QueueingSystem(Exponential(1), Hypoexponential([8, 3])).solve()
print("utilization:", queue.utilization)
print("decay rate:", queue.decay_rate)
print("mean number:", queue.mean_number)


def study(title, laws):
    print(f"\n{title}\nutilization  P(N >= 10)  renormalized    full    loss  places for 1% loss")
    for arrivals, service in laws:
        system = QueueingSystem(arrivals, service)
        unlimited = system.solve(exact=False)
        finite = QueueingSystem(arrivals, service, capacity=PLACES).solve(exact=False)
        renormalized = unlimited.probability(PLACES) / (1 - unlimited.tail(PLACES + 1))
        print(
            f"{unlimited.utilization:11.3f}  {unlimited.tail(PLACES):10.4f}  {renormalized:12.4f}  "
            f"{finite.full_probability:.4f}  {finite.loss_probability:.4f}  "
            f"{system.smallest_capacity(loss_probability=0.01):18}"
        )


study(
    "Regular arrivals: E20/M/1",
    [(Erlang(20, phase_rate), Exponential(1)) for phase_rate in (11, 13, 15, 17, 19)],
)
bursts = Hyperexponential(["3/4", "1/4"], ["3/2", 25])
study(
    "Bursty arrivals: H2/M/1",
    [(bursts, Exponential(bursts.mean_rate / Fraction(k, 51))) for k in (18, 26, 34, 42, 50)],
)
