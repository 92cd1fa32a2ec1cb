"""The wavelets of every level, or their differences, as matrix-product states.

A wavelet of level l spans a few cells of 2^(bits - l + 1) points. Its piece in each cell is a
head, over the piece's first bit and a bond, followed by one site for each later bit. The
refinement equation gives the sites from the finest bit up, so all levels share them.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.gauge import right_singular_vectors
from pdeq.compiler.classical.wavelets.filters import (
    Real,
    deflated,
    differenced,
    smoothing_factors,
    taps,
)

ROUNDING = 1e-14  # relative: what is left of a part that is zero
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


@dataclass(frozen=True)
class Head:
    """`amplitudes[i, b, a]` is for the cell `cells[i]` places on from the wavelet's own, the
    first bit's state H|b>, and the bond's value a."""

    cells: NDArray[np.int64]
    amplitudes: Real

    @property
    def norm(self) -> float:
        """The subnormalisation of the sum over cells, which is taken for each b apart."""
        return float(np.linalg.norm(np.linalg.norm(self.amplitudes, axis=2).sum(axis=0)))

    def factors(self) -> tuple[Real, Real]:
        """The state to prepare, like `amplitudes`, and the one over the cells to project on for
        each b. Their product is amplitudes / norm."""
        sizes = np.linalg.norm(self.amplitudes, axis=2)
        totals = sizes.sum(axis=0)
        projected = np.sqrt(sizes / np.where(totals > 0, totals, 1))
        prepared = self.amplitudes / np.where(sizes > 0, projected, 1)[:, :, None]
        return prepared / self.norm, projected


@dataclass(frozen=True)
class Pieces:
    """`sites[d]` is for the bit of weight 2^d: an isometry indexed by bond, bit and next bond.
    `heads` has one entry a level, and the result is to be moved on by `shift` points. `errors`
    bounds the operator-norm distance of each level's columns from the exact ones."""

    sites: tuple[Real, ...]
    heads: tuple[Head, ...]
    shift: int
    errors: Real

    @property
    def norms(self) -> Real:
        return np.array([head.norm for head in self.heads])

    def sites_after_head(self, level: int) -> int:
        return len(self.sites) + 1 - max(level, 1)


class Cascade(NamedTuple):
    """E times a wavelet is `detail` over half cells, then `quotient` once for each finer bit,
    then `finest`. The first tap of `detail` lies `start` half cells from the wavelet's own cell.
    The constant has `constant` in place of `detail`."""

    detail: Real
    constant: Real
    quotient: Real
    finest: Real
    start: int
    shift: int

    def head(self, cells: Real, level: int) -> Real:
        return _refined(cells, self.detail if level else self.constant, self.start)


@lru_cache(maxsize=256)
def wavelet_pieces(
    wavelet: str, derivative: int, scalings: tuple[tuple[float, ...], ...], tolerance: float
) -> Pieces:
    """The columns of E W^T, where E is 1, D or D^T D for a step of one.

    Each scaling has a factor for every level. Bonds and cells are cut as far as they can be
    with each scaled matrix still within `tolerance` times its subnormalisation.
    """
    cascade = _cascade(wavelet, derivative)
    scales = np.array(scalings)
    totals = np.linalg.norm(scales * _norms(wavelet, derivative, scales.shape[1] - 1), axis=1)
    weights = (scales / np.where(totals > 0, totals, 1)[:, None]).max(axis=0)
    uses = _uses(cascade, weights)
    cut = min(tolerance, 1e-2) / 4
    while True:
        pieces = _pieces(cascade, weights, uses, max(cut, ROUNDING))
        errors, norms = (np.linalg.norm(scales * x, axis=1) for x in (pieces.errors, pieces.norms))
        if (errors <= tolerance * norms).all() or cut <= ROUNDING:
            return pieces
        cut /= 2


@lru_cache(maxsize=256)
def _norms(wavelet: str, derivative: int, bits: int) -> Real:
    """Each level's subnormalisation with nothing cut."""
    cascade = _cascade(wavelet, derivative)
    cells, norms = cascade.finest[:, None], np.zeros(bits + 1)
    for level in range(bits, -1, -1):
        norms[level] = _head(cascade, cells, level, 1, 0)[0].norm
        if level > 1:
            cells = _compressed(_flat(_refined(cells, cascade.quotient)))
    return norms


