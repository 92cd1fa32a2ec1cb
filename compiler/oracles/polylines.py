"""Recognise a formula of one axis that is linear between a few thresholds."""

import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.core.relational import Relational

from pdeq.compiler.ops.polyline_states import Polyline, Run
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.pde.pieces import position

_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class _NotLinearError(Exception):
    pass


@lru_cache(maxsize=1024)
def polyline(line: Formula) -> Polyline | None:
    """The runs of its samples. With a twin, they are those of the 2^n + 1 faces."""
    (register,) = line.axis_registers
    if register.twin not in (0, 1):
        return None
    size, cuts = 2**register.n + bool(register.twin), set()

    def coordinate(index: int) -> float:
        return register.lower + (index + register.part) * register.step

    for condition in line.expression.atoms(Relational):
        if not (
            condition.lhs.is_Symbol and condition.rhs.is_number and condition.rel_op in _COMPARE
        ):
            return None
        place = (position(condition.rhs) - Fraction(register.lower)) / Fraction(register.step)
        near = math.floor(place - Fraction(register.part))
        cuts |= {near, near + 1, near + 2}  # rounding decides a sample on the threshold
    runs: list[Run] = []
    last = None
    try:
        for start, stop in pairwise(sorted({0, size, *(cut for cut in cuts if 0 < cut < size)})):
            here = _linear(line.expression, coordinate(start))
            if here == last:
                runs[-1] = (runs[-1][0], stop - runs[-1][0], *runs[-1][2:])
                continue
            (constant, slope), last, step = here, here, Fraction(register.step)
            first = Fraction(register.lower) + (start + Fraction(register.part)) * step
            runs.append((start, stop - start, float(constant + slope * first), float(slope * step)))
    except _NotLinearError:
        return None
    return tuple((start, n, value, slope if n > 1 else 0.0) for start, n, value, slope in runs)


def inner_products(lines: Sequence[Polyline], twin: bool) -> NDArray[np.float64]:
    """Of each line with each, over a register's indices."""
    size = lines[0][-1][0] + lines[0][-1][1]
    ends = {1, size - 1} if twin else set()
    cuts = np.array(sorted({size, *ends, *(run[0] for line in lines for run in line)}))
    lengths = np.diff(cuts).astype(float)
    means, slopes = np.zeros((2, len(lines), len(lengths)))
    for i, line in enumerate(lines):
        starts = np.array([run[0] for run in line])
        own = np.searchsorted(starts, cuts[:-1], side="right") - 1
        values, slopes[i] = np.array([run[2:] for run in line])[own].T
        means[i] = values + slopes[i] * (cuts[:-1] - starts[own] + (lengths - 1) / 2)
    weights = lengths.copy()
    weights[1:-1] *= 1 + twin  # a face inside belongs to two cells
    return (means * weights) @ means.T + (slopes * weights * (lengths**2 - 1) / 12) @ slopes.T


def _linear(node: Any, point: float) -> tuple[Fraction, Fraction]:
    """The constant and the slope of the branch that holds at the point."""
    if node.is_Symbol:
        return Fraction(0), Fraction(1)
    if isinstance(node, sympy.Piecewise):
        return _linear(next(value for value, holds in node.args if _truth(holds, point)), point)
    if node.is_number:
        return position(node), Fraction(0)
    if not (node.is_Add or node.is_Mul):
        raise _NotLinearError
    constant, slope = _linear(node.args[0], point)
    for a, b in (_linear(arg, point) for arg in node.args[1:]):
        if node.is_Add:
            constant, slope = constant + a, slope + b
        elif slope and b:
            raise _NotLinearError
        else:
            constant, slope = constant * a, constant * b + slope * a
    return constant, slope


def _truth(condition: Any, point: float) -> bool:
    if isinstance(condition, Relational):
        return bool(_COMPARE[condition.rel_op](point, float(position(condition.rhs))))
    if isinstance(condition, sympy.And | sympy.Or):
        truths = (_truth(arg, point) for arg in condition.args)
        return all(truths) if isinstance(condition, sympy.And) else any(truths)
    if condition.args:
        raise _NotLinearError
    return bool(condition)
