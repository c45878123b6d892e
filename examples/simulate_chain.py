"""A simulation of the two computers (Wagner 1994, section 4) beside the steady state."""

from rulequeue.markov import DTMC

p = 0.1
chain = DTMC([[1 - p, p, 0, 0], [0, 0, 1 - p, p], [1 - p, p, 0, 0], [0, 1, 0, 0]])
run = chain.simulate(100_000, initial=0, seed=1994)

print("state  simulated  95% interval        steady state")
for state, share in chain.steady_state().to_dict().items():
    low, high = run.interval(state)
    print(f"{state:5}  {run.frequencies.at(state):9.5f}  {low:.5f} to {high:.5f}  {share:.7f}")

run.plot(until=250).figure.savefig("sample_path.png")
chain.passage_time(0, 3).plot().figure.savefig("time_to_outage.png")
print("Saved sample_path.png and time_to_outage.png")
