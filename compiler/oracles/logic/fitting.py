"""Choose the cells, the degree and the word lengths of `Polynomials`, for the fewest Ands."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.logic.polynomials import (
    NOTHING,
    Cell,
    Format,
    Polynomials,
    base_place,
    row_places,
)

# On fractions. One that stands for a family of functions returns the two extremes, stacked.
Branch = Callable[[NDArray], NDArray]

MAX_DEGREE = 5
MAX_CELLS = 2048
MAX_LEVEL = 62
FIT_SHARES = (0.75, 0.6, 0.45, 0.3, 0.1)  # of the tolerance, each tried; rounding has the rest
FLAT_SHARE = 0.4  # a cell that varies by less is a constant, whatever its size
NODES = np.cos(np.linspace(np.pi, 0, 41)) * (1 - 1e-9)  # a jump may lie on a cell's edge
UNSEEN = 1.02  # allows for the error between nodes
ANDS_PER_RESULT_DIGIT = 2  # what its user goes on to spend
ANDS_PER_TABLE_DIGIT = 0.01  # a table's CNOTs cost no T, but they take time to compile and to run


class _Piece(NamedTuple):
    powers: NDArray  # the coefficients, the highest first
    error: float
    allowed: float
    flat: bool  # a constant, which ignores the residual


class _Design(NamedTuple):
    cost: float
    cells: list[Cell]
    formats: tuple[Format, ...]
    dropped: int
    rows: int


def fit_polynomials(
    branches: Sequence[Branch],
    allowed: float | Branch,
    length: int = MAX_LEVEL,
    cut: frozenset[Cell] = frozenset(),
) -> Polynomials:
    """`allowed` is the error, or a function that gives it from the value. A short `length`
    promises that the fraction's digit of that number repeats for ever, which saves products.
    The cells in `cut` are split whatever their samples show."""
    tolerance = allowed if callable(allowed) else lambda values: np.full_like(values, allowed)
    best: tuple[_Design, _Search] | None = None
    for degree in range(1, MAX_DEGREE + 1):
        search = _Search(branches, tolerance, degree, length, cut)
        design = search.best(best[0].cost if best else MAX_CELLS)
        if design and (not best or design.cost < best[0].cost):
            best = design, search
        elif best:
            break
    if not best:
        raise PdeqError(f"No {MAX_CELLS:,} polynomial pieces reach this oracle's tolerance.")
    return best[1].polynomials(best[0])


class _Search:
    """For one degree."""

    def __init__(
        self,
        branches: Sequence[Branch],
        allowed: Branch,
        degree: int,
        length: int,
        cut: frozenset[Cell],
    ) -> None:
        self._length, self._cut = length, cut
        self._branches, self._allowed, self._degree = branches, allowed, degree
        self._pieces: dict[Cell, _Piece] = {}

    def best(self, limit: float) -> _Design | None:
        found = None
        for cells in self._covers(limit):
            design = self._rounded(cells) if len(cells) < limit else None
            if design and (not found or design.cost < found.cost):
                found, limit = design, min(limit, design.cost)
        return found

    def polynomials(self, design: _Design) -> Polynomials:
        pieces = [self._pieces[cell] for cell in design.cells]
        levels = self._levels(design.cells)
        shifts = (
            0 if p.flat else c.level - levels[0] for c, p in zip(design.cells, pieces, strict=True)
        )
        words = _words(np.array([piece.powers for piece in pieces]), design.formats, design.rows)
        numbers = [table for table, _ in words]
        numbers[-1] += 2 ** (design.dropped - 1)  # so that dropping digits rounds to the nearest
        tables = tuple(
            tuple(int(number) % 2**word.digits for number in table)
            for word, table in zip(design.formats, numbers, strict=True)
        )
        cells = tuple(design.cells)
        return Polynomials(
            cells, levels[0], tuple(shifts), design.formats, tables, design.dropped, design.rows
        )

    def _covers(self, limit: float) -> Iterator[list[Cell]]:
        """Cells of many sizes need a long shifter, so covers with fewer sizes are tried too."""
        seen = set()
        for share in FIT_SHARES:
            cells = self._cover(share, 0, limit)
            while cells and (key := tuple(cells)) not in seen:
                seen.add(key)
                yield cells
                coarsest, finest = self._levels(cells)
                stages = (finest - coarsest).bit_length() - 1
                cells = self._cover(share, finest + 1 - 2**stages, limit) if stages >= 0 else None

    def _cover(self, share: float, coarsest: int, limit: float) -> list[Cell] | None:
        cells: list[Cell] = []
        pending = [Cell(branch, 0, 0) for branch in range(len(self._branches))]
        while pending:
            if len(cells) + len(pending) > limit or pending[0].level > MAX_LEVEL:
                return None
            self._fit([cell for cell in pending if cell not in self._pieces])
            failed: list[Cell] = []
            for cell in pending:
                _, error, allowed, flat = self._pieces[cell]
                fits = flat or (error <= share * allowed and cell.level >= coarsest)
                (cells if fits and cell not in self._cut else failed).append(cell)
            pending = [
                Cell(b, level + 1, 2 * i + half) for b, level, i in failed for half in (0, 1)
            ]
        return cells

    def _fit(self, cells: Sequence[Cell]) -> None:
        """The cells are of one level."""
        vander, solver = _least_squares(self._degree)
        for branch in {cell.branch for cell in cells}:
            own = [cell for cell in cells if cell.branch == branch]
            starts = np.array([[cell.prefix] for cell in own], dtype=float)
            points = (starts + (NODES + 1) / 2) / 2.0 ** own[0].level
            values = self._branches[branch](points).reshape(-1, *points.shape)
            allowed = self._allowed(values).min(axis=(0, 2))
            middle = values.mean(axis=0)
            powers = (middle - middle[:, :1]) @ solver.T
            flat = np.ptp(values, axis=(0, 2)) / 2 <= FLAT_SHARE * allowed
            powers[flat] = 0
            miss = values - powers @ vander.T
            low, high = miss.min(axis=(0, 2)), miss.max(axis=(0, 2))
            powers[:, -1] += (low + high) / 2
            rows = zip(powers, UNSEEN * (high - low) / 2, allowed, flat, strict=True)
            self._pieces.update(zip(own, (_Piece(*row) for row in rows), strict=True))

    def _levels(self, cells: Sequence[Cell]) -> tuple[int, int]:
        levels = [cell.level for cell in cells if not self._pieces[cell].flat] or [0]
        return min(levels), max(levels)

    def _rounded(self, cells: list[Cell]) -> _Design | None:
        """Words for these cells: all alike at first, then each as short as it can be."""
        powers, errors, allowed, _ = map(np.array, zip(*map(self._pieces.get, cells), strict=True))
        room, (coarsest, finest) = allowed - errors, self._levels(cells)
        spans, rows = _spans(powers, 2 * allowed), max(self._length - coarsest, 1)

        def design(lasts: Sequence[int]) -> _Design | None:
            formats = tuple(
                _format(*span, last, rows) for span, last in zip(spans, lasts, strict=True)
            )
            spare = float((room - _rounding(powers, formats, rows)).min()) / 2.0 ** lasts[-1]
            if spare < 1:
                return None
            dropped = min(int(math.log2(spare + 1)), formats[-1].digits)
            cost = _cost(formats, dropped, len(cells), finest - coarsest, rows)
            return _Design(cost, cells, formats, dropped, rows)

        lasts = [math.floor(math.log2(room.min())) - 2] * (self._degree + 1)
        while not (best := design(lasts)):
            lasts = [last - 1 for last in lasts]
        for step in 2 * [*reversed(range(1, len(lasts))), 0]:
            shorter = [last + (i == step) for i, last in enumerate(lasts)]
            if (other := design(shorter)) and other.cost < best.cost:
                best, lasts = other, shorter
        return best


@cache
def _least_squares(degree: int) -> tuple[NDArray, NDArray]:
    """At Chebyshev points it is nearly minimax."""
    vander = np.vander(NODES, degree + 1)
    return vander, np.linalg.pinv(vander)


def _spans(powers: NDArray, margin: NDArray) -> list[tuple[float, float]]:
    """The least and greatest value after each step of Horner's rule."""
    spans, values = [], np.zeros((len(powers), 1))
    for step, column in enumerate(powers.T):
        values = values * NODES + column[:, None]
        slack = margin * (step > 0)
        spans.append((float((values.min(1) - slack).min()), float((values.max(1) + slack).max())))
    return spans


