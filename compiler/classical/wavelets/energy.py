"""The spectrum of the preconditioned model operator P W (D^T D)^m W^T P, at any size.

A number mu lies outside the spectrum exactly when W (D^T D)^m W^T - mu P^-2 is definite.
Eliminating the finest wavelets from that matrix leaves a circulant one on half the points, so
definiteness is a recursion on Fourier symbols, and bisection on mu finds both ends.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import fft

from pdeq.compiler.classical.wavelets.filters import (
    Real,
    deflated,
    differenced,
    smoothing_factors,
    taps,
)
from pdeq.compiler.errors import PdeqError

EXACT_BITS = 12  # up to here every frequency of the grid is used
SAMPLED_BITS = 9  # beyond, the symbols of the fine levels are interpolated from so many
SAMPLING_MARGIN = 1.01


@cache
def energy_range(wavelet: str, half_order: int, bits: int) -> tuple[float, float, str]:
    """The least and greatest eigenvalue off the constant mode, on the unit interval with the
    paper's P, and their basis. An "extrapolated" range is widened to hold the true one."""
    if bits < 1 or half_order < 0:
        raise PdeqError(f"No energy range for {bits} bits and half order {half_order}.")
    if bits <= EXACT_BITS:
        return (*_ends(wavelet, half_order, bits, bits, 1e-10), "computed")
    low, high = _ends(wavelet, half_order, bits, SAMPLED_BITS, 1e-3)
    if smoothing_factors(wavelet, half_order) < half_order:
        # Interpolation cannot keep the symbol's zero here. D^T D is at least 16 off the
        # constant, and each order shrinks P by at most 2^(1 - bits).
        low = 16 * 4.0 ** (1 - bits) * energy_range(wavelet, half_order - 1, bits)[0]
    return low / SAMPLING_MARGIN, high * SAMPLING_MARGIN, "extrapolated"


@cache
def bounds_condition(wavelet: str, half_order: int) -> bool:
    """Whether kappa_p stays bounded as the grid grows, which it does if the wavelet's Sobolev
    exponent exceeds the half order. The exponent comes from the spectral radius of the filter's
    transition operator (Eirola, 1992; Villemoes, 1992)."""
    factors = half_order + 1
    if smoothing_factors(wavelet, factors) < factors:
        return False
    quotient = deflated(taps(wavelet)[0], factors) * 2**factors
    reach = len(quotient) - 1
    correlation = np.pad(np.correlate(quotient, quotient, "full"), 2 * reach)
    lags = np.arange(-reach, reach + 1)
    transition = correlation[2 * lags[:, None] - lags + 3 * reach]
    exponent = factors - math.log(np.abs(np.linalg.eigvals(transition)).max(), 4)
    return exponent > half_order + 1e-6


def _ends(
    wavelet: str, half_order: int, bits: int, sampled: int, precision: float
) -> tuple[float, float]:
    is_definite = _definiteness_test(wavelet, half_order, bits, sampled)
    reach = 2.0 ** (2 * half_order * (bits + 1) + 8)
    low = _boundary(lambda mu: is_definite(mu, 1), 1 / reach, reach, precision)
    return low, _boundary(lambda mu: is_definite(mu, -1), reach, low, precision)


def _boundary(holds: Callable[[float], bool], good: float, bad: float, precision: float) -> float:
    while abs(math.log(good / bad)) > precision:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _definiteness_test(
    wavelet: str, half_order: int, bits: int, sampled: int
) -> Callable[[float, int], bool]:
    """The symbols leave out the factors |1 - z|^2 that every level shares, to keep their digits."""
    shared = smoothing_factors(wavelet, half_order)
    low, high = taps(wavelet)
    z = np.exp(-2j * np.pi * np.arange(2**sampled) / 2**sampled)
    coarse = np.polyval(deflated(low, shared)[::-1], z).reshape(2, -1)
    detail = np.polyval(differenced(high, shared)[::-1], z).reshape(2, -1)
    coarse_power, detail_power = np.abs(coarse) ** 2 / 2, np.abs(detail) ** 2 / 2
    determinant = np.abs(coarse[0] * detail[1] - coarse[1] * detail[0]) ** 2 / 4
    growth = 4.0**half_order
    finest = growth * np.abs(1 - z) ** (2 * (half_order - shared))

    def is_definite(mu: float, sign: int) -> bool:
        symbol = finest
        for level in range(bits, 0, -1):
            every = 2 ** max(sampled - level, 0)
            aliases = symbol.reshape(2, -1)
            pivot = (detail_power[:, ::every] * aliases).sum(axis=0) - mu
            if not (sign * pivot).min() > 0:
                return False
            kept = (coarse_power[:, ::every] * aliases).sum(axis=0)
            symbol = growth * (determinant[::every] * aliases[0] * aliases[1] - mu * kept) / pivot
            if level > sampled:
                symbol = _twice_as_dense(symbol)
        return True

    return is_definite


def _twice_as_dense(samples: Real) -> Real:
    spectrum = fft.rfft(samples)
    spectrum[-1] /= 2
    return 2 * fft.irfft(spectrum, 2 * len(samples))
