"""Fit an angle on a register by polynomials on dyadic cells, for the fewest Ands."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ops.rotations.lookup import Lookup
from pdeq.compiler.ops.rotations.pieces import merged
from pdeq.compiler.ops.rotations.series import Indices, Series, cell_nodes, fit_cell

Angle = Callable[[Indices], NDArray[np.float64]]
Cell = tuple[int, int]  # its first index, and its number of free bits

FIT_SHARE = 0.75  # of the tolerance, in the first attempt; rounding has the rest
FEW_PIECES = 160  # below this, the words of a higher degree cost more than it saves
# The most pieces of degree 1, 2, and so on: first what is quick, then what is possible.
PIECE_LIMITS = ((640, 2560, 2560, 640), (2**13,) * 4)
TUNED_TERMS = 250_000  # a larger fit is taken as it comes, since tuning it is slow
FINEST = 2e-15  # radians; double precision cannot check a fit more finely


class Leaf(NamedTuple):
    words: dict[int, int]  # the rounded coefficient of each parity
    slack: float  # how far they may yet move in all, in units of their last column


Leaves = dict[Cell, Leaf]


def halves(cell: Cell) -> tuple[Cell, Cell]:
    start, free = cell
    return (start, free - 1), (start + 2 ** (free - 1), free - 1)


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
    _samples: dict[Cell, tuple[Indices, NDArray]] = field(default_factory=dict)
    _series: dict[tuple[Cell, int], Series] = field(default_factory=dict)

    def best(self) -> Lookup:
        if self.tolerance < FINEST:
            raise PdeqError(f"An oracle cannot be fitted to a tolerance of {self.tolerance:.1e}.")
        for limits in PIECE_LIMITS:
            found: list[Lookup] = []
            for degree, limit in enumerate(limits, 1):
                if found:  # a higher degree must save most of the pieces to pay for its words
                    limit = min(limit, len(found[-1].pieces) // 2)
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
        """Shorter words need more pieces, so try the word lengths around a first guess."""
        cells = self._first_cover(degree, limit)
        if cells is None:
            return None
        guess = max(math.floor(math.log2(math.pi / self.tolerance)), 1)
        for cell in sorted(cells, key=lambda cell: -len(self._fit(cell, degree).terms)):
            while not self._leaf(cell, degree, guess, {}):
                guess += 1
        if sum(len(self._fit(cell, degree).terms) for cell in cells) > TUNED_TERMS:
            leaves = self.cover((0, self.bits), degree, guess, {}, len(cells))
            assert leaves
            return self.lookup(leaves, guess)
        tried: list[tuple[Lookup, Leaves]] = []
        for columns in range(guess + 1, 0, -1):
            leaves = self.cover((0, self.bits), degree, columns, {}, len(cells) + 32 * degree**2)
            if leaves:
                tried.append((self.lookup(leaves, columns), leaves))
            if columns < guess and (not leaves or tried[-1][0].ands > tried[0][0].ands):
                break
        tried.sort(key=lambda pair: pair[0].ands)
        options = [
            self.lookup(self._shortened(leaves, degree, lookup.columns), lookup.columns)
            for lookup, leaves in tried[: 2 if degree == 1 and len(cells) < FEW_PIECES else 1]
        ]
        return min(tried[0][0], *options, key=lambda lookup: lookup.ands)

    def lookup(self, leaves: Leaves, columns: int) -> Lookup:
        pieces = [
            (
                2**self.bits - 2**free,
                start,
                tuple((p, w / 2**columns) for p, w in words.items() if w),
            )
            for (start, free), (words, _) in leaves.items()
        ]
        return Lookup(merged(pieces), columns)

    def cover(
        self, cell: Cell, degree: int, columns: int, caps: dict[int, int], limit: int
    ) -> Leaves | None:
        """At most `limit` leaves for a cell. No parity's word is larger than its cap."""
        leaves, queue = {}, [cell]
        for part in queue:
            if leaf := self._leaf(part, degree, columns, caps):
                leaves[part] = leaf
            elif not part[1] or len(queue) + 2 >= 2 * limit:
                return None
            else:
                queue += halves(part)
        return leaves

    def _first_cover(self, degree: int, limit: int) -> list[Cell] | None:
        cells: list[Cell] = []
        level = [(0, self.bits)]
        while level:
            self._sample(level)
            excess = {c: self._fit(c, degree).error / (FIT_SHARE * self.tolerance) for c in level}
            cells += [cell for cell in level if excess[cell] <= 1]
            failed = [cell for cell in level if excess[cell] > 1]
            level = [half for cell in failed for half in halves(cell)]
            splits = 1.0
            if len(failed) >= 32:  # enough to foresee how many pieces each will need
                needed = median(excess[cell] for cell in failed) ** (1 / (degree + 1))
                splits = max(min(needed, 2.0 ** (failed[0][1] - 1)) / 2, 1)
            if len(cells) + len(level) * splits > limit:
                return None
        return cells

    def _shortened(self, leaves: Leaves, degree: int, columns: int) -> Leaves:
        """Often a few leaves alone need a word's top bits. Clip it where they can spare the error,
        or where splitting them costs fewer Ands than those bits."""
        sizes: dict[int, int] = defaultdict(int)
        for words, _ in leaves.values():
            for parity, word in words.items():
                sizes[parity] = max(sizes[parity], abs(word))
        caps = defaultdict(int, {p: 2 ** size.bit_length() - 1 for p, size in sizes.items()})
        for parity in sorted(sizes.keys() - {0}, key=lambda p: (sizes[p], p)):
            length, best = caps[parity].bit_length(), (0, caps[parity], leaves)
            holders = {cell: leaf for cell, leaf in leaves.items() if parity in leaf[0]}
            for shorter in reversed(range(length)):
                saving = length - shorter + 2 * (not shorter)
                caps[parity] = 2**shorter - 1
                spare = min(length + 2, saving + 4 // degree**2) - best[0]
                clipped = self._clipped(holders, parity, degree, columns, caps, spare)
                if clipped is None:
                    break
                if (gain := saving + len(holders) - len(clipped)) > best[0]:
                    best = gain, caps[parity], clipped
            gain, caps[parity], kept = best
            if gain:
                leaves = leaves | kept
                for cell in holders.keys() - kept.keys():
                    del leaves[cell]
        return leaves

    def _clipped(
        self, leaves: Leaves, parity: int, degree: int, columns: int, caps: dict, spare: int
    ) -> Leaves | None:
        """With one word under its new cap, and fewer than `spare` more leaves."""
        result, cap = dict(leaves), caps[parity]
        for cell, (words, slack) in leaves.items():
            if (over := abs(word := words.get(parity, 0)) - cap) <= 0:
                continue
            if over <= slack:
                kept = words | {parity: cap if word > 0 else -cap}
                result[cell] = Leaf(kept, slack - over)
            elif parts := self.cover(cell, degree, columns, caps, spare):
                del result[cell]
                result |= parts
                spare -= len(parts) - 1
            else:
                return None
        return result

    def _leaf(self, cell: Cell, degree: int, columns: int, caps: dict[int, int]) -> Leaf | None:
        """The cell's rounded series, if that is within the tolerance."""
        terms, error, gain = self._fit(cell, degree)
        scale, words = 2.0**columns, {}
        slack = (self.tolerance - error) / gain / math.tau * scale
        for parity, turns in terms.items():
            word = round(turns * scale)
            if caps and parity and word:
                word = max(min(word, caps[parity]), -caps[parity])
            if word:
                words[parity] = word
            slack -= abs(word - turns * scale)
        return Leaf(words, slack) if slack >= 0 else None

    def _fit(self, cell: Cell, degree: int) -> Series:
        if (cell, degree) not in self._series:
            self._sample([cell])
            offsets, angles = self._samples[cell]
            self._series[cell, degree] = fit_cell(
                offsets, angles, cell[1], degree, self.tolerance, self.cosine, self.last_weight
            )
        return self._series[cell, degree]

    def _sample(self, cells: Sequence[Cell]) -> None:
        """In one call of the function."""
        offsets = {}
        for start, free in (cell for cell in cells if cell not in self._samples):
            first, last = self.probes.searchsorted((start, start + 2**free))
            offsets[start, free] = np.concatenate(
                [cell_nodes(free), self.probes[first:last] - start]
            )
        if not offsets:
            return
        indices = np.concatenate([start + own for (start, _), own in offsets.items()])
        angles = np.broadcast_to(self.angle(indices), indices.shape).astype(float)
        if not (finite := np.isfinite(angles)).all():
            raise PdeqError(f"An oracle's angle is not finite at index {indices[~finite][0]}.")
        parts = np.split(angles, np.cumsum([len(own) for own in offsets.values()]))
        self._samples |= zip(offsets, zip(offsets.values(), parts, strict=False), strict=True)
