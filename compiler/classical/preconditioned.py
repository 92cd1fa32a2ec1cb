"""The preconditioned operator A_P as a classical matrix, on grids of modest size."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, eigsh

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.solve import apply_operator, extend, solver
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.discretization.right_hand_side import right_hand_side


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

    @staticmethod
    def of(values: Iterable[float]) -> "Norms":
        return Norms(*map(float, values))

    def array(self) -> NDArray[np.float64]:
        return np.array(astuple(self))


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
        scaling, shape = self.scaling, self.scaling.grid_shape

        def product(vector: NDArray) -> NDArray:
            vector = vector.reshape(shape)
            if not self.keeps_symmetry:
                return second.inverse(self.inverse(vector)).ravel()
            # In the grid's basis the vectors are real.
            image = second.inverse(self.inverse(scaling.transform(vector)))
            return scaling.transform(image, adjoint=True).real.ravel()

        start = scaling.diagonal * np.random.default_rng(0).normal(size=shape)
        if self.keeps_symmetry:
            start = scaling.transform(start * (1 + 1j), adjoint=True).real
        operator = LinearOperator((start.size,) * 2, product, dtype=float)
        largest = eigsh(operator, 1, v0=start.ravel(), ncv=12, tol=1e-2, return_eigenvectors=False)
        return float(abs(largest[0]) ** -0.5)

    def vectors(self, lift: NDArray, other: NDArray | None = None) -> tuple[NDArray, ...]:
        """Those whose norms are `Norms`, for a lift on the physical grid. With an `other` lift, v
        is what that one leaves of u."""
        source = self._extend(right_hand_side(self.discrete))
        diagonal, wavelets = self.scaling.diagonal, self.scaling.transform(source)
        scaled = self.inverse(diagonal * wavelets)
        rest = self.inverse(np.sqrt(1 - diagonal**2) * wavelets)
        solution = self.scaling.transform(diagonal * scaled, adjoint=True)
        total = solution + self._extend(lift)
        if other is not None:
            solution = solution + self._extend(lift - other)
        return source, solution, diagonal * wavelets, scaled, np.stack([scaled, rest]), total

    def inverse(self, vector: NDArray) -> NDArray:
        """A_P^-1 on the transform of a real array, zero where P is."""
        diagonal = self.scaling.diagonal
        reciprocal = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        source = self.scaling.transform(reciprocal * vector, inverse=True).real
        if self.keeps_symmetry:
            solution = extend(self.discrete, self.solve(self._folded(source)))
        else:
            solution = self.solve(source)
        if not (self.keeps_symmetry or self.discrete.kills_constants or diagonal.flat[0]):
            # P removes the constant mode, so the system is solved on vectors of zero mean.
            response = self.solve(np.ones(solution.shape))
            solution = solution - response * solution.mean() / response.mean()
        return reciprocal * self.scaling.transform(solution, adjoint=True, inverse=True)

    @property
    def solved_shape(self) -> tuple[int, ...]:
        """That of the physical grid if P keeps the symmetry, and else of the extended one."""
        return tuple(2 ** (a.n if self.keeps_symmetry else a.bits) for a in self.discrete.axes)

    def solve(self, source: NDArray) -> NDArray:
        """A^-1 on an array of `solved_shape`, with an optional batch axis."""
        return solver(self.discrete, self.transposed, self.keeps_symmetry)(source)

    def _extend(self, physical: NDArray) -> NDArray:
        copies = 2 ** sum(axis.images for axis in self.discrete.axes)
        return extend(self.discrete, physical) / np.sqrt(copies)

    def _folded(self, grid: NDArray) -> NDArray:
        """The physical copy of the part of an extended array that has the source's symmetry."""
        for i, axis in enumerate(self.discrete.axes):
            parts = enumerate(np.split(grid, len(axis.copy_signs), axis=i))
            copies = [axis.copy_signs[c] * (np.flip(p, i) if c % 2 else p) for c, p in parts]
            grid = np.mean(copies, axis=0)
        return grid
