"""Rotations of one qubit by an angle that depends on a register."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement
from pdeq.compiler.ir.gates import Ry, Rz, X
from pdeq.compiler.oracles.pieces import Piece, Term, all_angles, places, walsh, wires_of

NEGLIGIBLE = 1e-15  # radians: what rounding leaves of a Walsh coefficient that is zero


class Multiplexed(Op):
    """On the wires (target, register): Ry(2 t) for the axis "y", and exp(i t Z) for "z"."""

    axis: str
    bits: int

    @property
    def shape(self) -> Shape:
        return Shape(data=1 + self.bits)

    def all_angles(self) -> NDArray[np.float64]:
        raise NotImplementedError

    @cached_property
    def _phases(self) -> State:
        return np.exp(1j * self.all_angles())[:, None]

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
    for parity, angle in (*terms, (0, 0.0)):
        yield from (X(target).when(wire) for wire in wires_of(parity ^ current, register))
        current = parity
        if angle:
            yield (Ry(2 * angle) if axis == "y" else Rz(-2 * angle))(target).when(*controls)


@dataclass(frozen=True, eq=False)
class SeriesRotation(Multiplexed):
    """The angle is one Walsh series."""

    kind = "SERIES_ROTATION"

    bits: int
    terms: tuple[Term, ...]
    axis: str

    def all_angles(self) -> NDArray[np.float64]:
        return all_angles(self.bits, [(0, 0, self.terms)])

    def expand(self) -> Iterator[Statement]:
        return _series(self.terms, self.axis, 0, range(1, self.width))

    def controlled_form(self) -> Op:
        body = _series(self.terms, self.axis, 1, range(2, self.width + 1), 0)
        return Block(self.name, Shape(data=self.width + 1), tuple(body))


@dataclass(frozen=True, eq=False)
class TableRotation(Multiplexed):
    """One angle for each value of the register."""

    kind = "TABLE_ROTATION"

    angles: tuple[float, ...]
    axis: str
    tolerance: float = 0.0

    @property
    def bits(self) -> int:  # type: ignore[override]
        return len(self.angles).bit_length() - 1

    def all_angles(self) -> NDArray[np.float64]:
        return np.array(self.angles, dtype=float)

    def expand(self) -> Iterator[Statement]:
        series = walsh(self.all_angles()) / len(self.angles)
        gray = (i ^ (i >> 1) for i in range(len(series)))
        terms = tuple((i, float(series[i])) for i in gray if abs(series[i]) > NEGLIGIBLE)
        yield SeriesRotation(self.bits, terms, self.axis)(*range(self.width))


@dataclass(frozen=True, eq=False)
class PiecewiseRotation(Multiplexed):
    """The angle is a Walsh series on each leaf of a decision tree over the register's bits."""

    kind = "PIECEWISE_ROTATION"

    bits: int
    pieces: tuple[Piece, ...]
    axis: str
    tolerance: float = 0.0

    def all_angles(self) -> NDArray[np.float64]:
        return all_angles(self.bits, self.pieces)

    def expand(self) -> Iterator[Statement]:
        for mask, value, terms in self.pieces:
            if any(angle for _, angle in terms):
                free = max(parity for parity, _ in terms).bit_length()
                controls = [(self.bits - p, bool(value >> p & 1)) for p in places(mask)]
                series = SeriesRotation(free, terms, self.axis)
                yield series(0, *range(self.width - free, self.width)).when(*controls)
