"""Coefficients on the faces between cells, and the divergence of a flux through them."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import sympy

from pdeq.compiler.pde.box import Array, Box, Interval
from pdeq.compiler.pde.noise import Noise, shifted_noise
from pdeq.compiler.pde.pieces import (
    Piece,
    curved_conditions,
    derivative_of_pieces,
    joined,
    jump_points,
    jumps_at_wrap,
    overlaid,
    pieces,
    position,
    value_at,
)


def face_coefficient(c: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool) -> sympy.Expr:
    """c, except on a face that has a jump between its two cell centres, or between its wall and
    the first centre: there, the mean over that stretch. The harmonic mean adds the resistances,
    which keeps the flux second order."""
    return joined(_face_pieces(c, axis, box, n, harmonic), box.symbols[axis])


def face_flux(flux: sympy.Expr, c: sympy.Expr, axis: int, box: Box, n: int) -> sympy.Expr:
    """A given flux on the faces. Across a jump it is the mean weighted by the resistance 1 / c,
    which makes u exact in one dimension. On a Neumann wall it keeps its own value."""
    interval, flux = box.intervals[axis], _across_voxels(flux, axis, box, n, harmonic=False)
    faces = set(_faces_at_jumps(flux, axis, box, n))
    faces |= {2**n} if jumps_at_wrap(flux, axis, box) else set()
    faces -= {side * 2**n for side in (0, 1) if interval.faces[side] == "neumann"}
    if box.is_tabulated(c) or not jump_points(c, axis, box):
        c = sympy.S.One
    weighted, resistances = pieces(flux / c, axis, box), pieces(1 / c, axis, box)

    def mean(face: int) -> sympy.Expr:
        return _mean(weighted, face, interval, n, False) / _mean(
            resistances, face, interval, n, False
        )

    patches = [(*_stretch(face, interval, n), mean(face)) for face in sorted(faces)]
    found = overlaid(pieces(flux, axis, box), patches)
    for side in (0, 1):
        if interval.faces[side] == "neumann":
            wall = (*_stretch(side * 2**n, interval, n), pieces(flux, axis, box)[-side][2])
            found = overlaid(found, [wall])
    return joined(found, interval.symbol)


def _face_pieces(c: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool) -> list[Piece]:
    interval, c = box.intervals[axis], _across_voxels(c, axis, box, n, harmonic)
    found = pieces(c, axis, box)
    patches = [
        (*_stretch(face, interval, n), _mean(found, face, interval, n, harmonic))
        for face in _faces_at_jumps(c, axis, box, n)
    ]
    return overlaid(found, patches)


def _across_voxels(c: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool) -> sympy.Expr:
    """The mean of the two cells' noise, which is a voxel's own value inside it."""
    if not c.has(Noise):
        return c
    x, h = box.symbols[axis], box.intervals[axis].length / 2**n
    below, above = shifted_noise(c, x, -h / 2), shifted_noise(c, x, h / 2)
    return 2 / (1 / below + 1 / above) if harmonic else (below + above) / 2


def flux_divergence(
    c: sympy.Expr, smooth: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool
) -> sympy.Expr:
    """The derivative of c * smooth at the cell centres. Beside a jump of c it is the difference of
    the fluxes through the cell's faces; elsewhere that would lose every digit on a fine grid."""
    interval, x = box.intervals[axis], box.symbols[axis]
    h, cells = interval.length / 2**n, 2**n
    on_faces = _face_pieces(c, axis, box, n, harmonic)
    rough = {face - side for face in _faces_at_jumps(c, axis, box, n) for side in (0, 1)}
    if jumps_at_wrap(c, axis, box) or (interval.periodic and cells in rough):
        rough.add(0)
    rough -= {-1, cells}

    def through(face: int) -> sympy.Expr:
        point = interval.lower + h * (face or (cells if interval.periodic else 0))
        return (value_at(on_faces, point) * smooth).subs(x, point)

    patches = [
        (interval.lower + j * h, interval.lower + (j + 1) * h, (through(j + 1) - through(j)) / h)
        for j in sorted(rough)
    ]
    base = tuple((a, b, _slope(value * smooth, x, h)) for a, b, value in pieces(c, axis, box))
    return joined(overlaid(base, patches), x)


