"""The mean of a coefficient over a grid of any size. It is a sum over the data, with no solve."""

import math
from typing import NamedTuple

import numpy as np

from pdeq.compiler.pde.grid import Field

SUMMED_BITS = 22  # a grid up to this size is summed whole, and a larger one at so many points
CHUNK_BITS = 16  # arrays of this size stay in the cache


class Mean(NamedTuple):
    """Within `error` of the true mean, but for a chance of `doubt`."""

    value: float
    error: float = 0.0
    doubt: float = 0.0


def field_mean(field: Field, spread: float, doubt: float) -> Mean:
    """`spread` bounds the field's range. A large grid is cut into equal boxes, and two points are
    drawn in each. The error is then Bernstein's bound, with the variance that the pairs show."""
    varying = field.varies_along
    sizes = [axis.bits if i in varying else 0 for i, axis in enumerate(field.axes)]
    if field.table is not None or sum(sizes) <= SUMMED_BITS:
        return Mean(float(field.samples().mean()))
    cuts = [0] * len(sizes)
    for _ in range(SUMMED_BITS - 1):
        cuts[min((i for i in varying if cuts[i] < sizes[i]), key=cuts.__getitem__)] += 1
    random, total, squares = np.random.default_rng(0), 0.0, 0.0
    for chunk in np.arange(2 ** sum(cuts)).reshape(-1, 2**CHUNK_BITS):
        boxes = np.unravel_index(chunk, [2**cut for cut in cuts])
        indices = [
            (box << size - cut) + random.integers(2 ** (size - cut), size=(2, len(chunk)))
            for box, size, cut in zip(boxes, sizes, cuts, strict=True)
        ]
        first, second = field.at(*indices)
        total += float(np.sum(first + second))
        squares += float(np.sum((first - second) ** 2))
    points, logarithm = 2**SUMMED_BITS, math.log(2 / doubt)
    error = (math.sqrt(2 * logarithm * squares) + 3 * logarithm * spread) / points
    return Mean(total / points, error, doubt)
