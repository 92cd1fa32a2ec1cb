"""Polynomials for 1 / lambda that are only as good as one number needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.fft import dct

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.qsp.phases import MAX_DEGREE, phase_factors

Array = NDArray[np.float64]

PEAK = 0.9995  # phase factors are ill-conditioned where a polynomial reaches 1
TRIED_SHARES = np.geomspace(0.6, 0.02, 12)  # of the slack, for the polynomial's error


@dataclass(frozen=True)
class InverseSeries:
    """A Chebyshev series in x, where lambda runs from `foot` to `top` as x runs from -1 to 1. On
    the spectrum it is within `absolute` + `relative` / lambda of 1 / lambda. On all of its range
    it lies between `least` and `greatest`."""

    coefficients: Array
    absolute: float
    relative: float
    least: float
    greatest: float

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def phases(self, offset: float, scale: float) -> tuple[float, ...]:
        """For (series - offset) / scale, as an even polynomial in sqrt((1 + x) / 2)."""
        even = np.zeros(2 * self.degree + 1)
        even[::2] = self.coefficients / scale
        even[0] -= offset / scale
        return phase_factors(even)

    def without_chord(self) -> tuple[float, "InverseSeries"]:
        """The slope in x of the line through its two ends, and the series less slope * x."""
        slope = float(self.coefficients[1::2].sum())
        rest = self.coefficients - slope * np.eye(1, len(self.coefficients), 1)[0]
        return slope, _from_coefficients(rest, self.absolute, self.relative)


def inversion_facts(
    kappa: float, effective: float, basis: str, degree: int, factor: str
) -> dict[str, Any]:
    sizes = {"kappa_p": float(kappa), "effective_condition": float(effective), "basis": basis}
    kind = {"method": "qsvt" if degree else "none", "factor": factor, "phases": "computed"}
    return {"inversion": sizes | {"degree": degree} | kind}


def inverse_series(
    foot: float, low: float, top: float, absolute: float, relative: float | None
) -> Iterator[InverseSeries]:
    """Series of several degrees for a spectrum from `low` to `top`, each with a part of the
    absolute or of the relative error that is allowed. Both kinds have the least error that their
    degree can have."""
    low = min(low, top * (1 - 1e-6))
    rate = 2 * math.atanh(math.sqrt(low / top))
    first_error = (top - low) / (2 * top * low)  # that of the best constant

    def degrees(error: float) -> list[int]:
        found = np.ceil(np.log(error / TRIED_SHARES) / rate)
        return sorted({max(int(degree), 1) for degree in found})

    by_absolute = degrees(first_error / absolute)
    by_relative = degrees(2 * math.exp(-rate) / relative) if relative else []
    if 2 * min(by_absolute[-1:] + by_relative[-1:]) > MAX_DEGREE:
        raise PdeqError(
            f"The condition number, {top / low:.3g}, needs a polynomial of a degree above "
            f"{MAX_DEGREE:,}, for which no phase factors are computed."
        )
    for degree in sorted({*by_absolute, *by_relative}):
        if 2 * degree > MAX_DEGREE:
            return
        nodes = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        values = foot + (top - foot) * (1 + nodes) / 2
        t = (top + low - 2 * values) / (top - low)
        if degree in by_absolute:
            ratio = math.exp(-rate)
            terms = 2 * ratio ** np.arange(degree + 1) / math.sqrt(top * low)
            terms[0], terms[-1] = terms[0] / 2, terms[-1] / (1 - ratio**2)
            yield _series(chebyshev.chebval(t, terms), first_error * ratio**degree, 0.0)
        if degree in by_relative:
            error = 1 / math.cosh(rate * (degree + 1))
            residual = np.cosh((degree + 1) * np.arccosh(t + 0j)).real * error
            yield _series((1 - residual) / values, 0.0, error)


def _series(at_nodes: Array, absolute: float, relative: float) -> InverseSeries:
    coefficients = dct(at_nodes) / len(at_nodes)
    coefficients[0] /= 2
    return _from_coefficients(coefficients, absolute, relative)


def _from_coefficients(coefficients: Array, absolute: float, relative: float) -> InverseSeries:
    padded = np.pad(coefficients, (0, 64 * len(coefficients)))
    samples = (dct(padded, 1) + padded[0]) / 2
    return InverseSeries(coefficients, absolute, relative, samples.min(), samples.max())
