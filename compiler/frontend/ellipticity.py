"""Whether the highest derivatives make an equation elliptic, and with which sign."""

from collections import defaultdict

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.linear import Index, Linear
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.pieces import pieces

TIME_NAMES = ("t", "time")
TIME_DEPENDENCE = "Time dependence is not supported: pdeq solves stationary, elliptic problems."


def derivative_name(index: Index, box: Box) -> str:
    return "u_" + "".join(box.intervals[axis].name for axis in index) if index else "u"


def principal_sign(equation: Linear, box: Box) -> int:
    """The sign that makes the principal part positive, like -laplace(u) or laplace(laplace(u))."""
    try:
        return _principal_sign(equation, box)
    except PdeqError:
        if any(interval.name.lower() in TIME_NAMES for interval in box.intervals):
            raise PdeqError(TIME_DEPENDENCE) from None
        raise


def _principal_sign(equation: Linear, box: Box) -> int:
    order = equation.order
    principal: dict[Index, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for shape, c in equation.terms.items():
        if len(shape.axes) == order:
            principal[shape.axes] += shape.front * c
    if not equation.terms:
        raise PdeqError("The equation does not hold the unknown, which must be called u.")
    if order not in (2, 4):
        kind = {1: "first order", 3: "third order"}.get(order, f"order {order}")
        raise PdeqError(
            f"The highest term, {derivative_name(next(iter(principal)), box)}, is of {kind}. Only "
            "elliptic equations of second or fourth order are supported."
        )
    signs = {_sign(principal[(i,) * order], (i,) * order, box) for i in range(box.dimensions)}
    if len(signs) > 1:
        raise PdeqError(
            "The equation is not elliptic: its highest derivatives have opposite signs along "
            "different axes, as in a wave equation."
        )
    sign = signs.pop()
    if order == 2 and len(principal) > box.dimensions:
        _check_definite({index: sign * c for index, c in principal.items()}, box)
    return -sign if order == 2 else sign


def _sign(c: sympy.Expr, index: Index, box: Box) -> int:
    name = derivative_name(index, box)
    if c == 0:
        raise PdeqError(f"The equation is not elliptic: it has no term in {name}.")
    if c.is_number:
        return 1 if c > 0 else -1
    sign = 1 if np.median(box.probe(c)) > 0 else -1
    least, point = box.minimum(lambda points: sign * box.evaluate(c, points))
    for axis in range(box.dimensions):  # a thin layer may fall between the probes
        for start, end, _ in pieces(c, axis, box):
            inside = np.where(np.arange(box.dimensions) == axis, float(start + end) / 2, point)
            value = sign * float(box.evaluate(c, inside[:, None])[0])
            least, point = (value, inside) if value < least else (least, point)
    size = np.median(np.abs(box.probe(c)))
    if not least > 1e-13 * size:
        fault = "changes sign" if least < -1e-13 * size else "vanishes"
        raise PdeqError(
            f"The coefficient of {name}, {sign * c}, {fault} on the domain: it is "
            f"{round(least, 12) + 0.0:.3g}{box.describe(point, c)}. "
            "The equation is not elliptic there."
        )
    return sign


def _check_definite(principal: dict[Index, sympy.Expr], box: Box) -> None:
    def lowest_eigenvalue(points: Array) -> Array:
        matrix = np.zeros((points.shape[1], box.dimensions, box.dimensions))
        for (i, j), c in principal.items():
            matrix[:, i, j] = matrix[:, j, i] = box.evaluate(c, points) / (1 if i == j else 2)
        root = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
        return np.linalg.eigvalsh(np.nan_to_num(matrix / root[:, None] / root[..., None]))[:, 0]

    least, point = box.minimum(lowest_eigenvalue)
    if least <= 1e-12:
        mixed = ", ".join(derivative_name(index, box) for index in principal if len(set(index)) > 1)
        place = box.describe(point, sympy.Tuple(*principal.values()))
        raise PdeqError(f"The equation is not elliptic{place}: the term in {mixed} is too large.")
