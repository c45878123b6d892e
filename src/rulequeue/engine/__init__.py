"""Patterns, order, dispatch, memo, depth and tracing. The engine knows nothing of queues."""

from rulequeue.engine.decorator import rule
from rulequeue.engine.depth import depth_limit
from rulequeue.engine.function import RuleFunction
from rulequeue.engine.param import Param
from rulequeue.engine.patterns import ANY, Except, Named, OneOf, Repeated, Where

__all__ = [
    "ANY",
    "Except",
    "Named",
    "OneOf",
    "Param",
    "Repeated",
    "RuleFunction",
    "Where",
    "depth_limit",
    "rule",
]
