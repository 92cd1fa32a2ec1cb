"""Rotations of a target qubit by an angle t that a register selects.

Each op's data wires are the target, then the register. The axis "y" is Ry(2 t), which takes |0>
to cos(t) |0> + sin(t) |1>, and "z" is exp(i t Z).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.rotations.fitting import Angle, Fit
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation, TableRotation
from pdeq.compiler.ops.rotations.series import Indices
from pdeq.compiler.options import CHOICES

MAX_TABLE_BITS = 20
ALWAYS_TABLE_BITS = 4  # so few angles cost less than any fit's words
TRY_TABLE_BITS = 11  # past this, "auto" builds a table only where nothing else works
MAX_BITS = 62


def table_rotation(angles: ArrayLike, axis: str = "y", tolerance: float = 0.0) -> TableRotation:
    """One of 2^k angles. A `tolerance` lets the phase-gradient form use shorter words."""
    turns = np.asarray(angles, dtype=float).reshape(-1) / math.tau
    if len(turns).bit_count() != 1 or not np.isfinite(turns).all():
        raise PdeqError("A table of angles needs finite numbers, a power of two of them.")
    require_table_size(len(turns).bit_length() - 1)
    return TableRotation(tuple(turns.tolist()), _checked(axis), tolerance)


def function_rotation(
    bits: int,
    angle: Angle,
    tolerance: float,
    style: str = "auto",
    axis: str = "y",
    cosine: bool = False,
) -> Op:
    """`angle` of each index, within `tolerance`. With `cosine`, only the angle's cosine is held
    to that, which is cheaper near 0 and pi, where an arccosine is steep and loses its digits.

    The function is known only by samples. They crowd towards the ends and the middle of the
    register, so a feature elsewhere must be wide enough to show among 32 points.
    """
    if not 0 <= bits <= MAX_BITS:
        raise PdeqError(f"A function's register can have at most {MAX_BITS} bits, not {bits}.")
    return fitted_rotation(
        Fit(bits, angle, tolerance, _geometric_probes(bits), cosine), style, axis
    )


def fitted_rotation(fit: Fit, style: str, axis: str = "y") -> Op:
    def table() -> TableRotation:
        require_table_size(fit.bits)
        angles = np.broadcast_to(fit.angle(np.arange(2**fit.bits)), 2**fit.bits)
        return table_rotation(angles, axis, fit.tolerance)

    require_style(style)
    if style == "table" or (style == "auto" and fit.bits <= ALWAYS_TABLE_BITS):
        return table()
    try:
        lookup = fit.best()
    except PdeqError:
        if fit.bits > MAX_TABLE_BITS or style == "structured":
            raise
        return table()
    if style == "auto" and fit.bits <= TRY_TABLE_BITS:
        rival = table()
        if rival.lookup(lookup.columns + 4).ands <= lookup.ands:
            return rival
    return PiecewiseRotation(fit.bits, tuple(lookup.pieces), _checked(axis))


def require_table_size(bits: int) -> None:
    if bits > MAX_TABLE_BITS:
        raise PdeqError(
            f"A table oracle would hold 2^{bits} values, and the limit is 2^{MAX_TABLE_BITS}. "
            "Lower n, or give an expression and let oracles be 'auto'."
        )


def require_style(style: str) -> None:
    if style not in CHOICES["oracles"]:
        raise PdeqError(f"Unknown oracles '{style}'. Choose: {', '.join(CHOICES['oracles'])}.")


def _checked(axis: str) -> str:
    if axis not in ("y", "z"):
        raise PdeqError(f"A rotation's axis is 'y' or 'z', not {axis!r}.")
    return axis


def _geometric_probes(bits: int) -> Indices:
    steps = (2.0 ** np.arange(0, bits, 0.25)).astype(np.int64)
    ends = np.concatenate([steps - 1, -steps])
    return np.unique(np.concatenate([ends, ends + 2**bits // 2]) % 2**bits)
