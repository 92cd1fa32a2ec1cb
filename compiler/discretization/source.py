"""The sources and the boundary data of a problem as b = f + E^T F - E^T C S on a grid.

With ghost cells the equation is E^T C (E u + d) = f, where d is what the data add to the
differences on the walls. So for any grid function l, v = u - l has the source f - E^T C (E l + d).
A lift that takes the data makes S = E l + d bounded, however fine the grid.
"""

from dataclasses import replace

import sympy

from pdeq.compiler.discretization.data_terms import add_data, has_plain_films
from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem
from pdeq.compiler.discretization.lines import ONE
from pdeq.compiler.discretization.loads import (
    Load,
    point_load,
)
from pdeq.compiler.discretization.ramps import dirichlet_lift
from pdeq.compiler.discretization.strong_form import smooth_lift_terms
from pdeq.compiler.discretization.terms import Terms, cell_field
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import is_smooth

FORMULA_BITS = 40  # a grid fine enough to leave every kink where it is


def with_source(
    discrete: DiscreteProblem,
    problem: ContinuousProblem,
    smooth_lift: bool = False,
    point_n: int | None = None,
) -> DiscreteProblem:
    """The matrix of `discrete`, with the sources and the boundary data of `problem`.

    With `smooth_lift`, the lift is `problem.lift`, and the operator is applied to it in the
    continuum. A fourth-order equation always takes that route, and so do tabulated data.
    With `point_n`, point sources are spread over the cells of that coarser grid.
    """
    terms, box = Terms(discrete, problem.box), problem.box
    if _takes_smooth_lift(problem) or (smooth_lift and not problem.operator.robin):
        terms.fluxes[VALUE] += [problem.source, *smooth_lift_terms(problem, terms.n)]
        lift = problem.lift
    else:
        terms.add_load(Load(problem.source, {}))
        # The matrix may hold couplings that the operator of a functional leaves out.
        mixed = any(
            entry.row != entry.column
            for entry in discrete.entries
            if min(entry.row, entry.column) >= 0
        )
        films = has_plain_films(problem) and discrete.symmetric and not mixed
        frame, ramps = dirichlet_lift(problem, terms.n, films)
        add_data(terms, problem, frame, ramps, films)
        lift = sympy.Add(frame, *(ramp.value() for ramp in ramps))
    for axis, flux in problem.flux.items():
        terms.add_divergence(flux, axis, problem.operator.diffusion.get((axis, axis), ONE))
    for point in problem.points:
        terms.add_load(point_load(point, terms.rulers, min(point_n or terms.n, terms.n)))
    return replace(
        discrete,
        source=cell_field(terms.fluxes.pop(VALUE), box, terms.n, may_cancel=lift != 0),
        fluxes=terms.row_fields(terms.fluxes),
        slopes=terms.row_fields(terms.slopes),
        lift=None if lift == 0 else cell_field([lift], box, terms.n),
        mean_free=False,
    )


def lift_formula(problem: ContinuousProblem) -> sympy.Expr:
    """The lift of `with_source`, less any ramps beside a break, which depend on the grid."""
    if _takes_smooth_lift(problem):
        return problem.lift
    frame, ramps = dirichlet_lift(problem, FORMULA_BITS, has_plain_films(problem))
    return sympy.Add(frame, *(ramp.value() for ramp in ramps if len(ramp.profiles) == 1))


def _takes_smooth_lift(problem: ContinuousProblem) -> bool:
    """Where there is no other, and where it is linear and already solves the problem."""
    box, operator, lift = problem.box, problem.operator, problem.lift
    values = (value for (_, _, order), value in problem.data.items() if order == 0)
    if operator.order == 4 or any(map(box.is_tabulated, values)):
        return True
    if lift == 0 or problem.unlifted or operator.robin or problem.flux or problem.points:
        return False
    slopes = [lift.diff(x) for x in box.symbols]
    if not all(each.is_number for each in (*slopes, *operator.coefficients)):
        return False
    mixed = any(i != j for i, j in operator.diffusion)
    residual = sympy.Add(problem.source, *smooth_lift_terms(problem, 1))
    return not mixed and is_smooth(residual) and box.is_zero(residual)
