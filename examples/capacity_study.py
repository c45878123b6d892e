"""A three-tier web service must answer 1,200 users within half a second. What should we buy?"""

from itertools import product

import matplotlib.pyplot as plt

from rulequeue import Delay, Network, Queue

USERS, GOAL = 1200, 0.5
PRICE = {"web": 1, "app": 2, "database": 8}  # of one server


def service(web, app, database):
    return Network(
        [
            Queue("web", service=0.004, visits=3, servers=web),
            Queue("app", service=0.020, visits=2, servers=app),
            Queue("database", service=0.003, visits=5, servers=database),
            Delay("network", service=0.040),
        ],
        population=USERS,
        think=7.0,
    )


def cost(servers):
    return sum(price * count for price, count in zip(PRICE.values(), servers, strict=True))


today = service(2, 4, 2)
now = today.by_population()
print(today.solve())
print(f"\nThe bottleneck is {today.bottleneck}.")
print(f"Today's servers meet the goal for {now.population[now.response_time <= GOAL].max()} users.")

# The bounds rule out most options at once. Of the rest, the cheapest that meets the goal wins.
options = sorted(product(range(2, 6), range(4, 12), range(2, 5)), key=cost)
hopeful = (s for s in options if service(*s).bounds().response_time_lower <= GOAL)
best = next(s for s in hopeful if service(*s).solve().response_time <= GOAL)
planned = service(*best)
print(
    f"Recommendation: {best[0]} web, {best[1]} app and {best[2]} database servers, "
    f"for a response time of {planned.solve().response_time:.3f} s."
)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
now.plot_response_time(ax=left).set_title("Today")
planned.by_population().plot_throughput(ax=middle).set_title("Recommended")
planned.solve().plot_marginal("app", ax=right).set_title(f"Recommended, with {USERS:,} users")
figure.savefig("capacity_study.png")
