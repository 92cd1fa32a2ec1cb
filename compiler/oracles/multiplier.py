"""Block-encodings of multiplication by a field."""

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, registers, within
from pdeq.compiler.numerics.grid import Field
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.oracles.composite import Composite
from pdeq.compiler.oracles.rotations import table_rotation


def multiplier(field: Field, tolerance: float, style: str = "auto", basis: str = "grid") -> Op:
    *axes, (flag,) = registers(*(axis.bits for axis in field.axes), 1)
    used = [axes[i] for i in field.varies_along]
    samples = field.samples()
    alpha = float(np.abs(samples).max()) or 1.0
    call = table_rotation(np.arccos(samples / alpha))(flag, *(w for axis in used for w in axis))
    to_grid = [qft(len(a), tolerance / 2 / len(used))(*a).inverted() for a in used]
    body = within(to_grid, [call]) if basis == "fourier" else call
    return Composite("MULTIPLY", Shape(data=flag, flags=1), (body,), alpha)
