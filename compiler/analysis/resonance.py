"""How near an indefinite operator comes to a resonance on a grid too fine to solve.

Each eigenvalue moves as the grid is refined, so the one that is nearest to zero on a reference
grid need not be the nearest on the real one.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.spectral_bounds import form_range
from pdeq.compiler.classical.preconditioned import Preconditioned
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.preconditioning import Preconditioning

MAX_WAVES = 2**21
FAR = 16  # waves whose energy is this many times the negative term are far from resonance
MODES, SWEEPS = 8, 4  # that are followed from grid to grid, and the iterations that find them


def least_over_waves(preconditioning: Preconditioning) -> float | None:
    """A bound on the least singular value of A_P, if its eigenvectors are waves and its only
    negative term is of order zero. The slow waves are listed, and the rest are bounded."""
    discrete, scaling = preconditioning.coefficients.discrete, preconditioning.scaling
    factors = {e.row: e.field.constant for e in discrete.entries if e.is_diagonal}
    positive = {row: c for row, c in factors.items() if row != VALUE and c and c > 0}
    shift = -(factors.get(VALUE) or 0.0)
    plain = len(positive) + 1 == len(discrete.entries) and shift > 0
    if not (plain and scaling.wavelet_transform.shift_invariant):
        return None

    def energy(sizes: list[NDArray]) -> NDArray:
        terms = zip(scaling.rows, scaling.weights, scaling.symbols(sizes), strict=True)
        return np.sum([positive.get(row, 0.0) * (s / w) ** 2 for row, w, s in terms], axis=0)

    lists = []
    for i, axis in enumerate(discrete.axes):
        octaves = 2 ** np.arange(axis.bits)
        along = energy([octaves * (i == j) for j in range(len(discrete.axes))])
        top = int(octaves[min(int(np.searchsorted(along, FAR * shift)), axis.bits - 1)])
        lists.append(range(int("dirichlet" in axis.faces), top + 1, max(axis.images, 1)))
    if math.prod(map(len, lists)) > MAX_WAVES:
        return None
    sizes = list(np.ix_(*lists))
    diagonal = scaling.at_frequencies(sizes)
    slow = (np.abs(energy(sizes) - shift) * diagonal**2)[diagonal > 0].min()
    lessened = {row: c * (1 - 2 / FAR) for row, c in positive.items()} | {VALUE: shift}
    return min(float(slow), form_range(discrete, scaling, lessened)[0])


def approach(systems: list[Preconditioned], levels: int) -> tuple[float, bool]:
    """The factor by which the least singular value of A may fall over `levels` more grids, and
    whether that is certain. The systems are on three grids in a row, the finest last.

    A is reduced to the few modes that are nearest to zero. That small matrix converges at second
    order, whatever its inverse does.
    """
    finest = systems[-1]
    backward = finest if finest.discrete.symmetric else replace(finest, transposed=True)
    right = np.random.default_rng(0).normal(size=(*finest.solved_shape, MODES))
    for _ in range(SWEEPS):
        left = _orthonormal(backward.solve(right))
        right = _orthonormal(finest.solve(left))
    reduced = []
    for system in reversed(systems):
        if system is not finest:
            left, right = _coarser(left), _coarser(right)
        images = system.solve(left).reshape(-1, MODES)
        reduced.append(np.linalg.pinv(right.reshape(-1, MODES).T @ images))
    fine, middle, coarse = reduced
    share = (1 - 4.0**-levels) / 3
    expected, earlier = fine + share * (fine - middle), fine + share * (middle - coarse) / 4
    now, values = (np.linalg.svd(matrix, compute_uv=False) for matrix in (fine, expected))
    rows, _, columns = np.linalg.svd(expected)
    doubt = 2 * abs(rows[:, -1] @ (expected - earlier) @ columns[-1])
    # A mode outside the few moves about as far as the nearest of them.
    drift = 2 * abs(rows[:, -1] @ (expected - fine) @ columns[-1])
    least = min(values[-1] - doubt, now[0] - drift)
    return float(max(least, values[-1] / 8) / now[-1]), bool(least > values[-1] / 8)


def _orthonormal(columns: NDArray) -> NDArray:
    return np.linalg.qr(columns.reshape(-1, MODES))[0].reshape(columns.shape)


def _coarser(columns: NDArray) -> NDArray:
    for axis in range(columns.ndim - 1):
        pairs = np.moveaxis(columns, axis, 0)
        columns = np.moveaxis(pairs[::2] + pairs[1::2], 0, axis)
    norms = np.linalg.norm(columns.reshape(-1, MODES), axis=0)
    return columns / np.maximum(norms, 1e-300)
