"""Routing, service times and speeds given by rules: a processor with three disks."""

from fractions import Fraction
from importlib.util import find_spec

from rulequeue import ANY, Delay, Network, OneOf, Queue, RuleFunction, rule

disks = ["disk 1", "disk 2", "disk 3"]

routing = RuleFunction("routing")  # a call that no rule matches means 0
routing["users", "cpu"] = 1
routing["cpu", "users"] = "1/10"
routing["cpu", OneOf(*disks)] = "3/10"
routing[OneOf(*disks), "cpu"] = 1

# Reports read from the first disk alone. A rule that names a class refines those above.
routing[("cpu", "report"), ("disk 1", "report")] = "9/10"
routing[("cpu", "report"), (OneOf("disk 2", "disk 3"), "report")] = 0

cpu_time = RuleFunction("cpu_time")
cpu_time[ANY] = "1/100"
cpu_time["report"] = "1/20"


@rule
def seek_speed(jobs):
    """A disk sorts its requests, so it works faster when more are waiting."""
    return 1 + Fraction(min(jobs, 3) - 1, 4)


network = Network(
    [
        Delay("users", service=2),
        Queue("cpu", service=cpu_time, servers=2),
        *(Queue(disk, service="1/25", speed=seek_speed) for disk in disks),
    ],
    population={"query": 20, "report": 2},
    routing=routing,
)

for job_class, visits in zip(network.classes, network.visits, strict=True):
    print(f"visits of a {job_class}:", *visits)
print(network.solve(exact=False))
if find_spec("matplotlib"):  # it comes with the plot extra
    network.plot_routing().figure.savefig("routing_rules.png")
