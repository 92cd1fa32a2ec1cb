"""Where an expression jumps or bends, and its smooth pieces along an axis."""

from bisect import bisect
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.noise import Noise
from pdeq.compiler.pde.printing import shown

MAX_PIECES = 256

Piece = tuple[sympy.Expr, sympy.Expr, sympy.Expr]  # start, end, value

_KINKS = (sympy.Abs, sympy.Min, sympy.Max)


class NotDifferentiableError(PdeqError):
    """The derivative of a table, or of an expression that jumps, was needed."""


def is_smooth(expression: sympy.Expr) -> bool:
    return not expression.has(sympy.Piecewise, Noise, *_KINKS)


def levels(expression: sympy.Expr) -> list[float]:
    """The values that a constant times a choice among constants may take. Otherwise none."""
    factor, choice = expression.as_independent(*expression.free_symbols, as_Add=False)
    if not isinstance(choice, sympy.Piecewise):
        return []
    values = [factor * value for value, _ in choice.args]
    are_real = all(value.is_number and value.is_real for value in values)
    return [float(value) for value in values] if are_real else []


def derivative(expression: sympy.Expr, axis: int, box: Box, wrap: bool = True) -> sympy.Expr:
    """The derivative, refused where it would hold a delta function."""
    if not box.varies(expression, axis):
        return sympy.S.Zero
    if jumps(expression, axis, box) or (wrap and jumps_at_wrap(expression, axis, box)):
        fault = "is a table" if box.is_tabulated(expression) else "jumps"
        name = box.intervals[axis].name
        raise NotDifferentiableError(
            f"The derivative of {shown(expression)} along {name} is needed, but it {fault}. "
            f"Write such a coefficient in flux form, as in diff(c*u_{name}, {name})."
        )
    return derivative_of_pieces(expression, box.symbols[axis])


