"""Walls on which a coefficient vanishes, as on the axis of a cylinder."""

from collections.abc import Mapping

import sympy

from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.pieces import levels

Tensor = Mapping[tuple[int, int], sympy.Expr]


def vanishing_faces(diffusion: Tensor, box: Box) -> list[tuple[int, int]]:
    """The axis and side of each wall that no flux can cross."""
    return [
        (axis, side)
        for axis, interval in enumerate(box.intervals)
        for side in (0, 1)
        if not interval.periodic and vanishes_on_face(diffusion.get((axis, axis)), axis, side, box)
    ]


def vanishes_on_face(c: sympy.Expr | None, axis: int, side: int, box: Box) -> bool:
    if c is None or not c.has(box.symbols[axis]) or levels(c):
        return False
    on_wall = box.on_face(c, axis, side)
    return on_wall == 0 or (not on_wall.has(sympy.nan, sympy.zoo) and box.is_zero(on_wall))
