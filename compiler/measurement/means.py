"""The mean of a coefficient over a grid of any size. It is a sum over the data, with no solve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdeq.compiler.pde.grid import Field

SUMMED_BITS = 22  # a grid up to this size is summed whole
SAMPLED_BITS = 22  # so many points of a random medium take two seconds
CHUNK_BITS = 14  # arrays of this size stay in the cache


class Mean(NamedTuple):
    """Within `error` of the true mean, but for a chance of `doubt`."""

    value: float
    error: float = 0.0
    doubt: float = 0.0


def field_mean(field: Field, spread: float, wanted: float, doubt: float) -> Mean:
    """`spread` bounds the field's range. A large grid is sampled until the error is `wanted`, or
    the time is spent. That error is Bernstein's bound, with the variance that the samples show."""
    varying = field.varies_along
    sizes = [axis.bits if i in varying else 0 for i, axis in enumerate(field.axes)]
    if field.table is not None or sum(sizes) <= SUMMED_BITS:
        return Mean(float(field.samples().mean()))
    logarithm, random = math.log(2 / doubt), np.random.default_rng(0)

    def error(squares: float, bits: int) -> float:
        return (math.sqrt(2 * logarithm * squares) + 3 * logarithm * spread) / 2**bits

    # A small sample sets the size of a fresh one, so that the size does not depend on its values.
    squares, most = _sampled(field, sizes, CHUNK_BITS + 1, random)[1], min(SAMPLED_BITS, sum(sizes))
    tried = range(CHUNK_BITS + 1, most)
    bits = next((b for b in tried if error(squares * 2 ** (b - tried[0]), b) <= wanted), most)
    total, squares = _sampled(field, sizes, bits, random)
    return Mean(total / 2**bits, error(squares, bits), doubt)


def _sampled(
    field: Field, sizes: Sequence[int], bits: int, random: np.random.Generator
) -> tuple[float, float]:
    """The sum at 2^bits points, two in each of so many equal boxes, and that sum's variance."""
    cuts = [0] * len(sizes)
    for _ in range(bits - 1):
        cuts[min((i for i, size in enumerate(sizes) if cuts[i] < size), key=cuts.__getitem__)] += 1
    total, squares = 0.0, 0.0
    for start in range(0, 2 ** sum(cuts), 2**CHUNK_BITS):
        boxes = np.unravel_index(start + np.arange(2**CHUNK_BITS), [2**cut for cut in cuts])
        indices = [
            (box << size - cut) + random.integers(2 ** (size - cut), size=(2, len(box)))
            for box, size, cut in zip(boxes, sizes, cuts, strict=True)
        ]
        first, second = field.at(*indices)
        total += float(np.sum(first + second))
        squares += float(np.sum((first - second) ** 2))
    return total, squares
