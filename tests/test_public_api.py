"""The public names and signatures. Whatever is in the snapshot must keep working for good.

After adding to the API, write it anew with `python tests/test_public_api.py`.
"""

import dataclasses
import functools
import importlib
import inspect
from pathlib import Path

import rulequeue
from rulequeue.engine.patterns import Pattern

SNAPSHOT = Path(__file__).with_name("public_api.txt")
PACKAGES = [
    "",
    ".networks",
    ".recurrences",
    ".markov",
    ".pepa",
    ".queues",
    ".formats",
    ".sweeps",
    ".testing",
]
# Users get these from public functions, and do not import them.
RETURNED = [
    "compiler.entry.Compiled",
    "display.Tabular",
    "queues.times.TimeDistribution",
    "engine.inspection.Explanation",
    "engine.inspection.Trace",
]


def parameters(function):
    signature = inspect.signature(function)
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(plain))


# Public attributes that are set on instances, where a class does not show them.
ATTRIBUTES = {
    "Compiled": lambda: rulequeue.compiled(rulequeue.rule(lambda n: n)),
    "Explanation": lambda: rulequeue.rule(lambda n: n).explain(1),
    "Trace": lambda: rulequeue.rule(lambda n: n).trace(1),
}


def members(kind):
    """The public members that rulequeue gives a class, without those that all results share."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("rulequeue")]
    found = dict(vars(ATTRIBUTES[kind.__name__]())) if kind.__name__ in ATTRIBUTES else {}
    for base in reversed(ours):
        if base.__name__ != "Tabular" or base is kind:
            found |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    fields = (
        {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    )
    for name, member in sorted(found.items()):
        if not name.startswith("_"):
            is_data = isinstance(member, property | functools.cached_property) or name in fields
            value = None if is_data else getattr(kind, name, None)
            yield name + (parameters(value) if callable(value) else "")


def describe(name, value, constructed=True):
    if not inspect.isclass(value):
        yield name + (parameters(value) if inspect.isfunction(value) else "")
    elif issubclass(value, Exception):
        yield f"{name}({', '.join(base.__name__ for base in value.__bases__)})"
    elif issubclass(value, Pattern):  # patterns are opaque
        yield name + parameters(value.__init__)
    else:
        # Results are made by solvers, so their constructors are not public.
        is_result = hasattr(value, "records") and not hasattr(value, "solve")
        yield name + (parameters(value.__init__) if constructed and not is_result else "")
        yield from (f"{name}.{member}" for member in members(value))


def public_api():
    lines, seen = [], set()
    for package in PACKAGES:
        module = importlib.import_module(f"rulequeue{package}")
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            lines += [path] if id(value) in seen else describe(path, value)
            seen.add(id(value))
    for path in RETURNED:
        module, _, name = f"rulequeue.{path}".rpartition(".")
        lines += describe(name, getattr(importlib.import_module(module), name), constructed=False)
    return lines


def test_the_api_is_the_snapshot():
    assert public_api() == SNAPSHOT.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    SNAPSHOT.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
