"""Conditions on the coordinates, and expressions that are constant between them, as a netlist."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import product
from operator import xor
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Bit, Netlist, parity
from pdeq.compiler.oracles.quadrics import quadric

MAX_VALUES = 4096

Cases = dict[Any, Bit]  # each value, and whether it is taken; exactly one is
Registers = dict[AxisRegister, Sequence[Bit]]


def input_registers(formula: Formula) -> tuple[Netlist, Registers]:
    """A netlist whose inputs are the formula's registers."""
    net = Netlist(formula.bits)
    bits = net.registers(*(register.bits for register in formula.axis_registers))
    return net, dict(zip(formula.axis_registers, bits, strict=True))


def is_piecewise_constant(expression: Any) -> bool:
    if isinstance(expression, sympy.Piecewise):
        return all(is_piecewise_constant(value) for value, _ in expression.args)
    return not expression.is_Symbol and all(map(is_piecewise_constant, expression.args))


def runs(line: Formula) -> tuple[list[int], list[float]]:
    """The first index and the value of each stretch of a piecewise-constant line."""
    starts = line.smooth_cells().starts[:, 0]
    values = line(starts)
    changes = [0, *(np.flatnonzero(np.diff(values)) + 1)]
    return starts[changes].tolist(), values[changes].tolist()


class Conditions:
    """Comparators that work from the high digits share their Ands among nearby thresholds. Those
    that work `from_low` digits share them among thresholds that end alike."""

    def __init__(self, net: Netlist, registers: Registers, from_low: bool = False) -> None:
        self.net, self._registers = net, registers
        self._from_low = from_low
        self.holds = cache(self._holds)

    def at_least(self, register: AxisRegister, threshold: int) -> Bit:
        net, digits = self.net, self._registers[register]
        if not 0 < threshold < 2 ** len(digits):
            return int(threshold <= 0)
        needed = [digit == "1" for digit in f"{threshold:0{len(digits)}b}".rstrip("0")]
        pairs = list(zip(digits, needed, strict=False))
        tied, above = ONE, ZERO
        if self._from_low:
            for digit, one in reversed(pairs):
                tied = (net.both if one else net.either)(digit, tied)
            return tied
        for digit, one in pairs:
            upper = net.both(tied, digit)
            tied, above = (upper, above) if one else (tied ^ upper, above ^ upper)
        return above ^ tied

    def cases(self, expression: Any) -> Cases:
        """For an expression that `is_piecewise_constant`."""
        if expression.is_number:
            return {sympy.Float(expression, 17): ONE}
        if len(expression.free_symbols) == 1:
            return self._on_line(expression)
        if isinstance(expression, sympy.Piecewise):
            found: Cases = defaultdict(int)
            left = ONE
            for value, condition in expression.args:
                here = self.net.both(left, self.holds(condition))
                left ^= here
                for key, bit in self.within(here, self.cases(value) if here else {}).items():
                    found[key] ^= bit
            return {key: bit for key, bit in found.items() if bit}
        parts = list(map(self.cases, expression.args))
        if len(parts) == 1:
            return self._joined(lambda a, _: expression.func(a), parts[0], {None: ONE})
        return reduce(lambda a, b: self._joined(expression.func, a, b), parts)

    def _on_line(self, expression: Any) -> Cases:
        register = next(r for r in self._registers if expression.has(r.symbol))
        found: Cases = defaultdict(int)
        starts, values = runs(Formula(expression, (register,)))
        past = [self.at_least(register, start) for start in starts]
        for value, begun, ended in zip(values, past, [*past[1:], ZERO], strict=True):
            found[sympy.Float(value, 17)] ^= begun ^ ended
        return dict(found)

    def within(self, where: Bit, cases: Cases) -> Cases:
        """The last case is what the others leave, which saves its And."""
        bits = [self.net.both(where, self.net.held(bit)) for bit in list(cases.values())[:-1]]
        return dict(zip(cases, [*bits, where ^ parity(bits)], strict=False))

    def _joined(self, function: Callable[[Any, Any], Any], left: Cases, right: Cases) -> Cases:
        if len(left) * len(right) > MAX_VALUES:
            raise PdeqError(f"It takes more than {MAX_VALUES:,} values.")
        rows = [self.within(bit, right) for bit in list(left.values())[:-1]]
        rows.append({b: bit ^ parity(row[b] for row in rows) for b, bit in right.items()})
        found: Cases = defaultdict(int)
        for (a, row), b in product(zip(left, rows, strict=True), right):
            if row[b]:
                found[function(a, b)] ^= row[b]
        return dict(found)

    def _holds(self, condition: Any) -> Bit:
        if not condition.free_symbols:
            return int(bool(condition))
        if len(condition.free_symbols) == 1:
            cases = self._on_line(sympy.Piecewise((1, condition), (0, True)))
            return parity(bit for value, bit in cases.items() if value > 0)
        if isinstance(condition, Relational):
            return self._compares(condition)
        bits = list(map(self.holds, condition.args))
        match condition.func:
            case sympy.And:
                return self.net.all_of(bits)
            case sympy.Or:
                return self.net.any_of(bits)
            case sympy.Xor:
                return reduce(xor, bits)
            case sympy.Not:
                return bits[0] ^ ONE
            case sympy.ITE:
                return self.net.choose(bits[0], bits[2], bits[1])
        return self.holds(condition.to_nnf(simplify=False))

    def _compares(self, condition: Any) -> Bit:
        """A comparison that involves several axes."""
        gap = condition.lhs - condition.rhs
        factors = gap.as_ordered_factors()
        if all(len(factor.free_symbols) <= 1 for factor in factors):  # as in a checkerboard
            gap = sympy.Mul(*(sympy.Piecewise((1, f > 0), (-1, f < 0), (0, True)) for f in factors))
        if is_piecewise_constant(gap):
            return parity(bit for v, bit in self.cases(gap).items() if condition.func(v, 0))
        kinks = gap.atoms(sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise)
        if not kinks:
            return quadric(self.net, condition, self._registers)
        kink = max(kinks, key=sympy.default_sort_key)
        test, first, second = _branches(kink)
        sides = (self.holds(condition.xreplace({kink: value})) for value in (second, first))
        return self.net.choose(self.holds(test), *sides)


def _branches(kink: Any) -> tuple[Any, Any, Any]:
    """A condition, the value where it holds, and the value elsewhere."""
    head, *rest = kink.args
    if isinstance(kink, sympy.Abs):
        return head < 0, -head, head
    other = kink.func(*rest)
    if isinstance(kink, sympy.Piecewise):
        return head.cond, head.expr, other
    return head < other if isinstance(kink, sympy.Min) else head > other, head, other
