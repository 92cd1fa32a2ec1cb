"""The levels of a wavelet basis, and diagonal preconditioners that depend on the level alone.

On one axis, index j has level bit_length(j): 0 for the constant, and l for the 2^(l-1) wavelets
of scale l - 1. With several axes, the level is the largest over the axes that are not constant,
after adding each axis's offset. Offsets line up axes of unlike length or stiffness.

In "standard" order, as in PyWavelets, wavelet k of level l has index 2^(l-1) + k. In
"interleaved" order it has index (2k + 1) 2^(bits - l), where the transform leaves it if nothing
is shuffled. The level is then marked by the lowest one in place of the highest.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray


def standard_index(bits: int) -> NDArray[np.int64]:
    """The standard index of each interleaved one."""
    index = np.arange(2**bits)
    lowest = np.maximum(index & -index, 1)
    return np.where(index > 0, (index + 2**bits) // (2 * lowest), 0)


def axis_levels(bits: int, order: str = "standard") -> NDArray[np.int64]:
    index = np.arange(2**bits) if order == "standard" else standard_index(bits)
    return np.frexp(index)[1].astype(np.int64)


def combined_levels(levels: Sequence[NDArray], offsets: Sequence[int]) -> NDArray[np.int64]:
    """The level at each point of the grid, from the levels along each axis."""
    shifted = [np.where(own > 0, own + by, 0) for own, by in zip(levels, offsets, strict=True)]
    return reduce(np.maximum, np.ix_(*shifted))


def grid_levels(bits: Sequence[int], offsets: Sequence[int], order: str) -> NDArray[np.int64]:
    return combined_levels([axis_levels(size, order) for size in bits], offsets)


def top_level(bits: Sequence[int], offsets: Sequence[int]) -> int:
    return max(size + by for size, by in zip(bits, offsets, strict=True))


def paper_values(top: int, half_order: int = 1) -> tuple[float, ...]:
    """The paper's P for levels 0 .. top: 2^(-m s) at scale s, for an operator of order 2m."""
    return tuple(2.0 ** (-half_order * max(level - 1, 0)) for level in range(top + 1))
