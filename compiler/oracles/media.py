"""Diagonals that take a few values: predicates, a sign, and a rotation only if sizes differ."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, within
from pdeq.compiler.ir.gates import Z
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.compiler.oracles.conditions import (
    Conditions,
    Registers,
    input_registers,
    is_piecewise_constant,
)
from pdeq.compiler.oracles.formula import Formula, axis_ruler, split_offset
from pdeq.compiler.oracles.logic.horner import leaf
from pdeq.compiler.oracles.logic.netlist import ONE, Bit, Netlist, parity
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.noise import Reading, noise_registers
from pdeq.compiler.oracles.periods import one_period
from pdeq.compiler.oracles.ranges import formula_size
from pdeq.compiler.pde.grid import Field


def piecewise_constant(formula: Formula, allowed: float) -> Op:
    def build(from_low: bool) -> Op:
        conditions = Conditions(*input_registers(formula), from_low)
        cases = conditions.cases(formula.expression)
        alpha = max(abs(float(value)) for value in cases if value.is_real)
        if len(formula.axis_registers) > 1:  # a case that no point takes may have any value
            alpha = min(alpha, formula_size(formula))
        return _signed_cosine(conditions.net, cases.items(), alpha, allowed)

    return min(map(build, (False, True)), key=modelled_cost)


def select_media(fields: Sequence[Field], tolerance: float) -> Op | None:
    """Field r where a row register holds r, for fields between -1 and 1, with alpha 1. The rows
    share their predicates, hashes and rotation. None unless all are piecewise constant."""

    def build(from_low: bool) -> Op:
        sizes = (len(fields) - 1).bit_length(), *(axis.bits for axis in fields[0].axes)
        net = Netlist(sum(sizes))
        row, *indices = net.registers(*sizes)
        readings = [
            Reading(leaf(net, ONE, row, r), field.expression, _folded(field, indices))
            for r, field in enumerate(fields)
        ]
        expressions, values = noise_registers(net, readings)
        rows: dict[Any, Bit] = defaultdict(int)  # those that differ only in their noise are one
        for expression, (active, _, registers) in zip(expressions, readings, strict=True):
            used = tuple((r, tuple(b)) for r, b in registers.items() if expression.has(r.symbol))
            rows[expression, used] ^= active
        cases: list[tuple[Any, Bit]] = []
        for (expression, used), active in rows.items():
            conditions = Conditions(net, dict(used) | values, from_low)
            cases += conditions.within(active, conditions.cases(expression)).items()
        return _signed_cosine(net, cases, 1.0, tolerance)

    with suppress(PdeqError):  # one at a time, they may yet be tables
        if all(map(_is_medium, fields)):
            return min(map(build, (False, True)), key=modelled_cost)
    return None


def _is_medium(field: Field) -> bool:
    if field.table is not None or any(field.odd) or any(split_offset(o)[0] for o in field.offsets):
        return False
    repeats = (one_period(field.expression, r) for r in Formula.of(field).axis_registers)
    return is_piecewise_constant(field.expression) and not any(repeats)


def _folded(field: Field, indices: Sequence[Sequence[Bit]]) -> Registers:
    """The field's registers, from the extended indices."""
    found: Registers = {}
    for axis, offset, bits in zip(field.axes, field.offsets, indices, strict=True):
        register, mirror = axis_ruler(axis, offset), parity(bits[: axis.images][-1:])
        twin = [mirror ^ (offset > 0.5)] if register.twin else []
        found[register] = [*(bit ^ mirror for bit in bits[axis.images :]), *twin]
    return found


def _signed_cosine(
    net: Netlist, found: Iterable[tuple[Any, Bit]], alpha: float, allowed: float
) -> Op:
    """Each value where its bit is 1. The data wires are the netlist's inputs."""
    cases, flag = [(float(value), bit) for value, bit in found if value.is_real], len(net.inputs)
    if not alpha:
        return Block("DIAGONAL", Shape(data=flag), (), 0.0)
    cosines = [
        1.0 if abs(value) >= alpha - allowed / 2 else abs(value) / alpha for value, _ in cases
    ]
    sizes = sorted({1.0, *cosines}, reverse=True)
    numbers = [(sizes.index(cosine), bit) for cosine, (_, bit) in zip(cosines, cases, strict=True)]
    places = range((len(sizes) - 1).bit_length())[::-1]
    code = [parity(bit for number, bit in numbers if number >> place & 1) for place in places]
    negative, flags = parity(bit for value, bit in cases if value < 0), int(len(sizes) > 1)
    compute, (sign, *address) = computed(
        net, "CONDITIONS", [negative, *code], range(flag), count(flag + flags)
    )
    body: list[Statement] = [Z(sign)]
    if flags:
        angles = np.resize(np.arccos(sizes), 2 ** len(code))
        body.append(table_rotation(angles, "y", allowed / alpha / 2)(flag, *address))
    return Block("DIAGONAL", Shape(data=flag, flags=flags), (within(compute, body),), alpha)
