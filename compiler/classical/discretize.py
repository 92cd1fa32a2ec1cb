"""From a problem to its flux form on a grid of 2^n cells along each axis."""

import numpy as np
import sympy

from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.discretization.on_grid import on_grid
from pdeq.compiler.discretization.stencils import FINITE_DIFFERENCE
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.frontend.text import as_text
from pdeq.compiler.pde.box import Array, Box


def discretize(
    problem: Problem,
    n: int,
    discretization: str = "finite-difference",
    wavelet: str = "db3",
    coarsen: bool = False,
    smooth_lift: bool = False,
) -> DiscreteProblem:
    """Nothing of size 2^n is built, unless the problem has tables. Those fix n; with `coarsen`
    they are averaged over the cells of a coarser grid. `smooth_lift` is as in `with_source`."""
    continuous = problem.continuous
    _check_size(continuous.box, n, coarsen)
    stencil = FINITE_DIFFERENCE
    if discretization == "wavelet":
        from pdeq.compiler.discretization.galerkin import galerkin_stencil

        stencil = galerkin_stencil(wavelet, continuous.operator.order, problem.dimensions)
    return on_grid(continuous, n, stencil, smooth_lift)


def sample(problem: Problem, expression: sympy.Expr, n: int) -> Array:
    """An expression in the problem's axes and tables, at every physical cell centre."""
    box, expression = problem.continuous.box, sympy.sympify(expression, strict=True)
    if box.is_tabulated(expression):
        _check_size(box, n, coarsen=True)
    return np.array(np.broadcast_to(box.sample(expression, n), (2**n,) * box.dimensions))


def lift_values(problem: Problem, discrete: DiscreteProblem) -> Array:
    """What to add to the solution of `discrete` to get u. If the problem is singular, that is the
    lift less its mean on the grid, so that u has zero mean."""
    shape = (2 ** discrete.axes[0].n,) * problem.dimensions
    values = np.array(np.broadcast_to(discrete.lift.samples() if discrete.lift else 0.0, shape))
    return values - values.mean() if discrete.singular else values


def lift_text(discrete: DiscreteProblem) -> str | None:
    """The lift as a formula of the spec's language, to be taken at the cell centres. None if
    there is no lift, or if it rests on a table."""
    formula = discrete.lift.expression if discrete.lift else None
    return None if formula is None else as_text(formula)


def _check_size(box: Box, n: int, coarsen: bool) -> None:
    fixed = box.table_n
    if fixed is not None and (n > fixed or (n < fixed and not coarsen)):
        raise PdeqError(
            f"The table '{next(iter(box.tables))}' has {2**fixed} points along each axis, which "
            f"fixes n = {fixed}, but n = {n} needs {2**n}."
        )
