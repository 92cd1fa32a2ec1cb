"""The grids on which the analysis solves, chosen so that they resolve the data if any can."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.grids import Discretization, reference_bits
from pdeq.compiler.analysis.resolution import Feature, find_resolution, problem_data
from pdeq.compiler.analysis.spectral_bounds import form_range
from pdeq.compiler.classical.heat import HeatProblem
from pdeq.compiler.classical.preconditioned import Preconditioned
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients, measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.pde.grid import Axis, Field

# The largest physical grid that is solved for the sake of a fine feature, by its dimensions, and
# the largest with its mirror images. Each takes about a second.
FINEST_BITS = {1: 17, 2: 16}
OTHER_FINEST_BITS = 15
FINEST_EXTENDED_BITS = 19
SPARE_LEVELS = 3  # past the first grid that sees a feature, so that convergence can be measured


@dataclass(frozen=True)
class Reference:
    """Grids of up to 2^n points an axis, but for `idle` axes, along which nothing varies. `missed`
    are the features that are not seen by both of the last two."""

    grids: Discretization
    n: int
    idle: tuple[int, ...]
    missed: tuple[Feature, ...]

    def at(self, n: int) -> DiscreteProblem:
        return _narrowed(self.grids.at(n), self.idle)


def choose_reference(
    grids: Discretization, subjects: Collection[str] | None = None, narrow: bool = True
) -> Reference:
    """For the features of these subjects, or of all. Unless `narrow`, no axis is idle."""
    idle = idle_axes(grids) if narrow else ()
    finest = finest_bits(grids, idle)
    features = [
        feature
        for feature in find_resolution(grids.problem).features
        if feature.axis not in idle and (subjects is None or feature.subject in subjects)
    ]
    wanted = [feature.n + SPARE_LEVELS for feature in features if feature.n < finest]
    if len(wanted) < len(features) and grids.n <= finest:
        wanted.append(grids.n)
    n = min(max([reference_bits(grids, idle), *wanted]), finest, grids.n)
    return Reference(grids, n, idle, tuple(f for f in features if f.n >= n and n < grids.n))


def finest_bits(grids: Discretization, idle: Collection[int]) -> int:
    """The largest n that is ever solved, whatever the program's own n."""
    axes = [axis for i, axis in enumerate(grids.discrete.axes) if i not in idle]
    spare = sum(axis.images for axis in grids.discrete.axes) + len(idle)
    bits = min(FINEST_BITS.get(len(axes), OTHER_FINEST_BITS), FINEST_EXTENDED_BITS - spare)
    return max(bits // len(axes), reference_bits(grids, idle, finer=True))


def idle_axes(grids: Discretization) -> tuple[int, ...]:
    """Those along which the solution is constant. At least one axis is left."""
    discrete, problem = grids.discrete, grids.problem.continuous
    varying = {axis for field in _fields(discrete) for axis in field.varies_along}
    # A grid may miss what varies, so the formulas are asked too.
    for _, expression in problem_data(problem):
        varying.update(i for i in range(len(discrete.axes)) if problem.box.varies(expression, i))
    varying.update(axis for axis, _ in problem.box.faces("dirichlet"))
    varying.update(
        p.row
        for p in discrete.fluxes + discrete.slopes
        if p.row >= 0 and discrete.axes[p.row].images
    )
    return tuple(i for i in range(len(discrete.axes)) if i not in (varying or {0}))


def system_on(grid: DiscreteProblem, preconditioning: Preconditioning) -> Preconditioned:
    """A_P on another grid, where the rows keep the weights that they have on the real one."""
    sizes = preconditioning.coefficients
    if grid is sizes.discrete:
        return Preconditioned(grid, preconditioning.scaling)
    if grid.rows == sizes.discrete.rows:
        sizes = Coefficients(grid, {}, sizes.weights, sizes.floors)
    else:
        sizes = measure_coefficients(grid)
    return Preconditioned(grid, preconditioning.on(sizes).scaling)


def norm_vectors(preconditioning: Preconditioning, grid: DiscreteProblem) -> list[NDArray]:
    """Those of `Norms`, scaled so that each norm is a root mean square."""
    lift, real = lift_on(grid), preconditioning.coefficients.discrete
    found = system_on(grid, preconditioning).vectors(lift, real_lift_on(grid, real))
    return [vector / root_points(grid) for vector in found]


def lift_on(grid: DiscreteProblem) -> NDArray:
    """u - v, with length 1 along the axes that it does not depend on."""
    values = grid.lift.samples() if grid.lift else np.zeros((1,) * len(grid.axes))
    return values - values.mean() if grid.singular else values


def real_lift_on(grid: DiscreteProblem, real: DiscreteProblem) -> NDArray:
    """The real grid's lift at this grid's points. Beside a corner, each grid has its own."""
    if grid.lift and real.lift and real.lift.table is None:
        grid = replace(grid, lift=replace(real.lift, axes=grid.lift.axes))
    return lift_on(grid)


def root_points(grid: DiscreteProblem) -> float:
    """A norm on the grid over its root mean square."""
    return 2 ** (sum(axis.n for axis in grid.axes) / 2)


def source_sizes(grid: DiscreteProblem, preconditioning: Preconditioning) -> tuple[float, float]:
    """For b = f + E^T F: the root mean square of f, and a bound on that of P W E^T F."""
    flux, scaling = 0.0, preconditioning.scaling
    if grid.fluxes or grid.slopes:
        sizes = preconditioning.coefficients
        sizes = sizes if grid is sizes.discrete else measure_coefficients(grid)
        weights = dict(zip(scaling.rows, scaling.weights, strict=True))
        rows = dict.fromkeys(weights, 0.0)
        for part in grid.fluxes:
            rows[part.row] += _root_mean_square(part.field)
        for part, entry in product(grid.slopes, grid.entries):
            if entry.column == part.row:
                rows[entry.row] += sizes.size(entry) * _root_mean_square(part.field)
        squares = {row: weight**2 for row, weight in weights.items()}
        gain = form_range(preconditioning.coefficients.discrete, scaling, squares)[1]
        flux = math.sqrt(gain * sum(rows[row] ** 2 / squares[row] for row in rows))
    return _root_mean_square(grid.source), flux


def _root_mean_square(field: Field) -> float:
    return norm(field) / 2 ** (sum(axis.bits for axis in field.axes) / 2)


def _fields(discrete: DiscreteProblem) -> Iterator[Field]:
    yield from filter(None, (discrete.source, discrete.lift))
    yield from (part.field for part in discrete.entries + discrete.fluxes + discrete.slopes)


@lru_cache(maxsize=16)  # the solvers' caches go by identity
def _narrowed(discrete: DiscreteProblem, idle: tuple[int, ...]) -> DiscreteProblem:
    """With two points along each idle axis."""
    if not idle:
        return discrete

    def axes(given: tuple[Axis, ...]) -> tuple[Axis, ...]:
        return tuple(replace(axis, n=1) if i in idle else axis for i, axis in enumerate(given))

    def narrow(field: Field) -> Field:
        return replace(field, axes=axes(field.axes))

    if isinstance(discrete, HeatProblem):
        discrete = replace(discrete, initial=narrow(discrete.initial))
    return replace(
        discrete,
        axes=axes(discrete.axes),
        entries=tuple(replace(entry, field=narrow(entry.field)) for entry in discrete.entries),
        source=narrow(discrete.source),
        fluxes=tuple(replace(part, field=narrow(part.field)) for part in discrete.fluxes),
        slopes=tuple(replace(part, field=narrow(part.field)) for part in discrete.slopes),
        lift=discrete.lift and narrow(discrete.lift),
    )
