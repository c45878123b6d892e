"""Chains: the classes that share jobs, and the checks that their routing makes sense."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rulequeue.arithmetic import Kind, Number, convert, has_symbols, is_sympy, tidy
from rulequeue.errors import ModelError
from rulequeue.networks.lookup import Name, index_of
from rulequeue.networks.routing import OUT, Node, Rows

ROW_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Chain:
    """Classes that jobs switch between. `population` is None if the chain is open."""

    classes: tuple[int, ...]
    population: int | None
    nodes: tuple[Node, ...] = ()
    """Under routing, the nodes that jobs visit. In a closed chain the reference is first."""


@dataclass(frozen=True)
class Graph:
    """Routing together with the names that messages need."""

    rows: Rows
    stations: Sequence[Name]
    classes: Sequence[Name]
    named: bool

    def text(self, node: Node) -> str:
        c, k = node
        place = "OUTSIDE" if k == OUT else f"station {self.stations[k]!r}"
        return f"{place} for class {self.classes[c]!r}" if self.named else place


def row_sum(row: Iterable[Number]) -> Number:
    """The sum without rounding: floats count as the decimals that they print as."""
    row = list(row)
    kind = Kind.SYMBOLIC if any(map(is_sympy, row)) else Kind.EXACT
    return tidy(sum(convert(p, kind) for p in row))


def read_references(reference: Any, graph: Graph) -> dict[int, int]:
    """The reference station of each class that has one."""
    if reference is None:
        return {}
    if isinstance(reference, tuple) and len(reference) == 2:
        reference = {reference[1]: reference[0]}
    if not isinstance(reference, Mapping):
        reference = dict.fromkeys(graph.classes, reference)
    place = "in reference, "
    return {
        index_of(name, graph.classes, "class", place): index_of(k, graph.stations, "station", place)
        for name, k in reference.items()
    }


def find_chains(
    graph: Graph,
    named_sources: set[Node],
    population: Sequence[int | None],
    arrivals: Sequence[Number | None],
    references: Mapping[int, int],
) -> list[Chain]:
    chains = []
    for group in _groups(graph):
        if any(arrivals[c] is not None for c in group):
            for c in group:
                if population[c]:
                    raise ModelError(
                        f"class {graph.classes[c]!r} has a population, but routing joins it to an "
                        "open class; a chain of classes is either open or closed"
                    )
            chains.append(Chain(group, None, _open_nodes(graph, group, arrivals, references)))
        else:
            jobs = sum(population[c] or 0 for c in group)
            chains.append(Chain(group, jobs, _closed_nodes(graph, group, jobs, references)))
    visited = {node for chain in chains for node in chain.nodes}
    stations = {k for _, k in visited}
    missed = [graph.text(n) for n in sorted(named_sources - visited) if n[1] != OUT]
    missed += [f"station {name!r}" for k, name in enumerate(graph.stations) if k not in stations]
    if missed:
        raise ModelError(f"{missed[0]} is unreachable: add a route to it, or leave it out")
    return chains


def _groups(graph: Graph) -> list[tuple[int, ...]]:
    links: dict[int, set[int]] = defaultdict(set)
    for (c, _), row in graph.rows.items():
        for other, _ in row:
            links[c].add(other)
            links[other].add(c)
    return sorted({tuple(sorted(_reached([c], links))) for c in range(len(graph.classes))})


def _closed_nodes(
    graph: Graph, group: tuple[int, ...], jobs: int, references: Mapping[int, int]
) -> tuple[Node, ...]:
    rows = {node: row for node, row in graph.rows.items() if node[0] in group and node[1] != OUT}
    if not rows:
        if jobs:
            raise ModelError(f"class {graph.classes[group[0]]!r} has jobs but no routing")
        return ()
    targets = {target for row in rows.values() for target in row}
    start = min(targets.intersection(rows) or rows)
    wanted = [(c, k) for c, k in references.items() if c in group]
    if wanted:
        start = next((node for node in wanted if node in targets), wanted[0])
    nodes = _reached([start], rows)
    for node in nodes:
        row = rows.get(node, {})
        if any(k == OUT for _, k in row):
            raise ModelError(
                f"jobs leave the network from {graph.text(node)}, but their class is closed; "
                "give it arrivals instead of a population, or name the open class in that route"
            )
        _check_row(graph, node, whole=True)
    returning = set(_reached([start], _reversed(rows)))
    _check_traps(graph, nodes, returning, f"return to {graph.text(start)}")
    return tuple(nodes)


def _open_nodes(
    graph: Graph,
    group: tuple[int, ...],
    arrivals: Sequence[Number | None],
    references: Mapping[int, int],
) -> tuple[Node, ...]:
    rows = graph.rows
    for c in group:
        if arrivals[c] is None:
            rows.pop((c, OUT), None)
        elif (c, OUT) in rows:
            _check_row(graph, (c, OUT), whole=True)
        elif c in references:
            rows[c, OUT] = {(c, references[c]): 1}
        elif arrivals[c] != 0:
            raise ModelError(
                f"routing does not say where class {graph.classes[c]!r} arrives; "
                "add a route such as (OUTSIDE, station): 1"
            )
    inside = {node: [t for t in row if t[1] != OUT] for node, row in rows.items()}
    nodes = [node for node in _reached([(c, OUT) for c in group], inside) if node[1] != OUT]
    exits = [
        node
        for node in nodes
        if _check_row(graph, node, whole=False) or len(inside[node]) < len(rows[node])
    ]
    _check_traps(graph, nodes, set(_reached(exits, _reversed(rows))), "leave the network")
    return tuple(nodes)


def leaks(row: Mapping[Node, Number]) -> bool:
    """Whether a row may sum to less than 1, rounding aside."""
    total = row_sum(row.values())
    return has_symbols(total) or bool(total < 1 - _tolerance(row))


def _tolerance(row: Mapping[Node, Number]) -> float:
    return ROW_TOLERANCE if any(isinstance(p, float) for p in row.values()) else 0


def _check_row(graph: Graph, node: Node, whole: bool) -> bool:
    row = graph.rows.get(node, {})
    total = row_sum(row.values())
    if has_symbols(total):
        broken = (total - 1).is_positive or (whole and (total - 1).is_negative)
    else:
        broken = total > 1 + _tolerance(row) or (whole and leaks(row))
    if broken:
        shown = float(total) if _tolerance(row) and not has_symbols(total) else total
        raise ModelError(
            f"the routing probabilities from {graph.text(node)} sum to {shown}; "
            f"they must sum to {'1' if whole else 'at most 1'}"
        )
    return leaks(row)


def _check_traps(graph: Graph, nodes: list[Node], free: set[Node], escape: str) -> None:
    trapped = [node for node in nodes if node not in free]
    if trapped:
        core = min((_reached([node], graph.rows) for node in trapped), key=len)
        raise ModelError(
            f"jobs are trapped at {' and '.join(map(graph.text, core[:5]))}: "
            f"no route lets them {escape}"
        )


def _reversed(rows: Rows) -> dict[Node, list[Node]]:
    sources = defaultdict(list)
    for source, row in rows.items():
        for target in row:
            if OUT not in (source[1], target[1]):
                sources[target].append(source)
    return sources


def _reached(starts: Iterable[Any], successors: Mapping[Any, Iterable[Any]]) -> list[Any]:
    order = list(starts)
    seen = set(order)
    for node in order:
        fresh = [target for target in successors.get(node, ()) if target not in seen]
        seen.update(fresh)
        order.extend(fresh)
    return order


def routes_taken(chain: Chain, rows: Rows) -> list[tuple[Node, Node, Number]]:
    """The routes of a chain, with the way out that an open row leaves unsaid."""
    is_open = chain.population is None
    routes = []
    for node in (*((c, OUT) for c in chain.classes if is_open), *chain.nodes):
        row = dict(rows.get(node, {}))
        if is_open and node[1] != OUT and leaks(row):
            rest = 1 - row_sum(p for (_, k), p in row.items() if k != OUT)
            row[node[0], OUT] = float(rest) if _tolerance(row) and not is_sympy(rest) else rest
        routes += [(node, target, p) for target, p in row.items()]
    return routes
