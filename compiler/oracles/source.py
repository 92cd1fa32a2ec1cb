"""Preparation of the right-hand side, with certainty."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Body, Op, Shape, Statement, registers
from pdeq.compiler.ir.gates import GlobalPhase, H
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.amplify import AA
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.images import Images
from pdeq.compiler.ops.rotations.choice import (
    TRY_TABLE_BITS,
    require_style,
    require_table_size,
    table_rotation,
)
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.combination import combine_products
from pdeq.compiler.oracles.diagonal import diagonal
from pdeq.compiler.oracles.envelope import line_state
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.modes import Modes, fourier_modes, sampled_modes
from pdeq.compiler.oracles.ranges import formula_norm, norm
from pdeq.compiler.oracles.separation import exact_products, summand_products
from pdeq.compiler.oracles.sparse_states import sparse_state
from pdeq.compiler.oracles.styles import require_basis, structured_or_table
from pdeq.compiler.pde.grid import Axis, Field

QFT_SHARE = 0.25  # of the tolerance, unless the state before it is exact
MAX_ROUNDS = 300
FEW_MODES = 32  # a sparse state of this size costs less than a QFT and a fit


def prepare_source(
    source: Field, axes: Sequence[Axis], tolerance: float, style: str = "auto", basis: str = "grid"
) -> Op:
    """alpha * block is the source on the physical grid, extended by the images of `axes` and
    scaled to keep its norm, within `tolerance` of that norm. The basis "fourier" gives its QFT.

    Alpha is the norm. Where there are flags, they have been amplified to zero.
    """
    require_style(style)
    require_basis(basis)
    if not norm(source):
        raise PdeqError("The source is zero on this grid, so there is no state to prepare.")
    if source.table is None:
        op = _extended(Formula.of(source), tuple(axes), tolerance, style, basis)
    else:
        op = _with_images(_from_table(source.table, [a.n for a in axes]), axes, tolerance, basis)
    assert isinstance(op, Block)
    return replace(op, label="SOURCE")


def _extended(
    formula: Formula, axes: tuple[Axis, ...], tolerance: float, style: str, basis: str
) -> Op:
    # On the grid a constant is plain Hadamards.
    waves = style != "table" and (basis == "fourier" or not formula.expression.is_number)
    products = exact_products(formula) if style != "table" and len(axes) > 1 else None
    if products and len(products) == 1:
        ((factors, size),) = products.items()
        parts = [
            _extended(
                Formula(factor, (axis_register,)),
                (axis,),
                tolerance / len(axes) / 1.01,
                style,
                basis,
            )
            for factor, axis_register, axis in zip(
                factors, formula.axis_registers, axes, strict=True
            )
        ]
        return _side_by_side(parts, size)
    function = (formula.expression, axes, [0.5] * len(axes), partial(_extension, formula, axes))
    large, options = formula.bits > TRY_TABLE_BITS, []
    if waves and (modes := fourier_modes(*function)):
        options.append(_from_modes(modes, axes, tolerance, basis))
        if style == "structured" or basis == "fourier" or large:
            return options[0]
    elif waves and style == "auto" and large:
        each = tolerance / 2 * formula_norm(formula) / 2 ** (formula.bits / 2)
        if modes := sampled_modes(*function, each):
            options.append(_from_modes(modes, axes, tolerance / 2, basis))
            if basis == "fourier" and len(modes) <= FEW_MODES:
                return options[0]
    state = _amplified(_physical(formula, (1 - QFT_SHARE) * tolerance, style, True), formula)
    exact = formula.expression.is_number or (len(axes) == 1 and not state.shape.flags)
    spare = tolerance if exact else QFT_SHARE * tolerance
    options.append(_with_images(state, axes, spare, basis))
    return min(options, key=modelled_cost) if len(options) > 1 else options[0]


def _extension(formula: Formula, axes: Sequence[Axis], *indices: NDArray) -> NDArray:
    cells, sign = [], np.ones(())
    for axis, index in zip(axes, indices, strict=True):
        copy = index >> axis.n
        cells.append(np.where(copy % 2, ~index, index) % 2**axis.n)
        sign = sign * np.array(axis.copy_signs)[copy]
    return sign * formula(*cells)


def _from_modes(modes: Modes, axes: Sequence[Axis], tolerance: float, basis: str) -> Op:
    """A trigonometric polynomial is a sparse state in the Fourier basis."""
    wires, amplitudes = list(registers(*(axis.bits for axis in axes))), {}
    width, scale = sum(map(len, wires)), 2 ** (sum(axis.n for axis in axes) / 2)
    for frequency, coefficient in modes.items():
        index = sum(k << (width - 1 - own[-1]) for k, own in zip(frequency, wires, strict=True))
        amplitudes[index] = coefficient * scale
    state = sparse_state(width, amplitudes)
    body = [state(*range(width))]
    if basis == "grid":
        body += [qft(len(own), tolerance / len(axes))(*own).inverted() for own in wires]
    return Block("STATE", state.shape, tuple(body), state.alpha)


def _physical(formula: Formula, tolerance: float, style: str, alone: bool) -> Op:
    """The samples, perhaps with flags and an alpha above their norm."""
    sizes = [axis_register.bits for axis_register in formula.axis_registers]
    if formula.expression.is_number:
        return _from_table(np.full([1] * len(sizes), float(formula.expression)), sizes)

    def table() -> Op:
        own = formula.part(formula.expression)
        require_table_size(own.bits)
        shape = [
            2**axis_register.bits if axis_register in own.axis_registers else 1
            for axis_register in formula.axis_registers
        ]
        return _from_table(own.samples().reshape(shape), sizes)

    def price(op: Op) -> float:
        return modelled_cost(_amplified(op, formula))

    def structured() -> Op:
        if len(sizes) > 1:
            return _joint(formula, tolerance, style)
        return line_state(formula, tolerance, style, alone)

    return structured_or_table(formula.part(formula.expression), structured, table, price, style)


def _joint(formula: Formula, tolerance: float, style: str) -> Op:
    """A sum of product states, or failing that Hadamards and a multiplier."""
    allowed = tolerance * formula_norm(formula)
    products = exact_products(formula)
    body: Body

    def build(line: Formula, own_tolerance: float, _: float) -> Op:
        return _physical(line, own_tolerance, style, False)

    try:
        if products is None:
            products, allowed = summand_products(formula, allowed / 2), allowed / 2
    except PdeqError:
        trim = diagonal(formula, allowed / 2 ** (formula.bits / 2), style)
        body = (*map(H, range(formula.bits)), trim(*range(trim.width)))
        flags, alpha = trim.shape.flags, trim.alpha * 2 ** (formula.bits / 2)
    else:
        assert products is not None
        body, flags, alpha = combine_products(
            products, formula.axis_registers, formula_norm, build, allowed
        )
    if alpha > MAX_ROUNDS * formula_norm(formula):
        raise PdeqError("It is too concentrated on a curve, or its terms cancel too closely.")
    return Block("STATE", Shape(outputs=formula.bits, flags=flags), body, alpha)


def _from_table(table: NDArray, sizes: Sequence[int]) -> Op:
    """The table has length 1 along the axes on which it is constant."""
    require_table_size(table.size.bit_length() - 1)
    state = prepare_state(table)
    axes = zip(registers(*sizes), table.shape, strict=True)
    varying = [wire for own, length in axes if length > 1 for wire in own]
    uniform = [H(wire) for wire in range(sum(sizes)) if wire not in varying]
    alpha = state.alpha * 2 ** (len(uniform) / 2)
    return Block("STATE", Shape(outputs=sum(sizes)), (state(*varying), *uniform), alpha)


def _amplified(state: Op, formula: Formula) -> Op:
    """Amplitude amplification, with one more flag that damps the amplitude to where a whole number
    of rounds ends at 1. A state is prepared once or twice, and its alpha multiplies everything."""
    size = formula_norm(formula)
    amplitude = size / state.alpha
    if not state.shape.flags or amplitude > 1 - 1e-9:
        return state
    rounds = math.ceil(math.pi / (4 * math.asin(amplitude)) - 0.5 - 1e-9)
    if (damping := math.sin(math.pi / (4 * rounds + 2)) / amplitude) < 1 - 1e-9:
        body = (state(*range(state.width)), table_rotation([math.acos(damping)])(state.width))
        state = Block("STATE", Shape(outputs=formula.bits, flags=state.shape.flags + 1), body)
    amplified = AA(state, rounds)
    # Under a name of its own, so that reports count only the solver's rounds as AA.
    return Block("STATE", state.shape, amplified.body, size, stands_for=amplified)


def _with_images(state: Op, axes: Sequence[Axis], tolerance: float, basis: str) -> Op:
    *wires, flags = registers(*(axis.bits for axis in axes), state.shape.flags)
    cells = [wire for axis, own in zip(axes, wires, strict=True) for wire in own[axis.images :]]
    body: list[Statement] = [state(*cells, *flags)]
    for axis, own in zip(axes, wires, strict=True):
        if axis.images:
            body.append(Images(axis.n, axis.copy_signs)(*own))
        if basis == "fourier":
            body.append(qft(axis.bits, tolerance / len(axes))(*own))
    return Block("STATE", Shape(sum(map(len, wires)), 0, len(flags)), tuple(body), state.alpha)


def _side_by_side(parts: Sequence[Op], size: float) -> Op:
    outputs, flags = ([part.shape[i] for part in parts] for i in (0, 2))
    wires = zip(parts, registers(*outputs), registers(*flags, start=sum(outputs)), strict=True)
    body = [part(*own, *own_flags) for part, own, own_flags in wires]
    body += [GlobalPhase(math.pi)()] * (size < 0)
    alpha = abs(size) * math.prod(part.alpha for part in parts)
    return Block("STATE", Shape(sum(outputs), 0, sum(flags)), tuple(body), alpha)
