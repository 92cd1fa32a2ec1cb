"""The polynomial that fits an angle on one dyadic cell, as a Walsh series in the cell's bits."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]

NODES = 32
UNSEEN = 1.02  # allows for the error between nodes


class Series(NamedTuple):
    terms: dict[int, float]  # the coefficient of each parity, in turns
    error: float
    gain: float  # the error that one more radian adds


@lru_cache(maxsize=128)
def cell_nodes(free: int, count: int = NODES) -> Indices:
    """Every offset in a small cell, or else its Chebyshev points, ends included."""
    if 2**free <= 2 * count:
        return np.arange(2**free)
    half = (np.sin(np.arange(count // 2 + 1) * np.pi / (2 * count)) ** 2 * 2.0**free).astype(int)
    return np.unique(np.concatenate([half, 2**free - 1 - half]))


def fit_cell(
    offsets: Indices,
    angles: NDArray,
    free: int,
    degree: int,
    tolerance: float,
    cosine: bool,
    last_weight: float,
) -> Series:
    """The offsets start with the cell's nodes. If the error is over `tolerance`, there are no
    terms. The other arguments are those of `Fit`."""
    solver = _least_squares(free, last_weight, degree)
    position, rise = _position(offsets, free, last_weight), angles - angles[0]
    powers = (solver @ rise[: solver.shape[1]]).tolist()
    residual = rise - reduce(lambda total, size: total * position + size, reversed(powers))
    middle = float(residual.max() + residual.min()) / 2
    powers[0] += float(angles[0]) + middle
    miss, unseen = residual - middle, UNSEEN if 2**free > solver.shape[1] else 1.0
    error = unseen * float(np.abs(np.cos(angles - miss) - np.cos(angles) if cosine else miss).max())
    if error > tolerance:
        return Series({}, error, 1.0)
    gain = 1.0
    if cosine:  # where the cosine is flat, the angle may stray by about sqrt(2 tolerance)
        steepest = np.abs(np.sin(angles - miss)).max() + np.abs(miss).max()
        gain = min(unseen * float(steepest) + math.sqrt(2 * tolerance), 1.0)
    series: dict[int, float] = defaultdict(float)
    for power, size in enumerate(powers):
        floor = math.frexp(abs(size) / tolerance)[1] + 3 + 3 * power if power else 0
        terms, missing = _walsh_power(free, last_weight, power, max(floor, 0))
        error += gain * abs(size) * missing
        for parity, weight in terms.items():
            series[parity] += size * weight / math.tau
    return Series(series, error, gain)


def _position(offsets: Indices, free: int, last_weight: float) -> NDArray[np.float64]:
    """From 1 at the start of a cell to -1 at its end."""
    length = 2.0 ** (free - 1) - 1 + last_weight if free else 1.0
    return 1 - 2 * ((offsets >> 1) + (offsets & 1) * last_weight) / length


@lru_cache(maxsize=1024)
def _least_squares(free: int, last_weight: float, degree: int) -> NDArray:
    """From values at the nodes to coefficients. At Chebyshev points that is nearly minimax."""
    position = _position(cell_nodes(free), free, last_weight)
    terms = min(degree + 1, len(set(position)))
    return np.linalg.pinv(np.vander(position, terms, increasing=True))


def _bit_weights(free: int, last_weight: float) -> Iterator[tuple[int, float]]:
    """The position as a Walsh series, largest term first."""
    for place in reversed(range(free)):
        weight = 2.0 ** (place - 1) if place else last_weight
        yield 1 << place, weight / (2.0 ** (free - 1) - 1 + last_weight)


@lru_cache(maxsize=4096)
def _walsh_power(
    free: int, last_weight: float, power: int, floor: int
) -> tuple[dict[int, float], float]:
    """The position to a power, less products under 2^-floor, and a bound on what is left out.
    Every coefficient is positive and together they make 1, which gives that bound."""
    if not power:
        return {0: 1.0}, 0.0
    terms: dict[int, float] = defaultdict(float)
    for parity, weight in _walsh_power(free, last_weight, power - 1, floor)[0].items():
        for bit, factor in _bit_weights(free, last_weight):
            if weight * factor < 2.0**-floor:
                break
            terms[parity ^ bit] += weight * factor
    return dict(terms), abs(1 - math.fsum(terms.values()))
