"""Piecewise angles: the register's values are cut into boxes, each with a short Walsh series."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

# (parity, coefficient): the coefficient, negated where index & parity has an odd number of ones.
Term = tuple[int, float]
# (mask, value, terms): the angle, in turns, is the sum of the terms wherever index & mask == value.
Piece = tuple[int, int, tuple[Term, ...]]
Content = TypeVar("Content")
Box = tuple[int, int, Content]  # a piece with anything in place of its terms


def walsh(values: NDArray) -> NDArray[np.float64]:
    """The unnormalised Walsh-Hadamard transform along the last axis."""
    result = np.array(values, dtype=float)
    for place in range(result.shape[-1].bit_length() - 1):
        pairs = result.reshape(*result.shape[:-1], -1, 2, 2**place)
        even, odd = pairs[..., 0, :], pairs[..., 1, :]
        even[...], odd[...] = even + odd, even - odd
    return result


def places(mask: int) -> list[int]:
    """The positions of the ones, highest first."""
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found


def wires_of(mask: int, register: Sequence[int]) -> list[int]:
    return [register[-1 - place] for place in places(mask)]


def all_turns(bits: int, pieces: Iterable[Piece]) -> NDArray[np.float64]:
    turns = np.zeros((2,) * bits)
    for mask, value, terms in pieces:
        free = places((2**bits - 1) & ~mask)
        series = np.zeros((2,) * len(free))
        for parity, coefficient in terms:
            series[tuple(parity >> place & 1 for place in free)] += coefficient
        box = tuple(value >> p & 1 if mask >> p & 1 else slice(None) for p in range(bits)[::-1])
        turns[box] = walsh(series.reshape(-1)).reshape(series.shape)
    return turns.reshape(-1)


def merged(pieces: Sequence[Box[Content]], decided: int = 0) -> list[Box[Content]]:
    """The pieces in the order of their decision tree, less every decision that changes nothing."""
    if len(pieces) == 1:
        return list(pieces)
    bit, *halves = split(pieces, decided)
    low, high = (merged(half, decided | bit) for half in halves)
    joined = [(mask & ~bit, value & ~bit, terms) for mask, value, terms in low]
    same = joined == [(mask & ~bit, value & ~bit, terms) for mask, value, terms in high]
    return joined if same else low + high


def split(
    pieces: Sequence[Box[Content]], decided: int
) -> tuple[int, list[Box[Content]], list[Box[Content]]]:
    """The highest undecided bit that every piece fixes, and the pieces on each side of it."""
    common = ~decided
    for mask, _, _ in pieces:
        common &= mask
    bit = 1 << (common.bit_length() - 1)
    return bit, [p for p in pieces if not p[1] & bit], [p for p in pieces if p[1] & bit]
