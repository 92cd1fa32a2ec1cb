"""Sources that are not functions: delta functions, and derivatives of what jumps."""

from collections import defaultdict
from dataclasses import dataclass

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Box, Interval
from pdeq.compiler.pde.continuous import PointSource
from pdeq.compiler.pde.pieces import derivative, is_smooth, position
from pdeq.compiler.pde.poles import check_finite
from pdeq.compiler.pde.printing import shown

MAX_IMPULSES = 1000
ONLY_A_SOURCE = (
    "delta(...), or the derivative of a table or of what jumps, can only be a term of the "
    "equation's source. Write a coefficient that jumps in flux form, as in div(c*grad(u))."
)


Divergence = tuple[int, sympy.Expr, sympy.Expr]  # an axis, the flux along it, and a regular part


class Impulse(sympy.Function):
    is_real = True


class Delta(Impulse):
    """Dirac's delta function."""


class Slope(Impulse):
    """Slope(F, x) is the derivative along x of an F that jumps or is a table."""


@dataclass(frozen=True)
class Sources:
    """regular + div(flux) + points."""

    regular: sympy.Expr
    flux: dict[int, sympy.Expr]
    points: tuple[PointSource, ...]


def delta(*arguments: sympy.Expr) -> sympy.Expr:
    if any(argument.is_number for argument in arguments):
        raise PdeqError("delta needs an axis in each argument, as in delta(x - 0.5).")
    return sympy.Mul(*map(Delta, arguments))


def split_source(source: sympy.Expr, box: Box) -> Sources:
    regular: list[sympy.Expr] = []
    flux: dict[int, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    points = []
    for impulses, factor in _by_impulses(source).items():
        if not impulses:
            regular.append(factor)
        elif len(impulses) > 1:
            points.append(_point(impulses, factor, box))
        else:
            as_flux = _line if isinstance(impulses[0], Delta) else _product_rule
            axis, part, rest = as_flux(impulses[0], factor, box)
            flux[axis] += part
            regular.append(rest)
    found = Sources(sympy.Add(*regular), {i: f for i, f in flux.items() if f != 0}, tuple(points))
    for part in (found.regular, *found.flux.values(), *(point.strength for point in points)):
        check_finite(part, box)
    return found


def _by_impulses(source: sympy.Expr) -> dict[tuple[Impulse, ...], sympy.Expr]:
    """The source as a sum of products of impulses, each with its factor."""
    if not source.has(Impulse):
        return {(): source}
    if isinstance(source, Impulse):
        return {(source,): sympy.S.One}
    found: dict[tuple[Impulse, ...], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    if source.is_Add:
        for term in source.args:
            for impulses, factor in _by_impulses(term).items():
                found[impulses] += factor
    elif source.is_Mul:
        first, rest = map(_by_impulses, source.as_two_terms())
        if len(first) * len(rest) > MAX_IMPULSES:
            raise PdeqError(f"The source has more than the limit of {MAX_IMPULSES} impulses.")
        for left, a in first.items():
            for right, b in rest.items():
                found[tuple(sympy.ordered(left + right))] += a * b
    else:
        branches = [(_by_impulses(value), holds) for value, holds in source.args]
        for impulses in dict.fromkeys(key for parts, _ in branches for key in parts):
            found[impulses] = sympy.Piecewise(*((p.get(impulses, 0), c) for p, c in branches))
    return found


def _product_rule(slope: Impulse, factor: sympy.Expr, box: Box) -> Divergence:
    """By factor * d(F) = d(factor * F) - d(factor) * F."""
    flux, x = slope.args
    axis = box.symbols.index(x)
    return axis, factor * flux, -derivative(factor, axis, box) * flux


def _line(impulse: Impulse, factor: sympy.Expr, box: Box) -> Divergence:
    """A delta function as the derivative of a step."""
    (level,) = impulse.args
    if len(level.free_symbols) > 1:
        return _slanted(level, factor, box)
    axis, place, stretch = _root(level, box)
    interval, x = box.intervals[axis], box.symbols[axis]
    strength = _at(factor, {x: place}, box) / stretch
    step = sympy.Piecewise((0, x < place), (strength, True))
    if not interval.periodic:
        return axis, step, sympy.S.Zero
    mean = strength / interval.length  # a sawtooth has no second jump where the axis wraps
    return axis, (step if place != interval.lower else 0) - mean * (x - interval.lower), mean


def _slanted(level: sympy.Expr, factor: sympy.Expr, box: Box) -> Divergence:
    for interval in box.intervals:
        x = interval.symbol
        if is_smooth(level) and not interval.periodic and not box.is_tabulated(level):
            rate = level.diff(x)
            if rate.is_number and rate != 0:
                step = sympy.Piecewise((0, level < 0), (1, True))
                return _product_rule(Slope(step, x), factor / rate, box)
    raise PdeqError(
        f"delta({shown(level)}) is not supported: its argument must be linear in an axis that has "
        "walls. Write a point as delta(x - a)*delta(y - b), and a ring as a thin band."
    )


def _point(impulses: tuple[Impulse, ...], factor: sympy.Expr, box: Box) -> PointSource:
    are_planes = all(isinstance(i, Delta) and len(i.free_symbols) == 1 for i in impulses)
    roots = [_root(impulse.args[0], box) for impulse in impulses] if are_planes else []
    places = {axis: place for axis, place, _ in sorted(roots, key=lambda root: root[0])}
    if len(places) < len(impulses):
        raise PdeqError(
            "A product of delta functions needs an axis for each, as in delta(x - a)*delta(y - b)."
        )
    strength = _at(factor, {box.symbols[axis]: place for axis, place in places.items()}, box)
    return PointSource(places, strength / sympy.Mul(*(stretch for _, _, stretch in roots)))


def _root(level: sympy.Expr, box: Box) -> tuple[int, sympy.Expr, sympy.Expr]:
    """The axis, the place and the stretch s of delta(s * (x - place))."""
    (x,) = level.free_symbols
    if x not in box.symbols or not is_smooth(level) or not level.diff(x).is_number:
        raise PdeqError(f"delta({shown(level)}) must be linear in an axis, as delta(x - 0.5) is.")
    axis, rate = box.symbols.index(x), level.diff(x)
    return axis, _inside(-level.subs(x, 0) / rate, box.intervals[axis]), abs(rate)


def _inside(place: sympy.Expr, interval: Interval) -> sympy.Expr:
    low, here, high = map(position, (interval.lower, place, interval.upper))
    where = f"The delta function at {interval.name} = {shown(place)}"
    if not low <= here <= high:
        ends = ", ".join(map(shown, interval.ends))
        raise PdeqError(f"{where} lies outside the domain, [{ends}].")
    if here in (low, high) and not interval.periodic:
        raise PdeqError(
            f"{where} lies on a wall, so it is unclear how much of it is inside. Move it into the "
            "domain, or give it as a flux under [boundary]."
        )
    return interval.lower if here in (low, high) else place


def _at(factor: sympy.Expr, places: dict[sympy.Symbol, sympy.Expr], box: Box) -> sympy.Expr:
    if box.is_tabulated(factor):
        raise PdeqError("A table has no value at a point, so it cannot multiply delta(...).")
    return factor.subs(places)
