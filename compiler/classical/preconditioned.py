"""The preconditioned operator A_P as a classical matrix, on grids of modest size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, eigsh

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.solve import apply_operator, extend, solver
from pdeq.compiler.discretization.flux import DiscreteProblem


@dataclass(frozen=True)
class Norms:
    """Norms of b, v = A^-1 b, P W b and A_P^-1 P W b; the paper's xi, which is that of the
    extended state; and that of u = v + lift."""

    source: float
    solution: float
    scaled_source: float
    scaled_solution: float
    extended: float
    total: float


@dataclass(frozen=True)
class Preconditioned:
    discrete: DiscreteProblem
    scaling: Scaling
    transposed: bool = False

    @property
    def keeps_symmetry(self) -> bool:
        """Whether P commutes with the mirrors, so that only the source's symmetry is reached."""
        return self.scaling.wavelet_transform.shift_invariant

    @property
    def size(self) -> int:
        """The dimension of the space that the inversion works in."""
        if self.keeps_symmetry:
            return 2 ** sum(axis.n for axis in self.discrete.axes)
        return 2 ** sum(self.discrete.bits)

    def singular_values(self) -> NDArray[np.float64]:
        """Those that are not zero, in falling order, from the dense matrix."""
        scaling, identity = self.scaling, np.eye(self.size)
        if self.keeps_symmetry:
            shape = [2**axis.n for axis in self.discrete.axes]
            columns = scaling.transform(self._extend(identity.reshape(*shape, -1)))
            dropped = self.discrete.mean_free and not scaling.diagonal.flat[0]
            nullity = int(self.discrete.singular or dropped)
        else:
            columns = identity.reshape(*scaling.grid_shape, -1)
            zeros = scaling.diagonal.ravel() == 0
            nullity = int(zeros.sum()) + bool(self.discrete.kills_constants and not zeros[0])
        columns = scaling.transform(scaling.diagonal[..., None] * columns, adjoint=True).real
        images = apply_operator(self.discrete, columns).real
        matrix = columns.reshape(-1, self.size).T @ images.reshape(-1, self.size)
        values = np.linalg.svd(matrix, compute_uv=False, hermitian=self.discrete.symmetric)
        return values[: self.size - nullity]

    def least_singular_value(self) -> float:
        """By Lanczos iteration on the inverse, which approaches it from above."""
        second = self if self.discrete.symmetric else replace(self, transposed=True)
        shape = self.scaling.grid_shape

        def product(vector: NDArray) -> NDArray:
            return second.inverse(self.inverse(vector.reshape(shape))).ravel()

        size = int(np.prod(shape))
        operator = LinearOperator((size, size), product, dtype=complex)
        start = self.scaling.diagonal.ravel() * np.random.default_rng(0).normal(size=size) + 0j
        largest = eigsh(operator, 1, v0=start, ncv=12, tol=1e-2, return_eigenvectors=False)
        return float(abs(largest[0]) ** -0.5)

    def norms(self, lift: NDArray | float = 0.0) -> Norms:
        source = self.discrete.source.samples()
        source = self._extend(np.broadcast_to(source, [2**a.n for a in self.discrete.axes]))
        diagonal, wavelets = self.scaling.diagonal, self.scaling.transform(source)
        scaled = self.inverse(diagonal * wavelets)
        rest = self.inverse(np.sqrt(1 - diagonal**2) * wavelets)
        solution = self.scaling.transform(diagonal * scaled, adjoint=True)
        total = solution + self._extend(np.broadcast_to(lift, [2**a.n for a in self.discrete.axes]))
        vectors = (source, solution, diagonal * wavelets, scaled, np.stack([scaled, rest]), total)
        return Norms(*(float(np.linalg.norm(vector)) for vector in vectors))

    def inverse(self, vector: NDArray) -> NDArray:
        """A_P^-1 on a grid-shaped vector, zero where P is."""
        diagonal = self.scaling.diagonal
        reciprocal = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        source = self._symmetric(self.scaling.transform(reciprocal * vector, inverse=True))
        solution = self._symmetric(self._solve(source))
        if not (self.keeps_symmetry or self.discrete.kills_constants or diagonal.flat[0]):
            # P removes the constant mode, so the system is solved on vectors of zero mean.
            response = self._solve(np.ones(solution.shape))
            solution = solution - response * solution.mean() / response.mean()
        return reciprocal * self.scaling.transform(solution, adjoint=True, inverse=True)

    @cached_property
    def _solve(self) -> Callable[[NDArray], NDArray]:
        return solver(self.discrete, self.transposed)

    def _extend(self, physical: NDArray) -> NDArray:
        copies = 2 ** sum(axis.images for axis in self.discrete.axes)
        return extend(self.discrete, physical) / np.sqrt(copies)

    def _symmetric(self, grid: NDArray) -> NDArray:
        """The part of an extended vector that has the source's symmetry, if P keeps that."""
        if not self.keeps_symmetry:
            return grid
        for i, axis in enumerate(self.discrete.axes):
            signs = axis.copy_signs
            parts = np.split(grid, len(signs), axis=i)
            mean = sum(_copy(part, c, signs[c], i) for c, part in enumerate(parts))
            copies = [_copy(np.asarray(mean), c, sign, i) for c, sign in enumerate(signs)]
            grid = np.concatenate(copies, axis=i) / len(signs)
        return grid


def _copy(part: NDArray, number: int, sign: int, axis: int) -> NDArray:
    """From the physical grid to one of its images, or back."""
    return sign * (np.flip(part, axis) if number % 2 else part)
