"""Choose the preconditioner P for a problem: the paper's, or one fitted to the operator."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.levels import paper_values, top_level
from pdeq.compiler.classical.scaling import Basis
from pdeq.compiler.classical.wavelets.energy import energy_range
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem


def choose_basis(
    discrete: DiscreteProblem,
    weights: tuple[float, ...],
    floors: tuple[float, ...],
    wavelet: str,
    kind: str,
    order: str,
) -> Basis:
    """`kind` is "paper", "level" (one fitted value for each level) or "symbol". `weights` and
    `floors` are the roots of the largest and the least coefficient of each row."""
    flat = (0,) * len(discrete.axes)
    basis = Basis(discrete.bits, discrete.steps, discrete.rows, weights, wavelet, order, flat, ())
    if wavelet == "none" or kind == "paper":
        values = paper_values(max(discrete.bits), discrete.half_order)
        return replace(basis, values=(1.0,) * len(values) if wavelet == "none" else values)
    if kind == "symbol":
        return replace(basis, null_modes=_dropped_modes(discrete))
    basis = replace(basis, offsets=_offsets(basis))
    least = replace(basis, weights=floors)
    shannon = wavelet == "shannon"
    fitted = (
        _shannon_values(basis, least, discrete) if shannon else _compact_values(least, discrete)
    )
    return replace(basis, values=tuple((fitted / fitted.max()).tolist()))


def empty_modes(discrete: DiscreteProblem) -> tuple[tuple[int, ...], ...]:
    """Groups of axes such that the solution has no mode with k = 0 on a whole group."""
    walls = tuple((i,) for i, axis in enumerate(discrete.axes) if "dirichlet" in axis.faces)
    return walls or ((tuple(range(len(discrete.axes))),) if discrete.kills_constants else ())


def _dropped_modes(discrete: DiscreteProblem) -> tuple[tuple[int, ...], ...]:
    """Where a fitted P is zero. P is largest on the constant, so if the source leaves that out,
    keeping it would only scale the solution down."""
    constant = (tuple(range(len(discrete.axes))),)
    return empty_modes(discrete) or (constant if discrete.mean_free else ())


def band_tops(basis: Basis) -> NDArray[np.float64]:
    """2 pi |k| / length at the top of each level's band: one row for each axis."""
    levels = np.arange(top_level(basis.bits, basis.offsets) + 1)
    lengths = np.array(basis.steps) * 2.0 ** np.array(basis.bits)
    own = levels - np.array(basis.offsets)[:, None]
    return np.where(levels > 0, np.pi * 2.0**own / lengths[:, None], 0.0)


def row_tops(basis: Basis, difference: float = 1.0, laplacian: float = 1.0) -> NDArray[np.float64]:
    """The size of each weighted row of E at each level, with derivatives scaled as given."""
    tops = band_tops(basis)
    special = {VALUE: np.ones(tops.shape[1]), LAPLACIAN: laplacian * (tops**2).sum(axis=0)}
    sizes = [special[row] if row < 0 else difference * tops[row] for row in basis.rows]
    return np.array(basis.weights)[:, None] * np.array(sizes)


def _offsets(basis: Basis) -> tuple[int, ...]:
    weights = {} if LAPLACIAN in basis.rows else dict(zip(basis.rows, basis.weights, strict=True))
    stiffness = [
        math.log2(weights.get(axis, 1.0) / step) - bits
        for axis, (step, bits) in enumerate(zip(basis.steps, basis.bits, strict=True))
    ]
    return tuple(round(value - min(stiffness)) for value in stiffness)


def _shannon_values(basis: Basis, floors: Basis, discrete: DiscreteProblem) -> NDArray:
    """P brings the top of every band to 1, but is then capped as low as it can be without
    lowering the spectrum. Smooth sources sit in the lowest bands, and the lower those lie in the
    spectrum, the likelier the inversion is to succeed."""
    null_modes = _dropped_modes(discrete)
    first = max((min(basis.offsets[axis] for axis in group) + 1 for group in null_modes), default=0)
    fitted = 1 / np.linalg.norm(row_tops(basis)[:, first:], axis=0)
    tops = band_tops(basis)
    own = np.arange(tops.shape[1]) - np.array(basis.offsets)[:, None]
    feet = tops * np.minimum(0.5 + 2.0 ** (1 - own), 1)
    least = np.full(tops.shape[1], np.inf)
    for axis, foot in enumerate(feet):
        sizes = {VALUE: 1.0, LAPLACIAN: foot**2, axis: foot}
        rows = zip(floors.rows, floors.weights, strict=True)
        energy = np.sqrt(sum((weight * sizes.get(row, 0.0)) ** 2 for row, weight in rows))
        reached = (own[axis] > 0) | (np.arange(len(least)) == 0)
        least = np.where(reached, np.minimum(least, energy), least)
    cap = (fitted * least[first:]).min() / least[first:].min()
    return np.concatenate([np.zeros(first), np.minimum(fitted, cap)])


def _compact_values(floors: Basis, discrete: DiscreteProblem) -> NDArray:
    """The compact encoding adds up the levels' norms, so P gives every level the same least
    energy, and none any more."""
    dimensions, bits = len(floors.bits), min(max(floors.bits), 8)
    low = [
        math.sqrt(energy_range(floors.wavelet, min(order, discrete.half_order), bits)[0])
        / (2 * math.pi) ** min(order, discrete.half_order)
        for order in (1, 2)
    ]
    sizes = row_tops(floors, low[0] / math.sqrt(dimensions), low[1] / dimensions)
    first = int(bool(_dropped_modes(discrete)))
    return np.concatenate([np.zeros(first), 1 / np.linalg.norm(sizes[:, first:], axis=0)])
