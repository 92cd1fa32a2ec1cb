"""Equations in cylindrical, polar or spherical coordinates, which have a pole on a wall."""

from collections.abc import Iterator
from dataclasses import replace

import sympy

from pdeq.compiler.frontend.ellipticity import WALL_MARGIN
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.pieces import is_smooth
from pdeq.compiler.pde.vanishing import Tensor, vanishes_on_face, vanishing_faces


def volume_element(equation: Linear, box: Box) -> sympy.Expr:
    """The factor that puts an equation with a pole on a wall in flux form: r for
    (1/r) (r u_r)_r or u_rr + u_r/r, and 1/r for r^2 u_rr + r u_r. Otherwise 1."""
    if equation.order != 2:
        return sympy.S.One
    return sympy.Mul(*(_along(equation, axis, box) for axis in range(box.dimensions)))


def off_the_axis(diffusion: Tensor, box: Box) -> Box:
    """The box less a margin along those walls. The coefficients that are sampled half a cell
    from them may have a pole on them, as the 1/r of polar coordinates does."""
    intervals = list(box.intervals)
    for axis, side in () if box.tables else vanishing_faces(diffusion, box):
        margin = box.intervals[axis].length * sympy.nsimplify(WALL_MARGIN)
        lower, upper = intervals[axis].ends
        ends = (lower, upper - margin) if side else (lower + margin, upper)
        intervals[axis] = replace(intervals[axis], lower=ends[0], upper=ends[1])
    return box if tuple(intervals) == box.intervals else Box(tuple(intervals))


def _along(equation: Linear, axis: int, box: Box) -> sympy.Expr:
    """With g (c u_x)_x + b u_x, where b / (g c) is m q'/q near the zeros of q: q^m over the part
    of g that vanishes or has a pole on a wall."""
    highest = [(shape, c) for shape, c in equation.terms.items() if shape.axes == (axis, axis)]
    if len(highest) != 1 or box.intervals[axis].periodic:
        return sympy.S.One
    (shape, c), x = highest[0], box.symbols[axis]
    front, inside = (shape.front, c) if shape.outer else (c, sympy.S.One)
    drift = sympy.Add(*(s.front * b for s, b in equation.terms.items() if s.axes == (axis,)))
    if not (front.has(x) or drift.has(x)):
        return sympy.S.One
    ratio, growth = sympy.factor_terms(drift / (front * inside)), sympy.S.One
    if drift != 0 and is_smooth(ratio) and not box.is_tabulated(ratio):
        ratio = ratio.replace(sympy.tan, lambda angle: sympy.sin(angle) / sympy.cos(angle))
        for q, _, side in _wall_factors(sympy.denom(sympy.together(ratio)), axis, box):
            power = box.on_face(sympy.together(ratio * q / q.diff(x)), axis, side)
            growth *= _positive(q, box) ** power if power.is_Rational and power > 0 else 1
    if growth == 1 and not any(vanishes_on_face(inside, axis, side, box) for side in (0, 1)):
        return sympy.S.One
    factors = _wall_factors(front, axis, box)
    return growth / sympy.Mul(*(_positive(q, box) ** power for q, power, _ in factors))


def _wall_factors(
    product: sympy.Expr, axis: int, box: Box
) -> Iterator[tuple[sympy.Expr, sympy.Expr, int]]:
    """Each factor q^power in this coordinate alone whose q vanishes on a wall, and that side."""
    for factor in sympy.Mul.make_args(sympy.factor_terms(product)):
        q, power = factor.as_base_exp()
        if q.free_symbols == {box.symbols[axis]} and power.is_number and is_smooth(q):
            sides = [side for side in (0, 1) if box.on_face(q, axis, side) == 0]
            yield from ((q, power, side) for side in sides[:1])


def _positive(q: sympy.Expr, box: Box) -> sympy.Expr:
    return q if box.probe(q)[0] > 0 else -q
