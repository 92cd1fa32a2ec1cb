"""Cut a piecewise formula of several axes into the boxes that its conditions mark out."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.formula import AxisRegister, Formula

MAX_REGIONS = 4096

Span = tuple[int, int]  # the first index, and one past the last


class Region(NamedTuple):
    spans: tuple[Span, ...]
    expression: Any  # with each condition on a single axis settled


def regions(formula: Formula) -> list[Region]:
    conditions = sorted(formula.expression.atoms(Relational), key=sympy.default_sort_key)
    stretches = [
        list(
            _stretches(
                axis_register, [c for c in conditions if c.free_symbols == {axis_register.symbol}]
            )
        )
        for axis_register in formula.axis_registers
    ]
    if math.prod(map(len, stretches)) > MAX_REGIONS:
        raise PdeqError(f"{formula.expression} has more than {MAX_REGIONS:,} pieces.")
    found = []
    for box in product(*stretches):
        settled = {condition: truth for _, truths in box for condition, truth in truths.items()}
        found.append(Region(tuple(span for span, _ in box), formula.expression.xreplace(settled)))
    return found


def _stretches(
    axis_register: AxisRegister, conditions: Sequence[Relational]
) -> Iterator[tuple[Span, dict]]:
    """The runs of indices on which no condition changes, and the truth of each there."""
    if not conditions:
        yield (0, 2**axis_register.bits), {}
        return
    steps = [sympy.Piecewise((1, condition), (0, True)) for condition in conditions]
    starts = Formula(sympy.Tuple(*steps), (axis_register,)).smooth_cells().starts[:, 0]
    truths = np.array([Formula(step, (axis_register,))(starts) for step in steps]).T
    changes = [0, *(np.flatnonzero(np.diff(truths, axis=0).any(axis=1)) + 1)]
    spans = pairwise([*starts[changes].tolist(), 2**axis_register.bits])
    for span, row in zip(spans, truths[changes], strict=True):
        yield (
            span,
            {c: sympy.true if t else sympy.false for c, t in zip(conditions, row, strict=True)},
        )


def exact_coordinate(axis_register: AxisRegister, index: int) -> sympy.Rational:
    return sympy.Rational(float(axis_register.coordinate(index)))


def confined(expression: Any, axis_register: AxisRegister, span: Span) -> Any:
    """The expression within a span of one register, and zero outside it."""
    start, stop = span
    above = axis_register.symbol >= exact_coordinate(axis_register, start) if start else True
    below = (
        axis_register.symbol < exact_coordinate(axis_register, stop)
        if stop < 2**axis_register.bits
        else True
    )
    return sympy.Piecewise((expression, sympy.And(above, below)), (0, True))


def with_joint_kinks_as_pieces(expression: Any) -> Any:
    """Each abs, min and max of more than one axis, written with conditions."""

    def is_joint_kink(node: Any) -> bool:
        return isinstance(node, sympy.Abs | sympy.Min | sympy.Max) and len(node.free_symbols) > 1

    return expression.replace(is_joint_kink, lambda node: node.rewrite(sympy.Piecewise, deep=False))
