"""The paper's encoding of G as a product of encodings, and the encoding with no preconditioner."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdeq.compiler.choices import WAVELETS, chosen
from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, Row
from pdeq.compiler.encodings.derivatives import Derivatives, on_axis
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Op, State, Statement
from pdeq.compiler.ops.arithmetic import Increment
from pdeq.compiler.ops.combine import Chain, Embed, Scalar, Select, Sum
from pdeq.compiler.ops.states import prepare_state


@dataclass(frozen=True, eq=False)
class ProductDerivatives(Derivatives):
    """U_P, then W^T, then E as a combination of shifts. Its alpha is the norm of E, which grows
    with the grid though G does not. With the wavelet "none" it is E alone."""

    kind = "PRODUCT_COLUMN"

    null_modes: tuple[tuple[int, ...], ...] = ()

    @cached_property
    def scaling(self) -> Scaling:
        return self.to_scaling(self._family.transform, self.null_modes)

    @cached_property
    def _family(self) -> WaveletFamily:
        return chosen(WAVELETS, self.wavelet)

    @cached_property
    def _stencils(self) -> Select:
        return Select(tuple(self._stencil(row) for row in self.rows))

    def _stencil(self, row: Row) -> Op:
        if row == VALUE:
            return Scalar(1.0, sum(self.bits))
        if row == LAPLACIAN:
            parts = [self._stencil(axis) for axis in range(len(self.bits))]
            squares = tuple(Chain((part, Embed(part, 0, 0, adjoint=True))) for part in parts)
            return Sum((1.0,) * len(squares), squares)
        shift = on_axis(Increment(self.bits[row]), self.bits, row, adjoint=True)
        return Sum((-1 / self.steps[row], 1 / self.steps[row]), (self._stencil(VALUE), shift))

    @cached_property
    def _row_norms(self) -> list[float]:
        return [w * term.alpha for w, term in zip(self.weights, self._stencils.terms, strict=True)]

    @property
    def alpha(self) -> float:
        return math.hypot(*self._row_norms)

    @property
    def flag_count(self) -> int:
        return self._stencils.shape.flags + self._family.has_levels

    def synthesise(self, grid: State, adjoint: bool) -> State:
        diagonal = self.scaling.diagonal[..., None]
        if adjoint:
            return diagonal * self.scaling.transform(grid)
        return self.scaling.transform(diagonal * grid, adjoint=True)

    def expand(self) -> Iterator[Statement]:
        row, axes, flags = self.layout()
        data = [wire for axis in axes for wire in axis]
        if self._family.has_levels:
            *shared, own = flags
            yield self._family.paper_precond(self.scaling, combined=True)(*data, own)
            for axis in axes:
                tolerance = self.tolerance / len(axes)
                transform = self._family.circuit(len(axis), self.order, tolerance)
                yield transform(*axis).inverted()
            flags = tuple(shared)
        if row:
            yield prepare_state(np.array(self._row_norms))(*row)
        yield self._stencils(*row, *data, *flags)
