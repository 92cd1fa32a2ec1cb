"""Fit an angle on a register by polynomials on dyadic cells, for the fewest Ands."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.lookup import Lookup
from pdeq.compiler.oracles.pieces import Piece, merged

Indices = NDArray[np.int64]
Angle = Callable[[Indices], NDArray[np.float64]]
Cell = tuple[int, int]  # its first index, and its number of free bits

NODES = 32
UNSEEN = 1.02  # allows for the error between nodes
FIT_SHARE = 0.75  # of the tolerance, in the first attempt; rounding has the rest
DEGREES = (1, 2, 3, 4)
FEW_PIECES = 160  # below this, the words of a higher degree cost more than it saves
PIECE_LIMITS = (640, 2**13)
FINEST = 1e-14  # radians; double precision cannot check a fit more finely


@lru_cache(maxsize=128)
def cell_nodes(free: int, count: int = NODES) -> Indices:
    """Every offset in a small cell, or else its Chebyshev points, ends included."""
    if 2**free <= 2 * count:
        return np.arange(2**free)
    half = (np.sin(np.arange(count // 2 + 1) * np.pi / (2 * count)) ** 2 * 2.0**free).astype(int)
    return np.unique(np.concatenate([half, 2**free - 1 - half]))


@dataclass
class Fit:
    """The search for one angle.

    Each cell is checked at its nodes and at the sorted `probes` in it, which must land on any
    narrow feature. With `cosine`, only the error in the angle's cosine counts. `last_weight` is
    the distance that the last bit stands for, in units of the bit before it.
    """

    bits: int
    angle: Angle
    tolerance: float
    probes: Indices
    cosine: bool = False
    last_weight: float = 0.5
    _samples: dict[Cell, tuple[NDArray, NDArray]] = field(default_factory=dict)
    _series: dict[tuple[Cell, int], tuple[list[int], NDArray, float]] = field(default_factory=dict)
    _rounded: dict[tuple[Cell, int, int], Piece | None] = field(default_factory=dict)

    def best(self) -> Lookup:
        if self.tolerance < FINEST:
            raise PdeqError(f"An oracle cannot be fitted to a tolerance of {self.tolerance:.1e}.")
        for limit in PIECE_LIMITS:
            found: list[Lookup] = []
            for degree in DEGREES:
                if lookup := self.of_degree(degree, limit):
                    found.append(lookup)
                    if len(lookup.pieces) < FEW_PIECES * degree or lookup.ands > found[0].ands:
                        break
            if found:
                return min(found, key=lambda lookup: lookup.ands)
        raise PdeqError(
            f"It varies too fast: {limit:,} polynomial pieces do not reach {self.tolerance:.1e}."
        )

    def of_degree(self, degree: int, limit: int) -> Lookup | None:
        """Shorter words need more pieces, so try the word lengths around a first guess. Then
        split the widest pieces for as long as that is cheaper than the words that only they use."""
        cells = self._cover(
            lambda cell: self._fit(cell, degree)[2] <= FIT_SHARE * self.tolerance, limit
        )
        if cells is None:
            return None
        columns = max(math.floor(math.log2(math.pi / self.tolerance)), 1)
        while not all(self._piece(cell, degree, columns) for cell in cells):
            columns += 1
        best = self.lookup(degree, columns, self.bits, len(cells))
        assert best
        for step in (-1, 1):
            while (other := self._retry(best, degree, best.columns + step, self.bits)) is not None:
                best = other
        widest = max((p for *_, terms in best.pieces for p, _ in terms), default=0).bit_length()
        for reach in range(widest - 1, max(widest - 6, 0), -1):
            best = self._retry(best, degree, best.columns, reach) or best
        return best

    def _retry(self, best: Lookup, degree: int, columns: int, reach: int) -> Lookup | None:
        limit = len(best.pieces) + min(24 * degree**2, best.ands)
        other = self.lookup(degree, columns, reach, limit) if columns else None
        return other if other and other.ands < best.ands else None

    def lookup(self, degree: int, columns: int, reach: int, limit: int) -> Lookup | None:
        """At most `limit` pieces, whose terms use only the lowest `reach` bits."""

        def fits(cell: Cell) -> bool:
            piece = self._piece(cell, degree, columns)
            return piece is not None and not any(parity >> reach for parity, _ in piece[2])

        cells = self._cover(fits, limit)
        pieces = [self._piece(cell, degree, columns) for cell in cells or ()]
        return Lookup(merged([piece for piece in pieces if piece]), columns) if cells else None

    def _cover(self, fits: Callable[[Cell], bool], limit: int) -> list[Cell] | None:
        cells, queue = [], [(0, self.bits)]
        for start, free in queue:
            if fits((start, free)):
                cells.append((start, free))
            elif not free or len(queue) >= 2 * limit:
                return None
            else:
                queue += [(start, free - 1), (start + 2 ** (free - 1), free - 1)]
        return cells

    def _piece(self, cell: Cell, degree: int, columns: int) -> Piece | None:
        """The cell's rounded series, if that is within the tolerance."""
        key = cell, degree, columns
        if key not in self._rounded:
            parities, series, error = self._fit(cell, degree)
            rounded = np.round(series * 2.0**columns) / 2.0**columns
            error += math.tau * np.abs(rounded - series).sum()
            terms = tuple(t for t in zip(parities, rounded.tolist(), strict=True) if t[1])
            piece = (2**self.bits - 2 ** cell[1], cell[0], terms)
            self._rounded[key] = piece if error <= self.tolerance else None
        return self._rounded[key]

    def _fit(self, cell: Cell, degree: int) -> tuple[list[int], NDArray, float]:
        """The parities, their coefficients in turns, and the error in radians."""
        if (cell, degree) in self._series:
            return self._series[cell, degree]
        free = cell[1]
        position, angles = self._sample(cell)
        solver = _least_squares(free, self.last_weight, degree)
        powers = solver @ (angles[: solver.shape[1]] - angles[0])
        residual = angles - angles[0] - np.polyval(powers[::-1], position)
        middle = (residual.max() + residual.min()) / 2
        powers[0] += angles[0] + middle
        miss = residual - middle
        error = np.abs(np.cos(angles - miss) - np.cos(angles) if self.cosine else miss).max()
        error *= UNSEEN if 2**free > solver.shape[1] else 1
        series: dict[int, float] = defaultdict(float)
        if error <= self.tolerance:
            for power, size in enumerate(powers.tolist()):
                floor = math.frexp(abs(size) / self.tolerance)[1] + 3 + 3 * power if power else 0
                terms, missing = _walsh_power(free, self.last_weight, power, max(floor, 0))
                error += abs(size) * missing
                for parity, weight in terms.items():
                    series[parity] += size * weight / math.tau
        self._series[cell, degree] = list(series), np.array(list(series.values())), float(error)
        return self._series[cell, degree]

    def _sample(self, cell: Cell) -> tuple[NDArray, NDArray]:
        if cell not in self._samples:
            start, free = cell
            first, last = np.searchsorted(self.probes, (start, start + 2**free))
            offsets = np.concatenate([cell_nodes(free), self.probes[first:last] - start])
            angles = np.broadcast_to(self.angle(start + offsets), offsets.shape).astype(float)
            if not np.isfinite(angles).all():
                index = start + offsets[~np.isfinite(angles)][0]
                raise PdeqError(f"An oracle's angle is not a finite number at index {index}.")
            self._samples[cell] = _position(offsets, free, self.last_weight), angles
        return self._samples[cell]


