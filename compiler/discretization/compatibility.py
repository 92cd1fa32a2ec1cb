"""A singular problem has a solution only if its source balances the flux through its walls."""

from collections.abc import Iterator
from functools import reduce
from math import prod

import numpy as np
import sympy

from pdeq.compiler.discretization.lift import laplacian
from pdeq.compiler.discretization.source import source_field
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import break_points, derivative_of_pieces

_TOLERANCE = 1e-6  # of the mean size of the terms
_POINTS = 2**19
_GAUSS_ORDER = 8


def check_compatible(problem: ContinuousProblem) -> None:
    """The test is in the continuum, so the samples on a grid need not sum to zero."""
    if not problem.singular:
        return
    box = problem.box
    terms = [*sympy.Add.make_args(problem.source), *_wall_fluxes(problem)]
    if any(map(box.is_tabulated, terms)):
        mean, allowed = _tabulated_mean(problem)
    else:
        fine, rough, coarse = (np.array([_means(t, box, k) for t in terms]) for k in (1, 0.8, 0.55))
        error = sum(np.abs(fine - other)[:, 0].sum() for other in (rough, coarse))
        mean, allowed = fine[:, 0].sum(), _TOLERANCE * fine[:, 1].sum() + 3 * error
    if abs(mean) > allowed:
        has_flux = any(value != 0 for value in problem.data.values())
        raise PdeqError(
            "The problem is singular (no zeroth-order term, no Dirichlet face), so its source"
            f"{', with the flux through the Neumann faces,' * has_flux} must have zero mean. "
            f"It has a non-zero mean, of size {abs(mean):.6g}, so there is no solution."
        )


def _wall_fluxes(problem: ContinuousProblem) -> Iterator[sympy.Expr]:
    """Terms whose means over the box are the inflows through the faces, per unit of volume."""
    box, operator = problem.box, problem.operator
    for axis, side in box.faces("neumann"):
        flux = operator.diffusion.get((axis, axis), 0) * problem.data[axis, side, 1]
        if operator.order == 4:
            moment = operator.bending * laplacian(problem.lift, box)
            flux -= derivative_of_pieces(moment, box.symbols[axis])
        yield (2 * side - 1) * box.on_face(flux, axis, side) / box.intervals[axis].length


def _tabulated_mean(problem: ContinuousProblem) -> tuple[float, float]:
    """The mean on the grid, and how far the midpoint rule and rounded digits may have moved it."""
    values = source_field(problem, problem.box.table_n or 0).samples()
    curved = [np.diff(values, 2, axis) for axis in range(values.ndim) if values.shape[axis] > 2]
    size = np.abs(values).mean() + np.abs(problem.box.probe(problem.source)).mean()
    quadrature = sum(np.abs(second).mean() for second in curved) / 8
    return values.mean(), 1e-4 * size + min(quadrature, 0.02 * size)


def _means(term: sympy.Expr, box: Box, density: float) -> tuple[float, float]:
    """The means of the term and of its absolute value."""
    axes = [axis for axis in range(box.dimensions) if box.varies(term, axis)]
    count = density * min(2**13, _POINTS ** (1 / max(len(axes), 1)))
    breaks = {axis: break_points(term, axis, box) for axis in axes}
    if prod(count + _GAUSS_ORDER * (len(b) - 2) for b in breaks.values()) > 16 * _POINTS:
        breaks = {axis: [points[0], points[-1]] for axis, points in breaks.items()}
    rules = [
        _gauss_rule(breaks[axis], count) if axis in axes else (np.zeros(1), np.ones(1))
        for axis in range(box.dimensions)
    ]
    values = box.evaluate(term, np.ix_(*(points for points, _ in rules)))
    weighted = np.nan_to_num(values) * reduce(np.multiply.outer, (w for _, w in rules))
    return weighted.sum(), np.abs(weighted).sum()


def _gauss_rule(breaks: list[float], count: float) -> tuple[Array, Array]:
    """About `count` points on panels that end at the breaks, with weights that sum to 1."""
    order = int(np.clip(count, 1, _GAUSS_ORDER))
    edges = np.union1d(np.linspace(breaks[0], breaks[-1], max(int(count / order), 1) + 1), breaks)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    widths = np.diff(edges)[:, None]
    points = edges[:-1, None] + widths * (nodes + 1) / 2
    return points.ravel(), (widths * weights).ravel() / (2 * (breaks[-1] - breaks[0]))