def derivative_of_pieces(expression: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """The derivative between the jumps."""
    return without_kinks(expression).diff(x)


def jumps(expression: sympy.Expr, axis: int, box: Box) -> bool:
    """Whether the expression may jump inside the box along this axis."""
    if box.is_tabulated(expression) or expression.has(Noise):
        return True
    x = box.symbols[axis]
    return bool(curved_conditions(expression, x) or jump_points(expression, axis, box))


def jumps_at_wrap(expression: sympy.Expr, axis: int, box: Box) -> bool:
    if not box.intervals[axis].periodic:
        return False
    found = pieces(expression, axis, box)
    gap = box.on_face(found[0][2], axis, 0) - box.on_face(found[-1][2], axis, 1)
    return not _is_negligible(gap, expression, box)


def jump_points(expression: sympy.Expr, axis: int, box: Box) -> list[sympy.Expr]:
    x = box.symbols[axis]
    return [
        point
        for (_, point, left), (_, _, right) in pairwise(pieces(expression, axis, box))
        if not _is_negligible(left.subs(x, point) - right.subs(x, point), expression, box)
    ]


def curved_conditions(expression: sympy.Expr, x: sympy.Symbol) -> list[Relational]:
    """The conditions that tie x to another axis, such as the rim of a disc."""
    found = [r for r in _conditions(expression) if r.has(x) and r.free_symbols != {x}]
    return sorted(found, key=sympy.default_sort_key)


@lru_cache(maxsize=256)
def pieces(expression: sympy.Expr, axis: int, box: Box) -> tuple[Piece, ...]:
    """The stretches of the axis on which no condition in that coordinate alone changes."""
    interval, x = box.intervals[axis], box.symbols[axis]
    conditions = [r for r in _conditions(expression) if r.free_symbols == {x}]
    low, high = float(interval.lower), float(interval.upper)
    roots = {float(root): root for r in conditions for root in _roots(r.lhs - r.rhs, axis, box)}
    cuts = [interval.lower, *(roots[r] for r in sorted(roots) if low < r < high), interval.upper]
    if len(cuts) > MAX_PIECES + 1:
        raise PdeqError(f"{shown(expression)} has more than {MAX_PIECES} pieces along {x}.")
    found: list[Piece] = []
    for start, end in pairwise(cuts):
        inside = start + (end - start) * sympy.Rational(4999, 10007)
        value = expression.xreplace({r: r.subs(x, inside) for r in conditions})
        if found and found[-1][2] == value:
            start = found.pop()[0]
        found.append((start, end, value))
    return tuple(found)


def break_points(expression: sympy.Expr, axis: int, box: Box) -> list[float]:
    """The ends of the axis, and the jumps and kinks between them."""
    found = pieces(without_kinks(expression), axis, box)
    return [float(found[0][0]), *(float(end) for _, end, _ in found)]


@lru_cache(maxsize=4096)
def position(point: sympy.Expr) -> Fraction:
    """A key that orders points on any grid, much faster than SymPy compares them."""
    exact = point if point.is_Rational else sympy.Rational(point.evalf(60))
    return Fraction(exact.p, exact.q)


def value_at(found: Sequence[Piece], point: sympy.Expr) -> sympy.Expr:
    """The expression of the piece that starts at or before the point."""
    return found[bisect(found, position(point), lo=1, key=lambda piece: position(piece[0])) - 1][2]


def overlaid(base: Sequence[Piece], patches: Sequence[Piece]) -> list[Piece]:
    """The pieces of the base, with the patches in their place. Both are in rising order."""
    cuts = {position(point): point for piece in (*base, *patches) for point in piece[:2]}
    found: list[Piece] = []
    for start, end in pairwise(cuts[key] for key in sorted(cuts)):
        here = position(start)
        covered = any(position(low) <= here < position(high) for low, high, _ in patches)
        value = value_at(patches if covered else base, start)
        found.append((found.pop()[0] if found and found[-1][2] == value else start, end, value))
    return found


def joined(found: Sequence[Piece], x: sympy.Symbol) -> sympy.Expr:
    """One Piecewise, with rising conditions `x < end`."""
    return sympy.Piecewise(
        *((value, x < end) for _, end, value in found[:-1]), (found[-1][2], True)
    )


def _conditions(expression: sympy.Expr) -> list[Relational]:
    """Those on noise are left out, since they change at every voxel."""
    return [r for r in expression.atoms(Relational) if not r.has(Noise)]


def _is_negligible(gap: sympy.Expr, expression: sympy.Expr, box: Box) -> bool:
    return gap == 0 or np.abs(box.probe(gap)).max() <= 1e-12 * np.abs(box.probe(expression)).max()


def without_kinks(expression: sympy.Expr) -> sympy.Expr:
    """abs, min and max as Piecewise, except inside conditions."""
    if not expression.has(*_KINKS):
        return expression
    if isinstance(expression, sympy.Piecewise):
        return sympy.Piecewise(*((without_kinks(v), c) for v, c in expression.args))
    first, *others = map(without_kinks, expression.args)
    if isinstance(expression, sympy.Abs):
        return sympy.Piecewise((-first, expression.args[0] < 0), (first, True))
    if isinstance(expression, sympy.Min | sympy.Max):
        head, rest = expression.args[0], expression.func(*expression.args[1:])
        wins = head < rest if isinstance(expression, sympy.Min) else head > rest
        return sympy.Piecewise((first, wins), (without_kinks(rest), True))
    return expression.func(first, *others)


def _roots(gap: sympy.Expr, axis: int, box: Box) -> list[sympy.Expr]:
    """Every point where the gap changes sign, and perhaps a few more. Exact if the gap is linear
    but for abs, so that no layer is too thin to be found."""
    x, kinks = box.symbols[axis], list(gap.atoms(sympy.Abs))
    if len(kinks) <= 3:
        lines = [
            gap.xreplace({kink: s * kink.args[0] for kink, s in zip(kinks, signs, strict=True)})
            for signs in product((1, -1), repeat=len(kinks))
        ]
        if all(is_smooth(line) and line.diff(x).is_number for line in lines):
            return [-line.subs(x, 0) / line.diff(x) for line in lines if line.diff(x) != 0]

    def is_positive(points: np.ndarray) -> np.ndarray:
        return box.evaluate(gap, [points] * box.dimensions) > 0

    start, end = map(float, box.intervals[axis].ends)
    grid = np.linspace(start, end, 2**14 + 1)
    changes = np.flatnonzero(np.diff(is_positive(grid)))
    low, high = grid[changes], grid[changes + 1]
    for _ in range(60):
        middle = (low + high) / 2
        same = is_positive(middle) == is_positive(low)
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return [_simplest(float(root), 1e-15 * max(abs(start), abs(end))) for root in high]


def _simplest(value: float, tolerance: float) -> sympy.Rational:
    short = Fraction(value).limit_denominator(10**6)
    return sympy.Rational(short if abs(short - value) <= tolerance else value)
