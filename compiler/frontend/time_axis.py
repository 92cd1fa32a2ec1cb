"""The time axis of a heat equation, and the split of its equation into u_t and the rest."""

import re

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend import algebra
from pdeq.compiler.frontend.ellipticity import least_value, off_the_walls
from pdeq.compiler.frontend.impulses import Impulse
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.frontend.parser import parse_value
from pdeq.compiler.frontend.scope import TIME_NAMES, Scope, matching
from pdeq.compiler.frontend.statement import Statement
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.frontend.tokens import canonical_name
from pdeq.compiler.pde.continuous import Evolution
from pdeq.compiler.pde.poles import check_finite
from pdeq.compiler.pde.printing import shown


def time_axis(statement: Statement) -> str | None:
    """The axis that has no boundary condition, if there is an initial state. It must be known
    before the equation is read, since grad, div and laplace leave it out."""
    if statement.initial is None:
        return None
    axes = [canonical_name(name) for name in statement.domain]
    bounded = {matching(canonical_name(key), axes) for key in statement.boundary}
    free = [name for name in axes if name not in bounded]
    named = [name for name in axes if name.lower() in TIME_NAMES]
    time = free[0] if len(free) == 1 else next((name for name in named if name in free), None)
    if time is None and named:
        raise PdeqError(
            f"The time axis, {named[0]}, takes no boundary condition: `initial` gives the state at "
            "its start. Take it out of [boundary]."
        )
    if time is None or len(axes) == 1:
        raise PdeqError(
            "`initial` needs an axis of space and a time axis under [domain], as in t = [0, 1]. "
            "The time axis is the one that has no boundary condition."
        )
    return time


def read_state(given: object, scope: Scope, side: int) -> sympy.Expr:
    """A formula for the unknown, at the first time (side 0) or the last. It may begin 'u = '."""
    text = as_text(given)
    named = re.match(r"\s*(\w+)\s*(\([\w\s,.]*\))?\s*=(?!=)", text)
    if named and scope.is_unknown(named[1]):
        text = " " * named.end() + text[named.end() :]
    state = algebra.scalar(parse_value(text, scope))
    if state.free.has(Impulse):
        raise PdeqError("It must be a function. For delta(...), take a narrow Gaussian.")
    if state.terms:
        raise PdeqError(f"'{text.strip()}' must not hold the unknown {scope.unknown}.")
    value = state.free.subs(scope.time.symbol, scope.time.ends[side]) if scope.time else state.free
    check_finite(value, scope.box)
    return value


def read_evolution(initial: object, scope: Scope) -> Evolution | None:
    if scope.time is None:
        return None
    with reading("the initial state"):
        return Evolution(scope.time.name, scope.time.length, read_state(initial, scope, side=0))


def split_rate(equation: Linear, scope: Scope) -> tuple[sympy.Expr, Linear]:
    """The coefficient of u_t, and the other terms."""
    assert scope.time is not None
    time, u_t = scope.box.dimensions, f"{scope.unknown}_{scope.time.name}"
    rates = {shape: c for shape, c in equation.terms.items() if time in shape.axes}
    if not rates:
        raise PdeqError(f"`initial` is given, but the equation has no term in {u_t}.")
    if any(shape.axes != (time,) for shape in rates):
        raise PdeqError(f"The only derivative in time that is supported is {u_t}.")
    rest = {shape: c for shape, c in equation.terms.items() if shape not in rates}
    return sympy.Add(*(s.front * c for s, c in rates.items())), Linear(equation.free, rest)


def check_forward(capacity: sympy.Expr, order: int, scope: Scope) -> None:
    """`capacity` is the coefficient of u_t once the principal part is positive."""
    assert scope.time is not None
    box, u_t = scope.box, f"{scope.unknown}_{scope.time.name}"
    if order != 2:
        raise PdeqError("Time dependence is supported for equations of second order in space only.")
    check_finite(capacity, box)
    if np.median(box.probe(capacity)) < 0:
        raise PdeqError(
            f"The equation runs diffusion backward in time, which is ill-posed. Check the sign of "
            f"{u_t}. If the state is known at the last time, as an option's payoff is, take the "
            "time that is left as the axis."
        )
    least, point = least_value(capacity, box)
    if least < 0 or (least == 0 and least_value(capacity, off_the_walls(box))[0] <= 0):
        raise PdeqError(
            f"The coefficient of {u_t}, {shown(capacity)}, must be positive, but is "
            f"{least:.3g}{box.describe(point, capacity)}."
        )
