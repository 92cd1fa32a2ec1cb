"""The ways in which a layout can fail."""

from pdeq.compiler.errors import PdeqError


class BudgetError(PdeqError):
    """No layout meets the failure budget. The logical counts still stand."""


class ScheduleError(AssertionError):
    """A schedule breaks a rule. That is a fault in pdeq, never in its input."""
