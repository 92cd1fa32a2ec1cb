"""Preparation of the right-hand side."""

from collections.abc import Sequence

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, registers
from pdeq.compiler.numerics.grid import Axis, Field
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.images import Images
from pdeq.compiler.oracles.composite import Composite
from pdeq.compiler.oracles.states import prepare_state


def prepare_source(
    source: Field, axes: Sequence[Axis], tolerance: float, style: str = "auto", basis: str = "grid"
) -> Op:
    wires = list(registers(*(axis.bits for axis in axes)))
    state = prepare_state(np.broadcast_to(source.samples(), [2**axis.n for axis in axes]))
    body = [state(*(w for axis, own in zip(axes, wires, strict=True) for w in own[axis.images :]))]
    for axis, own in zip(axes, wires, strict=True):
        body.append(Images(axis.n, axis.copy_signs)(*own))
        if basis == "fourier":
            body.append(qft(axis.bits, tolerance / len(axes))(*own))
    return Composite("SOURCE", Shape(outputs=sum(map(len, wires))), tuple(body), state.alpha)
