"""The names that a problem defines: its axes, parameters and tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.algebra import Value, holds_unknown
from pdeq.compiler.frontend.boundary import periodic_axes
from pdeq.compiler.frontend.parser import parse_expression, parse_value
from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.statement import Statement
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.frontend.time_axis import time_axis
from pdeq.compiler.frontend.tokens import canonical_name, tokenize
from pdeq.compiler.frontend.unknown import undefined_names
from pdeq.compiler.pde.box import Array, Box, Interval
from pdeq.compiler.pde.grid import Face
from pdeq.compiler.pde.printing import shown

MAX_DIMENSIONS = 12
MAX_NAMES = 1000
MAX_NAME_LENGTH = 64


def read_definitions(statement: Statement, folder: Path | None) -> tuple[Scope, list[str]]:
    """The scope of the equation, and warnings. Until the boundary is read, every wall of its box
    is a Dirichlet face."""
    if not 1 <= len(statement.domain) <= MAX_DIMENSIONS:
        raise PdeqError(
            f"The domain needs 1 to {MAX_DIMENSIONS} axes, such as x = [0, 1], "
            f"not {len(statement.domain)}."
        )
    groups = (statement.domain, statement.parameters, statement.data)
    _check_names([name for group in groups for name in group])
    domain, parameters, data = ({canonical_name(k): v for k, v in g.items()} for g in groups)
    time = time_axis(statement)
    periodic = periodic_axes(statement.boundary, list(domain))

    def on(intervals: list[Interval], tables: Mapping[str, Array]) -> Scope:
        box = Box(tuple(each for each in intervals if each.name != time), tables)
        return Scope(box, time=next((each for each in intervals if each.name == time), None))

    # The bounds may use parameters, and parameters may use the axes and the tables.
    draft = on([Interval(name, sympy.S.Zero, sympy.S.One) for name in domain], {})
    naming = _naming(statement, _with_parameters(draft, parameters | data))
    draft = _with_parameters(replace(draft, **naming), parameters)
    intervals = [_interval(name, ends, name in periodic, draft) for name, ends in domain.items()]
    tables, warnings = {}, []  # type: ignore[var-annotated]
    if data:
        from pdeq.compiler.frontend.tables import read_tables

        tables, warnings = read_tables(data, on(intervals, {}).box.intervals, folder)
    scope = _with_parameters(replace(on(intervals, tables), **naming), parameters)
    for value in scope.parameters.values():
        value()
    return scope, warnings


def _naming(statement: Statement, scope: Scope) -> dict[str, Any]:
    """The unknown, and the other names that have no definition."""
    names = undefined_names(statement.equation, statement.conditions, scope)
    u, *others = names or ("u",)
    axes = {*scope.axis_names, *scope.time_names}
    for name in scope.names:
        if name == u or (name.startswith(f"{u}_") and set(name[len(u) + 1 :]) <= axes):
            raise PdeqError(f"'{name}' cannot be defined: it stands for the unknown.")
    return {"unknown": u, "undefined": tuple(others)}


def _check_names(names: list[str]) -> None:
    if len(names) > MAX_NAMES:
        raise PdeqError(f"The problem defines more than {MAX_NAMES} names.")
    seen = set()
    for name in names:
        try:
            is_word = [token.kind for token in tokenize(name)] == ["name", "end"]
        except PdeqError:
            is_word = False
        if not is_word or len(name) > MAX_NAME_LENGTH or "." in name:
            raise PdeqError(
                f"'{name:.80}' cannot be a name: use up to {MAX_NAME_LENGTH} letters, digits and "
                "underscores, and begin with a letter."
            )
        name = canonical_name(name)
        if name in seen:
            raise PdeqError(f"The name '{name}' is defined twice.")
        seen.add(name)


def _with_parameters(bare: Scope, parameters: Mapping[str, Any]) -> Scope:
    """Parameters are read when first used, so they may be listed in any order."""
    values: dict[str, Value] = {}
    open_names: list[str] = []

    def value(name: str) -> Value:
        if name in open_names:
            cycle = " -> ".join([*open_names[open_names.index(name) :], name])
            raise PdeqError(f"The parameters are defined in a circle: {cycle}.")
        if name not in values:
            open_names.append(name)
            with reading(f"the parameter {name}"):
                values[name] = parse_value(as_text(parameters[name]), scope)
                if holds_unknown(values[name]):
                    raise PdeqError(
                        f"A parameter must not hold the unknown {scope.unknown}. Write a linear "
                        "term in the equation itself; a coefficient that depends on the unknown "
                        "makes the problem non-linear."
                    )
            open_names.pop()
        return values[name]

    scope = replace(bare, parameters={name: partial(value, name) for name in parameters})
    return scope


def _interval(name: str, ends: Any, periodic: bool, scope: Scope) -> Interval:
    with reading(f"the domain of {name}"):
        if isinstance(ends, sympy.Interval):
            ends = ends.start, ends.end
        if isinstance(ends, str | Mapping) or not hasattr(ends, "__len__") or len(ends) != 2:
            raise PdeqError("Two bounds are needed, as in [0, 1].")
        lower, upper = (parse_expression(as_text(end), scope) for end in ends)
        if not (lower.is_number and upper.is_number):
            raise PdeqError("The bounds must be constants, since the domain is a box.")
        length = float(upper) - float(lower)
        if not length > 0:
            raise PdeqError(
                f"The lower bound, {shown(lower)}, must be below the upper bound, {shown(upper)}."
            )
        if not 1e-30 <= length <= 1e30 or length < 1e-9 * abs(float(upper)):
            raise PdeqError(
                "The length must be from 1e-30 to 1e30, and at least 1e-9 of the bounds. "
                "Shift or rescale the axis."
            )
    face: Face = "periodic" if periodic else "dirichlet"
    return Interval(name, lower, upper, (face, face))
