"""Circuits that decide conditions on the coordinates, into work qubits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ops.arithmetic import Add
from pdeq.compiler.ops.phase_sum import signed_digits
from pdeq.compiler.oracles.formula import AxisRegister

PRECISION = 60  # bits of a curved condition; the samples themselves have 53

Monomials = dict[frozenset[int], Fraction]  # products of wires, and their coefficients


def at_least(
    register: Sequence[int], threshold: int, work: Iterator[int]
) -> tuple[list[Statement], int]:
    """A ladder, and the wire on which it leaves register >= threshold, for a threshold above 0."""
    last = (threshold & -threshold).bit_length() - 1
    ladder: list[Statement] = []
    result = register[-1 - last]
    for place in range(last + 1, len(register)):
        needed, below, result = bool(threshold >> place & 1), result, next(work)
        ladder.append(AND(result).when((register[-1 - place], needed), (below, needed)))
        if not needed:  # an Or
            ladder.append(X(result))
    return ladder, result


def negative_part(condition: Any) -> Any | None:
    """A polynomial of degree 1 or 2 that is below zero (or zero, if the condition is not strict)
    just where the condition holds, if there is one."""
    if condition.rel_op in ("==", "!="):
        return None
    sides = condition.lts, condition.gts
    if all(s.is_nonnegative if s.is_number else s.is_Pow and s.exp == sympy.S.Half for s in sides):
        sides = sides[0] ** 2, sides[1] ** 2
    gap = (sides[0] - sides[1]).as_poly(*sorted(condition.free_symbols, key=str))
    return gap if gap is not None and gap.total_degree() <= 2 else None


def curved_condition(condition: Any, axis_registers: Sequence[AxisRegister]) -> Op:
    """Flips its first wire where a half-space or a quadric holds, by adding up the polynomial."""
    gap = negative_part(condition)
    if gap is None:
        raise PdeqError(f"The condition {condition} is not of first or second degree.")
    _, *axes = registers(1, *(axis_register.bits for axis_register in axis_registers))
    lines = {r.symbol: _coordinate(r, wires) for r, wires in zip(axis_registers, axes, strict=True)}
    monomials: Monomials = defaultdict(Fraction)
    for powers, coefficient in gap.terms():
        term = {frozenset[int](): _fraction(coefficient)}
        for symbol, power in zip(gap.gens, powers, strict=True):
            for _ in range(power):
                term = _product(term, lines[symbol])
        for wires, value in term.items():
            monomials[wires] += value
    integers = _integers(monomials, strict="=" not in condition.rel_op)
    size, width = sum(map(abs, integers.values())).bit_length() + 1, 1 + sum(map(len, axes))
    total, word = registers(size, size, start=width)
    add, steps = Add(size)(*word, *total), []
    for bits, negative in _words(integers, size):
        load = [(AND if len(w) > 1 else X)(word[c - 1]).when(*sorted(w)) for c, w in bits.items()]
        steps.append(within(load, [add.inverted() if negative else add]))
    return Block("CONDITION", Shape(data=width), (within(steps, [X(0).when(total[0])]),))


def _fraction(number: Any) -> Fraction:
    return Fraction(number.p, number.q) if number.is_Rational else Fraction(float(number))


def _coordinate(axis_register: AxisRegister, wires: Sequence[int]) -> Monomials:
    step = Fraction(axis_register.step)
    line = {
        frozenset({w}): step * Fraction(s)
        for w, s in zip(wires, axis_register.bit_steps(), strict=True)
    }
    return line | {frozenset(): Fraction(axis_register.lower) + step * Fraction(axis_register.part)}


def _product(left: Monomials, right: Monomials) -> Monomials:
    total: Monomials = defaultdict(Fraction)
    for a, x in left.items():
        for b, y in right.items():
            total[a | b] += x * y
    return total


def _integers(monomials: Monomials, strict: bool) -> dict[frozenset[int], int]:
    """Whole coefficients whose sum is negative just where the condition holds: exact if they are
    short enough, or else rounded, with the largest product of wires scaled to a power of two."""
    constant = monomials.pop(frozenset(), Fraction())
    span = abs(constant) + sum(map(abs, monomials.values()))
    scale = Fraction(math.lcm(*(value.denominator for value in monomials.values())))
    if span * scale > 2**PRECISION:
        unit = max((len(wires), abs(value)) for wires, value in monomials.items() if value)[1]
        scale = Fraction(2) ** math.floor(PRECISION - math.log2(span / unit)) / unit
    last = math.floor(constant * scale) if strict else math.ceil(constant * scale) - 1
    return {wires: round(value * scale) for wires, value in monomials.items()} | {frozenset(): last}


def _words(integers: dict[frozenset[int], int], size: int) -> list[tuple[dict, bool]]:
    """Words to add or subtract, each a product of wires in some of the columns 1 .. size."""
    words: list[tuple[dict, bool]] = []
    filled: dict[tuple[int, bool], int] = defaultdict(int)
    by_sign: dict[bool, list[dict]] = {False: [], True: []}
    for wires, value in integers.items():
        for column, negative in signed_digits(value, size):
            if filled[column, negative] == len(by_sign[negative]):
                by_sign[negative].append({})
                words.append((by_sign[negative][-1], negative))
            by_sign[negative][filled[column, negative]][column] = wires
            filled[column, negative] += 1
    return words
