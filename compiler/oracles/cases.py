"""Diagonals of piecewise functions of several axes."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import count, product
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Statement, equal_to, registers, within
from pdeq.compiler.oracles.conditions import Conditions, input_registers
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.lines import (
    NEARLY_TIGHT,
    Encode,
    on_rulers,
    tabulated,
)
from pdeq.compiler.oracles.logic.netlist import Bit, parity
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.quadrics import negative_part
from pdeq.compiler.oracles.ranges import formula_size
from pdeq.compiler.oracles.regions import (
    Span,
    exact_coordinate,
    regions,
)

MAX_CURVED = 6


def by_cases(formula: Formula, allowed: float, encode: Encode) -> Op:
    """Work out which branch holds, and apply its own encoding, scaled to the largest alpha."""
    curved, cases = _cases(formula)
    size = formula_size(formula)
    ops = [
        encode(_tamed(Formula(value, formula.axis_registers), boxes, size), 0.75 * allowed)
        for value, boxes in cases.items()
    ]
    weights = [float(v) if v.is_number else op.alpha for v, op in zip(cases, ops, strict=True)]
    number_bits = (len(cases) - 1).bit_length()
    scale = tabulated(np.resize(weights, 2**number_bits), allowed / 4)
    flag_count = max(op.shape.flags for op in ops)
    data, flags, (loss,) = registers(formula.bits, flag_count, 1)
    conditions = Conditions(*input_registers(formula))

    def is_inside(spans: Sequence[Span], truths: Sequence[bool]) -> Bit:
        sides = [
            conditions.at_least(register, start) ^ conditions.at_least(register, stop)
            for register, (start, stop) in zip(formula.axis_registers, spans, strict=True)
        ]
        sides += [conditions.holds(c) ^ (not true) for c, true in zip(curved, truths, strict=True)]
        return conditions.net.all_of(map(conditions.net.held, sides))

    taken = [parity(is_inside(*box) for box in boxes) for boxes in list(cases.values())[1:]]
    code = [
        parity(bit for case, bit in enumerate(taken, 1) if case >> place & 1)
        for place in reversed(range(number_bits))
    ]
    compute, number = computed(conditions.net, "CONDITIONS", code, data, count(loss + 1))
    body: list[Statement] = [scale(*number, loss)]
    for case, (value, op) in enumerate(zip(cases, ops, strict=True)):
        if not value.is_number:
            body.append(op(*data, *flags[: op.shape.flags]).when(*equal_to(number, case)))
    return on_rulers(formula, flag_count + 1, [within(compute, body)], scale.alpha)


def _cases(formula: Formula) -> tuple[list[Any], dict[Any, list]]:
    """The conditions that join axes, and each branch with the boxes and truths that select it.
    The branch with the most boxes comes first."""
    found = regions(formula)
    left = set().union(*(region.expression.atoms(Relational) for region in found))
    curved = sorted((c for c in left if negative_part(c)), key=sympy.default_sort_key)
    if len(curved) > MAX_CURVED:
        raise PdeqError(f"It has more than {MAX_CURVED} conditions that each involve several axes.")
    cases = defaultdict(list)
    for (spans, value), truths in product(found, product((False, True), repeat=len(curved))):
        settled = dict(zip(curved, map(sympy.sympify, truths), strict=True))
        cases[value.xreplace(settled)].append((spans, truths))
    if formula.expression in cases:
        condition = min(left, key=sympy.default_sort_key)
        raise PdeqError(
            f"The condition {condition} is not an inequality of first or second degree."
        )
    return curved, dict(sorted(cases.items(), key=lambda case: -len(case[1])))


def _tamed(branch: Formula, boxes: list, size: float) -> Formula:
    """A branch that grows too large outside its own boxes is held constant there."""
    with suppress(PdeqError):
        if formula_size(branch) <= NEARLY_TIGHT * size:
            return branch
    held = {}
    for axis_register, spans in zip(
        branch.axis_registers, zip(*(s for s, _ in boxes), strict=True), strict=True
    ):
        start, stop = min(spans)[0], max(spans)[1]
        x = (
            sympy.Max(axis_register.symbol, exact_coordinate(axis_register, start))
            if start
            else axis_register.symbol
        )
        top = exact_coordinate(axis_register, stop - 1)
        held[axis_register.symbol] = sympy.Min(x, top) if stop < 2**axis_register.bits else x
    return Formula(branch.expression.xreplace(held), branch.axis_registers)
