"""A smooth function of a binary fraction, by Horner's rule on looked-up coefficients.

A decision tree finds the fraction's dyadic cell, and a shift brings the digits after it into place
as the residual r, between -1 and 1. Digits are read as +1 and -1, so the product of two is an XOR.
A multiplication is then a sum of the products that are large enough to matter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Bit, Netlist, parity
from pdeq.compiler.oracles.logic.sums import BitSum


class Cell(NamedTuple):
    """The fractions whose first `level` digits spell `index`, in one branch of the function."""

    branch: int
    level: int
    index: int


class Format(NamedTuple):
    """A word that stands for `base` plus or minus 2^(top - 1), 2^(top - 2), ... 2^last. The base is
    zero or a signed power of two."""

    base: float
    top: int
    last: int

    @property
    def digits(self) -> int:
        return self.top - self.last


class Product(NamedTuple):
    """Digit `row` of the residual times a digit of the word, or its base, is worth +-2^place."""

    row: int
    digit: int | None
    place: int


def products(word: Format, last: int, rows: int) -> Iterator[Product]:
    """Those of r times the word that are worth at least 2^last."""
    factors: list[tuple[int | None, int]] = [(i, word.top - 1 - i) for i in range(word.digits)]
    if word.base:
        factors.append((None, base_place(word.base)))
    for digit, place in factors:
        for row, own in enumerate(row_places(rows)):
            if place + own < last:
                break
            yield Product(row, digit, place + own)


def row_places(rows: int) -> list[int]:
    """Those of the residual's digits. The last repeats for ever, which doubles its worth."""
    return [*range(-1, -rows, -1), 1 - rows]


def base_place(base: float) -> int:
    above, below = abs(base).as_integer_ratio()
    return above.bit_length() - below.bit_length()


@dataclass(frozen=True)
class Polynomials:
    """`formats` has one word for each step of Horner's rule, the highest power first. `tables`
    has, for each step and cell, the whole number that is added to the products' bits. The residual
    starts `shifts[cell]` digits after `level`, and has at most `rows`. The result is rounded down by
    `dropped` digits, which the last table allows for."""

    cells: tuple[Cell, ...]
    level: int
    shifts: tuple[int, ...]
    formats: tuple[Format, ...]
    tables: tuple[tuple[int, ...], ...]
    dropped: int
    rows: int

    @property
    def digits(self) -> int:
        """How many of the fraction's digits are read."""
        steps = pairwise(self.formats)
        rows = max((p.row + 1 for a, b in steps for p in products(a, b.last, self.rows)), default=0)
        return max(self.level + max(self.shifts) + rows, *(cell.level for cell in self.cells))

    def __call__(self, net: Netlist, fraction: Sequence[Bit], branches: Sequence[Bit]) -> BitSum:
        """Exactly one of `branches` is 1, and chooses the function."""
        leaves = [leaf(net, branches[b], fraction[:level], i) for b, level, i in self.cells]

        def looked_up(numbers: Sequence[int], place: int) -> Bit:
            return parity(bit for bit, n in zip(leaves, numbers, strict=True) if n >> place & 1)

        residual = list(fraction[self.level : self.digits])
        for stage in reversed(range(max(self.shifts).bit_length())):
            moves = net.held(looked_up(self.shifts, stage))
            pairs = zip(residual, residual[2**stage :], strict=False)
            residual = [*(net.choose(moves, *pair) for pair in pairs), *residual[-(2**stage) :]]
        word: list[Bit] = []
        before = Format(0.0, 0, 0)
        for after, table in zip(self.formats, self.tables, strict=True):
            total = BitSum.of([looked_up(table, p) for p in reversed(range(after.digits))])
            terms = []
            for row, digit, place in products(before, after.last, self.rows):
                factor = (ONE if before.base > 0 else ZERO) if digit is None else word[digit]
                terms.append((residual[row] ^ factor ^ ONE, place - after.last))
            word, before = (total + BitSum(tuple(terms))).digits(net, after.digits, 0), after
        last = before.last + self.dropped
        value = BitSum.of(word[: before.top - last], last + 1)
        return value + before.base + -(2.0**before.top)


def leaf(net: Netlist, root: Bit, digits: Sequence[Bit], number: int) -> Bit:
    """Whether `root` is 1 and the digits spell the number. Leaves of one tree share their Ands."""
    for place, digit in zip(reversed(range(len(digits))), digits, strict=True):
        upper = net.both(root, digit)
        root = upper if number >> place & 1 else root ^ upper
    return root
