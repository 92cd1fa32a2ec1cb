"""Fields on the rows of E as one state on the row register and the extended grid."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pdeq.compiler.discretization.flux import RowField
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers
from pdeq.compiler.ir.gates import H, X, Z
from pdeq.compiler.ops.superposition import Stack
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.oracles.sample_states import amplified, sample_state, table_state


def row_norm(part: RowField) -> float:
    """That of the field on the extended grid, scaled as a source is, to count one copy."""
    return norm(part.field) / 2 ** (sum(axis.images for axis in part.field.axes) / 2)


def prepare_rows(
    parts: Sequence[RowField],
    scales: Mapping[int, float],
    tolerance: float,
    style: str,
    rest: float,
) -> Op:
    """alpha * block has each part times its row's scale at that row's place in `scales`, within
    `tolerance` of the norm. `rest` is as in `amplified`."""
    sizes = [row_norm(part) * scales[part.row] for part in parts]
    total = math.hypot(*sizes)
    states = [
        _row_state(
            part,
            min(tolerance * total / size / math.sqrt(len(parts)), 0.01),
            style,
            len(parts) == 1,
        )
        for part, size in zip(parts, sizes, strict=True)
    ]
    places = tuple(list(scales).index(part.row) for part in parts)
    weights = tuple(scales[part.row] for part in parts)
    return amplified(
        Stack((len(scales) - 1).bit_length(), places, weights, tuple(states)), total, rest
    )


def _row_state(part: RowField, tolerance: float, style: str, alone: bool) -> Op:
    axes = part.field.axes
    if part.field.table is not None:
        values = part.field.table / 2 ** (sum(axis.images for axis in axes) / 2)
        for i, axis in enumerate(axes):
            signs = np.repeat(part.signs(i), 2**axis.n) if axis.images else np.ones(1)
            values = values * signs.reshape(-1, *[1] * (len(axes) - i - 1))
        return table_state(values, [axis.bits for axis in axes])
    formula = Formula.of(part.field)
    state = sample_state(formula, tolerance, style, alone)
    *grid, flags = registers(*(axis.bits for axis in axes), state.shape.flags)
    address: list[int] = []
    unfold: list[Statement] = []
    for i, (axis, wires) in enumerate(zip(axes, grid, strict=True)):
        twin = bool(formula.axis_registers[i].twin)
        copy, cell = wires[: axis.images], wires[axis.images :]
        address += [*cell, *copy[-1:] * twin]
        unfold += _images(copy, cell, part.signs(i), twin)
    twins = len(address) - sum(axis.n for axis in axes)
    shape = Shape(sum(map(len, grid)), 0, len(flags))
    return Block("STATE", shape, (state(*address, *flags), *unfold), state.alpha / 2 ** (twins / 2))


def _images(
    copy: Sequence[int], cell: Sequence[int], signs: Sequence[int], twin: bool
) -> Iterator[Statement]:
    """With a `twin`, the last bit of the copy already picks each cell's lower face or its upper
    one, and the mirrored copies hold the lower."""
    for place, wire in enumerate(reversed(copy)):
        yield X(wire) if twin and not place else H(wire)
        if signs[2**place] < 0:
            yield Z(wire)
    yield from (X(wire).when(copy[-1]) for wire in cell if copy)
