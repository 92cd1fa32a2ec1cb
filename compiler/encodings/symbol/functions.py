"""The few functions that the symbol needs, each fitted once for a tolerance.

Logarithms are to base 2, and so are their tolerances. A distance d has `whole` digits before its
point. A function of one has a second branch, for an infinite distance.
"""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.oracles.logic.fitting import Branch, fit_polynomials
from pdeq.compiler.oracles.logic.polynomials import Polynomials

SHARED_OCTAVES_SHARE = 0.25  # of the tolerance, by which octaves that share a branch may differ


@lru_cache(maxsize=64)
def log_sine(first: int, bits: int, tolerance: float) -> Polynomials:
    """e + log sin(pi (1 + m) / 2^(e + 2)) for a mantissa m. There is a branch for each octave e
    from the `first`, and the last branch serves all that follow, where the sine is its angle.
    The magnitude has `bits` digits, of which the last repeats."""

    def octave(e: float, m: NDArray) -> NDArray:
        return np.log2(np.pi / 4 * (1 + m) * np.sinc((1 + m) / 2 ** (e + 2)))

    last, one = first, np.ones(())
    while octave(math.inf, one) - octave(last, one) > 2 * SHARED_OCTAVES_SHARE * tolerance:
        last += 1
    branches: list[Branch] = [partial(octave, e) for e in range(first, last)]
    branches.append(lambda m: np.stack([octave(last, m), octave(math.inf, m)]))
    return fit_polynomials(branches[:bits], tolerance, max(bits - 1, 1))


@lru_cache(maxsize=64)
def log_excess(whole: int, tolerance: float) -> Polynomials:
    """log hypot(1, 2^-d)."""
    branches: list[Branch] = [lambda x: np.log2(1 + 4.0 ** (-x * 2**whole)) / 2, np.zeros_like]
    return fit_polynomials(branches, tolerance)


@lru_cache(maxsize=64)
def tilt(whole: int, tolerance: float) -> Polynomials:
    """atan(2^-d) in turns, to a tolerance in radians."""
    branches: list[Branch] = [lambda x: np.arctan(2.0 ** (-x * 2**whole)) / math.tau, np.zeros_like]
    return fit_polynomials(branches, tolerance / math.tau)


@lru_cache(maxsize=64)
def arccosine(whole: int, lead: float, flat: float, tolerance: float, cosine: bool) -> Polynomials:
    """acos(2^(lead - d)) in turns, and zero where d is below `flat`. With `cosine`, only its
    cosine is held to the tolerance."""

    def turns(x: NDArray) -> NDArray:
        d = x * 2**whole
        square = -np.expm1(math.log(4) * np.where(d < flat, 0, lead - d))
        return np.arctan2(np.sqrt(square), 2.0 ** np.minimum(lead - d, 0)) / math.tau

    def allowed(values: NDArray) -> NDArray:
        slope = np.sin(math.tau * values)
        return 2 * tolerance / (np.sqrt(slope**2 + 2 * tolerance) + slope) / math.tau

    branches: list[Branch] = [turns, lambda x: np.full_like(x, 0.25)]
    return fit_polynomials(branches, allowed if cosine else tolerance / math.tau)
