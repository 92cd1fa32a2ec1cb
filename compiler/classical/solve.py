"""The discrete problem in ordinary arithmetic: the reference for every compiled program."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pdeq.compiler.classical.heat import HeatProblem, evolve
from pdeq.compiler.classical.inverses import SINGULAR, Inverse, approximate_inverse
from pdeq.compiler.discretization.flux import DiscreteProblem, Entry
from pdeq.compiler.discretization.matrix_free import GridOperator, images
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.errors import PdeqError

_MAX_REFINEMENTS = 12


def apply_operator(discrete: DiscreteProblem, u_extended: NDArray) -> NDArray:
    """A u, for an array shaped like the extended grid, with an optional batch axis at the end."""
    return _extended_operator(discrete)(np.asarray(u_extended))


def operator_matrix(discrete: DiscreteProblem) -> scipy.sparse.csr_array:
    """A on the extended grid, with the first axis outermost."""
    return GridOperator(discrete).matrix()


def transposed(discrete: DiscreteProblem) -> DiscreteProblem:
    """The problem whose matrix is A^T."""
    entries = (Entry(e.column, e.row, e.field, e.right, e.left) for e in discrete.entries)
    return replace(discrete, entries=tuple(entries))


def extend(discrete: DiscreteProblem, physical: NDArray) -> NDArray:
    """A physical array with its mirror images. Axes of length 1 are broadcast."""
    extended = np.asarray(physical)
    shape = tuple(2**axis.n for axis in discrete.axes)
    extended = np.broadcast_to(extended, shape + extended.shape[len(shape) :])
    for i, axis in enumerate(discrete.axes):
        extended = images(extended, axis, i, np.arange(2**axis.bits))
    return extended


def restrict(discrete: DiscreteProblem, extended: NDArray) -> NDArray:
    """The physical copy of an extended array."""
    return extended[tuple(slice(2**axis.n) for axis in discrete.axes)]


@lru_cache(maxsize=8)  # so that every choice of P shares one factorisation
def solver(discrete: DiscreteProblem, transpose: bool = False, physical: bool = False) -> Inverse:
    """A function that applies the inverse of A, or of A^T, to an extended array or a `physical`
    one, which may be complex and have a batch axis at the end. If A kills constants there, the
    mean is removed on the way in and on the way out."""
    operator = GridOperator(transposed(discrete) if transpose else discrete, physical)
    inverse = approximate_inverse(operator, 1e-10)

    def solve(b: NDArray) -> NDArray:
        if b.ndim > len(operator.shape):
            return np.stack([solve(b[..., k]) for k in range(b.shape[-1])], axis=-1)
        if np.iscomplexobj(b):
            return solve(b.real) + 1j * solve(b.imag)
        return inverse(np.asarray(b, float).reshape(operator.shape)).reshape(b.shape)

    return solve


def solve_classically(discrete: DiscreteProblem) -> NDArray[np.float64]:
    """u on the physical grid, without the lift.

    It works on the physical grid alone, so a resonance of images with another symmetry does no
    harm. Residuals in flux form restore the digits that the condition number takes.
    """
    if isinstance(discrete, HeatProblem):
        return evolve(discrete)
    operator = GridOperator(discrete, physical=True)
    inverse = approximate_inverse(operator, 1e-6)
    b = right_hand_side(discrete)
    if discrete.singular:
        b = b - b.mean()
    u = inverse(b)
    for _ in range(_MAX_REFINEMENTS):
        correction = inverse(b - operator(u))
        u += correction
        if np.linalg.norm(correction) <= 1e-9 * np.linalg.norm(u):
            return u
    raise PdeqError(f"The classical solve does not converge. {SINGULAR}")


@lru_cache(maxsize=2)
def _extended_operator(discrete: DiscreteProblem) -> GridOperator:
    return GridOperator(discrete)
