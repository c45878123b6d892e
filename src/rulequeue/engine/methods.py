"""Rule functions in classes: a memo per instance, and rules added by subclasses.

The rules in force for an instance are layers: the class that defined the function, each subclass
that added to it in method resolution order, and the instance itself.
"""

from __future__ import annotations

import inspect
from types import FrameType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from rulequeue.engine.dependencies import Node, lock
from rulequeue.engine.keys import BINDINGS
from rulequeue.engine.patterns import DefinitionError

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction

    Function = RuleFunction[Any]


class Bindings:
    """The bound functions of one instance. A copy of the instance keeps rules but no memos."""

    def __init__(self, instance: Any = None) -> None:
        self.instance = instance
        self.functions: dict[Function, Function] = {}
        self._inherited: list[tuple[Function, Any, Any]] = []

    def own_rules(self) -> list[tuple[Function, Any, Any]]:
        edited = [(source, f._own, f._removed) for source, f in self.functions.items()]
        return self._inherited + [entry for entry in edited if entry[1].defined or entry[2]]

    def __reduce__(self) -> tuple[Any, ...]:
        return Bindings, (), {"_inherited": self.own_rules()}


def bind(source: Function, instance: Any) -> Function:
    try:
        attributes = vars(instance)
    except TypeError:
        raise DefinitionError(
            f"{type(instance).__name__} has __slots__ without '__dict__', "
            f"so an instance has no place for the memo of {source.__name__}"
        ) from None
    with lock:
        bindings = attributes.get(BINDINGS)
        if bindings is None or bindings.instance is not instance:
            carried = bindings.own_rules() if bindings else []
            bindings = Bindings(instance)
            for origin, own, removed in carried:
                twin = bindings.functions[origin] = origin._layer(instance=instance)
                twin._own, twin._removed = own.copy(), list(removed)
            attributes[BINDINGS] = bindings
        if source not in bindings.functions:
            bindings.functions[source] = source._layer(instance=instance)
        function: Function = bindings.functions[source]
        return function


def on_instance(function: Function, arguments: tuple[Any, ...]) -> Function:
    """The bound function for a call through the class, which gives the instance first."""
    if not arguments or not isinstance(arguments[0], function._owner or object):
        raise DefinitionError(f"{function.__qualname__} is a method: call it on an instance")
    return bind(source(function), arguments[0])


def source(function: Function) -> Function:
    """The function itself, or the one that stands behind a subclass's view of it."""
    owner, parent = function._owner, function._parent
    if owner is None or parent is None or function._instance is not None:
        return function
    name = function._attribute
    found = next((vars(kind)[name] for kind in owner.__mro__ if name in vars(kind)), None)
    is_view = not (function._own.edition or function._removed)
    return found if is_view and isinstance(found, type(function)) else function


def sources(function: Function) -> list[Node]:
    """The nodes that announce a change to the rules in force."""
    found = layers(function)
    nodes = [layer._definitions for layer in found]
    root = found[0]
    kind = function._owner if function._instance is None else type(function._instance)
    if kind is not None and kind is not root._owner:  # a class between may yet add a rule
        if root._heirs is None:
            root._heirs = WeakKeyDictionary()
        nodes.append(root._heirs.get(kind) or root._heirs.setdefault(kind, Node()))
    return nodes


def is_class_body(frame: FrameType) -> bool:
    return not frame.f_code.co_flags & inspect.CO_OPTIMIZED and "__qualname__" in frame.f_locals


def layers(function: Function, kind: type | None = None) -> list[Function]:
    """The functions whose own rules make up this one's, the original first."""
    parent = function._parent
    if parent is None:
        return [function]
    if function._instance is not None:
        return [*layers(parent, type(function._instance)), function]
    owner = function._owner
    if owner is not None:
        order = (kind if kind and issubclass(kind, owner) else owner).__mro__
        for base in order[order.index(owner) + 1 :]:
            inherited = vars(base).get(function._attribute)
            if isinstance(inherited, type(function)):
                return [*layers(inherited, order[0]), function]
    return [*layers(parent), function]


def edit_target(function: Function, frame: FrameType) -> Function:
    """Where a definition goes. One made in or through a subclass leaves the parent as it was."""
    owner, name = function._owner, function._attribute
    if owner is None or function._instance is not None:
        return function
    if is_class_body(frame):
        body = frame.f_locals
        if not isinstance(body.get(name), type(function)) or body[name]._owner is not None:
            body[name] = function._layer()
        extension: Function = body[name]
        return extension
    if name not in vars(owner) and function._parent is not None:
        with lock:
            for kind, node in list((layers(function)[0]._heirs or {}).items()):
                if issubclass(kind, owner):
                    node.changing()
            setattr(owner, name, function)
    target = vars(owner).get(name)
    return target if isinstance(target, type(function)) else function
