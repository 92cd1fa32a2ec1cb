"""An even inversion polynomial that stays low below the spectrum.

Chebyshev's has the least degree, but rises to about four times 1 / gap at zero, and the success
amplitude falls by as much. Two fifths more degree brings that peak down to about 1.6, which
nearly halves the cost once amplification is counted.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from pdeq.compiler.qsp.polynomials import Array, InversePolynomial, RootInverse

MAX_ORDER = 100  # the linear programme takes about a second here
STRETCHES = (1.3, 1.42)
NODES_PER_ORDER = 8
BETWEEN_NODES = 0.97  # a polynomial can exceed its values at that many nodes by 2%


@dataclass(frozen=True)
class LowPeakInverse(InversePolynomial):
    """As RootInverse, with gap * p given by a Chebyshev `series` in 2 x^2 - 1."""

    gap: float
    shift: float
    series: tuple[float, ...]

    @property
    def degree(self) -> int:
        return 2 * (len(self.series) - 1)

    def __call__(self, x: Array) -> Array:
        return chebval(2 * x**2 - 1, self.series) / self.gap

    def error_in(self, source_norm: float, solution_norm: float) -> float:
        values = _nodes(self.gap, 1.0, 64 * len(self.series))
        x = np.sqrt((values - self.shift) / (1 - self.shift))
        return 1.001 * float(np.abs(values * self(x) - 1).max()) * solution_norm


def low_peak_inverse(gap: float, shift: float, relative_error: float) -> LowPeakInverse | None:
    """The best of a few degrees by degree times peak, or None if Chebyshev's is as good."""
    plain = RootInverse.within(gap, shift, relative_error)
    if plain.order > MAX_ORDER or plain.maximum * gap < 2:
        return None
    orders = {math.ceil(stretch * plain.order) for stretch in STRETCHES}
    found = (_lowest_peak(gap, shift, order, relative_error) for order in sorted(orders))
    good = [p for p in found if p and p.error_in(1, 1) <= relative_error]
    return min(good, key=lambda p: p.degree * p.maximum, default=None)


def _nodes(low: float, high: float, count: int) -> Array:
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _lowest_peak(gap: float, shift: float, order: int, error: float) -> LowPeakInverse | None:
    from scipy.optimize import linprog

    def basis(values: Array) -> Array:
        return chebvander(2 * (values - shift) / (1 - shift) - 1, order - 1)

    spectrum, bound = _nodes(gap, 1.0, NODES_PER_ORDER * order), BETWEEN_NODES * error
    # Unknowns: the series, then the peak. Rows are scaled so that each limit is 1 wide.
    fit = np.c_[basis(spectrum) * spectrum[:, None] / (gap * bound), np.zeros(len(spectrum))]
    below = basis(shift + (gap - shift) * np.linspace(0, 1, 60) ** 2)
    peak = -np.ones((len(below), 1))
    limits = np.repeat([1 / bound + 1, 1 - 1 / bound, 0], [len(fit), len(fit), 2 * len(below)])
    rows = np.r_[fit, -fit, np.c_[below, peak], np.c_[-below, peak]]
    result = linprog(np.eye(order + 1)[-1], rows, limits, bounds=(None, None))
    return LowPeakInverse(gap, shift, tuple(result.x[:-1].tolist())) if result.success else None
