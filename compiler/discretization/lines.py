"""Functions along one axis of a grid, as runs of cells with one formula each, and their exact
differences. Every condition falls midway between two samples, so rounding never decides one."""

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import sympy

from pdeq.compiler.pde.box import Box, Interval
from pdeq.compiler.pde.noise import Noise
from pdeq.compiler.pde.pieces import curved_conditions, pieces, position, without_kinks

CENTRE, FACE = Fraction(1, 2), Fraction(0)  # where sample k lies, less k, in cells
ZERO, ONE = sympy.S.Zero, sympy.S.One

# A quotient loses n bits. Past this n a derivative stands in, if it is as close as CLOSE.
QUOTIENT_BITS = 14
CLOSE = 1e-9

Place = Fraction | int  # in cells from the lower wall
Runs = tuple[tuple[int, sympy.Expr], ...]  # each run's first sample, and its formula


@dataclass(frozen=True)
class Ruler:
    """One axis of a box, cut into 2^n cells."""

    box: Box
    axis: int
    n: int

    @property
    def interval(self) -> Interval:
        return self.box.intervals[self.axis]

    @cached_property
    def symbol(self) -> sympy.Symbol:
        return self.interval.symbol

    @property
    def cells(self) -> int:
        return 2**self.n

    @cached_property
    def step(self) -> sympy.Expr:
        return self.interval.length / self.cells

    def coordinate(self, place: Place) -> sympy.Expr:
        return self.interval.lower + self.step * sympy.Rational(place)

    def place(self, coordinate: sympy.Expr) -> Fraction:
        return position((coordinate - self.interval.lower) / self.step)

    def joined(self, runs: Iterable[tuple[int, sympy.Expr]], offset: Fraction) -> sympy.Expr:
        """One expression for samples at the centres or on the faces."""
        merged = _merged(runs)
        if len(merged) == 1:
            return merged[0][1]
        branches = [
            (value, sympy.Lt(self.symbol, self.coordinate(end + offset - CENTRE), evaluate=False))
            for (_, value), (end, _) in pairwise(merged)
        ]
        return sympy.Piecewise(*branches, (merged[-1][1], True), evaluate=False)

    def polyline(self, knots: Iterable[Place], at: Callable, offset: Fraction) -> Runs:
        """The samples of a function of the place that is linear between the knots."""
        places = sorted({0, self.cells, *(k for k in knots if 0 < k < self.cells)})
        runs: dict[int, sympy.Expr] = {}
        for start, end in pairwise(places):
            value, slope = at(start), Fraction(at(end) - at(start)) / (end - start)
            along = (self.symbol - self.coordinate(start)) * (sympy.Rational(slope) / self.step)
            runs[math.ceil(start - offset)] = sympy.Rational(value) + along
        return _merged(run for run in runs.items() if run[0] + offset < self.cells)


@dataclass(frozen=True)
class Line:
    """Values at the centres along one axis, and on its two walls. They may vary along other axes.
    `gentle` says that the derivative of each run's formula may stand for its differences."""

    ruler: Ruler
    runs: Runs
    walls: tuple[sympy.Expr, sympy.Expr]
    gentle: bool = True

    @staticmethod
    def polyline(ruler: Ruler, knots: Iterable[Place], at: Callable) -> "Line":
        walls = sympy.Rational(at(0)), sympy.Rational(at(ruler.cells))
        return Line(ruler, ruler.polyline(knots, at, CENTRE), walls)

    @cached_property
    def expression(self) -> sympy.Expr:
        return self.ruler.joined(self.runs, CENTRE)

    def __mul__(self, other: "Line") -> "Line":
        firsts = sorted({first for first, _ in self.runs + other.runs})
        runs = _merged((k, _formula(self.runs, k) * _formula(other.runs, k)) for k in firsts)
        walls = self.walls[0] * other.walls[0], self.walls[1] * other.walls[1]
        return Line(self.ruler, runs, walls, self.gentle and other.gentle)

    def pinned(self) -> "Line":
        """With zero on both walls."""
        return replace(self, walls=(ZERO, ZERO))

    def slope(self) -> sympy.Expr:
        """The differences on the faces. That on a Dirichlet wall spans the half cell from the
        wall's value, and that on a Neumann wall is zero."""
        ruler, last = self.ruler, self.ruler.cells - 1
        x, h, faces = ruler.symbol, ruler.step, ruler.interval.faces
        runs: dict[int, sympy.Expr] = {}
        for first, value in self.runs:
            if first:
                runs[first] = _rounded((self.at(first) - self.at(first - 1)) / h)
            runs[first + 1] = difference(value, x, h, self.gentle)
        ends = {0: self.at(0) - self.walls[0], last + 1: self.walls[1] - self.at(last)}
        for (face, rise), kind in zip(ends.items(), faces, strict=True):
            runs[face] = _rounded(2 * rise / h) if kind == "dirichlet" else ZERO
        if ruler.interval.periodic:
            del runs[0]
            runs[last + 1] = _rounded((self.at(0) - self.at(last)) / h)
            if len(self.runs) == 1 and _repeats(self.runs[0][1], ruler):
                return runs[1]
        return ruler.joined(sorted(runs.items()), FACE)

    def at(self, cell: int) -> sympy.Expr:
        point = self.ruler.coordinate(cell + CENTRE)
        return _formula(self.runs, cell).xreplace({self.ruler.symbol: point})


