"""From the equation and the boundary conditions as typed to a problem in flux form."""

from dataclasses import replace

import sympy

from pdeq.compiler.discretization.compatibility import check_compatible
from pdeq.compiler.discretization.lift import build_lift
from pdeq.compiler.discretization.resonance import check_not_resonant
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.boundary import read_boundary
from pdeq.compiler.frontend.cautions import cautions
from pdeq.compiler.frontend.curvilinear import off_the_axis, volume_element
from pdeq.compiler.frontend.ellipticity import principal_sign
from pdeq.compiler.frontend.flux_form import Faces, conductivity, flux_form
from pdeq.compiler.frontend.impulses import split_source
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.frontend.parser import parse_equations
from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.statement import Statement
from pdeq.compiler.frontend.text import reading
from pdeq.compiler.frontend.time_axis import check_forward, read_evolution, split_rate
from pdeq.compiler.frontend.unsupported import SYSTEM, causes
from pdeq.compiler.frontend.wall_fluxes import crossed_faces, wall_data
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import ContinuousProblem, Operator
from pdeq.compiler.pde.poles import check_finite


def read_problem(statement: Statement, scope: Scope) -> tuple[ContinuousProblem, list[str]]:
    """The problem, and warnings."""
    try:
        return _read(statement, scope)
    except PdeqError as refusal:
        found = causes(statement, scope)
        if not found or (len(found) == 1 and found[0] in str(refusal)):
            raise
        listed = "".join(f"\n  - {cause}" for cause in found)
        message = f"The problem is refused for {len(found)} reasons:{listed}"
        raise PdeqError(message if len(found) > 1 else found[0]) from None


def _read(statement: Statement, scope: Scope) -> tuple[ContinuousProblem, list[str]]:
    capacity, typed = _parse(statement.equation, scope)
    volume = volume_element(typed, scope.box)
    weighted = _weighted(typed, volume)
    _check_coefficients(weighted, scope.box)
    sign = principal_sign(weighted, scope.box, scope.unknown)  # it matters more than the boundary
    box, conditions = read_boundary(statement.boundary, scope, typed.order)
    is_mixed = any(len(set(shape.axes)) > 1 for shape in typed.terms)
    if typed.order == 2 and (is_mixed or any(each.is_conormal for each in conditions.values())):
        typed = _parse(statement.equation, replace(scope, in_order=True))[1]
    tensor = conductivity(typed.times(sign))
    crossed = crossed_faces(conditions, tensor, box)
    conormal = [face for face in crossed if conditions[face].is_conormal]

    if scope.time:
        check_forward(sign * volume * capacity, typed.order, scope)
        operator = _per_capacity(typed, capacity, box, scope.unknown, conormal)
        scale = 1 / (sign * capacity)
    else:
        has_robin = any(() in condition.terms for condition in conditions.values())
        equation = (_weighted(typed, volume) if conormal else weighted).times(sign)
        operator, divisor = flux_form(equation, box, scope.unknown, conormal, anchored=has_robin)
        scale = volume * divisor
    walls = wall_data(conditions, operator, box)
    clamped = tuple(face for face, condition in conditions.items() if condition.is_clamped)
    operator = replace(operator, robin=walls.robin, clamped=clamped)
    with reading("the equation"):
        sources = split_source(-sign * typed.free * scale, box)
    problem = ContinuousProblem(
        box,
        operator,
        sources.regular,
        walls.data,
        *build_lift(box, operator, walls.data),
        flux=sources.flux,
        points=sources.points,
        inflow=walls.inflow,
        conductivity=tensor,
        scale=scale,
        evolution=read_evolution(statement.initial, scope),
    )
    if problem.evolution is None:
        check_compatible(problem)
        check_not_resonant(problem)
    sloped = [face for face in crossed if conditions[face].word == "neumann"]
    return problem, cautions(problem, sloped)


def _parse(text: str, scope: Scope) -> tuple[sympy.Expr, Linear]:
    """The coefficient of u_t, and the other terms."""
    with reading("the equation"):
        equation, *others = parse_equations(text, scope)
        if others:
            raise PdeqError(SYSTEM.format(names=""))
        if scope.time is None:
            return sympy.S.Zero, equation
        parts = (equation.free, *(shape.front * c for shape, c in equation.terms.items()))
        if any(part.has(scope.time.symbol) for part in parts):
            raise PdeqError("Data that depend on time are not supported.")
        return split_rate(equation, scope)


def _per_capacity(
    equation: Linear, capacity: sympy.Expr, box: Box, unknown: str, conormal: Faces
) -> Operator:
    """The A of u_t = -A u + f."""
    divided = _weighted(equation, 1 / capacity)
    try:
        _check_coefficients(divided, box)
        operator, divisor = flux_form(divided, box, unknown, conormal, anchored=True)
        if divisor == 1:
            return operator
    except PdeqError:
        if capacity.is_number and volume_element(equation, box) == 1:
            raise
    raise PdeqError(
        f"With time, the equation must take the form {unknown}_t = div(k*grad({unknown})) + ... "
        "with finite coefficients. So a heat capacity must be smooth and positive, and a cylinder "
        "or a sphere must be hollow."
    )


def _weighted(equation: Linear, factor: sympy.Expr) -> Linear:
    """The terms in u, times a factor that may cancel their poles."""
    if factor.is_number:
        return Linear(terms=equation.terms).times(factor)
    parts = (
        Linear(terms={shape: part}).times(factor)
        for shape, c in equation.terms.items()
        for part in ([c] if shape.outer or len(shape.axes) > 1 else sympy.Add.make_args(c))
    )
    return Linear().plus(*parts)


def _check_coefficients(equation: Linear, box: Box) -> None:
    inside = off_the_axis(conductivity(equation), box) if equation.order == 2 else box
    with reading("the equation"):
        for shape, c in equation.terms.items():
            check_finite(c, inside, on_faces=len(shape.axes) > 1)
            check_finite(shape.front, inside, on_faces=True)
