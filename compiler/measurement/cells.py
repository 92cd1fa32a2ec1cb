"""Effective conductivity, and the flux between two walls that is a multiple of one.

Let Gamma project onto the gradients and a uniform field e. Then 1 / k_eff = <e| (Gamma C Gamma)^+
|e>, and e is a layer of Hadamards. Two walls at fixed values, with the others insulated, make such
a periodic cell with their mirror images.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy

from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.discretization.flux import DiscreteProblem, RowField
from pdeq.compiler.discretization.on_grid import on_grid
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.encodings.coefficient_matrix import CoefficientMatrix
from pdeq.compiler.encodings.coefficients import Coefficients, measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning, precondition
from pdeq.compiler.encodings.shared_transform import to_grid, transformed_axes
from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import WallFlux
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, equal_to, registers
from pdeq.compiler.ir.gates import H, X
from pdeq.compiler.limits import attainable
from pdeq.compiler.measurement.designs import ORACLES_SHARE, Bias, Design, Form
from pdeq.compiler.measurement.probes import Response
from pdeq.compiler.measurement.quantity import Quantity, Request, Sample
from pdeq.compiler.measurement.series import PEAK, InverseSeries, inverse_series
from pdeq.compiler.pde.continuous import ContinuousProblem, Operator

# Of the oracles' error, in proportion to what each saves as its error grows.
DIRECTION_SHARE, TRANSFORM_SHARE, COEFFICIENT_SHARE = 0.6, 0.3, 0.1


@dataclass(frozen=True, eq=False)
class Conductance(Quantity):
    """`factor` times the effective conductivity along `axis`."""

    axis: int
    factor: float = 1.0

    def system(self, n: int) -> DiscreteProblem:
        """Its solution is what a unit mean gradient adds to a linear u."""
        given, zero = self.problem.continuous, sympy.S.Zero
        if given.operator.order != 2 or self.options.discretization != "finite-difference":
            raise PdeqError(
                "An effective conductivity needs a second-order equation in finite differences."
            )
        operator = Operator(zero, given.conductivity, {}, {}, zero)
        cell = on_grid(ContinuousProblem(given.box, operator, zero, {}, zero, {}), n)
        along = next(e.field for e in cell.entries if e.row == e.column == self.axis)
        unit = replace(along, expression=sympy.S.One, table=None)
        return replace(cell, slopes=(RowField(self.axis, unit),))

    def classical(self, n: int) -> Sample:
        cell = self.system(n)
        along = next(e.field for e in cell.entries if e.row == e.column == self.axis)
        source = right_hand_side(cell)
        tabled = replace(cell.source, expression=None, table=source)
        correction = solve_classically(replace(cell, source=tabled, slopes=()))
        value = self.factor * float(along.samples().mean() - np.mean(source * correction))
        return Sample(value, abs(value))

    def bounds(self, n: int) -> tuple[float, float]:
        return self._limits(measure_coefficients(self.system(n)))

    def _limits(self, sizes: Coefficients) -> tuple[float, float]:
        low, high = sizes.quadratic_bounds(1.0)
        if min(low.values()) <= 0:
            raise PdeqError(
                "An effective conductivity needs a k that stays above zero, and whose diagonal "
                "outweighs its mixed terms."
            )
        least, greatest = sorted(self.factor * each[self.axis] for each in (low, high))
        return least, greatest

    def designs(self, request: Request) -> Iterator[Design]:
        choice = precondition(
            measure_coefficients(self.system(request.grids.n)),
            "shannon",
            "symbol",
            oracles=self.options.oracles,
        )
        sizes, target = choice.coefficients, request.target
        limits = self._limits(sizes)
        if math.isclose(*limits, rel_tol=1e-12):
            yield Design(Form(known=limits[0]))
            return
        form = Form(numerator=self.factor * sizes.weights[self.axis] ** 2, limits=limits)
        lows, highs = (
            [each[row] / weight**2 for row, weight in enumerate(sizes.weights)]
            for each in sizes.quadratic_bounds(1.0)
        )
        low, contrast = min(lows), max(highs) / min(lows)
        # Relative errors in the measured part, for a unit error in G and in C. The first has
        # Kantorovich's bound, and a term for the uniform field, which is prepared exactly.
        least_part = float(np.min(form.part(target.answers)))
        gain = (contrast + 1) / math.sqrt(contrast) + 1 / (low * least_part)
        allowed = ORACLES_SHARE * target.relative(form)
        direction, transform = (
            attainable(share * allowed / gain) for share in (DIRECTION_SHARE, TRANSFORM_SHARE)
        )
        tolerance = attainable(COEFFICIENT_SHARE * allowed / contrast)
        root = CoefficientMatrix(sizes, False, choice.oracles, tolerance).root(isometric=True)
        if root is None:
            raise PdeqError("The mixed terms of k are too large beside its diagonal to encode.")
        coefficients, shift, top = root
        oracles = Bias(relative=gain * (direction + transform) + contrast * tolerance)
        parts = _gradients(choice, self.axis, direction, transform)
        slack = target.absolute(form), target.relative(form)
        for series in inverse_series(shift * top, max(low, shift * top), top, *slack):
            offset = (series.greatest + series.least) / 2
            scale = (series.greatest - offset) / PEAK
            yield Design(
                form,
                offset,
                scale,
                {"polynomial": Bias(series.absolute, series.relative), "oracles": oracles},
                partial(_probe, *parts, coefficients, series, offset, scale),
                effort=series.degree - 0.8,  # the coefficient runs once more than the rest
                facts=series.facts(contrast, top / low, "bound"),
            )


def wall_conductance(problem: ContinuousProblem, face: WallFlux) -> float | None:
    """The flux through the face over the effective conductivity, if the problem is such a cell."""
    operator, box, axis = problem.operator, problem.box, face.axis
    extras = operator.advection or operator.transport or operator.robin or operator.reaction != 0
    sources = problem.source != 0 or problem.flux or problem.points or problem.evolution
    if extras or sources or operator.order != 2 or not problem.scale.is_number:
        return None
    walls = [(axis, side, 0) for side in (0, 1)]
    if box.faces("dirichlet") != [(axis, 0), (axis, 1)] or any(
        i != j for i, j in operator.diffusion
    ):
        return None
    if any(value != 0 for key, value in problem.data.items() if key not in walls):
        return None
    rise = problem.data[walls[1]] - problem.data[walls[0]]
    if rise == 0 or not all(problem.data[wall].is_number for wall in walls):
        return None
    lengths = [float(interval.length) for interval in box.intervals]
    return (2 * face.side - 1) * float(rise) * math.prod(lengths) / lengths[axis] ** 2


def _gradients(
    choice: Preconditioning, axis: int, direction: float, transform: float
) -> tuple[Op, Op]:
    """An isometry onto the gradients and the uniform field, and the state that it makes of 0."""
    discrete = choice.coefficients.discrete
    row, *axes = registers((len(discrete.bits) - 1).bit_length(), *discrete.bits)
    data = [wire for wires in axes for wire in wires]
    start: list[Statement] = [X(wire) for wire, one in equal_to(row, axis) if one]
    start += [H(wire) for used in sorted(transformed_axes(discrete)) for wire in axes[used]]
    body = start  # on a line, every field is a gradient plus a uniform one
    if row:
        symbol = SymbolDirection(
            **choice.scaling.scaling_fields(),
            oracles="structured",
            tolerance=direction,
            constant_row=axis,
        )
        body = [symbol(*row, *data), to_grid(discrete, transform)(*row, *data)]
    return (
        Block("GRADIENTS", Shape(len(row), len(data)), tuple(body)),
        Block("UNIFORM", Shape(len(row + tuple(data))), tuple(start)),
    )


def _probe(
    gradients: Op, uniform: Op, coefficients: Op, series: InverseSeries, offset: float, scale: float
) -> Op:
    return Response(gradients, coefficients, series.phases(offset, scale), uniform=uniform)
