"""Fixed-point numbers as sums of weighted bits. Adding them is free; finding the digits of a sum
takes about one And for each of its bits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from pdeq.compiler.ir.core import Statement
from pdeq.compiler.ops.phase_sum import signed_digits
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation
from pdeq.compiler.oracles.logic.netlist import ONE, Bit, Netlist, terms_in


@dataclass(frozen=True)
class BitSum:
    """`constant`, plus 2^place for each (bit, place) whose bit is 1."""

    terms: tuple[tuple[Bit, int], ...] = ()
    constant: Fraction = Fraction()

    @staticmethod
    def of(digits: Sequence[Bit], last: int = 0) -> "BitSum":
        """An unsigned word whose last digit is worth 2^last."""
        return BitSum(tuple((bit, place) for place, bit in enumerate(reversed(digits), last)))

    @property
    def bits(self) -> list[Bit]:
        return [bit for bit, _ in self.terms]

    def __add__(self, other: "BitSum | Fraction | float") -> "BitSum":
        if isinstance(other, BitSum):
            return BitSum(self.terms + other.terms, self.constant + other.constant)
        return BitSum(self.terms, self.constant + Fraction(other))

    def __neg__(self) -> "BitSum":
        full = sum(Fraction(2) ** place for _, place in self.terms)
        return BitSum(tuple((bit ^ ONE, place) for bit, place in self.terms), -self.constant - full)

    def __sub__(self, other: "BitSum") -> "BitSum":
        return self + -other

    def doubled(self, times: int = 1) -> "BitSum":
        terms = tuple((bit, place + times) for bit, place in self.terms)
        return BitSum(terms, self.constant * Fraction(2) ** times)

    def times(self, factor: Fraction, last: int) -> "BitSum":
        """The product with a constant. Terms worth less than 2^last are taken at their mean."""
        terms, constant = [], self.constant * factor
        for bit, place in self.terms:
            rest = factor * Fraction(2) ** place
            for own, negative in signed_places(rest, last):
                terms.append((bit ^ negative, own))
                constant -= negative * Fraction(2) ** own
                rest -= (-1) ** negative * Fraction(2) ** own
            constant += rest / 2
        return BitSum(tuple(terms), constant)

    def settled(self, net: Netlist, low: Fraction | float, high: Fraction | float) -> "BitSum":
        """The same number, which lies between these, with one term in each place."""
        if len({place for _, place in self.terms}) == len(self.terms):
            return self
        base, last = math.floor(low), min(0, *(place for _, place in self.terms))
        digits = (self + -base).digits(net, math.floor(high - base).bit_length(), last)
        return BitSum.of(digits, last) + base + self.constant % Fraction(2) ** last

    def digits(self, net: Netlist, top: int, last: int) -> list[Bit]:
        """The sum modulo 2^top, rounded down to 2^last, highest digit first."""
        columns: dict[int, list[Bit]] = defaultdict(list)
        for bit, place in self.terms:
            columns[place].append(bit)
        lowest = min([last, *columns])
        constant, found = math.floor(self.constant / Fraction(2) ** lowest), []
        for place in range(lowest, top):
            bits, carries, ones = _gathered(columns[place])
            constant, one = divmod(constant + ones, 2)
            # Bits go in pairs. A constant fills the odd place, where it costs nothing.
            odd = len(bits) % 2
            bits.sort(key=terms_in, reverse=True)  # a long parity is then written only once
            total = bits.pop(0) if odd else one
            for a, b in zip(bits[::2], bits[1::2], strict=True):
                carries.append(net.majority(total, a, b))
                total ^= a ^ b
            total = net.held(total)
            if one and odd:
                carries.append(total)
                total ^= ONE
            columns[place + 1] += carries
            found.append(total)
        return found[last - lowest :][::-1]


def signed_places(number: Fraction, last: int) -> Iterator[tuple[int, bool]]:
    """The number, rounded to 2^last, as the fewest (place, negative) powers of two."""
    whole = round(number / Fraction(2) ** last)
    size = whole.bit_length() + 2
    return ((last + size - column, negative) for column, negative in signed_digits(whole, size))


def _gathered(column: Sequence[Bit]) -> tuple[list[Bit], list[Bit], int]:
    """The column as distinct bits, bits that it holds twice, and a constant."""
    single: dict[Bit, None] = {}
    pairs, ones = [], 0
    for bit in column:
        if bit <= ONE:
            ones += bit
        elif bit in single:
            del single[bit]
            pairs.append(bit)
        elif bit ^ ONE in single:
            del single[bit ^ ONE]
            ones += 1
        else:
            single[bit] = None
    return list(single), pairs, ones


def word_rotation(target: int, wires: Sequence[int], turns: BitSum, axis: str) -> Statement:
    """The rotation by an angle whose terms' bits are on these wires."""
    halves = [2.0 ** (place - 1) for _, place in turns.terms]
    middle = float(turns.constant) + sum(halves)
    terms = ((0, middle), *((1 << p, -half) for p, half in enumerate(reversed(halves))))
    return PiecewiseRotation(len(wires), ((0, 0, terms),), axis)(target, *wires)