@lru_cache(maxsize=1024)
def _format(low: float, high: float, last: int, rows: int) -> Format:
    """The word that holds this span, and has the fewest products."""
    middle = (low + high) / 2
    near = math.copysign(2.0 ** math.frexp(middle)[1], middle)
    options = [
        Format(base, max(math.frexp(max(high - base, base - low, 2.0**last))[1], last), last)
        for base in (0.0, near, near / 2)
    ]
    return min(options, key=lambda word: product_count(word, last, rows)[0])


@lru_cache(maxsize=4096)
def product_count(word: Format, last: int, rows: int) -> tuple[int, int, int]:
    """How many `products` there are, how many rows, and their sum in units of 2^last."""
    count = used = total = 0
    for place in (*range(word.last, word.top), *([base_place(word.base)] if word.base else ())):
        room = place - last
        if room >= rows - 1:  # the last row repeats, so all of them add up to 1
            count, used, total = count + rows, rows, total + 2**room
        elif room > 0:
            count, used, total = count + room, max(used, room), total + 2**room - 1
    return count, used, total


def _words(
    powers: NDArray, formats: Sequence[Format], rows: int
) -> Iterator[tuple[NDArray, NDArray]]:
    """For each step, the table's numbers and how far they put the coefficients off."""
    before = NOTHING
    for column, word in zip(powers.T, formats, strict=True):
        offset = product_count(before, word.last, rows)[2] + 1 - 2**word.digits
        exact = ((column - word.base) / 2.0**word.last - offset) / 2
        yield exact.round(), np.abs(exact.round() - exact) * 2.0 ** (word.last + 1)
        before = word


