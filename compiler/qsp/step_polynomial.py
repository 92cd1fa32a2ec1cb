"""The paper's polynomial for 1 / x: an inverse on the positive side, times a step, made odd.

The inverse factor grows exponentially for negative x, so a step polynomial that is merely close
to zero there leaves the product unbounded. Here the step is an error function, which falls faster
than that factor grows, and it is the product that is cut to a polynomial.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.special import log_ndtr

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.qsp.polynomials import Array, InversePolynomial

INVERSE, STEP, CUT = 0.4, 0.3, 0.3  # shares of the error
LEAST_GAP = 2.0**-11  # below this, the degree and the maximum go as 1 / gap
MARGIN = 1.01  # on a degree that is scaled so
LOOSEST, TIGHTEST = 0.1, 2e-11  # errors, against the largest value 1 / gap


@dataclass(frozen=True)
class StepInverse(InversePolynomial):
    """Within `absolute_error` of 1 / x for gap <= |x| <= 1."""

    gap: float
    absolute_error: float

    @classmethod
    def within(cls, gap: float, absolute_error: float) -> "StepInverse":
        gap = min(gap, 1.0)
        if absolute_error * gap < TIGHTEST:
            raise PdeqError(
                "The inversion 'chebyshev-step' would need a polynomial finer than double "
                "precision can build. Raise epsilon, or use the inversion 'qsvt'."
            )
        return cls(gap, min(absolute_error, LOOSEST / gap))

    @property
    def degree(self) -> int:
        if self.gap < LEAST_GAP:
            return math.ceil(MARGIN * self._similar.degree * LEAST_GAP / self.gap) | 1
        tails = np.cumsum(np.abs(self._series[::-1]))[::-1]
        return (int(np.count_nonzero(tails > CUT * self.absolute_error)) - 1) | 1

    @property
    def maximum(self) -> float:
        if self.gap < LEAST_GAP:
            return self._similar.maximum * LEAST_GAP / self.gap
        series = self._series[: self.degree + 1]
        return float(np.abs(dct(series, type=3, n=4 * len(self._series))).max() / 2)

    def error_in(self, source_norm: float, solution_norm: float) -> float:
        return self.absolute_error * source_norm

    def __call__(self, x: Array) -> Array:
        return np.asarray(chebval(x, self._series[: self.degree + 1]), dtype=float)

    def coefficients(self) -> Array:
        return self._series[: self.degree + 1] / self.scale

    @cached_property
    def _similar(self) -> "StepInverse":
        return StepInverse(LEAST_GAP, self.absolute_error * self.gap / LEAST_GAP)

    @property
    def _decay(self) -> float:
        """The logarithm of the ratio between terms of the inverse's Chebyshev series."""
        return 2 * math.asinh(math.sqrt(self.gap))

    @property
    def _terms(self) -> int:
        return math.ceil(-math.log(INVERSE * self.absolute_error * self.gap) / self._decay)

    def inverse_factor(self, x: Array, log_weight: Array) -> Array:
        """exp(log_weight) times the paper's Chebyshev series of 1 / x on [gap, 1 + gap], in closed
        form. The weight comes as a logarithm since the series alone overflows."""
        decay, terms = self._decay, self._terms
        angle = 2 * np.arcsinh(np.sqrt(self.gap - x + 0j))

        def chebyshev(order: int) -> Array:
            offset = log_weight - terms * decay
            return (np.exp(offset + order * angle) + np.exp(offset - order * angle)).real / 2

        residual = (chebyshev(terms + 1) - math.exp(-decay) * chebyshev(terms)) / math.sinh(decay)
        return (np.exp(log_weight) - residual) / x

    @cached_property
    def _steepness(self) -> float:
        """The least that keeps the step's share of the error. That error is largest at the gap."""
        edge = np.array([self.gap, -self.gap])

        def excess(steepness: float) -> float:
            leak = self.inverse_factor(edge, np.full(2, log_ndtr(-steepness)))
            return float(np.abs(leak).sum()) - STEP * self.absolute_error

        return brentq(excess, 0, 20) / self.gap

    @cached_property
    def _series(self) -> Array:
        """The Chebyshev coefficients of the whole product."""
        nodes = 2 ** math.ceil(math.log2(16 * self._steepness + 4 * self._terms))
        x = np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)
        product = self.inverse_factor(x, log_ndtr(self._steepness * x))
        series = dct(product - product[::-1]) / nodes
        series[::2] = 0
        # Rounding leaves a floor of noise, whose sum would pass for a tail.
        noise = np.abs(series[-nodes // 8 :]).max()
        return np.where(np.abs(series) > 4 * noise, series, 0.0)
