"""The clock that HHL needs, and the function of a singular value that its circuit applies.

A singular value is sin(d). Outcome y of a clock with T values stands for d = pi (y + 1/2) / T.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dst

Array = NDArray[np.float64]

PEAK = 0.9  # where the rotation peaks, against the gap: an estimate can fall short of the gap
FEWEST_TICKS = 12  # with fewer outcomes below the gap, the window's tails outweigh its variance
BIAS = 0.3  # the relative error times ticks^2; the window's variance alone makes it 1/4


@dataclass(frozen=True)
class Clock:
    """A clock of `bits` bits for singular values from `gap` to 1."""

    gap: float
    bits: int

    @classmethod
    def within(cls, gap: float, relative_error: float) -> "Clock":
        gap = min(gap, 1.0)
        ticks = max(math.sqrt(BIAS / relative_error), FEWEST_TICKS)
        return cls(gap, math.ceil(math.log2(ticks * math.pi / math.asin(gap))))

    @property
    def queries(self) -> int:
        """The estimation, its inverse, and half a step."""
        return 2 ** (self.bits + 1) + 1

    @property
    def tick(self) -> float:
        return math.pi / 2.0**self.bits

    @property
    def relative_error(self) -> float:
        """The estimate has no bias, so the error in its reciprocal is of second order."""
        return BIAS * (self.tick / math.asin(self.gap)) ** 2

    @property
    def peak(self) -> float:
        """The circuit applies about peak / sin(d)."""
        return math.sin(PEAK * math.asin(self.gap))

    def amplitudes(self, outcomes: NDArray[np.int64]) -> Array:
        """What the rotation leaves on its flag. Below the peak it falls to zero, so that a null
        vector stays harmless when the encoding's error moves its singular value."""
        ratio = np.sin(self.tick * (outcomes + 0.5)) / self.peak
        return np.minimum(ratio, 1 / ratio)

    def rotated_bits(self, tolerance: float) -> int:
        """Past this many low bits of an outcome, the amplitude is below `tolerance`."""
        reach = math.asin(min(self.peak / tolerance, 1.0)) / self.tick
        return min(math.ceil(math.log2(reach)), self.bits - 1)


def filter_series(amplitudes: Array) -> Array:
    """The c_m with which HHL applies the sum of c_m sin((2m + 1) d), given the rotation's
    amplitudes for the lower half of the outcomes. The upper half mirrors them."""
    size = 2 * len(amplitudes)
    lag = np.arange(size + 1) * np.pi / size
    overlap = (1 - lag / np.pi) * np.cos(lag) + np.sin(lag) / (size * np.tan(np.pi / size))
    half = dst(amplitudes, type=4) / size
    return (overlap[:-1] + overlap[1:]) * np.concatenate([half, half[::-1]])


def filter_values(series: Array, singular_values: Array) -> Array:
    orders = 2 * np.arange(len(series)) + 1
    angles = np.arcsin(np.minimum(singular_values, 1))
    return np.array([series @ np.sin(orders * angle) for angle in angles])
