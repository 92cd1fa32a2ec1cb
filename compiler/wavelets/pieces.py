"""The wavelets of every level, or their differences, as matrix-product states.

A wavelet of level l spans a few cells of 2^(bits - l + 1) points. Its piece in each cell is a
head, over the piece's first bit and a bond, followed by one site for each later bit. The
refinement equation gives the sites from the finest bit up, so all levels share them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.wavelets.filters import Real, deflated, differenced, smoothing_factors, taps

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
    `heads` has one entry a level, and the result is to be moved on by `shift` points. Each
    level's operator is within `error` times its norm of the exact one."""

    sites: tuple[Real, ...]
    heads: tuple[Head, ...]
    shift: int
    error: float

    def sites_after_head(self, level: int) -> int:
        return len(self.sites) + 1 - max(level, 1)


@lru_cache(maxsize=256)
def wavelet_pieces(wavelet: str, derivative: int, bits: int, tolerance: float) -> Pieces:
    """The columns of E W^T, where E is 1, D or D^T D for a step of one, with bonds and cells
    cut as far as `tolerance` allows."""
    cut = min(tolerance, 1e-3) / 2
    while True:
        pieces = _pieces(wavelet, derivative, bits, max(cut, ROUNDING))
        if pieces.error <= tolerance or cut <= ROUNDING:
            return pieces
        cut /= 2


def _pieces(wavelet: str, derivative: int, bits: int, cut: float) -> Pieces:
    low, high = taps(wavelet)
    absorbed = smoothing_factors(wavelet, derivative)
    origin = len(low) // 2 - 1
    low_origin = origin - int(np.flatnonzero(low)[0])
    quotient = deflated(np.trim_zeros(low), absorbed)
    detail = differenced(high, absorbed) * (-1 if derivative == 2 else 1)
    start = -origin - low_origin

    # Row c is the scaling function's piece in cell c: what the bonds keep, and what they lost.
    kept = differenced(np.ones(1), derivative - absorbed)[:, None]
    lost = np.zeros_like(kept)
    sites, heads, errors = [], [], []
    for level in range(bits, 0, -1):
        head, dropped = _head(_refined(kept, detail, start), start // 2, level, cut)
        heads.append(head)
        missed = np.linalg.norm(_refined(lost, detail, start), axis=(1, 2)).sum()
        errors.append((missed + dropped) / head.norm)
        if level > 1:
            site, kept, lost = _next_site(_refined(kept, quotient), _refined(lost, quotient), cut)
            sites.append(site)
    # The constant has the low-pass filter in place of the high-pass, and no differences.
    constant = np.zeros_like(low) if derivative else low
    head, dropped = _head(_refined(kept, constant, start), 0, 0, cut)
    errors.append(dropped + np.linalg.norm(_refined(lost, constant, start), axis=(1, 2)).sum())
    return Pieces(tuple(sites), (head, *heads[::-1]), low_origin - bool(derivative), max(errors))


def _refined(cells: Real, weights: Real, start: int = 0) -> Real:
    """A sum of shifted copies, regrouped into cells twice as long: [cell, bit, bond]."""
    first = start % 2
    length = first + len(cells) + len(weights) - 1
    result = np.zeros((length + length % 2, cells.shape[1]))
    for place, weight in enumerate(weights, first):
        result[place : place + len(cells)] += weight * cells
    return result.reshape(-1, 2, cells.shape[1])


def _next_site(kept: Real, lost: Real, cut: float) -> tuple[Real, Real, Real]:
    count, _, bond = kept.shape
    flat = kept.reshape(count, -1)
    _, sizes, basis = np.linalg.svd(flat)
    rank = max(int((sizes > cut * sizes[0]).sum()), bond)
    coordinates = flat @ basis.T
    remainder = np.hstack([lost.reshape(count, -1), coordinates[:, rank:]])
    compressed = np.linalg.qr(remainder.T, mode="r").T
    return basis[:rank].reshape(rank, 2, bond), coordinates[:, :rank], compressed


def _head(amplitudes: Real, first_cell: int, level: int, cut: float) -> tuple[Head, float]:
    """The head once wrapped round the period, and the total norm of the parts left out."""
    period = 2 ** max(level - 1, 0)
    places = (first_cell + np.arange(len(amplitudes)) + period // 2) % period - period // 2
    cells, index = np.unique(places, return_inverse=True)
    wrapped = np.zeros((len(cells), *amplitudes.shape[1:]))
    np.add.at(wrapped, index, HADAMARD @ amplitudes)
    sizes = np.linalg.norm(wrapped, axis=2)
    small = sizes <= cut * sizes.max()
    wrapped[small] = 0
    used = ~small.all(axis=1)
    return Head(cells[used], wrapped[used]), float(sizes[small].sum())
