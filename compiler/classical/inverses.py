"""Approximate inverses of a grid operator: sparse LU, and Krylov methods with fast transforms."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, Filter, Row
from pdeq.compiler.discretization.matrix_free import GridOperator
from pdeq.compiler.errors import PdeqError

Inverse = Callable[[NDArray], NDArray]

SINGULAR = "The discrete operator is singular on this grid: the problem is resonant at this n."

# The most points for LU, by dimensions and half order: past these it is slow or loses its digits.
_MAX_FACTORISED = {(1, 1): 2**20, (1, 2): 2**11, (2, 1): 2**14, (2, 2): 2**14}
_KRYLOV_BYTES = 2**28
_MAX_STEPS = 4000

# For each pair of walls: the transform that diagonalises an even stencil, its inverse, its type,
# and its lowest number of half waves.
_TRANSFORMS = {
    ("dirichlet", "dirichlet"): (scipy.fft.dst, scipy.fft.idst, 2, 1.0),
    ("neumann", "neumann"): (scipy.fft.dct, scipy.fft.idct, 2, 0.0),
    ("dirichlet", "neumann"): (scipy.fft.dst, scipy.fft.idst, 4, 0.5),
    ("neumann", "dirichlet"): (scipy.fft.dct, scipy.fft.idct, 4, 0.5),
}


def approximate_inverse(operator: GridOperator, tolerance: float) -> Inverse:
    """The quickest method for real arrays of the operator's shape. With a null space, it inverts
    the operator between arrays of zero mean."""
    if all(field.size == 1 for field in operator.fields):
        modes = _Modes(operator)
        gains = _reciprocal(modes.symbol, np.abs(modes.symbol) > 1e-14 * modes.size)
        return lambda b: modes.scale(b, gains)
    dimensions = len(operator.shape)
    limit = _MAX_FACTORISED.get((dimensions, operator.discrete.half_order), 2**10)
    if prod(operator.shape) <= limit:
        return _factorised(operator)
    return _krylov(operator, tolerance)


def _factorised(operator: GridOperator) -> Inverse:
    matrix = operator.matrix()
    if operator.has_null_space:  # tie down one point; a dense border would fill the factors
        matrix = matrix + scipy.sparse.csr_array(([abs(matrix).max()], ([0], [0])), matrix.shape)
    try:
        factors = scipy.sparse.linalg.splu(matrix.tocsc(), panel_size=2)
    except RuntimeError:
        raise PdeqError(SINGULAR) from None
    if not operator.has_null_space:
        return lambda b: factors.solve(b.ravel()).reshape(b.shape)
    uniform = factors.solve(np.ones(matrix.shape[0]))

    def solve(b: NDArray) -> NDArray:
        u = factors.solve((b - b.mean()).ravel())
        u -= uniform * (u[0] / uniform[0])  # the constant source under which the tie bears no load
        return (u - u.mean()).reshape(b.shape)

    return solve


def _krylov(operator: GridOperator, tolerance: float) -> Inverse:
    """Preconditioned on both sides, so that the residual measures the error in energy."""
    weight, shape, size = _smooth_weight(operator), operator.shape, prod(operator.shape)
    modes, damping = _Modes(operator, weight), operator.cropped(weight) ** -0.5
    magnitude = np.abs(modes.symbol) + modes.spread + 1e-6 * modes.size
    kept = magnitude > 0
    kept.flat[0] &= not operator.has_null_space
    left = right = _reciprocal(np.sqrt(magnitude), kept)
    if not operator.discrete.symmetric:
        right = left * np.exp(-1j * np.angle(modes.symbol))

    def centred(u: NDArray) -> NDArray:
        return u - u.mean() if operator.has_null_space else u

    def before(y: NDArray) -> NDArray:
        return centred(damping * modes.scale(y.reshape(shape), right))

    def after(b: NDArray) -> NDArray:
        return modes.scale(damping * centred(b), left).ravel()

    system = scipy.sparse.linalg.LinearOperator(
        (size, size), lambda y: after(operator(before(y))), dtype=float
    )

    def solve(b: NDArray) -> NDArray:
        target = after(b)
        norm = np.linalg.norm(target) or 1.0
        if operator.discrete.symmetric:
            y, _ = scipy.sparse.linalg.minres(
                system, target / norm, rtol=tolerance / 100, maxiter=_MAX_STEPS
            )
        else:
            restart = int(np.clip(_KRYLOV_BYTES // (8 * size), 10, 200))
            y, _ = scipy.sparse.linalg.gmres(
                system,
                target / norm,
                rtol=tolerance,
                restart=restart,
                maxiter=_MAX_STEPS // restart,
            )
        return before(y) * norm

    return solve


def _smooth_weight(operator: GridOperator) -> NDArray:
    """The leading coefficient, if it is smooth and varies widely; else 1. Dividing it out leaves
    a nearly constant operator. Across a jump that would do harm, and few steps are needed."""
    weight = np.abs(operator.fields[0])
    logarithm = np.log(operator.cropped(weight))
    for axis in range(weight.ndim):
        steps = logarithm - np.roll(logarithm, 1, axis)
        if axis in operator.walls:
            steps = np.delete(steps, 0, axis)
        if np.abs(steps).max(initial=0) > np.ptp(logarithm) / 8:
            return np.ones((1,) * weight.ndim)
    return weight if np.ptp(logarithm) > 2 else np.ones((1,) * weight.ndim)


class _Modes:
    """The operator over `weight`, with each coefficient replaced by its mean, in its eigenbasis.

    `symbol` holds its eigenvalues, `size` what they would be without cancellation, and `spread`
    how far the zeroth-order coefficient strays from its mean.
    """

    def __init__(self, operator: GridOperator, weight: NDArray | float = 1.0) -> None:
        discrete, shape = operator.discrete, operator.shape
        self._walls = {i: _TRANSFORMS[discrete.axes[i].faces] for i in operator.walls}
        self._periodic = [i for i in range(len(shape)) if i not in self._walls]
        angles = [2 * np.pi * scipy.fft.fftfreq(size) for size in shape]
        for i in self._periodic[-1:]:
            angles[i] = 2 * np.pi * scipy.fft.rfftfreq(shape[i])
        for i, (*_, lowest) in self._walls.items():
            angles[i] = np.pi * (np.arange(shape[i]) + lowest) / shape[i]
        self._angles, self._steps = np.ix_(*angles), discrete.steps
        self.symbol = np.zeros([len(angle) for angle in angles], complex)
        self.size, self.spread = np.zeros(self.symbol.shape), 0.0
        for entry, field in zip(discrete.entries, operator.fields, strict=True):
            if any(entry.field.odd[i] for i in self._walls):
                continue
            left, right = self._side(entry.row, entry.left), self._side(entry.column, entry.right)
            term = (field / weight).mean() * np.conj(left) * right
            self.symbol += term
            self.size += np.abs(term)
            if entry.row == entry.column == VALUE:
                self.spread += float((field / weight).std())
        if not self._periodic:
            self.symbol = self.symbol.real.copy()

    def scale(self, u: NDArray, gains: NDArray) -> NDArray:
        for i, (forward, _, kind, _) in self._walls.items():
            u = forward(u, kind, axis=i, norm="ortho")
        if self._periodic:
            u = scipy.fft.irfftn(
                scipy.fft.rfftn(u, axes=self._periodic) * gains, axes=self._periodic
            )
        else:
            u = u * gains.real
        for i, (_, backward, kind, _) in self._walls.items():
            u = backward(u, kind, axis=i, norm="ortho")
        return u

    def _side(self, row: Row, filters: tuple[Filter, ...]) -> NDArray:
        symbol: Any
        if row == VALUE:
            symbol = np.ones(())
        elif row == LAPLACIAN:
            symbol = sum(np.abs(self._side(i, ())) ** 2 for i in range(len(self._steps)))
        else:
            symbol = np.expm1(1j * self._angles[row]) / self._steps[row]
        for f in filters:
            symbol = symbol * sum(w * np.exp(1j * s * self._angles[f.axis]) for s, w in f.taps)
        return symbol


def _reciprocal(values: NDArray, kept: NDArray) -> NDArray:
    return np.divide(1, values, out=np.zeros_like(values), where=kept)
