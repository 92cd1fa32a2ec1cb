"""The filters of the compact wavelets, as PyWavelets stores and aligns them."""

import re
from functools import cache

import numpy as np
import pywt
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError

Real = NDArray[np.float64]

# The rows of W must be the smooth functions of the pair, which is PyWavelets' reverse family.
BIORTHOGONAL = {"cdf53": "rbio2.2", "cdf97": "rbio4.4"}
STORED_PRECISION = 1e-8  # well above the rounding of any filter that PyWavelets stores


@cache
def filter_bank(wavelet: str) -> pywt.Wavelet:
    if wavelet in BIORTHOGONAL:
        return pywt.Wavelet(BIORTHOGONAL[wavelet])
    if re.fullmatch(r"haar|(db|sym|coif)\d+", wavelet) and wavelet in pywt.wavelist():
        return pywt.Wavelet(wavelet)
    raise PdeqError(
        f"Unknown compact wavelet '{wavelet}'. Choose: haar, db1 to db38, sym2 to sym20, "
        "coif1 to coif17, cdf53, cdf97."
    )


def taps(wavelet: str) -> tuple[Real, Real]:
    """The low-pass and high-pass rows of one level of W. With 2M taps, output k takes tap i
    from point 2k + i - (M - 1)."""
    bank = filter_bank(wavelet)
    return np.array(bank.dec_lo[::-1]), np.array(bank.dec_hi[::-1])


def smoothing_factors(wavelet: str, most: int) -> int:
    """How often 1 + z divides the low-pass filter, counted up to `most`."""
    for count in range(most):
        quotient = deflated(taps(wavelet)[0], count)
        if abs(quotient[::2].sum() - quotient[1::2].sum()) > STORED_PRECISION:
            return count
    return most


def deflated(low: Real, times: int) -> Real:
    """Q with H(z) = (1 + z)^times Q(z), so that (1 - z)^times H = (1 - z^2)^times Q."""
    for _ in range(times):
        signs = (-1.0) ** np.arange(len(low))
        low = (signs * np.cumsum(signs * low))[:-1]
    return low


def differenced(values: Real, times: int) -> Real:
    """The coefficients of (1 - z)^times times the polynomial."""
    for _ in range(times):
        values = np.convolve(values, [1.0, -1.0])
    return values