def _rounding(powers: NDArray, formats: Sequence[Format], rows: int) -> NDArray:
    """A bound for each cell on what the short words and the dropped products add."""
    words = list(_words(powers, formats, rows))
    total, places = sum(miss for _, miss in words[1:]), np.array(row_places(rows))
    for step, (word, after) in enumerate(pairwise(formats)):
        kept = np.clip(word.top + places - after.last, 0, word.digits)
        based = base_place(word.base) + places >= after.last if word.base else places > 0
        live = (kept > 0) | based
        kept, based, weights = kept[live], based[live], 2.0 ** places[live]
        tails, unread = 2.0 ** (word.top - kept), 1 - weights.sum()
        if step:  # any digits may follow those that a row keeps
            lost = (tails * (kept < word.digits) + abs(word.base) * ~based) @ weights
            total = total + lost + (abs(word.base) + 2.0**word.top) * unread
        else:  # the word is the table's own
            seen = (words[0][0][:, None] // 2.0 ** (word.digits - kept) * 2 + 1) * tails
            seen += word.base * based - 2.0**word.top
            total = total + np.abs(seen - powers[:, :1]) @ weights + np.abs(powers[:, 0]) * unread
    return np.asarray(total)


def _cost(formats: Sequence[Format], dropped: int, cells: int, shift: int, rows: int) -> float:
    counts = [product_count(a, b.last, rows) for a, b in pairwise(formats)]
    read = max(used for _, used, _ in counts)
    shifter = sum(read + 2**stage - 1 for stage in range(shift.bit_length()))
    sums = sum(count for count, _, _ in counts) + sum(word.digits for word in formats[1:]) / 2
    table = ANDS_PER_TABLE_DIGIT * cells * sum(word.digits for word in formats)
    return cells + table + shifter + sums + ANDS_PER_RESULT_DIGIT * (formats[-1].digits - dropped)
