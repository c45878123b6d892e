"""The errors that rulequeue raises. Each message gives the place, the bad value and what to do."""

__all__ = [
    "LimitError",
    "ModelError",
    "NoClosedFormError",
    "NoRuleError",
    "NotCompilableError",
    "RulequeueError",
    "RunawayRecursionError",
]


class RulequeueError(Exception):
    """The base of every error that rulequeue raises."""


class NoRuleError(RulequeueError):
    """No rule of a rule function matches a call."""


class RunawayRecursionError(RulequeueError):
    """A recursion needs its own result, or passed the depth limit."""


class NotCompilableError(RulequeueError):
    """A rule set cannot run as a loop."""


class NoClosedFormError(RulequeueError):
    """No closed form was found."""


class ModelError(RulequeueError, ValueError):
    """A model, a rule or a file is invalid."""


class LimitError(RulequeueError):
    """The work is past a stated limit of size or time."""