def _cascade(wavelet: str, derivative: int) -> Cascade:
    low, high = taps(wavelet)
    absorbed = smoothing_factors(wavelet, derivative)
    origin = len(low) // 2 - 1
    low_origin = origin - int(np.flatnonzero(low)[0])
    return Cascade(
        detail=differenced(high, absorbed) * (-1 if derivative == 2 else 1),
        constant=np.zeros_like(low) if derivative else low,
        quotient=deflated(np.trim_zeros(low), absorbed),
        finest=differenced(np.ones(1), derivative - absorbed),
        start=-origin - low_origin,
        shift=low_origin - bool(derivative),
    )


def _uses(cascade: Cascade, weights: Real) -> list[Real]:
    """For each site, a matrix U such that |U X| is how much a change X to the scaling function's
    pieces moves the weighted wavelets that pass through that site."""
    bits = len(weights) - 1
    counts = [len(cascade.finest)]
    for _ in range(bits - 1):
        counts.append((counts[-1] + len(cascade.quotient)) // 2)
    uses: list[Real] = []
    for level in range(1, bits):
        units = np.eye(counts[bits - level])
        parts = [weights[own] * cascade.head(units, own) for own in {level, level * (level > 1)}]
        if uses:
            parts.append(np.tensordot(uses[-1], _refined(units, cascade.quotient), 1))
        uses.append(_compressed(np.concatenate(parts).reshape(-1, len(units)).T).T)
    return uses[::-1]


def _pieces(cascade: Cascade, weights: Real, uses: list[Real], cut: float) -> Pieces:
    # Row c is the scaling function's piece in cell c: what the bonds keep, and what they lost.
    kept = cascade.finest[:, None]
    lost = np.zeros_like(kept)
    sites: list[Real] = []
    heads, errors = [], np.zeros(len(weights))
    for level in reversed(range(len(weights))):
        head, dropped = _head(cascade, kept, level, weights[level], cut)
        heads.append(head)
        errors[level] = dropped + np.linalg.norm(cascade.head(lost, level), axis=(1, 2)).sum()
        if level > 1:
            bond = kept.shape[1]
            kept, lost = (_flat(_refined(part, cascade.quotient)) for part in (kept, lost))
            sizes, basis = right_singular_vectors(uses[len(sites)] @ kept)
            rank = max(int((sizes > cut).sum()), bond)
            sites.append(basis[:rank].reshape(rank, 2, bond))
            kept, rest = np.split(kept @ basis.T, [rank], axis=1)
            lost = _compressed(np.hstack([lost, rest]))
    return Pieces(tuple(sites), tuple(heads[::-1]), cascade.shift, errors)


def _refined(cells: Real, weights: Real, start: int = 0) -> Real:
    """A sum of shifted copies, regrouped into cells twice as long: [cell, bit, bond]."""
    first = start % 2
    length = first + len(cells) + len(weights) - 1
    result = np.zeros((length + length % 2, cells.shape[1]))
    for place, weight in enumerate(weights, first):
        result[place : place + len(cells)] += weight * cells
    return result.reshape(-1, 2, cells.shape[1])


def _flat(cells: Real) -> Real:
    return cells.reshape(len(cells), -1)


def _compressed(rows: Real) -> Real:
    """Rows with the same inner products, and no more columns than there are rows."""
    return np.linalg.qr(rows.T).R.T


def _head(
    cascade: Cascade, pieces: Real, level: int, weight: float, cut: float
) -> tuple[Head, float]:
    """The head once wrapped round the period, and the total norm of the parts left out."""
    amplitudes = cascade.head(pieces, level)
    period = 2 ** max(level - 1, 0)
    places = (cascade.start // 2 + np.arange(len(amplitudes)) + period // 2) % period - period // 2
    cells, index = np.unique(places, return_inverse=True)
    wrapped = np.zeros((len(cells), *amplitudes.shape[1:]))
    np.add.at(wrapped, index, HADAMARD @ amplitudes)
    sizes = np.linalg.norm(wrapped, axis=2)
    small = weight * sizes <= cut
    wrapped[small] = 0
    used = ~small.all(axis=1)
    return Head(cells[used], wrapped[used]), float(sizes[small].sum())
