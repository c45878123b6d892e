"""A network as a Markov chain on job counts, built from its rates alone: no product form."""

import numpy as np

from rulequeue import OUTSIDE, Delay


def steady_state(network, most_open=0):
    """States as {(station, class): jobs}, their probabilities, and each node's completion rate.

    Queues share their rate equally among the jobs present. Arrivals are lost once `most_open`
    open jobs are inside. The network has routing between pairs and no think time.
    """
    stations = {station.name: station for station in network.stations}
    nodes = [(name, c) for name in stations for c in network.classes]
    arrivals = network.arrivals or {}

    def rate(state, node):
        station = stations[node[0]]
        here = sum(n for other, n in zip(nodes, state, strict=True) if other[0] == node[0])
        own = state[nodes.index(node)] / float(station.service[node[1]])
        if isinstance(station, Delay) or not own:
            return own
        speeds = station.speed or [1]
        return own / here * min(here, station.servers) * float(speeds[min(here, len(speeds)) - 1])

    def moves(state):
        inside = sum(n for node, n in zip(nodes, state, strict=True) if node[1] in arrivals)
        for (source, target), p in network.routing.items():
            if source is OUTSIDE:
                flow = float(arrivals[target[1]]) * (inside < most_open)
            else:
                flow = rate(state, source)
            if flow:
                moved = (
                    n - (node == source) + (node == target)
                    for node, n in zip(nodes, state, strict=True)
                )
                yield tuple(moved), flow * float(p)

    first = next(iter(stations))
    start = tuple((network.population or {}).get(c, 0) * (name == first) for name, c in nodes)
    states, index, entries = [start], {start: 0}, []
    for i, state in enumerate(states):
        for target, flow in moves(state):
            if target not in index:
                index[target] = len(states)
                states.append(target)
            entries.append((i, index[target], flow))
    balance = np.zeros((len(states), len(states)))
    for i, j, flow in entries:
        balance[j, i] += flow
        balance[i, i] -= flow
    balance[0] = 1
    chances = np.linalg.solve(balance, np.eye(len(states))[0])
    shape = len(states), len(stations), len(network.classes)
    rates = [[rate(state, node) for node in nodes] for state in states]
    return np.reshape(states, shape), chances, np.reshape(rates, shape)
