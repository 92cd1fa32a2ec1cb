"""Every reason why a problem is beyond pdeq: waves, data in time, systems and non-linear terms."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.frontend.parser import nonlinear, parse_equations
from pdeq.compiler.frontend.scope import NEEDS_TIME, TIME_NAMES, Scope, matching
from pdeq.compiler.frontend.statement import Statement
from pdeq.compiler.frontend.tokens import canonical_name
from pdeq.compiler.frontend.unknown import differentiated_names
from pdeq.compiler.pde.box import Box, Interval

SYSTEM = (
    "Systems are not supported: give one equation for one unknown{names}. If the coupling runs "
    "one way, solve the equations in turn, and pass each result to the next as a table."
)
WAVE = (
    "Waves, with a second derivative in time, are not supported. For one frequency w, solve the "
    "Helmholtz equation that has -w^2*{u} in place of {u}_{t}{t}."
)
DATA_IN_TIME = (
    "Data that depend on time are not supported, and {places} on {t}. Split the time into stages "
    "with fixed data, and start each from the last one's result, as a table."
)


def causes(statement: Statement, scope: Scope) -> list[str]:
    """Found by reading on past each fault, with every differentiated name as the unknown."""
    others = [n for n in differentiated_names(statement.equation, scope) if n != scope.unknown]
    terms: list[str] = []
    lenient = replace(
        _with_time(statement, scope),
        also_unknown=tuple(others),
        nonlinear=terms,
    )
    equations = _parsed(statement.equation, lenient)
    on_faces = replace(lenient, face=(0, 0))
    conditions = [each for text in statement.conditions for each in _parsed(text, on_faces)]
    found = []
    if others or len(equations) > 1:
        names = (
            f", not {', '.join([scope.unknown, *others[:-1]])} and {others[-1]}" if others else ""
        )
        found.append(SYSTEM.format(names=names))
    if terms:
        found.append(nonlinear(list(dict.fromkeys(terms)), scope))
    return found + _in_time(equations, conditions, lenient, has_initial=scope.time is not None)


def _with_time(statement: Statement, scope: Scope) -> Scope:
    """Without `initial`, time is an axis with no boundary condition, or is called t."""
    if scope.time or scope.box.tables:
        return scope
    bounded = {matching(canonical_name(key), scope.axis_names) for key in statement.boundary}
    intervals = scope.box.intervals
    suspects = [i for i in intervals if i.name.lower() in TIME_NAMES]
    suspects += [i for i in intervals if i.name not in bounded]
    if suspects and len(intervals) > 1:
        space = tuple(each for each in intervals if each is not suspects[0])
        return replace(scope, box=Box(space), time=suspects[0])
    if "t" in scope.names:
        return scope
    return replace(scope, time=Interval("t", sympy.S.Zero, sympy.S.One))


def _parsed(text: str, scope: Scope) -> list[Linear]:
    with suppress(PdeqError):
        return parse_equations(text, scope)
    return []


def _in_time(
    equations: list[Linear], conditions: list[Linear], scope: Scope, has_initial: bool
) -> list[str]:
    if scope.time is None:
        return []
    time, t = scope.box.dimensions, scope.time.symbol
    order = max((shape.axes.count(time) for e in equations for shape in e.terms), default=0)
    is_wave = order == 2 and (has_initial or any(_is_wave(e, scope) for e in equations))
    if not (has_initial or is_wave or order == 1):
        return []
    places = {
        "the source": [e.free for e in equations],
        "a coefficient": [s.front * c for e in equations for s, c in e.terms.items()],
        "a boundary condition": [c for e in conditions for c in (e.free, *e.terms.values())],
    }
    varying = [place for place, parts in places.items() if any(part.has(t) for part in parts)]
    found = [WAVE.format(u=scope.unknown, t=t)] if is_wave else []
    if varying:
        verb = " depend" + "s" * (len(varying) == 1)
        found.append(DATA_IN_TIME.format(places=" and ".join(varying) + verb, t=t))
    return found + [NEEDS_TIME] * (order == 1 and not has_initial)


def _is_wave(equation: Linear, scope: Scope) -> bool:
    """Whether the second derivative in time has the opposite sign to one in space."""
    signs = {
        (
            shape.axes[0] == scope.box.dimensions,
            np.median(scope.space_time.probe(shape.front * c)) > 0,
        )
        for shape, c in equation.terms.items()
        if len(shape.axes) == 2 and len(set(shape.axes)) == 1
    }
    is_named = scope.time is not None and scope.time.name.lower() in TIME_NAMES
    return is_named and (equation.order > 2 or any((False, not s) in signs for t, s in signs if t))
