"""Polynomials that stand in for 1 / x in the singular value transform."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

Array = NDArray[np.floating]

HEADROOM = 0.99  # phase factors are ill-conditioned where the polynomial reaches 1
NARROWEST = 1e-9  # the formulas divide by the width of the spectrum


class InversePolynomial:
    """A polynomial p(x) of one parity, close to 1 / lambda for lambda in [gap, 1]."""

    gap: float

    @property
    def degree(self) -> int:
        raise NotImplementedError

    def __call__(self, x: Array) -> Array:
        raise NotImplementedError

    def error_in(self, source_norm: float, solution_norm: float) -> float:
        """A bound on the error in the solution of a system with this spectrum."""
        raise NotImplementedError

    @property
    def maximum(self) -> float:
        """The largest |p| on [-1, 1]. It can exceed 1 / gap."""
        nodes = 16 * (self.degree + 1)
        return float(np.abs(self(np.cos(np.linspace(0, np.pi / 2, nodes)))).max())

    @cached_property
    def scale(self) -> float:
        """The circuit applies p / scale."""
        return self.maximum / HEADROOM

    def coefficients(self) -> Array:
        """The Chebyshev coefficients of p / scale."""
        size = self.degree + 1
        nodes = size + size % 2  # an even count keeps x = 0 out
        x = np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)
        coefficients = dct(self(x) / self.scale)[:size] / nodes
        coefficients[0] /= 2
        coefficients[size % 2 :: 2] = 0
        return coefficients


def _chebyshev(order: int, s: Array) -> Array:
    """T_order(1 - 2s) for s <= 1, accurate for tiny s."""
    root = np.sqrt(np.abs(s))
    inside = np.cos(2.0 * order * np.arcsin(np.minimum(root, 1)))
    return np.where(s >= 0, inside, np.cosh(2.0 * order * np.arcsinh(np.where(s < 0, root, 0))))


@dataclass(frozen=True)
class OddInverse(InversePolynomial):
    """The odd polynomial of degree 2 order - 1 with the least absolute error against 1 / x
    (Sünderhauf et al., arXiv 2507.15537). Here lambda = x, a singular value of A_P / alpha."""

    gap: float
    order: int

    @classmethod
    def within(cls, gap: float, absolute_error: float) -> "OddInverse":
        gap = min(gap, 1 - NARROWEST)
        order = math.log((1 + gap) / (gap * absolute_error)) / (2 * math.atanh(gap))
        return cls(gap, max(math.ceil(order), 1))

    @property
    def degree(self) -> int:
        return 2 * self.order - 1

    @property
    def absolute_error(self) -> float:
        return (1 + self.gap) / self.gap * math.exp(-2 * math.atanh(self.gap) * self.order)

    def error_in(self, source_norm: float, solution_norm: float) -> float:
        return self.absolute_error * source_norm

    def __call__(self, x: Array) -> Array:
        a = self.gap

        def combination(point: Array) -> Array:
            s = (point**2 - a**2) / (1 - a**2)
            return _chebyshev(self.order, s) - _chebyshev(self.order - 1, s) * (1 - a) / (1 + a)

        return (1 - combination(x) / combination(np.zeros(1))) / x

    @property
    def maximum(self) -> float:
        floor = 1e-5
        if self.gap < floor:
            # gap * p(gap * t) has a limit as the gap closes, and floats lose it further down.
            similar = OddInverse(floor, math.ceil(self.order * self.gap / floor))
            return similar.maximum * floor / self.gap
        x = np.geomspace(self.gap / 100, min(100 * self.gap, 1), 4000)
        return float(np.abs(self(x)).max())


@dataclass(frozen=True)
class RootInverse(InversePolynomial):
    """An even polynomial in the singular values x of a factor B of a positive matrix.

    Here lambda = shift + (1 - shift) x^2, and 1 - lambda p is Chebyshev's residual polynomial,
    which has the least relative error. The degree grows as the square root of 1 / gap.
    """

    gap: float
    shift: float
    order: int

    @classmethod
    def within(cls, gap: float, shift: float, relative_error: float) -> "RootInverse":
        gap = min(gap, 1 - NARROWEST)
        order = math.acosh(max(1 / relative_error, 1)) / (2 * math.atanh(math.sqrt(gap)))
        return cls(gap, shift, max(math.ceil(order), 2))

    @property
    def degree(self) -> int:
        return 2 * (self.order - 1)

    @property
    def relative_error(self) -> float:
        return 1 / math.cosh(2 * math.atanh(math.sqrt(self.gap)) * self.order)

    def error_in(self, source_norm: float, solution_norm: float) -> float:
        return self.relative_error * solution_norm

    def __call__(self, x: Array) -> Array:
        value = np.maximum(self.shift + (1 - self.shift) * x**2, 1e-7 * self.gap)
        residual = _chebyshev(self.order, (value - self.gap) / (1 - self.gap))
        at_zero = _chebyshev(self.order, np.array(-self.gap / (1 - self.gap)))
        return (1 - residual / at_zero) / value

    @property
    def maximum(self) -> float:
        return float(np.abs(self(np.linspace(0, min(4 * math.sqrt(self.gap), 1), 2000))).max())