def face_table(centres: Array, axis: int, periodic: bool, harmonic: bool) -> Array:
    """The values on all 2^n + 1 faces along an axis, from those at the centres."""
    values = np.moveaxis(centres, axis, 0)
    if periodic:
        values = np.concatenate([values[-1:], values, values[:1]])
    low, high = values[:-1], values[1:]
    faces = 2 / (1 / low + 1 / high) if harmonic else (low + high) / 2
    if not periodic:
        faces = np.concatenate([_at_wall(values), faces, _at_wall(values[::-1])])
    return np.moveaxis(faces, 0, axis)


def _at_wall(values: Array) -> Array:
    """Extrapolated by half a cell, with the slope limited so that a jump nearby does no harm."""
    if len(values) < 3:
        return values[:1]
    near, far = values[0:1] - values[1:2], values[1:2] - values[2:3]
    size = np.minimum(np.minimum(np.abs(near), np.abs(far)), np.abs(values[:1]))
    return values[:1] + np.where(near * far > 0, np.sign(near) * size / 2, 0.0)


def _faces_at_jumps(c: sympy.Expr, axis: int, box: Box, n: int) -> list[int]:
    """A periodic axis wraps at its face 2^n, which counts if a medium in layers changes there."""
    interval = box.intervals[axis]
    places = ((p - interval.lower) / interval.length * 2**n for p in jump_points(c, axis, box))
    nearest = {math.floor(position(place) + Fraction(1, 2)) for place in places}
    if interval.periodic and nearest and (0 in nearest or jumps_at_wrap(c, axis, box)):
        nearest = nearest - {0} | {2**n}
    return sorted(nearest)


def _stretch(face: int, interval: Interval, n: int) -> tuple[sympy.Expr, sympy.Expr]:
    """From the centre below a face to the one above, as far as the box goes."""
    halves = max(2 * face - 1, 0), min(2 * face + 1, 2 ** (n + 1))
    low, high = (interval.lower + interval.length * k / 2 ** (n + 1) for k in halves)
    return low, high


def _mean(
    found: tuple[Piece, ...], face: int, interval: Interval, n: int, harmonic: bool
) -> sympy.Expr:
    faces = (face, 0) if interval.periodic and face == 2**n else (face,)
    stretches = [_stretch(each, interval, n) for each in faces]
    total, length = sympy.S.Zero, sum(above - below for below, above in stretches)
    for (start, end, value), (below, above) in product(found, stretches):
        low, high = max(start, below, key=position), min(end, above, key=position)
        if position(low) < position(high):
            sample = value.subs(interval.symbol, (low + high) / 2)
            total += (high - low) / length * (1 / sample if harmonic else sample)
    mean = 1 / total if harmonic else total
    if mean.is_number:
        return mean if mean.is_Rational else mean.evalf(30)
    return mean if mean.has(Noise) else sympy.piecewise_fold(mean)


def _slope(flux: sympy.Expr, x: sympy.Symbol, h: sympy.Expr) -> sympy.Expr:
    """The derivative, or the difference in the cells that a curved interface crosses."""
    inside = derivative_of_pieces(flux, x)
    conditions = curved_conditions(flux, x)
    if not conditions:
        return inside
    below, above = {x: x - h / 2}, {x: x + h / 2}
    sides = [(r.xreplace(below), r.xreplace(above)) for r in conditions]
    crossed = sympy.Or(*((a & ~b) | (b & ~a) for a, b in sides))
    return sympy.Piecewise(
        ((flux.xreplace(above) - flux.xreplace(below)) / h, crossed), (inside, True)
    )
