"""Diagonals of formulas with noise. Each hash becomes one more register of the formula."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from typing import Any

import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, within
from pdeq.compiler.ops.rotations.pieces import places
from pdeq.compiler.oracles.conditions import runs
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.lines import Encode, on_rulers
from pdeq.compiler.oracles.logic.netlist import ONE, Bit, Netlist, parity
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.logic.sums import BitSum
from pdeq.compiler.oracles.means import of_sum
from pdeq.compiler.oracles.modes import affine_parts
from pdeq.compiler.pde.noise import VALUE_BITS, Noise, hash_digits

SHIFT_GRAIN = 2**12  # a shift is a multiple of one over this, in cells, but for rounding


def with_noise(formula: Formula, allowed: float, encode: Encode) -> Op:
    atoms = sorted(formula.expression.atoms(Noise), key=sympy.default_sort_key)
    symbols = [sympy.Symbol(f"noise {i}", positive=True) for i in range(len(atoms))]
    expression = formula.expression.xreplace(dict(zip(atoms, symbols, strict=True)))
    values = tuple(_register(symbol, _digits_read(expression, symbol)) for symbol in symbols)
    inner = Formula(expression, formula.axis_registers + values).part(expression)
    op = of_sum(inner, allowed, encode) or encode(inner, allowed)
    net, results = Netlist(formula.bits), []
    sizes = [register.bits for register in formula.axis_registers]
    registers = dict(zip(formula.axis_registers, net.registers(*sizes), strict=True))
    for atom, value in zip(atoms, values, strict=True):
        index = [
            bit for axis in range(len(atom.places)) for bit in _voxel(net, atom, axis, registers)
        ]
        net.end_stage("VOXEL")
        results += hashed(net, atom.seed, index)[: value.bits]
        net.end_stage("NOISE")
    flags = range(formula.bits, formula.bits + op.shape.flags)
    compute, digits = computed(net, "NOISE", results, range(formula.bits), count(flags.stop))
    read = [net.inputs.index(b) for r in inner.axis_registers for b in registers.get(r, ())]
    return on_rulers(formula, len(flags), [within(compute, [op(*read, *digits, *flags)])], op.alpha)


def hashed(net: Netlist, seed: int, index: Sequence[Bit]) -> list[Bit]:
    """The digits of a voxel's noise, highest first."""
    terms, digits = [ONE, *index], []

    def selected(mask: int) -> Bit:
        return parity(terms[place] for place in places(mask))

    for ands, digit in hash_digits(seed, len(index)):
        for left, right in ands:
            terms.append(net.both(selected(left), selected(right)))
        digits.append(net.copied(selected(digit)))
    return digits


def _register(symbol: sympy.Symbol, digits: int) -> AxisRegister:
    return AxisRegister(symbol, 0.0, 2.0**-digits, digits)


def _digits_read(expression: Any, symbol: sympy.Symbol) -> int:
    """All of them, unless the noise is only compared with constants."""
    tests = [c for c in expression.atoms(Relational) if c.free_symbols == {symbol}]
    if expression.xreplace({test: sympy.Dummy() for test in tests}).has(symbol):
        return VALUE_BITS
    lines = (sympy.Piecewise((1, test), (0, True)) for test in tests)
    cuts = [c for line in lines for c in runs(Formula(line, (_register(symbol, VALUE_BITS),)))[0]]
    return max((VALUE_BITS + 1 - (cut & -cut).bit_length() for cut in cuts if cut), default=1)


def _voxel(
    net: Netlist, atom: Noise, axis: int, registers: dict[AxisRegister, list[Bit]]
) -> list[Bit]:
    """The voxel's index along one of the noise's axes."""
    place, size = atom.places[axis], atom.voxel_bits
    if place.is_number:
        voxel = math.floor(place * 2**size)
        voxel = voxel % 2**size if atom.wraps(axis) else min(max(voxel, 0), 2**size - 1)
        return [voxel >> digit & ONE for digit in reversed(range(size))]
    register = next(r for r in registers if place.has(r.symbol))
    line = affine_parts(place, [register.symbol]) if len(place.free_symbols) == 1 else None
    cells, bits = 2**register.n, registers[register]
    if line is None or not math.isclose(line[1][0] * register.step * cells, 1, rel_tol=1e-12):
        raise PdeqError("Noise can be shifted along its axes, but not stretched.")
    start = place.subs(register.symbol, sympy.Rational(register.lower)) * cells
    shift = Fraction(round(float(start) * SHIFT_GRAIN), SHIFT_GRAIN) + Fraction(register.part)
    last = min(size - register.n, 0)
    plain, twinned = (
        math.floor((shift + Fraction(twin)) * Fraction(2) ** (size - register.n - last))
        for twin in (0, register.twin)
    )
    offset = BitSum.of(bits[register.n :]).times(Fraction(twinned - plain), 0) + plain
    index = BitSum.of(bits[: register.n], size - register.n) + offset.doubled(last)
    below, outside, *digits = index.digits(net, size + 2, 0)
    if atom.wraps(axis) or (shift >= 0 and shift + register.twin < 1):
        return digits
    if size <= register.n and shift >= -1 and shift + register.twin < 2:
        return [digit ^ outside for digit in digits]  # only one voxel lies past each wall
    return [net.choose(outside, digit, below ^ ONE) for digit in digits]
