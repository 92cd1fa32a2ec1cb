"""Effective conductivity, and the flux between two walls that is a multiple of one.

Let Gamma project onto the gradients and a uniform field e. Then 1 / k_eff = <e| (Gamma C Gamma)^+
|e>, and e is a layer of Hadamards. That is faint where k_eff is far above the least k, as in a
porous solid. The dual form then serves: the oracle for C has just two eigenvalues a and b, so
k_eff = a b <e| (D (a + b - C) D)^+ |e>, where D projects off the gradients.

Two walls at fixed values, with the others insulated, make a periodic cell with their mirror images.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import sympy

from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.discretization.flux import DiscreteProblem, RowField
from pdeq.compiler.discretization.on_grid import on_grid
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.encodings.coefficient_matrix import CoefficientMatrix
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning, precondition
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import WallFlux
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import attainable
from pdeq.compiler.measurement.designs import Bias, Design, Form, Target
from pdeq.compiler.measurement.gradients import gradients
from pdeq.compiler.measurement.means import Mean, field_mean
from pdeq.compiler.measurement.probes import Response
from pdeq.compiler.measurement.quantity import Quantity, Request, Sample
from pdeq.compiler.measurement.series import PEAK, InverseSeries, inverse_series, inversion_facts
from pdeq.compiler.pde.continuous import ContinuousProblem, Operator

# Of the error that the grid leaves: for the directions, the transform and C. Each is about what
# its cost falls by as its error grows by a factor of e.
ORACLE_SHARES = np.array([0.11, 0.015, 0.005])
EITHER_FORM = 1.5  # within this factor of sqrt(low * high), both forms are priced
# For a mean of k that is taken from a sample: of the chance of a miss, and of the tolerance.
SAMPLING_SHARE, MEAN_SHARE = 0.01, 0.01


@dataclass(frozen=True)
class _Cell:
    """The weighted C lies between `low` and `high`, and its row along the axis has this `mean`.
    The answer is `unit` times its effective value, and lies within `limits`."""

    choice: Preconditioning
    unit: float
    limits: tuple[float, float]
    low: float
    high: float
    mean: Mean


@dataclass(frozen=True, eq=False)
class Conductance(Quantity):
    """`factor` times the effective conductivity along `axis`."""

    axis: int
    factor: float = 1.0
    _cells: dict[int, _Cell] = field(default_factory=dict, init=False)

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

    def solved(self, n: int) -> Sample:
        cell = self.system(n)
        along = next(e.field for e in cell.entries if e.row == e.column == self.axis)
        source = right_hand_side(cell)
        tabled = replace(cell.source, expression=None, table=source)
        correction = solve_classically(replace(cell, source=tabled, slopes=()))
        value = self.factor * float(along.samples().mean() - np.mean(source * correction))
        return Sample(value, abs(value))

    def bounds(self, n: int) -> tuple[float, float]:
        """Voigt's bound, and the least that a medium with that mean and range can have."""
        cell = self._cell(n)
        top = min(cell.mean.value + cell.mean.error, cell.high)
        foot = max(cell.mean.value - cell.mean.error, cell.low)
        least = cell.low * cell.high / (cell.low + cell.high - foot)
        first, second = sorted(cell.unit * each for each in (least, top))
        return first, second

    def _cell(self, n: int) -> _Cell:
        if n in self._cells:
            return self._cells[n]
        sizes = measure_coefficients(self.system(n))
        choice = precondition(sizes, "shannon", "symbol", oracles=self.options.oracles)
        squares = np.array(choice.coefficients.weights) ** 2
        lows, highs = (np.array([*each.values()]) / squares for each in sizes.quadratic_bounds(1.0))
        if lows.min() <= 0:
            raise PdeqError(
                "An effective conductivity needs a k that stays above zero, and whose diagonal "
                "outweighs its mixed terms."
            )
        (along,), own = sizes.entries(self.axis, self.axis), float(squares[self.axis])
        doubt = SAMPLING_SHARE * (1 - self.options.confidence)
        low, high = sizes.ranges[along]
        wanted = MEAN_SHARE * self.options.tolerance * math.sqrt(low * high)
        mean = field_mean(along.field, high - low, wanted, doubt)
        mean = Mean(mean.value / own, mean.error / own, mean.doubt)
        least, greatest = sorted(float(self.factor * own * c[self.axis]) for c in (lows, highs))
        ends = float(lows.min()), float(highs.max())
        self._cells[n] = _Cell(choice, self.factor * own, (least, greatest), *ends, mean)
        return self._cells[n]

    def designs(self, request: Request) -> Iterator[Design]:
        cell, target = self._cell(request.grids.n), request.target
        if math.isclose(*cell.limits, rel_tol=1e-12):
            yield Design(Form(known=cell.limits[0]))
            return
        middle = math.sqrt(cell.low * cell.high) * abs(cell.unit)
        sizes = np.abs(target.answers)
        if sizes.min() <= EITHER_FORM * middle:
            yield from _designs(cell, self.axis, False, target)
        if sizes.max() >= middle / EITHER_FORM:
            yield from _designs(cell, self.axis, True, target)


