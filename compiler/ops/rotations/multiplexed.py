"""Rotations of one qubit by an angle that depends on a register."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement
from pdeq.compiler.ir.gates import Ry, Rz, X
from pdeq.compiler.ir.tabulate import Multiplexor
from pdeq.compiler.ops.rotations.lookup import Lookup
from pdeq.compiler.ops.rotations.pieces import (
    Piece,
    Term,
    all_turns,
    merged,
    places,
    walsh,
    wires_of,
)

NEGLIGIBLE = 2e-16  # turns: what rounding leaves of a Walsh coefficient that is zero


class Multiplexed(Multiplexor):
    """Its stated action holds the very angles of its gates."""

    @property
    def shape(self) -> Shape:
        return Shape(data=1 + self.bits)

    @cached_property
    def _phases(self) -> State:
        return np.exp(1j * math.tau * self.all_turns())[:, None]

    def act(self, state: State, adjoint: bool) -> State:
        phases = self._phases.conj() if adjoint else self._phases
        zero, one = state.reshape(2, len(phases), -1)
        if self.axis == "z":
            return np.concatenate([phases * zero, phases.conj() * one])
        cosine, sine = phases.real, phases.imag
        return np.concatenate([cosine * zero - sine * one, sine * zero + cosine * one])


def _series(
    terms: Sequence[Term], axis: str, target: int, register: Sequence[int], *controls: int
) -> Iterator[Statement]:
    """One rotation a term. The CNOTs multiply to the identity, so they need no control."""
    current = 0
    for parity, turns in (*terms, (0, 0.0)):
        yield from (X(target).when(wire) for wire in wires_of(parity ^ current, register))
        current = parity
        if turns:
            angle = 2 * math.tau * turns
            yield (Ry(angle) if axis == "y" else Rz(-angle))(target).when(*controls)


def _with_control(lookup: Lookup, bits: int, controlled: bool) -> Lookup:
    """A control is one more bit above the register, with no angle where it is zero."""
    if not controlled:
        return lookup
    top = 1 << bits
    pieces = [(mask | top, value | top, terms) for mask, value, terms in lookup.pieces]
    return Lookup([(top, 0, ()), *pieces], lookup.columns)


@dataclass(frozen=True, eq=False)
class SeriesRotation(Multiplexed):
    """The angle is one Walsh series."""

    kind = "SERIES_ROTATION"

    bits: int
    terms: tuple[Term, ...]
    axis: str

    def all_turns(self) -> NDArray[np.float64]:
        return all_turns(self.bits, [(0, 0, self.terms)])

    def expand(self) -> Iterator[Statement]:
        return _series(self.terms, self.axis, 0, range(1, self.width))

    def controlled_form(self) -> Op:
        body = _series(self.terms, self.axis, 1, range(2, self.width + 1), 0)
        return Block(self.name, Shape(data=self.width + 1), tuple(body))


@dataclass(frozen=True, eq=False)
class TableRotation(Multiplexed):
    """One angle for each value of the register, which its gates may miss by `tolerance`."""

    kind = "TABLE_ROTATION"

    turns: tuple[float, ...]
    axis: str
    tolerance: float = 0.0

    @property
    def bits(self) -> int:  # type: ignore[override]
        return len(self.turns).bit_length() - 1

    @property
    def error(self) -> float:
        return self.tolerance

    def all_turns(self) -> NDArray[np.float64]:
        return np.array(self.turns, dtype=float)

    def expand(self) -> Iterator[Statement]:
        series = walsh(self.all_turns()) / len(self.turns)
        gray = (i ^ (i >> 1) for i in range(len(series)))
        terms = tuple((i, float(series[i])) for i in gray if abs(series[i]) > NEGLIGIBLE)
        yield SeriesRotation(self.bits, terms, self.axis)(*range(self.width))

    def gradient_form(self, bits: int, controlled: bool) -> tuple[Op, float]:
        lookup = self.lookup(bits, controlled)
        form = lookup.circuit(self.axis, controlled, self.bits, bits)
        return form, max(lookup.error - self.tolerance, 0.0)

    def lookup(self, columns: int, controlled: bool = False) -> Lookup:
        """Looks up the high bits only, and adds a word for each parity of the low ones. Like a
        select-swap network, that costs about the square root of the table's size."""
        balanced = max(round((self.bits - math.log2(columns)) / 2), 0)
        lows = {balanced} if self.bits > 12 else {0, balanced, min(balanced + 1, self.bits)}
        if self.bits <= 4:  # a short table is often a sparse series
            lows.add(self.bits)
        options = (_with_control(self._lookup(low, columns), self.bits, controlled) for low in lows)
        return min(options, key=lambda lookup: (lookup.ands, lookup.error))

    def _lookup(self, low: int, columns: int) -> Lookup:
        series = walsh(self.all_turns().reshape(-1, 2**low)) / 2**low
        for enough in range(1, columns if self.tolerance else 0):
            scaled = series * 2.0**enough
            if (
                np.abs(scaled - scaled.round()).sum(1).max()
                <= self.tolerance / math.tau * 2**enough
            ):
                columns = enough
                break
        mask = len(self.turns) - 2**low
        pieces = [(mask, i << low, tuple(enumerate(row))) for i, row in enumerate(series.tolist())]
        return Lookup(merged(pieces), columns)


@dataclass(frozen=True, eq=False)
class PiecewiseRotation(Multiplexed):
    """The angle is a Walsh series on each leaf of a decision tree over the register's bits.
    The pieces are in the order that `pieces.merged` gives."""

    kind = "PIECEWISE_ROTATION"

    bits: int
    pieces: tuple[Piece, ...]
    axis: str

    def all_turns(self) -> NDArray[np.float64]:
        return all_turns(self.bits, self.pieces)

    def expand(self) -> Iterator[Statement]:
        # The commonest constant is applied everywhere, and its pieces need nothing more.
        constants = Counter(dict(t).get(0, 0.0) for *_, t in self.pieces if not any(dict(t)))
        common = max(constants, key=lambda turns: constants[turns] + (turns == 0), default=0.0)
        yield from _series([(0, common)], self.axis, 0, ())
        for mask, value, terms in self.pieces:
            rest = dict(terms) | {0: dict(terms).get(0, 0.0) - common}
            if any(rest.values()):
                free = max(rest).bit_length()
                series = SeriesRotation(free, tuple(rest.items()), self.axis)
                controls = [(self.bits - p, bool(value >> p & 1)) for p in places(mask)]
                yield series(0, *range(self.width - free, self.width)).when(*controls)

    def gradient_form(self, bits: int, controlled: bool) -> tuple[Op, float]:
        lookup = _with_control(Lookup(self.pieces, bits), self.bits, controlled)
        return lookup.circuit(self.axis, controlled, self.bits, bits), lookup.error
