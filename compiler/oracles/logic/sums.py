"""Fixed-point numbers as sums of weighted bits. Adding them is free; finding the digits of a sum
takes about one And for each of its bits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from pdeq.compiler.ir.core import Statement
from pdeq.compiler.ops.rotations.lookup import Lookup
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation
from pdeq.compiler.ops.rotations.pieces import Piece, places, split
from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Bit, Netlist, parity


@dataclass(frozen=True)
class BitSum:
    """`constant`, plus 2^place for each (bit, place) whose bit is 1."""

    terms: tuple[tuple[Bit, int], ...] = ()
    constant: Fraction = Fraction()

    @staticmethod
    def of(digits: Sequence[Bit], last: int = 0) -> "BitSum":
        """An unsigned word whose last digit is worth 2^last."""
        return BitSum(tuple((bit, place) for place, bit in enumerate(reversed(digits), last)))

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

    def digits(self, net: Netlist, top: int, last: int) -> list[Bit]:
        """The sum modulo 2^top, rounded down to 2^last, highest digit first."""
        columns: dict[int, list[Bit]] = defaultdict(list)
        for bit, place in self.terms:
            columns[place].append(bit)
        lowest = min(last, *columns) if columns else last
        constant, found = math.floor(self.constant / Fraction(2) ** lowest), []
        for place in range(lowest, top):
            bits, pairs, ones = _gathered(columns[place])
            constant, one = divmod(constant + ones, 2)
            # Bits go in pairs. A constant fills the odd place, where it costs nothing.
            odd = len(bits) % 2
            total = bits.pop() if odd else one
            carries = []
            for a, b in zip(bits[::2], bits[1::2], strict=True):
                carries.append(net.majority(total, a, b))
                total ^= a ^ b
            if one and odd:
                carries.append(total)
                total ^= ONE
            columns[place + 1] += pairs + carries
            found.append(total)
        return found[last - lowest :][::-1]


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


def looked_up(net: Netlist, lookup: Lookup, register: Sequence[Bit], enable: Bit = ONE) -> BitSum:
    """The lookup's value in turns, or zero unless `enable`. It is right modulo 1, and outright if
    the values stay within 1/16."""
    if enable != ONE:
        top = 1 << len(register)
        pieces = [(mask | top, value | top, terms) for mask, value, terms in lookup.pieces]
        lookup, register = Lookup([(top, 0, ()), *pieces], lookup.columns), [enable, *register]
    leaves = list(_leaves(net, lookup.pieces, 0, register, ONE))
    added, constant = lookup.addends
    terms = tuple(
        (
            parity(leaves[piece] for piece in places(bit.pattern))
            ^ parity(register[-1 - place] for place in places(bit.parity)),
            -bit.column,
        )
        for bit in added
    )
    half = Fraction(1, 2)
    return BitSum(terms, (Fraction(constant, 2**lookup.columns) + half) % 1 - half)


def _leaves(
    net: Netlist, pieces: Sequence[Piece], decided: int, register: Sequence[Bit], here: Bit
) -> Iterator[Bit]:
    if len(pieces) == 1:
        yield here
        return
    bit, low, high = split(pieces, decided)
    upper = net.both(here, register[-bit.bit_length()])
    yield from _leaves(net, low, decided | bit, register, here ^ upper)
    yield from _leaves(net, high, decided | bit, register, upper)


def turn_digits(net: Netlist, turns: BitSum) -> dict[int, Bit]:
    """An angle's digits that are not always zero, by column: column c is worth 2^-c of a turn."""
    last = min((place for _, place in turns.terms), default=0)
    last = min(last, 1 - turns.constant.denominator.bit_length())
    return {c: bit for c, bit in enumerate(turns.digits(net, 0, last), 1) if bit != ZERO}


def word_rotation(target: int, wires: dict[int, int], axis: str) -> list[Statement]:
    """The rotation by the angle whose digit in each column is on the given wire."""
    if not wires:
        return []
    halves = [2.0 ** -(column + 1) for column in wires]
    terms = ((0, sum(halves)), *((1 << p, -half) for p, half in enumerate(reversed(halves))))
    return [PiecewiseRotation(len(wires), ((0, 0, terms),), axis)(target, *wires.values())]
