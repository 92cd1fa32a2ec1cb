"""The same answer by an ordinary computer, timed on this one. No circuit or count depends on it."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse.linalg
from numpy.typing import NDArray

from pdeq.compiler.classical.heat import HeatProblem, shifted
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem
from pdeq.compiler.discretization.matrix_free import GridOperator
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.measurement.quantity import Quantity

TIMED_BITS = 18  # a grid of this size takes well under a second
RESIDUAL_SHARE = 0.1  # of the tolerance
CONTOUR_POINTS_PER_DIGIT = 1.0  # for the heat equation, after conjugate pairs are merged
MAX_STEPS = 2000
SOLVER_VECTORS = {True: 6, False: 9}  # those of CG and of BiCGSTAB, with u, b and the spectrum

# For each pair of walls: the transform that diagonalises the Laplacian, its inverse, its type, and
# its lowest number of half waves.
_WAVES = {
    ("periodic", "periodic"): None,
    ("dirichlet", "dirichlet"): (scipy.fft.dst, scipy.fft.idst, 2, 1.0),
    ("neumann", "neumann"): (scipy.fft.dct, scipy.fft.idct, 2, 0.0),
    ("dirichlet", "neumann"): (scipy.fft.dst, scipy.fft.idst, 4, 0.5),
    ("neumann", "dirichlet"): (scipy.fft.dct, scipy.fft.idct, 4, 0.5),
}


class Solved(NamedTuple):
    """u less the lift, the products with A, and their time. Sampling the data is not timed."""

    solution: NDArray
    products: int
    seconds: float


def classical_baseline(quantity: Quantity, n: int) -> dict[str, Any]:
    """One core's time for the grid n: measured, or scaled as N log N from a smaller grid."""
    dimensions = quantity.problem.dimensions
    timed_n = min(n, max(TIMED_BITS // dimensions, 1))
    system = quantity.system(timed_n)
    residual = RESIDUAL_SHARE * quantity.options.tolerance
    if isinstance(system, HeatProblem):
        # Each point of the contour is a complex solve, which is about two real ones.
        solves = 2 * math.ceil(CONTOUR_POINTS_PER_DIGIT * -math.log10(residual))
        initial = np.broadcast_to(system.initial.samples(), (2**timed_n,) * dimensions)
        source = right_hand_side(system) + initial / system.duration
        solved = fft_solve(shifted(system, 1 / system.duration), residual, source)
    else:
        solves, solved = 1, fft_solve(system, residual)
    krylov = "conjugate gradients" if system.symmetric else "BiCGSTAB"
    arrays = SOLVER_VECTORS[system.symmetric] + sum(
        bool(e.field.varies_along) for e in system.entries
    )
    return {
        "method": f"FFT-preconditioned {krylov}" + f", for {solves} resolvents" * (solves > 1),
        "seconds": solves * solved.seconds * 2.0 ** ((n - timed_n) * dimensions) * n / timed_n,
        "bytes": 8 * arrays * 2 ** (n * dimensions),
        "basis": "measured" if n == timed_n and solves == 1 else "extrapolated",
        "timed_n": timed_n,
        "iterations": solved.products,
    }


def fft_solve(discrete: DiscreteProblem, residual: float, given: NDArray | None = None) -> Solved:
    """Cuts the preconditioned residual by that factor, for the problem's source or a given one."""
    operator = GridOperator(discrete, physical=True)
    source = right_hand_side(discrete) if given is None else given
    root, steps = _inverse_root(operator), 0

    def product(vector: NDArray) -> NDArray:
        nonlocal steps
        steps += 1
        return root(operator(root(vector.reshape(source.shape), True)), False).ravel()

    matrix = scipy.sparse.linalg.LinearOperator((source.size,) * 2, product, dtype=float)
    method = scipy.sparse.linalg.cg if discrete.symmetric else scipy.sparse.linalg.bicgstab
    start = time.process_time()
    found, _ = method(matrix, root(source, False).ravel(), rtol=residual, maxiter=MAX_STEPS)
    solution = root(found.reshape(source.shape), True)
    return Solved(solution, steps, time.process_time() - start)


def _inverse_root(operator: GridOperator) -> Callable[[NDArray, bool], NDArray]:
    """The transform, then the inverse root of the symbol for the coefficients' means; or the
    transpose of that. On a periodic axis it is Hartley's transform, which keeps the arrays real."""
    discrete = operator.discrete
    waves = [_WAVES[axis.faces] for axis in discrete.axes]
    periodic = [i for i, each in enumerate(waves) if each is None]
    angles = (
        np.pi * ((np.arange(size) + each[3]) / size if each else 2 * scipy.fft.fftfreq(size))
        for each, size in zip(waves, operator.shape, strict=True)
    )
    squares = [
        (2 * np.sin(a / 2) / h) ** 2 for a, h in zip(np.ix_(*angles), discrete.steps, strict=True)
    ]
    rows = {**dict(enumerate(squares)), VALUE: 1.0, LAPLACIAN: sum(squares) ** 2}
    symbol = np.zeros(operator.shape)
    for entry, field in zip(discrete.entries, operator.fields, strict=True):
        if entry.row == entry.column:
            symbol += float(np.abs(field).mean()) * rows[entry.row]
    gains = np.divide(1, np.sqrt(symbol), out=np.zeros_like(symbol), where=symbol > 0)

    def apply(values: NDArray, back: bool) -> NDArray:
        values = gains * values if back else values
        for axis, each in enumerate(waves):
            if each:
                forward, backward, kind = each[:3]
                values = (backward if back else forward)(values, kind, axis=axis, norm="ortho")
        if periodic:
            spectrum = scipy.fft.fftn(values, axes=periodic, norm="ortho")
            values = spectrum.real - spectrum.imag
        return values if back else gains * values

    return apply
