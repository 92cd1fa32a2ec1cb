"""The few functions that the symbol needs, each fitted once for a tolerance.

A register is read as a fraction or a distance at the middle of its last digit. Logarithms are to
base 2, and so are their tolerances.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ops.rotations.fitting import Fit
from pdeq.compiler.ops.rotations.lookup import Lookup

GUARD_BITS = 5  # digits past the tolerance that a fit is offered; it uses those that it needs
UNGUARDED = 1 - 2.0**-GUARD_BITS  # the share of a tolerance that those after them leave
NO_PROBES = np.zeros(0, dtype=np.int64)


class Function(NamedTuple):
    """`lookup` times 2^scale, on a register of `whole` digits before the point and `fraction`
    after it."""

    lookup: Lookup
    whole: int
    fraction: int
    scale: int


def digits_for(tolerance: float) -> int:
    """The digits after the point that are offered to a function of slope at most 2."""
    return max(math.ceil(-math.log2(tolerance)), 0) + GUARD_BITS


def _number(
    values: Callable[[NDArray], NDArray], size: float, whole: int, tolerance: float
) -> Function:
    fraction, scale = digits_for(tolerance), math.ceil(math.log2(16 * size))
    radians = math.tau / 2**scale

    def angle(index: NDArray) -> NDArray:
        return radians * values((index + 0.5) / 2**fraction)

    fit = Fit(whole + fraction, angle, UNGUARDED * radians * tolerance, NO_PROBES)
    return Function(fit.best(), whole, fraction, scale)


@lru_cache(maxsize=64)
def log_mantissa(tolerance: float) -> Function:
    return _number(lambda m: np.log2(1 + m), 1, 0, tolerance)


@lru_cache(maxsize=64)
def log_sinc(tolerance: float) -> Function:
    """Of t = 2 |k| / N."""
    return _number(lambda t: np.log2(np.sinc(t / 2)), 1, 0, tolerance)


@lru_cache(maxsize=64)
def log_sine(bits: int, tolerance: float, over_angle: bool) -> Function:
    """log sin(pi |k| / N), or the log of its sinc, where |k| is the register's last digit plus the
    number before that. At k = 0 it is anything."""
    scale = math.ceil(math.log2(16 * (1 if over_angle else bits)))
    radians = math.tau / 2**scale

    def angle(index: NDArray) -> NDArray:
        t = np.maximum((index >> 1) + (index & 1), 1) / 2**bits
        return radians * np.log2(np.sinc(t) if over_angle else np.sin(np.pi * t))

    fit = Fit(bits, angle, radians * tolerance, NO_PROBES, last_weight=1.0)
    return Function(fit.best(), 0, bits, scale)


def _reach(distance: float) -> int:
    return max(math.ceil(math.log2(max(distance, 1))), 0)


@lru_cache(maxsize=64)
def log_excess(whole: int, tolerance: float) -> Function:
    """log hypot(1, 2^-d). It is negligible past its register."""
    whole = min(whole, _reach(-math.log2(tolerance) / 2))
    return _number(lambda d: np.log2(1 + 4.0**-d) / 2, 0.5, whole, tolerance)


@lru_cache(maxsize=64)
def tilt(whole: int, tolerance: float) -> Function:
    """atan(2^-d) in turns, to a tolerance in radians. It is negligible past its register."""
    whole = min(whole, _reach(-math.log2(tolerance)))
    fraction = digits_for(tolerance)

    def angle(index: NDArray) -> NDArray:
        return np.arctan(2.0 ** -((index + 0.5) / 2**fraction))

    fit = Fit(whole + fraction, angle, UNGUARDED * tolerance, NO_PROBES)
    return Function(fit.best(), whole, fraction, 0)


@lru_cache(maxsize=64)
def rise(
    whole: int, fraction: int, lead: float, flat: float, tolerance: float, cosine: bool
) -> Function:
    """asin(2^-d) in turns, where d + `lead` is on the register, and a quarter turn where that is
    below `flat`. With `cosine`, only its sine is held to the tolerance."""
    whole = min(whole, _reach(1 + lead - math.log2(tolerance)))

    def angle(index: NDArray) -> NDArray:
        register = (index + 0.5) / 2**fraction
        return np.arccos(2.0 ** np.where(register < flat, 0, lead - register))

    lookup = Fit(whole + fraction, angle, tolerance, NO_PROBES, cosine).best()
    pieces = [
        (mask, value, _from_quarter_turn(dict(terms))) for mask, value, terms in lookup.pieces
    ]
    return Function(Lookup(pieces, max(lookup.columns, 2)), whole, fraction, 0)


def _from_quarter_turn(terms: dict[int, float]) -> tuple[tuple[int, float], ...]:
    return tuple(({p: -turns for p, turns in terms.items()} | {0: 0.25 - terms.get(0, 0)}).items())
