"""The same mean load, in longer and longer bursts, and the servers that it takes to absorb them.

Arrivals switch between the rates 1.2 and 0.2, and a server works at the rate 1. Saves
bursty_arrivals.png, the number of jobs under the longest bursts, in the current folder.
"""

from rulequeue.queues import MMPP, Exponential, QueueingSystem

streams = {"Poisson": Exponential(0.7)}
for length in (0.1, 1, 100):
    switch = 1 / length
    streams[f"bursts of {length}"] = MMPP([1.2, 0.2], [[-switch, switch], [switch, -switch]])

print("arrivals           C²  mean response  95% wait under  servers for 95% under 1")
for name, arrivals in streams.items():
    system = QueueingSystem(arrivals, Exponential(1))
    solution = system.solve()
    servers = system.smallest_servers(lambda s: s.waiting_time.percentile(95) <= 1)
    print(
        f"{name:14}  {arrivals.squared_coefficient_of_variation:5.2f}  "
        f"{solution.mean_response_time:13.4f}  {solution.waiting_time.percentile(95):14.2f}  "
        f"{servers:23}"
    )

solution.plot(up_to=60).figure.savefig("bursty_arrivals.png")
