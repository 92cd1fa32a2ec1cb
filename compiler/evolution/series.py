"""Chebyshev series of one parity for the singular value transform."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.fft import dct

from pdeq.compiler.qsp.phases import phase_factors
from pdeq.compiler.qsp.polynomials import HEADROOM, Array

ROUNDING = 1e-15  # of the function's size, in each coefficient


@dataclass(frozen=True, eq=False)
class Series:
    """The circuit applies the polynomial divided by `scale`."""

    coefficients: Array
    scale: float

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def sensitivity(self) -> float:
        """The most that the polynomial can multiply an error in its matrix. By Markov's inequality,
        which also holds for Hermitian matrices, T_k multiplies it by at most k^2."""
        return float(np.abs(self.coefficients) @ np.arange(self.degree + 1) ** 2)

    def phases(self) -> tuple[float, ...]:
        return phase_factors(self.coefficients / self.scale)


def truncated_series(function: Callable[[Array], Array], parity: int, error: float) -> Series:
    """The shortest start of the function's series whose rest is within `error` on [-1, 1]."""
    nodes = 64
    while True:
        x = np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)
        values = function(x)
        series = dct(values) / nodes
        series[0] /= 2
        series[1 - parity :: 2] = 0
        series[np.abs(series) < ROUNDING * np.abs(values).max()] = 0
        degree = int(np.count_nonzero(np.cumsum(np.abs(series[::-1])) > error)) - 1
        if degree < nodes // 4 and values.any():  # far from the aliasing of the last terms
            break
        nodes *= 2
    kept = series[: max(degree, 2 - parity) + 1]
    peak = np.abs(chebval(np.cos(np.linspace(0, np.pi / 2, 4 * nodes)), kept)).max()
    return Series(kept, float(peak) / HEADROOM)
