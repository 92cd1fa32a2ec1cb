"""Put the source, the transforms, the preconditioner and the inversion together.

u = W^T P A_P^-1 P W b. The extended state holds the four terms that come of writing each P as
(U^+ + U^-) / 2, marked by the selector qubits a and b. The direct state post-selects each P.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.product import plain_precond
from pdeq.compiler.encodings.transforms import TablePrecond, is_unitary, wavelet_transform
from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, inverted, registers
from pdeq.compiler.ir.gates import H
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.ops.amplify import AA
from pdeq.compiler.ops.images import Images
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.solver.analysis import Analysis


@dataclass(frozen=True)
class Tolerances:
    """Operator-norm errors for the source, and for each use of P and of W."""

    source: float
    precond: float
    transform: float


@dataclass(frozen=True)
class Frame:
    """Everything around the inversion."""

    analysis: Analysis
    column: Derivatives
    folded: bool
    state: str
    oracles: str
    tolerances: Tolerances

    @property
    def _wavelet(self) -> str:
        return self.analysis.wavelet

    @property
    def unitary_transform(self) -> bool:
        return is_unitary(self._wavelet)

    @property
    def extended(self) -> bool:
        return self.state == "extended" and self._wavelet != "none" and self.unitary_transform

    @cached_property
    def source(self) -> Op:
        discrete = self.analysis.instance.discrete
        domain = "fourier" if self._source_is_transformed else "grid"
        return prepare_source(
            discrete.source, discrete.axes, self.tolerances.source, self.oracles, domain
        )

    @property
    def _source_is_transformed(self) -> bool:
        return self.folded and self._wavelet == "shannon"

    @cached_property
    def precond(self) -> Op | None:
        """P with a selector or a flag; W^T P in one piece if W is not unitary."""
        basis, tolerance = self.analysis.basis, self.tolerances.precond
        if self._wavelet == "none":
            return None
        if not self.unitary_transform:
            return replace(self.column, rows=(VALUE,), weights=(1.0,), tolerance=tolerance)
        if not self.folded:
            return plain_precond(basis, combined=not self.extended)
        fields = self.column.basis_fields()
        return TablePrecond(*fields, basis.null_modes, not self.extended, self.oracles, tolerance)

    @property
    def loss(self) -> float:
        """Post-selection divides the solution of the unit source by this."""
        ends = self.precond.alpha**2 if self.precond else 1.0
        return ends * self.source.alpha

    def circuit(self, inversion: Op, rounds: int) -> Circuit:
        """The program, with the read-out of a bare attempt."""
        axes = self.analysis.instance.discrete.axes
        selectors = int(self.extended)
        end_flags = self.precond.shape.flags if self.precond else 0
        flag_sizes = (self.source.shape.flags, end_flags, inversion.shape.flags, end_flags)
        a, b, *rest = registers(selectors, selectors, *(axis.bits for axis in axes), *flag_sizes)
        *grid, source_flags, first_flags, inversion_flags, last_flags = rest
        data = [wire for axis in grid for wire in axis]
        shape = Shape(outputs=2 * selectors + len(data), flags=sum(flag_sizes))

        attempt: list[Statement] = [self.source(*data, *source_flags)]
        if not self._source_is_transformed:
            attempt += self._transform(grid)
        attempt += [H(wire) for wire in b]
        if self.precond:
            first = self.precond(*b, *data, *first_flags)
            attempt.append(first if self.unitary_transform else first.inverted())
        attempt.append(inversion(*data, *inversion_flags))
        last = [self.precond(*a, *data, *last_flags)] if self.precond else []
        finish: list[Statement] = [*(H(wire) for wire in a), *last] if self.extended else []
        if not self.extended:
            attempt += last

        finish += inverted(self._transform(grid))
        for axis, wires in zip(axes, grid, strict=True):
            if axis.images:
                finish.append(Images(axis.n, axis.copy_signs)(*wires).inverted())
        amplify = AA(_without_first(attempt, shape, selectors), rounds)
        main = Block("SOLVE", shape, (amplify(*range(selectors, sum(shape))), *finish))

        names = [("a", selectors), ("b", selectors)]
        for axis, name in zip(axes, register_names([axis.name for axis in axes]), strict=True):
            names += [(f"{name}_image", axis.images), (name, axis.n)]
        readout = Readout(
            tuple(wires[axis.images :] for axis, wires in zip(axes, grid, strict=True)),
            summed=(*a, *b),
            scale=self.loss * inversion.alpha / math.sqrt(4**selectors),
        )
        return Circuit(main, tuple(r for r in (*names, ("flag", shape.flags)) if r[1]), readout)

    def _transform(self, grid: Sequence[Sequence[int]]) -> list[Statement]:
        if self._wavelet == "none" or not self.unitary_transform:
            return []
        order, tolerance = self.analysis.order, self.tolerances.transform / len(grid)
        return [wavelet_transform(len(w), self._wavelet, order, tolerance)(*w) for w in grid]


def _without_first(body: Sequence[Statement], shape: Shape, skipped: int) -> Op:
    narrower = shape._replace(outputs=shape.outputs - skipped)
    return Block("ATTEMPT", narrower, renumbered(tuple(body), lambda wire: wire - skipped))


def register_names(axes: Sequence[str]) -> list[str]:
    """Names for the axes' registers that cannot run into other qubits' names."""
    taken = {"a", "b", "flag", "work"}
    plain = all(name.isascii() and name.isalpha() and name not in taken for name in axes)
    return list(axes) if plain else [f"axis{i}_" for i in range(len(axes))]
