"""Oracles that are put together from other ops."""

from dataclasses import dataclass
from functools import cached_property

from pdeq.compiler.ir.core import Block
from pdeq.compiler.ir.walk import applications


@dataclass(frozen=True, eq=False, repr=False)
class Composite(Block):
    """A block that owns up to the errors of the ops that it calls."""

    kind = "COMPOSITE"

    @cached_property
    def error(self) -> float:
        calls = applications(self.statements)
        return sum(call.op.error * (times + back) for call, times, back in calls)
