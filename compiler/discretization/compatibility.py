"""A singular problem has a solution only if its source balances the flux through its walls."""

from collections.abc import Iterator
from math import prod

import numpy as np
import sympy

from pdeq.compiler.discretization.lift import laplacian
from pdeq.compiler.discretization.on_grid import on_grid
from pdeq.compiler.discretization.quadrature import means
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import derivative_of_pieces

_TOLERANCE = 1e-6  # of the mean size of the terms


def check_compatible(problem: ContinuousProblem) -> None:
    """The test is in the continuum, so the samples on a grid need not sum to zero."""
    if not problem.singular:
        return
    box = problem.box
    terms = [*sympy.Add.make_args(problem.source), *_wall_fluxes(problem), *_loads(problem)]
    if any(map(box.is_tabulated, terms)):
        mean, allowed = _tabulated_mean(problem)
    else:
        fine, rough, coarse = (np.array([means(t, box, k) for t in terms]) for k in (1, 0.8, 0.55))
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
        outward, length = 2 * side - 1, box.intervals[axis].length
        if operator.order == 2:
            yield problem.inflow[axis, side] / length
        else:
            moment = operator.bending * laplacian(problem.lift, box)
            flux = operator.diffusion.get((axis, axis), 0) * problem.data[axis, side, 1]
            flux -= derivative_of_pieces(moment, box.symbols[axis])
            yield outward * box.on_face(flux, axis, side) / length
        if axis in problem.flux:
            yield outward * box.on_face(problem.flux[axis], axis, side) / length


def _loads(problem: ContinuousProblem) -> Iterator[sympy.Expr]:
    """The point sources, spread evenly."""
    for point in problem.points:
        yield point.strength / prod(problem.box.intervals[i].length for i in point.position)


def _tabulated_mean(problem: ContinuousProblem) -> tuple[float, float]:
    """The mean on the grid, and how far the midpoint rule and rounded digits may have moved it."""
    values = right_hand_side(on_grid(problem, problem.box.table_n or 0, smooth_lift=True))
    curved = [np.diff(values, 2, axis) for axis in range(values.ndim) if values.shape[axis] > 2]
    size = np.abs(values).mean() + np.abs(problem.box.probe(problem.source)).mean()
    quadrature = sum(np.abs(second).mean() for second in curved) / 8
    return values.mean(), 1e-4 * size + min(quadrature, 0.02 * size)