def _position(offsets: Indices, free: int, last_weight: float) -> NDArray[np.float64]:
    """From 1 at the start of a cell to -1 at its end."""
    length = 2.0 ** (free - 1) - 1 + last_weight if free else 1.0
    return 1 - 2 * ((offsets >> 1) + (offsets & 1) * last_weight) / length


@lru_cache(maxsize=1024)
def _least_squares(free: int, last_weight: float, degree: int) -> NDArray[np.float64]:
    """From values at the nodes to coefficients. At Chebyshev points that is nearly minimax."""
    position = _position(cell_nodes(free), free, last_weight)
    terms = min(degree + 1, len(set(position)))
    return np.linalg.pinv(np.vander(position, terms, increasing=True))


def _bit_weights(free: int, last_weight: float) -> Iterator[tuple[int, float]]:
    """The position as a Walsh series, largest term first."""
    for place in reversed(range(free)):
        weight = 2.0 ** (place - 1) if place else last_weight
        yield 1 << place, weight / (2.0 ** (free - 1) - 1 + last_weight)


@lru_cache(maxsize=4096)
def _walsh_power(
    free: int, last_weight: float, power: int, floor: int
) -> tuple[dict[int, float], float]:
    """The position to a power, less products under 2^-floor, and a bound on what is left out.
    Every coefficient is positive and together they make 1, which gives that bound."""
    if not power:
        return {0: 1.0}, 0.0
    terms: dict[int, float] = defaultdict(float)
    for parity, weight in _walsh_power(free, last_weight, power - 1, floor)[0].items():
        for bit, factor in _bit_weights(free, last_weight):
            if weight * factor < 2.0**-floor:
                break
            terms[parity ^ bit] += weight * factor
    return dict(terms), abs(1 - math.fsum(terms.values()))
