"""Diagonals that take a few values: predicates, a sign, and a rotation only if sizes differ."""

from itertools import count

import numpy as np

from pdeq.compiler.ir.core import Op, Statement, within
from pdeq.compiler.ir.gates import Z
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.compiler.oracles.conditions import Conditions
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.lines import on_rulers
from pdeq.compiler.oracles.logic.netlist import parity
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.ranges import formula_size


def piecewise_constant(formula: Formula, allowed: float) -> Op:
    options = (Conditions(formula.axis_registers, from_low) for from_low in (False, True))
    return min((_medium(formula, allowed, each) for each in options), key=modelled_cost)


def _medium(formula: Formula, allowed: float, conditions: Conditions) -> Op:
    found = conditions.cases(formula.expression)
    # A case that no point takes may have any value, or none.
    cases = [(float(value), bit) for value, bit in found.items() if value.is_real]
    alpha = max(abs(value) for value, _ in cases)
    if len(formula.axis_registers) > 1:
        alpha = min(alpha, formula_size(formula))
    if not alpha:
        return on_rulers(formula, 0, [], 0.0)
    cosines = [
        1.0 if abs(value) >= alpha - allowed / 2 else abs(value) / alpha for value, _ in cases
    ]
    sizes = sorted(set(cosines), reverse=True)
    numbers = [(sizes.index(cosine), bit) for cosine, (_, bit) in zip(cosines, cases, strict=True)]
    places = range((len(sizes) - 1).bit_length())[::-1]
    code = [parity(bit for number, bit in numbers if number >> place & 1) for place in places]
    negative = parity(bit for value, bit in cases if value < 0)
    flag, flags = formula.bits, int(len(sizes) > 1)
    compute, (sign, *address) = computed(
        conditions.net, "CONDITIONS", [negative, *code], range(flag), count(flag + flags)
    )
    body: list[Statement] = [Z(sign)]
    if flags:
        angles = np.resize(np.arccos(sizes), 2 ** len(code))
        body.append(table_rotation(angles, "y", allowed / alpha / 2)(flag, *address))
    return on_rulers(formula, flags, [within(compute, body)], alpha)
