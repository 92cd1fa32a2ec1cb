"""Whether the highest derivatives make an equation elliptic, and with which sign."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.linear import Index, Linear
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.pieces import levels, pieces
from pdeq.compiler.pde.printing import shown

# Of the coefficient's typical size: anything less counts as zero.
_NEGLIGIBLE = 1e-13
# Of an axis. A coefficient that vanishes on a wall must be positive this far from it.
WALL_MARGIN = 1e-2


def derivative_name(index: Index, box: Box, unknown: str) -> str:
    subscript = "".join(box.intervals[axis].name for axis in index)
    return f"{unknown}_{subscript}" if index else unknown


def principal_part(equation: Linear) -> dict[Index, sympy.Expr]:
    """The coefficient of each highest derivative."""
    principal: dict[Index, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for shape, c in equation.terms.items():
        if len(shape.axes) == equation.order:
            principal[shape.axes] += shape.front * c
    return principal


def off_the_walls(box: Box) -> Box:
    """The box less a margin along each wall."""
    if box.tables:
        return box
    margins = [0 if i.periodic else i.length * sympy.nsimplify(WALL_MARGIN) for i in box.intervals]
    pairs = zip(box.intervals, margins, strict=True)
    return Box(tuple(replace(i, lower=i.lower + m, upper=i.upper - m) for i, m in pairs))


def principal_sign(equation: Linear, box: Box, unknown: str) -> int:
    """The sign that makes the principal part positive, like -laplace(u) or laplace(laplace(u)).
    At second order a coefficient may vanish on a wall."""
    order = equation.order
    principal = principal_part(equation)
    if not equation.terms:
        raise PdeqError("The equation does not hold an unknown: every name in it is defined.")
    if order not in (2, 4):
        kind = {1: "first order", 3: "third order"}.get(order, f"order {order}")
        raise PdeqError(
            f"The highest term, {derivative_name(next(iter(principal)), box, unknown)}, is of "
            f"{kind}. Only elliptic equations of second or fourth order are supported."
        )
    signs = {
        _sign(principal[(i,) * order], (i,) * order, box, unknown) for i in range(box.dimensions)
    }
    if len(signs) > 1:
        raise PdeqError(
            "The equation is not elliptic: its highest derivatives have opposite signs along "
            "different axes, as in a wave equation."
        )
    sign = signs.pop()
    if order == 2 and len(principal) > box.dimensions:
        _check_definite({index: sign * c for index, c in principal.items()}, box, unknown)
    return -sign if order == 2 else sign


def least_value(c: sympy.Expr, box: Box) -> tuple[float, Array]:
    """The least value found, or zero if it is negligible, and where."""
    values = levels(c)
    if values and min(values) > _NEGLIGIBLE * max(values):
        return min(values), box.bounds[0][:, 0]
    size = np.median(np.abs(box.probe(c)))
    least, point = box.minimum(lambda p: np.nan_to_num(box.evaluate(c, p), nan=np.inf))
    for axis in range(box.dimensions):  # a thin layer may fall between the probes
        for start, end, _ in pieces(c, axis, box):
            inside = np.where(np.arange(box.dimensions) == axis, float(start + end) / 2, point)
            value = float(box.evaluate(c, inside[:, None])[0])
            least, point = (value, inside) if value < least else (least, point)
    return (least if abs(least) > _NEGLIGIBLE * size else 0.0), point


def _sign(c: sympy.Expr, index: Index, box: Box, unknown: str) -> int:
    name = derivative_name(index, box, unknown)
    if c == 0:
        raise PdeqError(f"The equation is not elliptic: it has no term in {name}.")
    if c.is_number:
        return 1 if c > 0 else -1
    sign = 1 if np.median(box.probe(c)) > 0 else -1
    least, point = least_value(sign * c, box)
    if least == 0 and len(index) == 2 and _is_on_a_wall(point, box):
        least, point = least_value(sign * c, off_the_walls(box))
    if least <= 0:
        fault = "changes sign" if least < 0 else "vanishes"
        raise PdeqError(
            f"The coefficient of {name}, {shown(sign * c)}, {fault} on the domain: it is "
            f"{least:.3g}{box.describe(point, c)}. The equation is not elliptic there."
        )
    return sign


def _is_on_a_wall(point: Array, box: Box) -> bool:
    lower, upper = (corner[:, 0] for corner in box.bounds)
    near = np.minimum(point - lower, upper - point) <= 1e-6 * (upper - lower)
    return any(near[i] and not each.periodic for i, each in enumerate(box.intervals))


def _check_definite(principal: dict[Index, sympy.Expr], box: Box, unknown: str) -> None:
    def lowest_eigenvalue(points: Array) -> Array:
        matrix = np.zeros((points.shape[1], box.dimensions, box.dimensions))
        for (i, j), c in principal.items():
            matrix[:, i, j] = matrix[:, j, i] = box.evaluate(c, points) / (1 if i == j else 2)
        root = np.sqrt(np.abs(np.diagonal(matrix, axis1=1, axis2=2)))
        with np.errstate(all="ignore"):  # a coefficient may vanish on a wall
            scaled = matrix / root[:, None] / root[..., None]
        scaled = np.where(np.isfinite(scaled), scaled, np.eye(box.dimensions))
        return np.linalg.eigvalsh(scaled)[:, 0].astype(np.float64)

    least, point = box.minimum(lowest_eigenvalue)
    if least <= 1e-12:
        mixed = ", ".join(
            derivative_name(index, box, unknown) for index in principal if len(set(index)) > 1
        )
        place = box.describe(point, sympy.Tuple(*principal.values()))
        raise PdeqError(f"The equation is not elliptic{place}: the term in {mixed} is too large.")
