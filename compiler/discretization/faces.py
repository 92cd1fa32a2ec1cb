"""Coefficients on the faces between cells, and the divergence of a flux through them."""

import numpy as np
import sympy

from pdeq.compiler.pde.box import Array, Box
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
    """c, except on a face that has a jump between its two cell centres: there, the mean over
    that stretch. The harmonic mean adds the resistances, which keeps the flux second order."""
    return joined(_face_pieces(c, axis, box, n, harmonic), box.symbols[axis])


def _face_pieces(c: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool) -> list[Piece]:
    interval, x = box.intervals[axis], box.symbols[axis]
    found, h = pieces(c, axis, box), interval.length / 2**n
    patches = []
    for face in _faces_at_jumps(c, axis, box, n):
        point = interval.lower + face * h
        patches.append((point - h / 2, point + h / 2, _mean(found, x, point, h, harmonic)))
    return overlaid(found, patches)


def flux_divergence(
    c: sympy.Expr, smooth: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool
) -> sympy.Expr:
    """The derivative of c * smooth at the cell centres. Beside a jump of c it is the difference of
    the fluxes through the cell's faces; elsewhere that would lose every digit on a fine grid."""
    interval, x = box.intervals[axis], box.symbols[axis]
    h, cells = interval.length / 2**n, 2**n
    on_faces = _face_pieces(c, axis, box, n, harmonic)
    rough = {face - side for face in _faces_at_jumps(c, axis, box, n) for side in (0, 1)}
    if jumps_at_wrap(c, axis, box):
        rough.add(0)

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
    interval = box.intervals[axis]
    places = ((p - interval.lower) / interval.length * 2**n for p in jump_points(c, axis, box))
    nearest = {int(sympy.floor(place.evalf(40) + sympy.S.Half)) for place in places}
    return sorted(nearest - {0, 2**n})


def _mean(
    found: tuple[Piece, ...], x: sympy.Symbol, point: sympy.Expr, h: sympy.Expr, harmonic: bool
) -> sympy.Expr:
    total, below, above = sympy.S.Zero, point - h / 2, point + h / 2
    for start, end, value in found:
        low, high = max(start, below, key=position), min(end, above, key=position)
        if position(low) < position(high):
            sample = value.subs(x, (low + high) / 2)
            total += (high - low) / h * (1 / sample if harmonic else sample)
    mean = 1 / total if harmonic else total
    return mean.evalf(30) if mean.is_number and not mean.is_Rational else sympy.piecewise_fold(mean)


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
