"""Exact diagonals for a line or a parabola, such as the weights r and r^2 of curved coordinates.

A line is a constant plus a multiple of Z on each bit, and the sizes of those terms add up to its
largest sample. A reflection between that sum and its inverse squares it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.ir.core import Block, Op, Shape, Statement, equal_to, within
from pdeq.compiler.ir.gates import GlobalPhase, Z
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.modes import affine_parts

MINUS = GlobalPhase(math.pi)()

Term = tuple[float, Statement]  # a weight, and a self-inverse statement


def power_diagonal(line: Formula, allowed: float) -> Op | None:
    """The samples, if all but the first and last lie on a polynomial of degree 1 or 2."""
    (register,), inside = line.axis_registers, _inside(line)
    if inside is None or not inside.is_polynomial(register.symbol):
        return None
    powers = sympy.Poly(inside, register.symbol).all_coeffs()
    if len(powers) not in (2, 3):
        return None
    bits, flags = line.bits, 0
    terms: list[Term] = []
    if len(powers) == 2:
        constant, terms = _line(register, float(powers[0]), float(powers[1]))
    else:
        a, b, c = powers
        root = _combination(bits, 0, *_line(register, 1.0, float(b / (2 * a))))
        flags, half = root.shape.flags, float(a) * root.alpha**2 / 2
        reflection = MINUS.when(*equal_to(range(bits, root.width), 0))
        constant = float(c - b**2 / (4 * a)) + half
        terms.append((-half, within([root(*range(root.width))], [reflection])))
    for end in (0, 2**bits - 1):
        jump = float(line(end) - line.part(inside)(end))
        if abs(jump) > allowed / 2:
            constant += jump / 2
            terms.append((-jump / 2, MINUS.when(*equal_to(range(bits), end))))
    return _combination(bits, flags, constant * (abs(constant) > allowed / 4), terms)


def _inside(line: Formula) -> Any:
    """The expression without its conditions, if they single out only the first or last sample."""
    (register,), settled = line.axis_registers, {}
    ends = register.coordinate([1, 2**line.bits - 2]).tolist()
    for condition in line.expression.atoms(Relational):
        is_order = condition.rel_op not in ("==", "!=")
        if not is_order or not affine_parts(condition.lhs - condition.rhs, line.symbols):
            return None
        first, last = (condition.subs(register.symbol, end) for end in ends)
        if first != last:
            return None
        settled[condition] = first
    return line.expression.xreplace(settled)


def _line(register: AxisRegister, slope: float, start: float) -> tuple[float, list[Term]]:
    halves = [slope * register.step * steps / 2 for steps in register.bit_steps()]
    middle = math.fsum([start, slope * float(register.coordinate(0)), *halves])
    return middle, [(-half, Z(wire)) for wire, half in enumerate(halves)]


def _combination(bits: int, flags: int, constant: float, terms: Sequence[Term]) -> Op:
    """The constant plus the terms, which have `flags` of their own."""
    weights = [weight for weight, _ in terms] + [constant] * bool(constant)
    selector = range(bits + flags, bits + flags + (len(weights) - 1).bit_length())
    body: list[Statement] = []
    for index, weight in enumerate(weights):
        parts = [term for _, term in terms[index : index + 1]] + [MINUS] * (weight < 0)
        body += [part.when(*equal_to(selector, index)) for part in parts]
    if selector:
        body = [within([prepare_state(np.sqrt(np.abs(weights)))(*selector)], body)]
    shape = Shape(data=bits, flags=flags + len(selector))
    return Block("DIAGONAL", shape, tuple(body), math.fsum(map(abs, weights)))
