"""A smooth function that meets the boundary data, by transfinite interpolation."""

from math import factorial

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import BoundaryData, Operator
from pdeq.compiler.pde.pieces import is_smooth, jumps_at_wrap

_MAX_OPERATIONS = 5000


def build_lift(box: Box, operator: Operator, data: BoundaryData) -> tuple[sympy.Expr, BoundaryData]:
    """The lift, and the data that it leaves unmet.

    Each axis in turn adds a polynomial in its coordinate that makes up what is missing on its
    two faces. That keeps the earlier faces right wherever the data agree along the edges.
    """
    lift = sympy.S.Zero
    if all(value == 0 for value in data.values()):
        return lift, {}
    wanted = {
        face: value if _is_liftable(value, operator.order, box) else sympy.S.Zero
        for face, value in data.items()
    }
    for axis in range(box.dimensions):
        faces = [face for face in data if face[0] == axis]
        missing = [wanted[face] - _trace(lift, face, box) for face in faces]
        if not all(map(box.is_zero, missing)):
            shapes = _cardinal_polynomials(faces, box)
            lift += sum(shape * gap for shape, gap in zip(shapes, missing, strict=True))
        if sympy.count_ops(lift) > _MAX_OPERATIONS:  # it triples with each axis
            lift = sympy.S.Zero
            break
    if sympy.count_ops(lift) < 200:
        lift = min(lift, sympy.expand_mul(lift), key=sympy.count_ops)
    gaps = {face: value - _trace(lift, face, box) for face, value in data.items()}
    unlifted = {face: gap for face, gap in gaps.items() if not box.is_zero(gap)}
    if operator.order == 4:
        _check_fourth_order(box, operator, lift, unlifted)
    return lift, unlifted


def laplacian(expression: sympy.Expr, box: Box) -> sympy.Expr:
    return sympy.Add(*(expression.diff(x, 2) for x in box.symbols))


def _trace(expression: sympy.Expr, face: tuple[int, int, int], box: Box) -> sympy.Expr:
    axis, side, order = face
    return box.on_face(expression.diff(box.symbols[axis], order), axis, side)


def _is_liftable(value: sympy.Expr, order: int, box: Box) -> bool:
    """Whether the operator can be applied to the data: no jump, kink or infinite slope."""
    if not is_smooth(value):
        return False
    for axis, x in enumerate(box.symbols):
        if value.has(x):
            slopes = [value.diff(x, k) for k in range(order + 1)]
            ends = [box.on_face(slopes[-1], axis, side) for side in (0, 1)]
            if not all(np.isfinite(box.probe(e)).all() for e in (slopes[-1], *ends)):
                return False
            if any(jumps_at_wrap(slope, axis, box) for slope in slopes[:-1]):
                return False
    return True


def _cardinal_polynomials(faces: list[tuple[int, int, int]], box: Box) -> list[sympy.Expr]:
    """For each condition on one axis, the polynomial that gives it 1 and the others 0."""
    interval = box.intervals[faces[0][0]]
    first = 1 if interval.faces == ("neumann", "neumann") else 0  # a constant meets no slope
    powers = range(first, first + len(faces))
    conditions = sympy.Matrix(
        [
            [factorial(p) // factorial(p - k) * side ** (p - k) if p >= k else 0 for p in powers]
            for _, side, k in faces
        ]
    )
    t = (interval.symbol - interval.lower) / interval.length
    shapes = sympy.Matrix([[t**p for p in powers]]) * conditions.inv()
    return [shape * interval.length**k for shape, (_, _, k) in zip(shapes, faces, strict=True)]


def _check_fourth_order(
    box: Box, operator: Operator, lift: sympy.Expr, unmet: BoundaryData
) -> None:
    if unmet:
        name = box.intervals[next(iter(unmet))[0]].name
        raise PdeqError(
            f"The boundary data on {name} are not smooth, or disagree with another face at a "
            "corner. A fourth-order equation needs smooth data."
        )
    if not box.is_zero(laplacian(lift, box)) and not operator.bending.is_number:
        rough = not is_smooth(operator.bending) or box.is_tabulated(operator.bending)
        wraps = any(jumps_at_wrap(operator.bending, i, box) for i in range(box.dimensions))
        if rough or wraps or box.faces("neumann"):
            raise PdeqError(
                "Curved boundary data are not supported for a fourth-order equation whose leading "
                "coefficient is not smooth, or varies and meets a Neumann face."
            )
