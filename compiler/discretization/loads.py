"""Concentrated sources as fluxes: points, lines, thin layers, and inflow through a wall.

A load that is narrow along one axis drains along it. One that is narrow along several is first
spread over wider and wider boxes, and each step is the divergence of a flux of modest energy.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy

from pdeq.compiler.discretization.flux import VALUE, Row
from pdeq.compiler.discretization.lines import CENTRE, FACE, ZERO, Place, Ruler, line_of
from pdeq.compiler.pde.continuous import PointSource

RATIO = 8  # of one box's width to the last; the energy goes as ratio / log(ratio)
NARROW = 64  # a box of this share of its axis, or less, gains a factor 8 as a flux
MAX_BOXES = 8  # each has levels of its own, so more are left as they are

Block = tuple[int, int, Fraction]  # cells from the first up to the second, and the mass on them


@dataclass(frozen=True)
class Load:
    """`strength` times a density along each of some axes. The strength varies along the others."""

    strength: sympy.Expr
    blocks: Mapping[int, tuple[Block, ...]]


def point_load(point: PointSource, rulers: Sequence[Ruler], n: int) -> Load:
    """The adjoint of interpolation between the nearest of 2^n centres, mirror images included.
    On a finer grid each weight is spread evenly over its cell."""
    blocks = {}
    for axis, coordinate in point.position.items():
        ruler, size = replace(rulers[axis], n=n), 2 ** (rulers[axis].n - n)
        below, share = divmod(ruler.place(sympy.sympify(coordinate)) - CENTRE, 1)
        masses = {below: 1 - share, below + 1: share}
        for ghost, cell, face in zip(
            (-1, ruler.cells), (0, ruler.cells - 1), ruler.interval.faces, strict=True
        ):
            if ghost in masses and face != "periodic":
                masses[cell] += masses.pop(ghost) * (-1 if face == "dirichlet" else 1)
        blocks[axis] = tuple((k * size, (k + 1) * size, mass) for k, mass in masses.items() if mass)
    return Load(sympy.sympify(point.strength), blocks)


def wall_load(inflow: sympy.Expr, ruler: Ruler, side: int) -> Load:
    cell = side * (ruler.cells - 1)
    return Load(inflow, {ruler.axis: ((cell, cell + 1, Fraction(1)),)})


def narrow_loads(load: Load, rulers: Sequence[Ruler]) -> list[Load]:
    """The same load in parts, with each thin box of its strength as a density."""
    if not load.strength.has(sympy.Piecewise) or rulers[0].cells < NARROW:
        return [load]
    parts = [load]
    for ruler in rulers:
        parts = [each for part in parts for each in _split(part, ruler)]
    return parts if len(parts) <= MAX_BOXES else [load]


def _split(load: Load, ruler: Ruler) -> Iterator[Load]:
    runs = line_of(load.strength, ruler).runs
    ends = [first for first, _ in runs[1:]] + [ruler.cells]
    thin = {
        first: end
        for (first, value), end in zip(runs, ends, strict=True)
        if (end - first) * NARROW <= ruler.cells and value != 0 and not value.has(ruler.symbol)
    }
    if not thin:
        yield load
        return
    for first, value in (run for run in runs if run[0] in thin):
        density = {ruler.axis: ((first, thin[first], Fraction(1)),)}
        yield Load(value * (thin[first] - first) * ruler.step, {**load.blocks, **density})
    rest = ruler.joined(((first, ZERO if first in thin else v) for first, v in runs), CENTRE)
    if rest != 0:
        yield Load(rest, load.blocks)


def density(load: Load, rulers: Sequence[Ruler]) -> sympy.Expr:
    """The load at the centres."""
    return load.strength * sympy.Mul(*(_density(b, rulers[i]) for i, b in load.blocks.items()))


def as_fluxes(load: Load, rulers: Sequence[Ruler]) -> Iterator[tuple[Row, sympy.Expr]]:
    """Terms of F, and of f in the row VALUE, such that f + E^T F is the load."""
    blocks = dict(load.blocks)
    if not all(blocks.values()):
        return

    def across(axis: int) -> sympy.Expr:
        return density(Load(load.strength, {i: b for i, b in blocks.items() if i != axis}), rulers)

    def width(axis: int) -> float:
        ends = [end for block in blocks[axis] for end in block[:2]]
        return (max(ends) - min(ends)) * float(rulers[axis].step)

    while blocks:
        narrowest = sorted(blocks, key=width)
        axis, ruler = narrowest[0], rulers[narrowest[0]]
        mass = sum((block[2] for block in blocks[axis]), Fraction(0))
        wanted = math.inf
        if len(blocks) > 1:  # it widens along each axis in turn, to about the next one's width
            wanted = max(math.sqrt(RATIO) * width(narrowest[1]), 2 * width(axis))
        if wanted < float(ruler.interval.length) / 2:
            wider = _box(blocks[axis], round(math.log2(wanted / float(ruler.step))), ruler)
            yield axis, across(axis) * _flow(blocks[axis], [(*wider, mass)], ruler)
            blocks[axis] = ((*wider, mass),)
        elif "dirichlet" in ruler.interval.faces:
            yield axis, across(axis) * _drain(blocks[axis], ruler)
            return
        else:
            yield axis, across(axis) * _flow(blocks[axis], [(0, ruler.cells, mass)], ruler)
            del blocks[axis]
            load = Load(load.strength * sympy.Rational(mass) / ruler.interval.length, blocks)
    yield VALUE, load.strength


def _box(blocks: Sequence[Block], bits: int, ruler: Ruler) -> tuple[int, int]:
    """Two dyadic cells of 2^(bits - 1) about the blocks, which are cheap to prepare."""
    half = 2 ** (bits - 1)
    middle = half * round(Fraction(blocks[0][0] + blocks[-1][1], 2 * half))
    if not ruler.interval.periodic:
        middle = min(max(middle, half), ruler.cells - half)
    return middle - half, middle + half


def _wrapped(blocks: Sequence[Block], ruler: Ruler) -> list[Block]:
    turns = (-ruler.cells, 0, ruler.cells) if ruler.interval.periodic else (0,)
    return [(start + turn, end + turn, mass) for start, end, mass in blocks for turn in turns]


def _below(blocks: Sequence[Block], place: Place) -> Fraction:
    begun = (block for block in blocks if block[0] < place)
    shares = (mass * Fraction(place - a) / (b - a) if place < b else mass for a, b, mass in begun)
    return sum(shares, Fraction(0))


def _density(blocks: Sequence[Block], ruler: Ruler) -> sympy.Expr:
    blocks = _wrapped(blocks, ruler)
    firsts = sorted({0, *(end for block in blocks for end in block[:2] if 0 < end < ruler.cells)})
    masses = (_below(blocks, k + 1) - _below(blocks, k) for k in firsts)
    values = (sympy.Rational(mass) / ruler.step for mass in masses)
    return ruler.joined(zip(firsts, values, strict=True), CENTRE)


def _flow(source: Sequence[Block], sink: Sequence[Block], ruler: Ruler) -> sympy.Expr:
    """The F whose E^T F is the source's density less the sink's."""
    blocks = _wrapped([*sink, *((start, end, -mass) for start, end, mass in source)], ruler)
    offset = Fraction(0)
    if ruler.interval.periodic and sink[0][:2] == (0, ruler.cells):  # for a mean of zero
        for a, b, mass in source:
            offset += mass * Fraction(a + b - ruler.cells, 2 * ruler.cells)
    return _on_faces(blocks, offset, ruler)


def _drain(blocks: Sequence[Block], ruler: Ruler) -> sympy.Expr:
    """The F of least norm whose E^T F is the density: the Dirichlet walls take it all."""
    lower, upper = (face == "dirichlet" for face in ruler.interval.faces)
    shares = (1 - Fraction(a + b, 2 * ruler.cells) if upper else Fraction(1) for a, b, _ in blocks)
    flows = (share * block[2] for share, block in zip(shares, blocks, strict=True))
    inflow = sum(flows, Fraction(0)) * lower
    return _on_faces([(start, end, -mass) for start, end, mass in blocks], -inflow, ruler)


def _on_faces(blocks: Sequence[Block], less: Fraction, ruler: Ruler) -> sympy.Expr:
    knots = [end for block in blocks for end in block[:2]]
    runs = ruler.polyline(knots, lambda place: _below(blocks, place) - less, FACE)
    return ruler.joined(runs, FACE)
