"""Refuse expressions that are not finite and real on the whole closed domain."""

from collections.abc import Iterator

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array, Box

_DISTANCES = (2.7e-3, 9e-5, 3e-6, 1e-7)  # in lengths of the axis, each 30 times the next


def check_finite(expression: sympy.Expr, box: Box, on_faces: bool = False) -> None:
    """A value such as x*log(x), undefined on a wall but bounded near it, passes unless the
    expression is to be sampled `on_faces`."""
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        raise PdeqError("The value is NaN, infinite or complex, but must be a real number.")
    if expression.is_number:
        return
    if box.is_tabulated(expression):
        values = box.sample(expression, box.table_n or 0)
        if not np.isfinite(values).all():
            cell = ", ".join(map(str, np.argwhere(~np.isfinite(values))[0]))
            raise PdeqError(f"{expression} is NaN or infinite in the cell [{cell}].")
        return
    lower, upper = box.bounds
    suspects = [box.minimum(lambda p: -np.abs(box.evaluate(expression, p)))[1]]
    for divisor in dict.fromkeys(_divisors(expression, sympy.true)):
        suspects.append(box.minimum(lambda p, d=divisor: box.evaluate(d, p))[1])  # type: ignore[misc]
    for point in suspects:
        fraction = (point[:, None] - lower) / (upper - lower)
        snapped = lower + (upper - lower) * np.round(fraction * 2**24) / 2**24
        place = box.describe(point, expression)
        if _grows_toward(expression, point, box):
            raise PdeqError(f"{expression} has a pole on the domain,{place}.")
        for probe in (point[:, None], snapped):
            on_wall = np.any((snapped <= lower) | (snapped >= upper))
            if on_wall and not on_faces:
                probe = np.clip(
                    probe, lower + 1e-6 * (upper - lower), upper - 1e-6 * (upper - lower)
                )
            if not abs(box.evaluate(expression, probe)[0]) < 1e150:
                raise PdeqError(
                    f"{expression} is NaN, infinite or not real on the domain,{place}. "
                    "If it has a limit there, give that with where(...)."
                )


def _divisors(expression: sympy.Basic, active: sympy.Basic) -> Iterator[sympy.Expr]:
    """The size of each part whose zero would be a pole, infinite where its branch is not taken."""
    if isinstance(expression, sympy.Piecewise):
        for value, condition in expression.args:
            yield from _divisors(value, active & condition)
            active &= ~condition
        return
    divisor = None
    if expression.is_Pow and not expression.exp.is_nonnegative:
        divisor = expression.base
    elif isinstance(expression, sympy.log):
        divisor = expression.args[0]
    elif isinstance(expression, sympy.tan):
        divisor = sympy.cos(expression.args[0])
    elif isinstance(expression, sympy.atanh):
        divisor = 1 - expression.args[0] ** 2
    if divisor is not None and not divisor.is_number and not divisor.is_positive:
        yield sympy.Piecewise((sympy.Abs(divisor, evaluate=False), active), (sympy.oo, True))
    for part in expression.args:
        yield from _divisors(part, active)


def _grows_toward(expression: sympy.Expr, point: Array, box: Box) -> bool:
    """Whether the value keeps changing as fast, or faster, as the point is approached. That holds
    for a logarithm and for every stronger pole, but not for a narrow peak, which levels off."""
    lower, upper = box.bounds
    ways = np.hstack([np.eye(box.dimensions), -np.eye(box.dimensions)]) * (upper - lower)
    starts = point[:, None] + ways * _DISTANCES[0]
    ways = ways[:, np.all((lower <= starts) & (starts <= upper), axis=0)]
    values = np.array([box.evaluate(expression, point[:, None] + ways * d) for d in _DISTANCES])
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values, axis=0))
        grows = (steps[1:] >= 0.9 * steps[:-1]).all(axis=0) & (steps[0] > 1e-6 * np.abs(values[0]))
    return bool(grows.any())
