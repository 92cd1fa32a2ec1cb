"""Refuse expressions that are not finite and real on the whole closed domain."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.pieces import levels
from pdeq.compiler.pde.printing import shown

_DISTANCES = (2.7e-3, 9e-5, 3e-6, 1e-7)  # in lengths of the axis, each 30 times the next


def check_finite(expression: sympy.Expr, box: Box, on_faces: bool = False) -> None:
    """A value such as x*log(x), undefined on a wall but bounded near it, passes unless the
    expression is to be sampled `on_faces`."""
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        raise PdeqError("The value is NaN, infinite or complex, but must be a real number.")
    if expression.is_number:
        return
    if stray := {s.name for s in expression.free_symbols - set(box.symbols)} - set(box.tables):
        raise PdeqError(f"{shown(expression)} must not depend on the time, {min(stray)}.")
    if levels(expression):
        return
    if box.is_tabulated(expression):
        values = box.sample(expression, box.table_n or 0)
        if not np.isfinite(values).all():
            cell = ", ".join(map(str, np.argwhere(~np.isfinite(values))[0]))
            raise PdeqError(f"{shown(expression)} is NaN or infinite in the cell [{cell}].")
        return
    lower, upper = box.bounds
    suspects = [box.minimum(lambda p: -np.abs(box.evaluate(expression, p)))[1]]
    divisors = list(dict.fromkeys(_divisors(expression, sympy.true)))
    suspects += [box.minimum(partial(box.evaluate, divisor))[1] for divisor in divisors]
    terms = sympy.Add.make_args(expression)
    divided = sympy.Add(*(term for term in terms if list(_divisors(term, sympy.true))))
    for point in suspects:
        fraction = (point[:, None] - lower) / (upper - lower)
        snapped = lower + (upper - lower) * np.round(fraction * 2**24) / 2**24
        place = box.describe(point, expression)
        has_zero = any(_vanishes(divisor, point, box) for divisor in divisors)
        if has_zero and _grows_toward(divided, point, box):
            raise PdeqError(f"{shown(expression)} has a pole on the domain,{place}.")
        for probe in (point[:, None], snapped):
            on_wall = np.any((snapped <= lower) | (snapped >= upper))
            if on_wall and not on_faces:
                probe = np.clip(
                    probe, lower + 1e-6 * (upper - lower), upper - 1e-6 * (upper - lower)
                )
            if not abs(box.evaluate(expression, probe)[0]) < 1e150:
                raise PdeqError(
                    f"{shown(expression)} is NaN, infinite or not real on the domain,{place}. "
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


def _vanishes(divisor: sympy.Expr, point: Array, box: Box) -> bool:
    sizes = box.probe(divisor)
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    return not box.evaluate(divisor, point[:, None])[0] > 1e-4 * largest or largest == 0


def _grows_toward(expression: sympy.Expr, point: Array, box: Box) -> bool:
    """Whether the value keeps changing as fast, or faster, as the point is approached. That holds
    for a logarithm and for every stronger pole, but not for a narrow peak, which levels off."""
    lower, upper = box.bounds
    ways = np.hstack([np.eye(box.dimensions), -np.eye(box.dimensions)]) * (upper - lower)
    starts = point[:, None] + ways * _DISTANCES[0]
    ways = ways[:, np.all((lower <= starts) & (starts <= upper), axis=0)]
    values = np.array([box.evaluate(expression, point[:, None] + ways * d) for d in _DISTANCES])
    with np.errstate(all="ignore"):
        steps = np.diff(values, axis=0)
        steps *= np.sign(steps[0])  # a fast wave changes direction, and a pole does not
        grows = (steps[1:] >= 0.9 * steps[:-1]).all(axis=0) & (steps[0] > 1e-6 * np.abs(values[0]))
    return bool(grows.any())
