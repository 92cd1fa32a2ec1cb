"""A continuous problem in flux form on a grid of 2^n cells along each axis."""

import sympy

from pdeq.compiler.discretization.entries import operator_entries
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.discretization.source import with_source
from pdeq.compiler.discretization.stencils import FINITE_DIFFERENCE, Stencil
from pdeq.compiler.discretization.terms import cell_field
from pdeq.compiler.pde.continuous import ContinuousProblem


def on_grid(
    problem: ContinuousProblem,
    n: int,
    stencil: Stencil = FINITE_DIFFERENCE,
    smooth_lift: bool = False,
) -> DiscreteProblem:
    homogeneous = DiscreteProblem(
        axes=tuple(interval.axis(n) for interval in problem.box.intervals),
        entries=operator_entries(problem.operator, problem.box, n, stencil),
        source=cell_field([sympy.S.Zero], problem.box, n),
        singular=problem.singular,
        symmetric=problem.operator.is_symmetric,
    )
    return with_source(homogeneous, problem, smooth_lift or stencil != FINITE_DIFFERENCE)
