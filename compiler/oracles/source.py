"""Preparation of the right-hand side, with certainty."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.images import Images
from pdeq.compiler.ops.rotations.choice import (
    TRY_TABLE_BITS,
    require_style,
)
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.modes import Modes, fourier_modes, sampled_modes
from pdeq.compiler.oracles.prepared import PreparedField
from pdeq.compiler.oracles.ranges import formula_norm, norm
from pdeq.compiler.oracles.sample_states import amplified, sample_state, table_state
from pdeq.compiler.oracles.separation import exact_products
from pdeq.compiler.oracles.sparse_states import sparse_state
from pdeq.compiler.oracles.styles import require_basis
from pdeq.compiler.pde.grid import Axis, Field

QFT_SHARE = 0.25  # of the tolerance, unless the state before it is exact
FEW_MODES = 32  # a sparse state of this size costs less than a QFT and a fit


def prepare_source(
    source: Field,
    axes: Sequence[Axis],
    tolerance: float,
    style: str = "auto",
    basis: str = "grid",
    rest: float = math.inf,
) -> Op:
    """alpha * block is the source on the physical grid, extended by the images of `axes` and
    scaled to keep its norm, within `tolerance` of that norm. The basis "fourier" gives its QFT.

    Alpha is the norm. Where there are flags, they have been amplified to zero. Given the T
    count of the `rest` of a program, they are amplified only as far as that pays.
    """
    require_style(style)
    require_basis(basis)
    if not norm(source):
        raise PdeqError("The source is zero on this grid, so there is no state to prepare.")
    if isinstance(source, PreparedField):
        op = _with_images(source.state, axes, tolerance, basis)
    elif source.table is None:
        op = _extended(Formula.of(source), tuple(axes), tolerance, style, basis, rest)
    else:
        op = _with_images(table_state(source.table, [a.n for a in axes]), axes, tolerance, basis)
    assert isinstance(op, Block)
    return replace(op, label="SOURCE")


def _extended(
    formula: Formula, axes: tuple[Axis, ...], tolerance: float, style: str, basis: str, rest: float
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
                rest,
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
    state = sample_state(formula, (1 - QFT_SHARE) * tolerance, style, True)
    state = amplified(state, formula_norm(formula), rest)
    exact = formula.expression.is_number or (len(axes) == 1 and not state.shape.flags)
    spare = tolerance if exact else QFT_SHARE * tolerance
    options.append(_with_images(state, axes, spare, basis))
    return min(options, key=partial(_price, rest)) if len(options) > 1 else options[0]


def _price(rest: float, op: Op) -> float:
    return modelled_cost(op) if rest == math.inf else (modelled_cost(op) + rest) * op.alpha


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
