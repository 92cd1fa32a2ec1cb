"""A smooth function of a binary fraction, by Horner's rule on looked-up coefficients.

A decision tree finds the fraction's dyadic cell, and a shift brings the digits after it into place
as the residual r, between -1 and 1. Digits are read as +1 and -1, so the product of two is an XOR.
A multiplication is then a sum of the products that are large enough to matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple


class Cell(NamedTuple):
    """The fractions whose first `level` digits spell `prefix`, in one branch of the function."""

    branch: int
    level: int
    prefix: int


class Format(NamedTuple):
    """A word that stands for `base` plus or minus 2^(top - 1), 2^(top - 2), ... 2^last. The base is
    zero or a signed power of two."""

    base: float
    top: int
    last: int

    @property
    def digits(self) -> int:
        return self.top - self.last


NOTHING = Format(0.0, 0, 0)  # what comes before the first step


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
    starts `shifts[cell]` digits after `level`, and has at most `rows`. The result is rounded down
    by `dropped` digits, which the last table allows for."""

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
