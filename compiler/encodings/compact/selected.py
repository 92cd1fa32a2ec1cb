"""Rotations, states and labels that a register selects, where most of its values never occur."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from pdeq.compiler.classical.wavelets.filters import Real
from pdeq.compiler.ir.core import Statement, equal_to
from pdeq.compiler.ir.gates import Ry, X
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation
from pdeq.compiler.ops.rotations.pieces import Piece, walsh

SAME_ANGLE = 1e-13
SMALL_TABLE_BITS = 3  # up to here, skipping unused entries saves less than it costs
ANDS_PER_WORD = 28  # a typical length of the phase-gradient register

Leaf = tuple[int, int, Real]  # the angles where index & mask == value, as (mask, value, angles)


def bits_for(count: int) -> int:
    """The qubits that tell `count` values apart."""
    return (count - 1).bit_length()


def rotate(angles: Real, target: int, select: Sequence[int]) -> list[Statement]:
    """Takes |0> to cos(t) |0> + sin(t) |1>, with t = angles[select]. NaN leaves t free."""
    table = angles.reshape((2,) * len(select))
    for axis in reversed(range(len(select))):
        joined = _joined(*np.split(table, 2, axis))
        table = table if joined is None else joined
    wires = [wire for wire, size in zip(select, table.shape, strict=True) if size > 1]
    flat = table.reshape(-1)
    eighths = np.round(flat / (np.pi / 4)) * (np.pi / 4)
    flat = np.where(np.abs(flat - eighths) < SAME_ANGLE, eighths, flat)
    filled = np.nan_to_num(flat)
    if not filled.any():
        return []
    if not wires:
        return [Ry(2 * float(flat[0]))(target)]
    if len(wires) > SMALL_TABLE_BITS:
        pieces = _cheapest_pieces(flat)
        if len(pieces) * len(pieces[0][2]) < 0.8 * len(flat):
            return [PiecewiseRotation(len(wires), pieces, "y")(target, *wires)]
    return [table_rotation(filled)(target, *wires)]


def prepare(amplitudes: Real, targets: Sequence[int], select: Sequence[int]) -> list[Statement]:
    """Takes zero on `targets` to the direction of amplitudes[:, select], for real amplitudes.
    Where these are all zero the state is free. With no targets they must not be negative."""
    body: list[Statement] = []
    values = amplitudes.reshape(-1, 2 ** len(select))
    for place in reversed(range(len(targets))):
        zero, one = values[::2], values[1::2]
        values = np.hypot(zero, one)
        angles = np.where(values > 0, np.arctan2(one + 0.0, zero), np.nan)
        body = [*rotate(angles, targets[place], [*targets[:place], *select]), *body]
    return body


def label(
    labels: Sequence[Hashable], select: Sequence[int], work: Iterator[int]
) -> tuple[list[Statement], list[int], list]:
    """Statements that write the rank of labels[select] among the distinct labels, the wires that
    then hold it, and those labels. None is a value that never occurs."""
    distinct = list(dict.fromkeys(item for item in labels if item is not None))
    ranks = {value: distinct.index(item) for value, item in enumerate(labels) if item is not None}
    compute: list[Statement] = []
    wires: list[int] = []
    for place in reversed(range(bits_for(len(distinct)))):
        wanted = {value: bool(rank >> place & 1) for value, rank in ranks.items()}
        copies = [
            wire
            for wire in select
            if all(dict(equal_to(select, value))[wire] == bit for value, bit in wanted.items())
        ]
        wires.append(copies[0] if copies else next(work))
        if not copies:
            ones = (value for value, bit in wanted.items() if bit)
            compute += [X(wires[-1]).when(*equal_to(select, value)) for value in ones]
    return compute, wires, distinct


def _joined(low: Real, high: Real) -> Real | None:
    """One table that serves for both, if there is one."""
    return None if (np.abs(low - high) > SAME_ANGLE).any() else np.fmax(low, high)


def _cheapest_pieces(angles: Real) -> tuple[Piece, ...]:
    """A lookup pays for each leaf, and for a word for each angle that a leaf holds."""
    best: list[Leaf] = []
    least = np.inf
    for low in reversed(range(bits_for(len(angles)) // 2)):
        leaves = list(_leaves(angles, 2**low, 0, 0))
        cost = len(leaves) + ANDS_PER_WORD * 2**low
        if cost > least:
            break
        best, least = leaves, cost
    return tuple(
        (mask, value, tuple(enumerate((walsh(np.nan_to_num(row)) / len(row) / math.tau).tolist())))
        for mask, value, row in best
    )


def _leaves(angles: Real, length: int, mask: int, value: int) -> Iterator[Leaf]:
    """A decision tree down to rows of `length` angles, that skips every bit that it can."""
    while len(angles) > length:
        bit = len(angles) // 2
        joined = _joined(angles[:bit], angles[bit:])
        if joined is None:
            yield from _leaves(angles[:bit], length, mask | bit, value)
            yield from _leaves(angles[bit:], length, mask | bit, value | bit)
            return
        angles = joined
    yield mask, value, angles
