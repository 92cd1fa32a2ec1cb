"""With constant coefficients, exp(-t A) is a product of one diagonal for each axis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.heat import HeatProblem
from pdeq.compiler.classical.transforms import frequency_sizes
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.derivatives import on_axis
from pdeq.compiler.encodings.diagonals import frequency_address
from pdeq.compiler.evolution.parts import (
    ENCODING,
    EXPONENTIAL,
    Propagation,
    Request,
    followed_by,
    scaled,
)
from pdeq.compiler.ir.core import Op, Shape, State, Statement, within
from pdeq.compiler.limits import attainable
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.oracles.modes import fourier_modes


@dataclass(frozen=True, eq=False)
class HeatKernel(Op):
    """Encodes exp(-rate (2 sin(pi k / 2^bits))^2) at each frequency k from |k| = `slowest` on."""

    kind = "HEAT_KERNEL"

    bits: int
    rate: float
    slowest: int
    oracles: str
    tolerance: float

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits, flags=1)

    @property
    def alpha(self) -> float:
        return math.exp(-self._exponent(np.array(self.slowest)))

    @property
    def error(self) -> float:
        return self.tolerance

    def _exponent(self, sizes: NDArray) -> NDArray:
        return self.rate * (2 * np.sin(np.pi * (sizes / 2.0**self.bits))) ** 2

    def _values(self, sizes: NDArray) -> NDArray:
        return np.exp(np.minimum(self._exponent(np.array(self.slowest)) - self._exponent(sizes), 0))

    def act(self, state: State, adjoint: bool) -> State:
        return self._values(frequency_sizes(self.bits))[:, None] * state

    def expand(self) -> Iterator[Statement]:
        axis = tuple(range(self.bits))
        compute, address, sizes = frequency_address([axis], self.oracles, count(self.width))

        def angle(points: NDArray) -> NDArray:
            return np.arccos(self._values(sizes(points)[0]))

        rotation = function_rotation(len(address), angle, self.tolerance, self.oracles, "y", True)
        yield within(compute, [rotation(self.bits, *address)])


def is_separable(problem: HeatProblem) -> bool:
    return all(e.is_diagonal and e.field.constant is not None for e in problem.entries)


def separable_part(request: Request) -> Propagation:
    """The initial state's part. The decay of its slowest wave costs nothing."""
    problem = request.problem
    rates = dict.fromkeys((VALUE, *range(len(problem.axes))), 0.0)
    for entry in problem.entries:
        rates[entry.row] += problem.duration * (entry.field.constant or 0.0)
    kernels = [
        HeatKernel(axis.bits, rates[i] / axis.step**2, slowest, request.oracles, 0.0)
        for i, (axis, slowest) in enumerate(zip(problem.axes, _slowest(problem), strict=True))
    ]
    reaction = math.exp(-rates[VALUE])
    gain = reaction * math.prod(kernel.alpha for kernel in kernels)
    allowed = (EXPONENTIAL + ENCODING) * request.error / (gain * request.initial_norm)
    tolerance = attainable(allowed / len(kernels))
    factors = (
        on_axis(replace(kernel, tolerance=tolerance), problem.bits, i)
        for i, kernel in enumerate(kernels)
    )
    state = followed_by(request.initial_state(gain), *factors)
    return Propagation(scaled(state, state.alpha * reaction), "diagonal", tolerance=tolerance)


def _slowest(problem: HeatProblem) -> list[int]:
    """The least |k| along each axis that the initial state can hold."""
    initial, axes = problem.initial, problem.axes
    if initial.expression is not None:

        def extended(*indices: NDArray) -> NDArray:
            signs = (np.array(a.copy_signs)[i >> a.n] for a, i in zip(axes, indices, strict=True))
            return math.prod(signs) * replace(initial, axes=axes).at(*indices)

        if modes := fourier_modes(initial.expression, axes, initial.offsets, extended):
            return [min(min(k[i], 2**a.bits - k[i]) for k in modes) for i, a in enumerate(axes)]
    return [int("dirichlet" in axis.faces) for axis in axes]
