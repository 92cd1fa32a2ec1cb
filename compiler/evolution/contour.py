"""exp(-A) as a sum of resolvents: the midpoint rule on a parabola around A's numerical range.

Talbot's method, in units where the duration is 1. The parabola is chosen for the cost of the
circuit, in which all the nodes share one inversion and are nearly free.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.evolution.numerical_range import NumericalRange

GAPS = (0.5, 1.0, 1.5, 2.2, 3.3, 5.0, 8.0)  # from the vertex to the numerical range
CURVATURES = np.geomspace(1e-6, 0.5, 30)
VALUE_WEIGHTS = 2.0 ** np.arange(2, 14)  # the squared weight of P's value row
NODE_BITS = range(3, 11)
FREE_NODES = 100  # this many add as much to a query as all else
SHORTLIST = 24
BETWEEN_SAMPLES = 0.95
# A function of a matrix is at most this times its size on the numerical range (Crouzeix, Palencia).
SPECTRAL_SET = 1 + math.sqrt(2)


@dataclass(frozen=True, eq=False)
class Contour:
    """The sum of weights / (A - nodes) is exp(-A). With weights / -nodes, (1 - exp(-A)) / A."""

    nodes: NDArray
    weights: NDArray

    def errors(self, region: NumericalRange) -> tuple[float, float]:
        """Bounds on the errors of the two sums, the second's times A less the middle node."""
        edge = _edge(region)
        resolvents = 1 / (edge[:, None] - self.nodes)
        first = resolvents @ self.weights - np.exp(-edge)
        edge = np.where(edge == 0, 1e-300, edge)
        second = resolvents @ (self.weights / -self.nodes) + np.expm1(-edge) / edge
        second *= edge - self.nodes[len(self.nodes) // 2]
        factor = (SPECTRAL_SET if edge.imag.any() else 1.0) / BETWEEN_SAMPLES
        return factor * np.abs(first).max(), factor * np.abs(second).max()

    def least(self, region: NumericalRange, value: NDArray | float, contrast: float) -> NDArray:
        """A bound on the singular values of each Q (A - node) Q, where Q^-2 is `value` plus at most
        `contrast` times the energy."""
        energies = region.energies()
        corners, nodes = region.corner(energies), self.nodes[self.nodes.imag > 0, None]
        left = np.maximum(corners.real - nodes.real, 0)
        distances = np.hypot(left, np.maximum(nodes.imag - corners.imag, 0)).min(axis=0)
        return BETWEEN_SAMPLES * (distances / np.add.outer(value, contrast * energies)).min(axis=-1)


def find_contour(
    region: NumericalRange, contrast: float, least_value: float, errors: tuple[float, float]
) -> tuple[Contour, float]:
    """The cheapest contour within both `errors`, and the value weight that suits it. The second is
    infinite if there is no source, and is relative to the bound of `Contour.least`."""
    start = region.leftmost()
    start = start if math.isinf(errors[1]) else min(start, 0.0)  # a source has a pole at zero
    values = np.maximum(VALUE_WEIGHTS, least_value)
    depth = max(math.log(30 / min(errors[0], errors[1] / 100)) - start, 4.0)
    offers = []
    for gap, curvature in product(GAPS, CURVATURES):
        contour = _parabola(start - gap, curvature, depth + gap, 5)
        least = contour.least(region, values, contrast)
        if least.min() > 0:
            reach = np.abs(contour.nodes - region.reaction).max()
            alpha = 1 + region.drift / np.sqrt(contrast * values) + reach / values
            # The allowed errors are inversely as the sizes of the two inputs.
            inputs = 1 / (errors[0] * values)
            inputs += np.sqrt(least_value / values) / (errors[1] * np.abs(contour.nodes).min())
            costs = alpha * inputs * math.exp(gap) / math.sqrt(curvature) / least**2
            offers.append((costs.min(), gap, curvature, values[costs.argmin()]))
    found = []
    for cost, gap, curvature, value in sorted(offers):
        for bits, more in product(NODE_BITS, (0, 4)):
            contour = _parabola(start - gap, curvature, depth + gap + more, bits)
            first, second = contour.errors(region)
            if first <= errors[0] and second <= errors[1] * contour.least(region, value, contrast):
                found.append((cost * (FREE_NODES + 2**bits), contour, float(value)))
                break
        best = min((each[0] for each in found), default=math.inf)
        if cost * FREE_NODES > best or len(found) == SHORTLIST:
            break
        if not found and cost > 100 * min(offers)[0]:
            break
    if not found:
        raise PdeqError(
            "No sum of resolvents reaches epsilon: over this time the convection is too strong, or "
            "u decays too far. Take a shorter time or a larger epsilon."
        )
    return min(found, key=lambda each: each[0])[1:]


def _parabola(vertex: float, curvature: float, depth: float, bits: int) -> Contour:
    step = 2 * math.sqrt(depth / curvature) / 2**bits
    heights = (np.arange(2**bits) - (2**bits - 1) / 2) * step
    nodes = vertex + curvature * heights**2 + 1j * heights
    slopes = 2 * curvature * heights + 1j
    return Contour(nodes, step * np.exp(-nodes) * slopes / (2j * np.pi))


def _edge(region: NumericalRange) -> NDArray:
    """The upper half of the region's outline. Both sums are real on the real axis."""
    corners = region.corner(region.energies())
    first = corners[corners.real.argmin()]
    return np.concatenate([first.real + 1j * first.imag * np.linspace(0, 1, 40), corners])
