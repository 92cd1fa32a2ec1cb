"""A region of the complex plane that holds <v, A v> for every unit vector v."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.analysis.spectral_bounds import reached_ranges
from pdeq.compiler.classical.heat import HeatProblem
from pdeq.compiler.discretization.entries import operator_entries
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.discretization.stencils import FINITE_DIFFERENCE
from pdeq.compiler.encodings.coefficients import Coefficients, measure_coefficients
from pdeq.compiler.oracles.formula import Formula, axis_ruler
from pdeq.compiler.oracles.ranges import formula_size
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import NotDifferentiableError, derivative

SAMPLED_MARGIN = 0.9  # on a tensor's least eigenvalue, where that is found by sampling


@dataclass(frozen=True)
class NumericalRange:
    """In units of 1 / duration, and in terms of the energy e = sum of stiffness[i] |D_i v|^2, which
    is at least `least_energy`. The value lies in a strip that runs to the right from `corner(e)`.

    Convection is at most drift sqrt(e) in size, and takes at most compression + leak e from the
    real part. A tensor that is not symmetric adds at most skew e to the imaginary part.
    """

    stiffness: tuple[float, ...]
    least_energy: float
    reaction: float
    drift: float
    compression: float
    leak: float
    skew: float
    basis: str

    def corner(self, energy: NDArray) -> NDArray:
        size = self.drift * np.sqrt(energy)
        loss = np.minimum(size, self.compression + self.leak * energy)
        return self.reaction + energy - loss + 1j * (size + self.skew * energy)

    def energies(self) -> NDArray:
        """Samples that follow the region's outline closely."""
        near = np.linspace(0, 8 + self.drift, 200) ** 2
        return self.least_energy + np.concatenate([near, near[-1] * np.geomspace(1, 1e8, 100)])

    def leftmost(self) -> float:
        """The norm of exp(-t A) is at most the exponential of minus this."""
        return float(self.corner(self.energies()).real.min())


def numerical_range(problem: HeatProblem, continuous: ContinuousProblem) -> NumericalRange:
    """Robin faces only add to the real part, so they are left out."""
    operator, box, duration = (
        replace(continuous.operator, robin={}),
        continuous.box,
        problem.duration,
    )
    entries = operator_entries(operator, box, problem.axes[0].n, FINITE_DIFFERENCE)
    sizes = reached_ranges(measure_coefficients(replace(problem, entries=entries)))
    stiffness, basis = _stiffness(sizes, continuous)
    drift = compression = leak = skew = least = 0.0
    for i, (axis, k) in enumerate(zip(problem.axes, stiffness, strict=True)):
        speed = sum(map(sizes.size, sizes.entries(VALUE, i) + sizes.entries(i, VALUE)))
        drift += speed**2 / k
        compression += _compression(continuous, i, axis.n)
        if "dirichlet" in axis.faces:
            leak = max(leak, speed * axis.step / (4 * k))  # from the half cell at the wall
            least += k * (2 / axis.step * math.sin(math.pi / 2**axis.bits)) ** 2
    for (i, j), c in operator.diffusion.items():
        if operator.diffusion.get((j, i)) != c:
            size = sum(map(sizes.size, sizes.entries(i, j)))
            skew += size / (2 * math.sqrt(stiffness[i] * stiffness[j]))
    reaction = sum(sizes.ranges[entry][0] for entry in sizes.entries(VALUE, VALUE))
    return NumericalRange(
        tuple(duration * k for k in stiffness),
        duration * least,
        duration * reaction,
        math.sqrt(duration * drift),
        duration * compression,
        leak,
        skew,
        basis,
    )


def _stiffness(sizes: Coefficients, problem: ContinuousProblem) -> tuple[list[float], str]:
    """Numbers for which the second-order terms are at least the energy."""
    axes = range(problem.box.dimensions)
    least = np.array([sum(sizes.ranges[e][0] for e in sizes.entries(i, i)) for i in axes])
    mixed = np.array(
        [[sum(map(sizes.size, sizes.entries(i, j))) * (i != j) for j in axes] for i in axes]
    )
    scales = np.sqrt(np.outer(least, least))
    share, basis = 1 - np.linalg.eigvalsh((mixed + mixed.T) / (2 * scales))[-1], "bound"
    if share <= 0:  # the mixed terms are largest where the others are not least
        terms = problem.operator.diffusion
        tensor = np.array(
            [[problem.box.probe(terms.get((i, j), sympy.S.Zero)) for j in axes] for i in axes]
        ).T
        lowest = np.linalg.eigvalsh((tensor + tensor.swapaxes(1, 2)) / (2 * scales)).min()
        share, basis = SAMPLED_MARGIN * min(lowest, 1.0), "extrapolated"
    return (share * least).tolist(), basis


def _compression(problem: ContinuousProblem, axis: int, n: int) -> float:
    """Half the largest slope of the flow along its own axis. Infinite if there is no such bound:
    at a jump, or at a Neumann wall, through which the flow can bring in more of u."""
    operator, box = problem.operator, problem.box
    flows = [terms[axis] for terms in (operator.advection, operator.transport) if axis in terms]
    if flows and "neumann" in box.intervals[axis].faces:
        return math.inf
    rulers = tuple(axis_ruler(interval.axis(max(n, 12)), 0.5) for interval in box.intervals)
    try:
        slopes = [derivative(flow, axis, box) for flow in flows]
    except NotDifferentiableError:
        return math.inf
    return sum(formula_size(Formula(slope, rulers)) for slope in slopes) / 2
