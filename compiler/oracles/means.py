"""Diagonals of F(g(a) + h(b) + ...), such as the harmonic mean of two voxels' values."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, within
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.lines import Encode, on_rulers
from pdeq.compiler.oracles.logic.fitting import Branch, fit_polynomials
from pdeq.compiler.oracles.logic.horner import evaluated
from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Netlist
from pdeq.compiler.oracles.logic.polynomials import Cell
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.logic.sums import BitSum
from pdeq.compiler.oracles.ranges import formula_bounds
from pdeq.compiler.pde.pieces import is_smooth

TERMS_SHARE = 0.6  # of the error; F has the rest


def of_sum(formula: Formula, allowed: float, encode: Encode) -> Op | None:
    """Each term is looked up as a word, and F is encoded on their sum, so alpha is max |F|. None
    unless the formula has this form, with smooth terms."""
    with suppress(PdeqError):  # F may be singular where the terms' ranges reach, or too fast
        return _of_sum(formula, allowed, encode)
    return None


def _of_sum(formula: Formula, allowed: float, encode: Encode) -> Op | None:
    terms = _separable_sum(formula.expression)
    if terms is None or not is_smooth(formula.expression):
        return None
    if any(register.twin not in (0, 1) for register in formula.axis_registers):
        return None
    symbol = sympy.Symbol("sum of terms", real=True)
    outer = formula.expression.xreplace({terms: symbol})
    if outer.free_symbols != {symbol} or outer == symbol:
        return None
    constant, varying = terms.as_independent(*formula.symbols, as_Add=True)
    lines = [
        Formula(varying.as_independent(r.symbol, as_Add=True)[1], (r,))
        for r in formula.axis_registers
    ]
    low, high = (
        float(constant) + sum(ends) for ends in zip(*map(formula_bounds, lines), strict=True)
    )
    span = (AxisRegister(symbol, low, (high - low) / 2**40, 40),)
    slope = max(map(abs, formula_bounds(Formula(outer.diff(symbol), span))))
    error = min(TERMS_SHARE * allowed / slope, (high - low) / 16)
    net, total = Netlist(formula.bits), BitSum() + float(constant)
    for line, bits in zip(lines, net.registers(*(line.bits for line in lines)), strict=True):
        function = fit_polynomials([_of_fraction(line)], error / len(lines), cut=_rough_cells(line))
        # A twin repeats for ever, which adds one cell. Without one, the sample is half a cell on.
        fill = [bits[-1]] * function.digits if line.axis_registers[0].twin else [ONE]
        total += evaluated(net, "TERM", function, [*bits, *fill, *[ZERO] * function.digits], [ONE])
    last = min(place for _, place in total.terms)
    step, margin = 2.0**last, math.ceil(error / 2.0**last) + 1
    start = (
        float(total.constant) + (math.floor((low - float(total.constant)) / step) - margin) * step
    )
    size = (math.ceil((high - start) / step) + margin).bit_length()
    digits = (total + -start + step / 2).digits(net, last + size, last)
    reached = sympy.Max(sympy.Min(symbol, sympy.Rational(high)), sympy.Rational(low))
    line = Formula(
        outer.xreplace({symbol: reached}), (AxisRegister(symbol, start, step, size, 0.0),)
    )
    op = encode(line, (1 - TERMS_SHARE) * allowed)
    flags = range(formula.bits, formula.bits + op.shape.flags)
    compute, wires = computed(net, "SUM", digits, range(formula.bits), count(flags.stop))
    return on_rulers(formula, len(flags), [within(compute, [op(*wires, *flags)])], op.alpha)


def _separable_sum(expression: Any) -> Any | None:
    """The innermost sum that joins the symbols, if each of its terms has only one."""
    joint = [arg for arg in expression.args if len(arg.free_symbols) > 1]
    if joint:
        return _separable_sum(joint[0])
    return expression if expression.is_Add and len(expression.free_symbols) > 1 else None


def _of_fraction(line: Formula) -> Branch:
    (register,) = line.axis_registers
    plain, size = Formula(line.expression, (replace(register, twin=0.0),)), 2**register.n
    if register.twin:
        return lambda fraction: plain(fraction * size)
    return lambda fraction: plain(np.clip(fraction * size - 0.5, 0, size - 1))


def _rough_cells(line: Formula) -> frozenset[Cell]:
    """Those whose samples could miss a narrow feature."""
    cells, bits = line.smooth_cells(), line.bits
    smooth = zip(cells.starts[:, 0].tolist(), cells.free[:, 0].tolist(), strict=True)
    return frozenset(
        Cell(0, level, start >> bits - level)
        for start, free in smooth
        for level in range(bits - free)
    )
