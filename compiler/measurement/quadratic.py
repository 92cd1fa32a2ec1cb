"""A problem's observables and its boundary lift, as matrices and as circuits on its grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.classical.discretize import lift_values, sample
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import Pauli, Weight
from pdeq.compiler.ir.core import Block, Op, Shape
from pdeq.compiler.ir.gates import FIXED_GATES
from pdeq.compiler.limits import FINEST_TOLERANCE
from pdeq.compiler.measurement.circuits import followed_by
from pdeq.compiler.measurement.quadratic_forms import Diagonal, Observable, PauliString, PauliSum
from pdeq.compiler.ops.combine import Scalar, Sum
from pdeq.compiler.oracles.multiplier import multiplier
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.pde.grid import Axis, Field

ORACLE_SHARE = 0.05  # of epsilon, for the weight's oracle and again for the lift's
MISSED = 0.25


@dataclass(frozen=True)
class Observables:
    """Vectors are given on a grid of `given_n` bits an axis: see `quadratic_forms`."""

    grids: Discretization
    given_n: int
    tolerance: float | None = None  # of each oracle; by default, a share of epsilon

    @cached_property
    def named(self) -> dict[str, Observable]:
        """The quadratic ones."""
        given = self.grids.problem.observables
        return {name: self.read(name) for name in given if isinstance(given[name], Weight | Pauli)}

    @cached_property
    def lift(self) -> NDArray[np.float64]:
        finer = 2.0 ** ((self.grids.n - self.given_n) * len(self._axes) / 2)
        return finer * lift_values(self.grids.problem, self.grids.at(self.given_n))

    def require_resolved(self, observable: Observable) -> None:
        """Refuse a weight whose mean square differs between the given grid and the real one."""
        n = self.grids.n
        if isinstance(observable, Diagonal) and self.given_n < n:
            real = norm(observable.field) ** 2 / 2 ** (n * len(self._axes))
            if abs(float(np.mean(observable.samples**2)) - real) > MISSED * real:
                raise PdeqError(
                    f"Its weight has detail that the reference grid (n = {self.given_n}) misses."
                )

    def block(self, observable: Observable) -> tuple[Op, float]:
        """An op on the physical grid, and the factor that turns its block into M."""
        bits = sum(axis.n for axis in self._axes)
        if isinstance(observable, PauliSum):
            strings, weights = zip(*observable.terms, strict=True)
            op: Op = Sum(weights, tuple(_pauli_string(string, bits) for string in strings))
            return op, op.alpha
        assert isinstance(observable, Diagonal)
        if (constant := observable.field.constant) is not None:
            return Scalar(1.0, bits), constant * observable.volume
        op = multiplier(observable.field, self._tolerance, self.grids.options.oracles)
        return op, op.alpha * observable.volume

    def reference(self, observable: Observable) -> tuple[Op, float]:
        """An op that prepares M times the lift, and the factor that the op divides it by."""
        block, factor = self.block(observable)
        return followed_by(self.lift_state, block), factor * self.lift_state.alpha

    @cached_property
    def lift_state(self) -> Op:
        field, coarse = self.grids.discrete.lift, self.grids.at(self.given_n).lift
        assert field and coarse
        if self.grids.discrete.singular:
            field = field.affine(1, -float(coarse.samples().mean()))
        return prepare_source(field, self._axes, self._tolerance, self.grids.options.oracles)

    @property
    def _tolerance(self) -> float:
        return self.tolerance or max(ORACLE_SHARE * self.grids.options.epsilon, FINEST_TOLERANCE)

    @cached_property
    def _axes(self) -> tuple[Axis, ...]:
        return tuple(axis.without_images() for axis in self.grids.discrete.axes)

    def _field(self, expression: sympy.Expr) -> Field:
        box, count = self.grids.problem.continuous.box, len(self._axes)
        layout = self._axes, (0.5,) * count, (False,) * count
        if box.is_tabulated(expression):
            return Field(*layout, table=box.sample(expression, self.grids.n))
        return Field(*layout, expression=expression)

    def read(self, name: str) -> Observable:
        given, n, dimensions = self.grids.problem.observables[name], self.grids.n, len(self._axes)
        assert isinstance(given, Weight | Pauli)
        if isinstance(given, Weight):
            samples = sample(self.grids.problem, given.expression, self.given_n)
            if not np.isfinite(samples).all():
                raise PdeqError(f"The weight of the observable {name} is not finite on this grid.")
            volume = math.prod(axis.step for axis in self._axes)
            return Diagonal(self._field(given.expression), volume, samples)
        last = max((qubit for string, _ in given.terms for qubit, _ in string), default=0)
        if last >= n * dimensions:
            raise PdeqError(
                f"The observable {name} acts on qubit {last}, but with n = {n} the grid has only "
                f"the qubits 0 to {n * dimensions - 1}."
            )
        return PauliSum(given.terms, n, dimensions)


def _pauli_string(string: PauliString, bits: int) -> Op:
    return Block("PAULI", Shape(data=bits), tuple(FIXED_GATES[p](q) for q, p in string))