def _designs(cell: _Cell, axis: int, dual: bool, target: Target) -> Iterator[Design]:
    """The amplitude holds low / k_eff, or in the dual form k_eff / high."""
    form = Form(limits=cell.limits) if dual else Form(numerator=cell.unit, limits=cell.limits)
    ratios = np.abs(target.answers / cell.unit)
    faintest = float(np.min(ratios / cell.high if dual else cell.low / ratios))
    # The relative error in k_eff for a unit error in the directions, the transform and C. The
    # first is so small because the directions are exact on the uniform field.
    contrast, root = cell.high / cell.low, math.sqrt(cell.high / cell.low)
    gains = np.array([(root - 1) ** 2 / root, root + 1 / root + 2 / faintest, 2 * contrast])
    errors = [attainable(each) for each in ORACLE_SHARES * target.relative(form) / gains]
    choice = cell.choice
    encoded = CoefficientMatrix(choice.coefficients, False, choice.oracles, errors[2]).root(True)
    if encoded is None:
        raise PdeqError("The mixed terms of k are too large beside its diagonal to encode.")
    coefficients, shift, top = encoded
    foot, centre = shift * top, (1 + shift) * top / 2
    if dual and not foot:
        yield from _designs(cell, axis, False, target)
        return
    isometry, uniform = gradients(choice, axis, not dual, *errors[:2])

    def probe(series: InverseSeries, offset: float, scale: float) -> Op:
        return Response(isometry, coefficients, series.phases(offset, scale), (), uniform, dual)

    unit = cell.unit * foot * top if dual else 1.0
    slack = target.absolute(form) / abs(unit), target.relative(form)
    for whole in inverse_series(foot, foot if dual else max(cell.low, foot), top, *slack):
        biases = {
            "polynomial": Bias(abs(unit) * whole.absolute, whole.relative),
            "oracles": Bias(relative=float(gains @ errors)),
        }
        facts = inversion_facts(contrast, top / cell.low, "bound", 2 * whole.degree, "root")
        # The coefficient runs once more than the rest of a step.
        plain = Design(form, biases=biases, effort=whole.degree - 0.8, facts=facts)
        yield _with_series(plain, whole, unit, probe)
        if whole.degree > 1:
            slope, rest = whole.without_chord()
            slope *= (-unit if dual else unit) / (top - centre)
            design = replace(
                plain,
                offset=slope * (cell.mean.value - centre),
                biases=biases | {"known_part": Bias(abs(slope) * cell.mean.error)},
                facts=facts | {"assumptions": [_about_the_mean(cell.mean)]},
                doubt=cell.mean.doubt,
            )
            yield _with_series(design, rest, unit, probe)


def _with_series(
    design: Design, series: InverseSeries, unit: float, probe: Callable[..., Op]
) -> Design:
    """The series is stretched over the whole range of an amplitude."""
    middle = (series.greatest + series.least) / 2
    scale = (series.greatest - middle) / PEAK
    build = partial(probe, series, middle, scale)
    return replace(design, offset=design.offset + unit * middle, scale=unit * scale, build=build)


def _about_the_mean(mean: Mean) -> str:
    sampled = (
        " It is taken from a sample of the grid's points, and is within its part of the budget "
        f"but for a chance of {mean.doubt:.0e}, which counts against the confidence."
    )
    return (
        "The polynomial's linear term needs only the mean of k, so the read-out adds it and the "
        "circuit measures the rest. That mean is a sum over the data, with no solve."
        + sampled
        * bool(mean.doubt)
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
