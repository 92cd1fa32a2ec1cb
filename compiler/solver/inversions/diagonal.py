"""The inversion of an operator with constant coefficients: one diagonal, which holds P too."""

from dataclasses import dataclass, replace

from pdeq.compiler.ir.core import Apply, Block, Op
from pdeq.compiler.ops.combine import Chain, Scalar
from pdeq.compiler.solver.inversions.method import Inversion


@dataclass(frozen=True)
class DiagonalInversion(Inversion):
    op: Op

    @property
    def factor(self) -> str:
        return "diagonal"

    def build(self, real_phases: bool) -> Op:
        return self.op

    def damped(self, factor: float) -> Inversion:
        assert isinstance(self.op, Block)
        (call,) = self.op.statements
        assert isinstance(call, Apply)
        both, scale = Chain((call.op, Scalar(factor, self.op.shape.data))), self.scale / factor
        return replace(self, scale=scale, op=Block("QMI", both.shape, both.body, scale))