@lru_cache(maxsize=512)
def line_of(expression: sympy.Expr, ruler: Ruler) -> Line:
    """The samples of an expression. A formula that fails on a wall takes the nearest sample."""
    x, runs = ruler.symbol, {}
    plain = without_kinks(expression)
    for start, _, value in pieces(plain, ruler.axis, ruler.box):
        place = ruler.place(start) - CENTRE
        if place.denominator == 1:  # the formula says which side a centre on the jump is on
            runs[int(place)] = plain.subs(x, start)
        runs[math.floor(place) + 1] = value
    found = _merged(run for run in sorted(runs.items()) if run[0] < ruler.cells)

    def wall(value: sympy.Expr, place: int, nearest: Fraction) -> sympy.Expr:
        there = value.xreplace({x: ruler.coordinate(place)})
        fails = there.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.AccumBounds)
        return value.xreplace({x: ruler.coordinate(nearest)}) if fails else there

    walls = wall(found[0][1], 0, CENTRE), wall(found[-1][1], ruler.cells, ruler.cells - CENTRE)
    return Line(ruler, found, walls, all(is_gentle(value, ruler) for _, value in found))


def difference(value: sympy.Expr, x: sympy.Symbol, h: sympy.Expr, gentle: bool) -> sympy.Expr:
    """(value(x + h / 2) - value(x - h / 2)) / h, in a form that keeps its digits."""
    if not value.has(x):
        return ZERO
    if value.is_polynomial(x):
        total, derivative, order = ZERO, value.diff(x), 1
        while derivative != 0:
            total += derivative * (h / 2) ** (order - 1) / math.factorial(order)
            derivative, order = derivative.diff(x, 2), order + 2
        return total
    if gentle:
        return value.diff(x)
    return (value.xreplace({x: x + h / 2}) - value.xreplace({x: x - h / 2})) / h


def is_gentle(value: sympy.Expr, ruler: Ruler) -> bool:
    """Whether the derivative is as good as the difference. Their gap falls with the square of the
    step, so it is measured on a step that leaves a quotient its digits."""
    x, box = ruler.symbol, ruler.box
    if not value.has(x) or value.is_polynomial(x):
        return True
    if ruler.n <= QUOTIENT_BITS or value.has(Noise) or curved_conditions(value, x):
        return False
    wide = ruler.interval.length / 2**QUOTIENT_BITS
    slope, quotient = (box.probe(difference(value, x, wide, exact)) for exact in (True, False))
    gap = np.nan_to_num(quotient - slope) * 4.0 ** (QUOTIENT_BITS - ruler.n)
    return bool(np.linalg.norm(gap) <= CLOSE * np.linalg.norm(np.nan_to_num(slope)))


def _repeats(value: sympy.Expr, ruler: Ruler) -> bool:
    """Whether the formula itself is periodic, so that the wrap is like any other face."""
    shift = {ruler.symbol: ruler.symbol + ruler.interval.length}
    return ruler.box.is_zero(value.xreplace(shift) - value)


def _formula(runs: Sequence[tuple[int, sympy.Expr]], sample: int) -> sympy.Expr:
    return runs[bisect(runs, sample, key=lambda run: run[0]) - 1][1]


def _merged(runs: Iterable[tuple[int, sympy.Expr]]) -> Runs:
    merged: list[tuple[int, sympy.Expr]] = []
    for first, value in runs:
        if not merged or merged[-1][1] != value:
            merged.append((first, value))
    return tuple(merged)


def _rounded(value: sympy.Expr) -> sympy.Expr:
    """A difference of numbers is worked out before it is rounded. Polynomials stay exact."""
    if not value.is_number or value.is_Rational:
        return value
    short = sympy.expand(value) if not value.atoms(sympy.Function) else value
    return short if not short.is_Add and not short.has(sympy.Add) else value.evalf(20, chop=1e-60)
