"""The names that a problem defines: its axes, parameters and tables."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.algebra import Value, holds_unknown
from pdeq.compiler.frontend.parser import parse_expression, parse_value
from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.frontend.tokens import canonical_name, tokenize
from pdeq.compiler.pde.box import Box, Interval

MAX_DIMENSIONS = 12
MAX_NAMES = 1000
MAX_NAME_LENGTH = 64


def read_definitions(
    domain: Mapping[str, Any],
    parameters: Mapping[str, Any],
    data: Mapping[str, Any],
    folder: Path | None,
) -> Scope:
    """The scope of the equation. Its box has walls, until the boundary is read."""
    if not 1 <= len(domain) <= MAX_DIMENSIONS:
        raise PdeqError(
            f"The domain needs 1 to {MAX_DIMENSIONS} axes, such as x = [0, 1], not {len(domain)}."
        )
    _check_names([*domain, *parameters, *data], list(domain))
    domain, parameters, data = (
        {canonical_name(name): value for name, value in group.items()}
        for group in (domain, parameters, data)
    )
    # The bounds may use parameters, and parameters may use the axes and the tables.
    unit = tuple(Interval(name, sympy.S.Zero, sympy.S.One) for name in domain)
    draft = _scope(Box(unit), parameters)
    intervals = tuple(_interval(name, ends, draft) for name, ends in domain.items())
    tables = {}
    if data:
        from pdeq.compiler.frontend.tables import read_tables

        tables = read_tables(data, intervals, folder)
    scope = _scope(Box(intervals, tables), parameters)
    for value in scope.parameters.values():
        value()
    return scope


def _check_names(names: list[str], axes: list[str]) -> None:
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
        if name == "u" or (name.startswith("u_") and set(name[2:]) <= set(axes)):
            raise PdeqError(f"'{name}' cannot be defined: it stands for the unknown.")
        if name in seen:
            raise PdeqError(f"The name '{name}' is defined twice.")
        seen.add(name)


def _scope(box: Box, parameters: Mapping[str, Any]) -> Scope:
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
                    raise PdeqError("A parameter must not hold the unknown u.")
            open_names.pop()
        return values[name]

    scope = Scope(box, {name: partial(value, name) for name in parameters})
    return scope


def _interval(name: str, ends: Any, scope: Scope) -> Interval:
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
            raise PdeqError(f"The lower bound, {lower}, must be below the upper bound, {upper}.")
        if not 1e-30 <= length <= 1e30 or length < 1e-9 * abs(float(upper)):
            raise PdeqError(
                "The length must be from 1e-30 to 1e30, and at least 1e-9 of the bounds. "
                "Shift or rescale the axis."
            )
    return Interval(name, lower, upper)
