"""What the definitions alone tell: undefined names, bad recursion, and the actions of a term."""

import graphlib
from collections import defaultdict
from collections.abc import Iterable

from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.grammar import MAX_NESTING
from rulequeue.pepa.rates import suggestion
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import TAU, Array, Constant, Cooperation, Hiding, Prefix, Term


def check_definitions(source: Source) -> None:
    """Every process is defined, and reaches an activity before it reaches itself."""
    for name, place in source.used_at.items():
        if name not in source.processes:
            advice = suggestion(name, source.processes) or f"add a line such as {name} = ...;"
            raise ModelError(f"{place}: the process {name} is not defined; {advice}")
    unguarded = {t: () if isinstance(t, Prefix) else _below(source, t) for t in source.terms}
    depths: dict[Term, int] = {}
    try:
        for term in graphlib.TopologicalSorter(unguarded).static_order():
            depths[term] = 1 + max((depths[part] for part in unguarded[term]), default=0)
            if depths[term] > MAX_NESTING:
                raise LimitError(
                    f"{source.terms[term]}: with its definitions written out, this nests more "
                    f"than {MAX_NESTING:,} levels deep before any activity; flatten it"
                )
    except graphlib.CycleError as error:
        names = [term.name for term in error.args[1][:0:-1] if isinstance(term, Constant)]
        raise ModelError(
            f"{source.defined_at[names[0]]}: {names[0]} is defined by itself with no activity "
            f"between ({' -> '.join([*names[:10], names[0]])}); put a prefix such as (a, r). "
            "before the recursion"
        ) from None


def check_finite(source: Source, sizes: dict[Array, int]) -> None:
    """No running process comes back to itself with more components beside it."""
    running = _reachable(source, [source.system])
    later = _reachable(source, [term.then for term in running if isinstance(term, Prefix)])
    forks = [
        term
        for term in later
        if isinstance(term, Cooperation) or (isinstance(term, Array) and sizes[term] > 1)
    ]
    if not forks:
        return
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    index = {term: i for i, term in enumerate(later)}
    edges = [(index[term], index[part]) for term in later for part in _below(source, term)]
    graph = coo_array(([1] * len(edges), tuple(zip(*edges, strict=True))), (len(later),) * 2)
    _, cycle = connected_components(graph, connection="strong")
    for fork in forks:
        if any(cycle[index[part]] == cycle[index[fork]] for part in fork.parts()):
            raise LimitError(
                f"{source.terms[fork]}: a process recurses through this cooperation or array, "
                "so it can add components for ever and the state space has no bound; "
                "compose a fixed number of them in the system equation"
            )


def alphabets(source: Source) -> dict[Term, set[str]]:
    """The visible actions written in each term and in all that it can become."""
    users: dict[Term, list[Term]] = defaultdict(list)
    for term in source.terms:
        for part in _below(source, term):
            users[part].append(term)
    found: dict[Term, set[str]] = {term: set() for term in source.terms}
    news: list[tuple[Term, set[str]]] = [
        (term, {term.action} - {TAU}) for term in source.terms if isinstance(term, Prefix)
    ]
    while news:
        term, actions = news.pop()
        actions = actions - found[term] - (term.actions if isinstance(term, Hiding) else set())
        if actions:
            found[term] |= actions
            news += [(user, actions) for user in users[term]]
    return found


def _below(source: Source, term: Term) -> tuple[Term, ...]:
    return (source.processes[term.name],) if isinstance(term, Constant) else term.parts()


def _reachable(source: Source, roots: Iterable[Term]) -> list[Term]:
    order = list(dict.fromkeys(roots))
    seen = set(order)
    for term in order:
        for part in _below(source, term):
            if part not in seen:
                seen.add(part)
                order.append(part)
    return order
