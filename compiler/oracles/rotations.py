"""Rotations of a target qubit by an angle t that a register selects.

Each op's data wires are the target, then the register. The axis "y" is Ry(2 t), which takes |0>
to cos(t) |0> + sin(t) |1>, and "z" is exp(i t Z).
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.oracles.multiplexed import PiecewiseRotation, TableRotation
from pdeq.compiler.oracles.pieces import merged

MAX_TABLE_BITS = 20


def table_rotation(angles: ArrayLike, axis: str = "y") -> Op:
    return TableRotation(tuple(np.asarray(angles, dtype=float).reshape(-1).tolist()), axis)


def step_rotation(bits: int, pieces: Iterable[tuple[int, int, float]], axis: str = "y") -> Op:
    boxes = [
        ((2**depth - 1) << (bits - depth), prefix << (bits - depth), ((0, float(angle)),))
        for depth, prefix, angle in pieces
    ]
    return PiecewiseRotation(bits, tuple(merged(boxes)), axis)


def function_rotation(
    bits: int,
    angle: Callable[[NDArray[np.int64]], NDArray[np.float64]],
    tolerance: float,
    style: str = "auto",
    axis: str = "y",
) -> Op:
    if bits > MAX_TABLE_BITS:
        raise PdeqError(f"A table of 2^{bits} angles is too large.")
    return table_rotation(np.broadcast_to(angle(np.arange(2**bits)), 2**bits), axis)
