"""The numbers to read from the solution: quadratic forms of u, and linear functionals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend import algebra
from pdeq.compiler.frontend.parser import parse_expression, parse_value
from pdeq.compiler.frontend.pauli import (
    Pauli,
    is_operator,
    parse_fermion,
    parse_pauli,
    read_operator,
)
from pdeq.compiler.frontend.scope import Scope, matching
from pdeq.compiler.frontend.text import as_text
from pdeq.compiler.frontend.tokens import canonical_name
from pdeq.compiler.pde.box import Interval
from pdeq.compiler.pde.poles import check_finite
from pdeq.compiler.pde.printing import shown

OPERATORS = {"pauli": parse_pauli, "fermion": parse_fermion}
ON_A_WALL = 1e-12  # of the axis's length: a coordinate this close to an end is that end


@dataclass(frozen=True)
class Weight:
    """The integral of expression * u^2 over the domain."""

    expression: sympy.Expr


@dataclass(frozen=True)
class Integral:
    """The integral of constant + weight * u + the sum of slopes[i] * d_i u over the domain."""

    weight: sympy.Expr
    slopes: Mapping[int, sympy.Expr]
    constant: sympy.Expr


@dataclass(frozen=True)
class PointValue:
    point: tuple[sympy.Expr, ...]


@dataclass(frozen=True)
class WallFlux:
    """The integral of n . (k grad u) over a face, for the outward normal n. Side 0 is the lower."""

    axis: int
    side: int


@dataclass(frozen=True)
class Effective:
    """A periodic cell's mean flux along an axis, for a unit mean gradient along it."""

    axis: int


LinearObservable: TypeAlias = Integral | PointValue | WallFlux
Observable: TypeAlias = Weight | Pauli | LinearObservable | Effective


def read_observable(given: Any, scope: Scope) -> Observable:
    if isinstance(given, Weight):
        given = given.expression
    kind = "weight"
    if isinstance(given, Mapping):
        keys, kinds = [str(key).strip().lower() for key in given], (*READERS, *OPERATORS)
        if len(keys) != 1 or keys[0] not in kinds:
            hint = "".join(suggestion(key, kinds) for key in keys[:1])
            raise PdeqError(
                f"An observable is a weight, or a table with one key: {', '.join(kinds)}.{hint}"
            )
        (kind,), (given,) = keys, given.values()
    if is_operator(given) and kind in ("weight", *OPERATORS):
        return read_operator(given)
    return OPERATORS[kind](as_text(given)) if kind in OPERATORS else READERS[kind](given, scope)


def _weight(given: Any, scope: Scope) -> Weight:
    weight = parse_expression(as_text(given), scope)
    check_finite(weight, scope.box)
    return Weight(weight)


def _integral(given: Any, scope: Scope) -> Integral:
    text = as_text(given)
    integrand = algebra.scalar(parse_value(text, scope))
    if not integrand.terms:
        raise PdeqError(f"The integrand '{text}' does not hold the unknown.")
    if integrand.order > 1 or any(shape.outer for shape in integrand.terms):
        raise PdeqError(
            f"The integrand '{text}' may hold only the unknown and its first derivatives, each "
            "times a coefficient."
        )
    terms = {shape.inner: c for shape, c in integrand.terms.items()}
    for part in (*terms.values(), integrand.free):
        check_finite(part, scope.box)
    slopes = {index[0]: c for index, c in terms.items() if index}
    return Integral(terms.get((), sympy.S.Zero), slopes, integrand.free)


def _value(given: Any, scope: Scope) -> PointValue:
    intervals = scope.box.intervals
    if isinstance(given, Mapping):
        by_axis = {_axis(name, scope): value for name, value in given.items()}
        given = [by_axis[axis] for axis in sorted(by_axis)]
    elif not (isinstance(given, list | tuple | np.ndarray | sympy.Tuple) and np.iterable(given)):
        given = [given]
    if len(given) != len(intervals):
        raise PdeqError(
            f"A point needs one coordinate for each of {', '.join(scope.axis_names)}, but "
            f"{len(given)} {'is' if len(given) == 1 else 'are'} given."
        )
    point = tuple(_coordinate(c, axis, scope) for c, axis in zip(given, intervals, strict=True))
    for place, interval in zip(point, intervals, strict=True):
        if not float(interval.lower) <= float(place) <= float(interval.upper):
            raise PdeqError(
                f"The point is outside the domain: {interval.name} = {float(place):.15g} is not "
                f"between {shown(interval.lower)} and {shown(interval.upper)}."
            )
    return PointValue(point)


def _flux(given: Any, scope: Scope) -> WallFlux:
    text = as_text(given)
    name, equals, place = text.replace("==", "=").partition("=")
    if not equals:
        first = scope.box.intervals[0]
        raise PdeqError(f"Name the face as in '{first.name} = {shown(first.upper)}', not '{text}'.")
    axis = _axis(name, scope, f"The face '{text}' does not exist. ")
    interval = scope.box.intervals[axis]
    position = _coordinate(place, interval, scope)
    if position not in interval.ends:
        faces = " and ".join(f"{interval.name} = {shown(end)}" for end in interval.ends)
        raise PdeqError(f"The face '{text}' does not exist. The faces of that axis are {faces}.")
    if interval.periodic:
        raise PdeqError(
            f"The face '{text}' does not exist, since {interval.name} is periodic and has no "
            "walls. Use an integral, or `effective`, for the mean flux."
        )
    return WallFlux(axis, interval.ends.index(position))


def _effective(given: Any, scope: Scope) -> Effective:
    axis = _axis(as_text(given), scope)
    if walls := [interval.name for interval in scope.box.intervals if not interval.periodic]:
        raise PdeqError(
            f"An effective conductivity needs a periodic cell, but there are walls on "
            f"{', '.join(walls)}. Make every axis periodic, or ask for the flux through a wall."
        )
    return Effective(axis)


def _axis(given: Any, scope: Scope, lead: str = "") -> int:
    names, word = scope.axis_names, canonical_name(as_text(given).strip())
    name = matching(word, names)
    if name is None:
        raise PdeqError(
            f"{lead}'{word}' is not an axis of space ({', '.join(names)}).{suggestion(word, names)}"
        )
    return names.index(name)


def _coordinate(given: Any, interval: Interval, scope: Scope) -> sympy.Expr:
    place = parse_expression(as_text(given), scope)
    if not (place.is_number and place.is_real):
        raise PdeqError(f"The coordinate '{as_text(given).strip()}' must be a real number.")
    reach = ON_A_WALL * float(interval.length)
    return next((end for end in interval.ends if abs(float(place - end)) <= reach), place)


READERS: dict[str, Callable[[Any, Scope], Observable]] = {
    "weight": _weight,
    "integral": _integral,
    "value": _value,
    "flux": _flux,
    "effective": _effective,
}
