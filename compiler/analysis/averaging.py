"""A model of a problem whose data no solvable grid resolves: each cell takes their mean.

A conductivity takes its harmonic mean across layers and its plain mean along them, which is
exact as the layers get thin. Where it is no laminate, the truth lies between the two.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.analysis.features import DEEPEST
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.resolution import COEFFICIENT, INITIAL, SOURCE, features_of
from pdeq.compiler.classical.heat import with_time
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.discretization.on_grid import on_grid
from pdeq.compiler.oracles.intervals import Enclosure
from pdeq.compiler.pde.box import Array, Box, symbol
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import is_smooth

MAX_CELLS = 2**15  # that are added around narrow features
SAMPLES = 2**18


@dataclass(frozen=True)
class Averaged:
    """`spread` is the factor by which a mean conductivity may be off, and `steepening` that by
    which the true gradient's norm exceeds the model's, under a uniform flux."""

    discrete: DiscreteProblem
    spread: float
    steepening: float


def averaged_problem(grids: Discretization, n: int, seed: int) -> Averaged:
    """On 2^n cells an axis. The means are of random samples, so two seeds show their error."""
    problem, means = grids.problem.continuous, _Means(grids, n, seed)
    operator = problem.operator
    diffusion = {
        (i, j): means.conductivity(c, (i,)) if i == j else means.plain(c)
        for (i, j), c in operator.diffusion.items()
    }
    for axis, drift in operator.advection.items():
        # Just enough diffusion to widen a convective layer to one cell.
        step = float(problem.box.intervals[axis].length) / 2**n
        least = np.abs(problem.box.probe(drift)) * step / 2
        if operator.order == 2:
            lacking = float((least - problem.box.probe(operator.diffusion[axis, axis])).max())
            diffusion[axis, axis] += max(lacking, 0)
    operator = replace(
        operator,
        bending=means.conductivity(operator.bending, tuple(range(problem.box.dimensions))),
        diffusion=diffusion,
        advection={i: means.plain(c) for i, c in operator.advection.items()},
        transport={i: means.plain(c) for i, c in operator.transport.items()},
        reaction=means.plain(operator.reaction),
    )
    source = means.plain(problem.source, SOURCE)
    flux = {i: means.plain(each, SOURCE) for i, each in problem.flux.items()}
    if problem.evolution:
        initial = means.plain(problem.evolution.initial, INITIAL)
        problem = replace(problem, evolution=replace(problem.evolution, initial=initial))
    box = Box(problem.box.intervals, means.tables)
    problem = replace(problem, box=box, operator=operator, source=source, flux=flux)
    problem = _without_robin(problem, n)
    model = with_time(on_grid(problem, n, smooth_lift=grids.smooth_lift), problem)
    model = replace(model, mean_free=grids.discrete.mean_free)
    return Averaged(model, means.spread, means.steepening)


def _without_robin(problem: ContinuousProblem, n: int) -> ContinuousProblem:
    """Each Robin face as a loss in the cells along it, since its conductivity may be a table."""
    box, operator, inflow = problem.box, problem.operator, dict(problem.inflow)
    reaction = operator.reaction
    for (axis, side), beta in operator.robin.items():
        interval, step = box.intervals[axis], box.intervals[axis].length / 2**n
        wall = float(np.take(box.sample(operator.diffusion[axis, axis], n), -side, axis).mean())
        film, x = 1 / (1 + beta * step / (2 * wall)), interval.symbol
        beside = x > interval.upper - step if side else x < interval.lower + step
        reaction += sympy.Piecewise((beta * film / step, beside), (0, True))
        inflow[axis, side] = inflow.get((axis, side), sympy.S.Zero) * film
    return replace(problem, operator=replace(operator, reaction=reaction, robin={}), inflow=inflow)


class _Means:
    """Turns each expression that the grid misses into the name of a table."""

    def __init__(self, grids: Discretization, n: int, seed: int) -> None:
        self._box, self._n, self._real_n = grids.problem.continuous.box, n, grids.n
        self._random = np.random.default_rng(seed)
        self.tables = {name: self._box.sample(symbol(name), n) for name in self._box.tables}
        self.spread = self.steepening = 1.0

    def plain(self, expression: sympy.Expr, subject: str = COEFFICIENT) -> sympy.Expr:
        if not self._missed_axes(expression, subject):
            return expression
        return self._named(self._mean(expression, (), snapped=True)(lambda values: values))

    def conductivity(self, expression: sympy.Expr, along: tuple[int, ...]) -> sympy.Expr:
        missed = self._missed_axes(expression, COEFFICIENT)
        if not missed:
            return expression
        # On the real grid a jump is averaged too, but a smooth coefficient is only sampled.
        faces = along if len(along) == 1 else ()
        mean = self._mean(expression, faces, snapped=is_smooth(expression))
        plain, harmonic = mean(lambda values: values), 1 / mean(np.reciprocal)
        if missed.isdisjoint(along):
            return self._named(plain)
        slopes = mean(lambda values: values**-2.0).sum() / (harmonic**-2.0).sum()
        self.steepening = max(self.steepening, float(np.sqrt(slopes)))
        if len(missed) == 1:
            return self._named(harmonic)
        self.spread = max(self.spread, float(np.sqrt(plain / harmonic).max()))
        return self._named(np.sqrt(plain * harmonic))

    def _missed_axes(self, expression: sympy.Expr, subject: str) -> set[int]:
        found = features_of(sympy.sympify(expression), self._box, subject)
        return {feature.axis for feature in found if feature.n >= self._n}

    def _named(self, table: Array) -> sympy.Expr:
        name = f"mean {len(self.tables)}"
        self.tables[name] = np.broadcast_to(table, (2**self._n,) * self._box.dimensions)
        return symbol(name)

    def _mean(
        self, expression: sympy.Expr, faces: tuple[int, ...], snapped: bool
    ) -> Callable[[Callable[[Array], Array]], Array]:
        """The mean of any function of the expression in each cell. If `snapped`, it is over the
        points of the real grid, which lie on the faces along those axes."""
        box = self._box
        used = np.array([box.varies(expression, i) for i in range(box.dimensions)])
        starts, sides = _cells(expression, box, used, self._n, self._real_n if snapped else DEEPEST)
        # Each sample comes with its mirror image, which cancels the error of a slope.
        pairs = max(SAMPLES // (2 * len(sides)), 1)
        within = self._random.random((box.dimensions, len(sides), pairs))
        places = starts.T[..., None] + sides[:, None] * np.concatenate([within, 1 - within], axis=2)
        if snapped:
            scaled = places * 2.0**self._real_n
            points = [
                np.round(s) if i in faces else np.floor(s) + 0.5 for i, s in enumerate(scaled)
            ]
            places = np.array(points) / 2.0**self._real_n
        lower, upper = box.bounds
        values = box.evaluate(expression, lower[..., None] + (upper - lower)[..., None] * places)
        shape = np.where(used, 2**self._n, 1)
        owners = np.ravel_multi_index(tuple((starts * 2**self._n).astype(np.int64).T), shape)
        weights = (sides * 2**self._n) ** used.sum()

        def mean(function: Callable[[Array], Array]) -> Array:
            sums = np.bincount(owners, weights * function(values).mean(axis=1))
            return sums.astype(float).reshape(shape)

        return mean


def _cells(
    expression: sympy.Expr, box: Box, used: NDArray[np.bool_], n: int, deepest: int
) -> tuple[Array, Array]:
    """Corners and sides of cubes that tile the unit cube: a grid's cells, halved where rough."""
    shape = [2**n if each else 1 for each in used]
    starts = np.indices(shape).reshape(len(used), -1).T / 2**n
    children = np.array(list(product(*((0, 1) if each else (0,) for each in used))))
    lower, upper = box.bounds
    done, level, count, enclose = [], n, 0, Enclosure(expression)
    while level < deepest and len(starts) and not box.is_tabulated(expression):
        low = lower + (upper - lower) * starts.T
        ends = zip(low, low + (upper - lower) / 2**level, strict=True)
        rough = enclose(dict(zip(box.symbols, ends, strict=True)))[2].any(axis=1)
        count += int(rough.sum()) * len(children)
        if count > MAX_CELLS:
            break
        done.append((starts[~rough], level))
        level += 1
        starts = (starts[rough, None] + children / 2**level).reshape(-1, len(used))
    done.append((starts, level))
    sides = [np.full(len(corners), 2.0**-depth) for corners, depth in done]
    return np.vstack([corners for corners, _ in done]), np.concatenate(sides)
