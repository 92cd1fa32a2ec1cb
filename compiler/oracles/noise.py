"""Diagonals of formulas with noise. Each hash becomes one more register of the formula."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, within
from pdeq.compiler.ops.rotations.pieces import places
from pdeq.compiler.oracles.conditions import Registers, input_registers, runs
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.lines import Encode, on_rulers
from pdeq.compiler.oracles.logic.netlist import ONE, Bit, Netlist, parity
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.logic.sums import BitSum
from pdeq.compiler.oracles.means import of_sum
from pdeq.compiler.oracles.modes import affine_parts
from pdeq.compiler.pde.noise import VALUE_BITS, Noise, hash_digits

SHIFT_GRAIN = 2**12  # a shift is a multiple of one over this, in cells, but for rounding


class Reading(NamedTuple):
    """Where `active`, an expression's noise is read at the point that the registers give."""

    active: Bit
    expression: Any
    registers: Registers


def with_noise(formula: Formula, allowed: float, encode: Encode) -> Op:
    net, registers = input_registers(formula)
    (expression,), values = noise_registers(net, [Reading(ONE, formula.expression, registers)])
    inner = Formula(expression, (*registers, *values)).part(expression)
    op = of_sum(inner, allowed, encode) or encode(inner, allowed)
    flags = range(formula.bits, formula.bits + op.shape.flags)
    results = [bit for bits in values.values() for bit in bits]
    compute, digits = computed(net, "NOISE", results, range(formula.bits), count(flags.stop))
    read = [net.inputs.index(bit) for r in inner.axis_registers for bit in registers.get(r, ())]
    return on_rulers(formula, len(flags), [within(compute, [op(*read, *digits, *flags)])], op.alpha)


def noise_registers(net: Netlist, readings: Sequence[Reading]) -> tuple[list[Any], Registers]:
    """The expressions with a symbol for each noise, and those symbols' registers. At most one
    reading is active, so the first noise of each shares one hash, the second another, and so on."""
    slots: dict[tuple[Any, int], list[tuple[Reading, Noise]]] = defaultdict(list)
    for reading in readings:
        seen: Counter[Any] = Counter()
        for atom in sorted(reading.expression.atoms(Noise), key=_order):
            slots[atom.args[:3], seen[atom.args[:3]]].append((reading, atom))
            seen[atom.args[:3]] += 1
    symbols = [sympy.Symbol(f"noise {i}", positive=True) for i in range(len(slots))]
    named = list(zip(symbols, slots.values(), strict=True))
    expressions = [
        reading.expression.xreplace({a: s for s, uses in named for r, a in uses if r is reading})
        for reading in readings
    ]
    values: Registers = {}
    for symbol, uses in named:
        size, atom = max(_digits_read(each, symbol) for each in expressions), uses[0][1]
        index = [bit for axis in range(len(atom.places)) for bit in _voxel(net, uses, axis)]
        net.end_stage("VOXEL")
        values[_register(symbol, size)] = hashed(net, atom.seed, index)[:size]
        net.end_stage("NOISE")
    return expressions, values


def _order(atom: Noise) -> tuple[float, ...]:
    origin = dict.fromkeys(atom.free_symbols, sympy.S.Zero)
    return tuple(float(arg.xreplace(origin)) for arg in atom.args)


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


def _voxel(net: Netlist, uses: Sequence[tuple[Reading, Noise]], axis: int) -> list[Bit]:
    """The voxel's index along one of the noise's axes: the cell's, plus a looked-up offset."""
    atom, size = uses[0][1], uses[0][1].voxel_bits
    if atom.places[axis].is_number and len(uses) == 1:  # as on a wall, or at a jump
        voxel = int(sympy.floor(atom.places[axis] * 2**size))
        voxel = voxel % 2**size if atom.wraps(axis) else min(max(voxel, 0), 2**size - 1)
        return [voxel >> digit & ONE for digit in reversed(range(size))]
    shifts: dict[Fraction, Bit] = defaultdict(int)
    for (active, _, registers), own in uses:
        register, shift = _shift(own.places[axis], registers)
        cell, twin = registers[register][: register.n], registers[register][register.n :]
        twinned = net.both(active, parity(twin))
        shifts[shift] ^= active ^ twinned
        shifts[shift + Fraction(register.twin)] ^= twinned
    finer = size - len(cell)
    offsets = [(math.floor(shift * 2 ** max(finer, 0)), bit) for shift, bit in shifts.items()]
    (first, _), length = offsets[0], max(size, len(cell)) + 2
    offset = [
        parity(bit for amount, bit in offsets if (amount ^ first) >> place & 1) ^ first >> place & 1
        for place in reversed(range(length))
    ]
    index = BitSum.of(cell, finer) + BitSum.of(offset, min(finer, 0))
    below, outside, *digits = index.digits(net, size + 2, 0)
    if atom.wraps(axis) or 0 <= min(shifts) <= max(shifts) < 1:
        return digits
    if finer <= 0 and -1 <= min(shifts) <= max(shifts) < 2:
        return [digit ^ outside for digit in digits]  # only one voxel lies past each wall
    return [net.choose(outside, digit, below ^ ONE) for digit in digits]


def _shift(place: Any, registers: Registers) -> tuple[AxisRegister, Fraction]:
    """The register that the place follows, and how many cells the place is ahead of its index."""
    used = [register for register in registers if place.has(register.symbol)]
    line = affine_parts(place, [used[0].symbol]) if len(used) == 1 else None
    if line is None or not math.isclose(line[1][0] * used[0].step * 2 ** used[0].n, 1):
        raise PdeqError("Noise can be shifted along its axes, but not stretched.")
    (register,) = used
    start = place.subs(register.symbol, sympy.Rational(register.lower)) * 2**register.n
    cells = Fraction(round(float(start) * SHIFT_GRAIN), SHIFT_GRAIN)
    return register, cells + Fraction(register.part)
