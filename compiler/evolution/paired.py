"""Two singular value transforms that share their queries, and differ in their phases."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Shape, State, Statement, equal_to, within
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import AND, H, Rz, X
from pdeq.compiler.ops.combine import Scalar
from pdeq.compiler.ops.qmi import QMI


def transform(factor: Op, phases: tuple[float, ...]) -> QMI:
    """The polynomial of these phases on the singular values of the factor's block B. An odd one
    transforms B^T."""
    identity, degree = Scalar(1.0, factor.shape.data), len(phases) - 1
    outer, inner = (identity, factor) if degree % 2 else (factor, identity)
    return QMI(outer, inner, degree, phases, 1.0)


@dataclass(frozen=True, eq=False)
class PairedTransforms(Op):
    """The `transform` of the `even` phases where the first data wire is 0, and that of the `odd`
    ones where it is 1. Only the first query, which the odd one lacks, is controlled."""

    kind = "PAIRED_TRANSFORMS"

    factor: Op
    even: tuple[float, ...]
    odd: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.even) % 2 == 0 or len(self.odd) % 2 or not self.odd or len(self.even) < 3:
            raise PdeqError("Paired transforms need one even polynomial and one odd one.")

    @property
    def shape(self) -> Shape:
        return Shape(data=1 + self.factor.shape.data, flags=self.factor.shape.flags + 1)

    @property
    def degree(self) -> int:
        return max(len(self.even) - 1, len(self.odd))

    @property
    def error(self) -> float:
        return max(each.error for each in self._transforms)

    @cached_property
    def _transforms(self) -> tuple[QMI, QMI]:
        return transform(self.factor, self.even), transform(self.factor, self.odd)

    def act(self, state: State, adjoint: bool) -> State:
        halves = zip(self._transforms, np.split(state, 2), strict=True)
        return np.vstack([apply_block(op, half, adjoint) for op, half in halves])

    def expand(self) -> Iterator[Statement]:
        choice, sign, zero = 0, self.width - 1, self.width
        flags, call = range(self.shape.data, sign), self.factor(*range(1, sign))
        test = [AND(zero).when(*equal_to(flags, 0)), X(sign).when(zero)]
        if len(flags) < 2:
            test = [X(sign).when(*equal_to(flags, 0))]

        def turn(first: float, second: float) -> list[Statement]:
            difference = within([X(sign).when(choice)], [Rz(first - second)(sign)])
            return [Rz(first + second)(sign), difference]

        # Two queries with no phase between them cancel, which pads the shorter list.
        even = [*self.even[-2:0:-1], *[0.0] * (self.degree + 1 - len(self.even))]
        odd = [0.0, *self.odd[-2:0:-1], *[0.0] * (self.degree - len(self.odd))]
        ends = (math.remainder(-each[0] - each[-1], math.tau) for each in (self.even, self.odd))
        body = [*turn(*ends), call.when((choice, False))]
        for index, phases in enumerate(zip(even, odd, strict=True)):
            body += [within(test, turn(*phases)), call if index % 2 else call.inverted()]
        yield within([H(sign)], body)
