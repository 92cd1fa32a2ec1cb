"""A formula that repeats many times along an axis, as one period and the phase within it."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
import sympy

from pdeq.compiler.ir.core import Op, within
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.lines import Encode, on_rulers
from pdeq.compiler.oracles.logic.netlist import Netlist
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.logic.sums import BitSum
from pdeq.compiler.oracles.modes import affine_parts
from pdeq.compiler.pde.pieces import is_smooth

# Fewer periods than this are fitted as they are. Jumps need more: on a jump, the rounding of a
# sample may differ from one period to the next.
SMOOTH_PERIODS, JUMPING_PERIODS = 4, 64
MAX_HARMONIC = 64  # of the ratio of two waves' frequencies, the largest denominator
PHASE_BITS = 50  # where a step is no dyadic part of the period
ROUNDING = 4 * np.finfo(float).eps


def by_period(formula: Formula, allowed: float, encode: Encode) -> Op | None:
    """None unless the formula repeats often along some axis."""
    periods = (one_period(formula.expression, register) for register in formula.axis_registers)
    axis, found = next(((i, each) for i, each in enumerate(periods) if each), (0, None))
    if found is None:
        return None
    period, weights = found
    own = formula.axis_registers[axis]
    registers = tuple(period if r == own else r for r in formula.axis_registers)
    op = encode(Formula(formula.expression, registers), allowed)
    first = sum(register.bits for register in registers[:axis])
    net, flags = Netlist(own.bits), range(formula.bits, formula.bits + op.shape.flags)
    parts = zip(net.inputs, weights, strict=True)
    phase = sum((BitSum.of([bit]).times(Fraction(weight), 0) for bit, weight in parts), BitSum())
    wires = range(first, first + own.bits)
    compute, held = computed(
        net, "PHASE_OF", phase.digits(net, period.n, 0), wires, count(flags.stop)
    )
    call = op(*range(first), *held, *range(wires.stop, flags.stop))
    return on_rulers(formula, len(flags), [within(compute, [call])], op.alpha)


def one_period(expression: Any, register: AxisRegister) -> tuple[AxisRegister, list[int]] | None:
    """A register that spans one period, and what each bit of the given one adds to it."""
    frequency = _frequency(expression, register.symbol)
    least = SMOOTH_PERIODS if is_smooth(expression) else JUMPING_PERIODS
    if frequency * register.step * 2**register.n < least:
        return None
    turns = [frequency * register.step * steps for steps in register.bit_steps()]

    def is_exact(bits: int) -> bool:
        scaled = np.array(turns) * 2**bits
        return bool(np.all(np.abs(scaled - scaled.round()) <= ROUNDING * scaled))

    bits = next(filter(is_exact, range(1, PHASE_BITS)), PHASE_BITS)
    lower, step = float(register.coordinate(0)), 1 / frequency / 2**bits
    period = replace(register, lower=lower, step=step, n=bits, part=0.0, twin=0.0)
    return period, [round(turn * 2**bits) % 2**bits for turn in turns]


def _frequency(expression: Any, x: sympy.Symbol) -> float:
    """The periods in a unit of x, or zero unless x stands only in waves that share a period."""
    waves = [w for w in expression.atoms(sympy.sin, sympy.cos, sympy.tan) if w.free_symbols == {x}]
    lines = {w: line for w in waves if (line := affine_parts(w.args[0], [x]))}
    if not lines or expression.xreplace({wave: sympy.Dummy() for wave in lines}).has(x):
        return 0.0
    rates = sorted(abs(slopes[0]) for _, slopes in lines.values())
    ratios = [Fraction(rate / rates[0]).limit_denominator(MAX_HARMONIC) for rate in rates]
    if not np.allclose([float(r) * rates[0] for r in ratios], rates, ROUNDING, 0):
        return 0.0
    return rates[0] / math.lcm(*(ratio.denominator for ratio in ratios)) / math.tau
