"""The folded encoding for compact wavelets: G = E W^T P in one piece, never as D times P."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from pdeq.compiler.classical.levels import grid_levels, top_level
from pdeq.compiler.classical.wavelets import transform
from pdeq.compiler.classical.wavelets.filters import Real
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.compact.axis import AxisDerivative, Choice, TabledAxis
from pdeq.compiler.encodings.compact.indexing import WriteLevel
from pdeq.compiler.encodings.compact.selected import bits_for, label, prepare, rotate
from pdeq.compiler.encodings.compact.staircase import StaircaseAxis
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Control, State, Statement, inverted, within
from pdeq.compiler.ir.gates import SWAP, GlobalPhase, X
from pdeq.compiler.ops.qwt import QWT

MAX_TABLED_BITS = 4  # up to here tables need fewer qubits and fewer synthesised rotations

Wires = Sequence[int]


class Term(NamedTuple):
    """A row of E, or one axis's part of the Laplacian: `factor` times differences on `axis`."""

    row: int
    axis: int
    derivative: int
    factor: float


class Use(NamedTuple):
    """A term takes `axis` level by level, scaled there by P's envelope to the power `share`."""

    axis: int
    derivative: int
    share: float


class Slot(NamedTuple):
    """Axes of one length, that share an encoding by swapping into the first one's place."""

    axes: tuple[int, ...]
    uses: tuple[Use | None, ...]
    encoding: AxisDerivative


@dataclass(frozen=True, eq=False)
class CompactDerivatives(Derivatives):
    """A selector picks a term. The term's axis takes an `AxisDerivative`, scaled by the largest P
    that its own level allows, and a diagonal that is at most 1 supplies the rest of P.

    The other axes take an inverse QWT, so that alpha^2 is O(n). A CDF wavelet has no QWT: each
    of its d axes takes an `AxisDerivative`, and alpha^2 is O(n^d) for a row with differences.
    """

    kind = "FOLDED_COLUMN"

    def __post_init__(self) -> None:
        if self.order != "interleaved":
            raise PdeqError(f"The folded encoding needs the interleaved order, not '{self.order}'.")
        levels = top_level(self.bits, self.offsets) + 1
        if min(self.offsets) < 0 or len(self.values) < levels or min(self.values) < 0:
            raise PdeqError(f"P needs offsets and {levels} values, none of them negative.")

    @property
    def flag_count(self) -> int:
        sizes = [self._diagonal_flags + slot.encoding.shape.flags for slot in self._slots]
        return self._part_bits + (max(sizes) if self._orthogonal else sum(sizes))

    @cached_property
    def alpha(self) -> float:
        alpha = float(np.linalg.norm(self._term_norms.sum(axis=1)))
        if not alpha:
            raise PdeqError("The folded encoding is zero: its weights or the values of P vanish.")
        return alpha

    @property
    def error(self) -> float:
        if not self._orthogonal or len(self.bits) == 1:
            return self.tolerance
        return self.tolerance + sum(QWT(size, self.wavelet).error for size in self.bits)

    def synthesise(self, grid: State, adjoint: bool) -> State:
        axes = range(len(self.bits))
        if adjoint:
            return self._scaling * transform.analyse(grid, self.wavelet, axes, self.order)
        return transform.synthesise(self._scaling * grid, self.wavelet, axes, self.order)

    def act(self, state: State, adjoint: bool) -> State:
        batch = state.shape[1]
        grids = state.reshape(-1, *(2**size for size in self.bits), batch)
        grids = grids if adjoint else grids * self._scaling
        rows = 1 if adjoint else 2**self.shape.outputs
        result: State = np.zeros((rows, *grids.shape[1:]), dtype=np.complex128)
        for term in filter(None, self._terms):
            source, target = (term.row, 0) if adjoint else (0, term.row)
            part = grids[source]
            for axis in range(len(self.bits)):
                derivative = term.derivative if axis == term.axis else 0
                part = transform.synthesise_difference(
                    part, self.wavelet, axis, derivative, adjoint
                )
            result[target] += term.factor / self.alpha * part
        if adjoint:
            result *= self._scaling
        return result.reshape(-1, batch)

    def expand(self) -> Iterator[Statement]:
        row, axes, flags = self.layout()
        part, flags = flags[: self._part_bits], flags[self._part_bits :]
        select = (*row, *part)
        norms = self._term_norms
        signs = np.reshape(
            [term.factor < 0 if term else False for term in self._terms], norms.shape
        )
        amplitudes = np.where(signs, -1, 1) * np.sqrt(norms * norms.sum(axis=1, keepdims=True))
        yield from prepare(amplitudes / self.alpha, select, ())
        if not select and signs.any():
            yield GlobalPhase(math.pi)()

        own_flags = []
        for slot in self._slots:
            own_flags.append(flags[: self._diagonal_flags + slot.encoding.shape.flags])
            flags = flags if self._orthogonal else flags[len(own_flags[-1]) :]
        if self._diagonal_flags:
            yield self._diagonal(select, axes, [own[0] for own in own_flags])
        for slot, own in zip(self._slots, own_flags, strict=True):
            yield from self._transform(slot, select, axes, own[self._diagonal_flags :])
        yield from inverted(prepare(np.sqrt(norms.T), part, row))

    @property
    def _orthogonal(self) -> bool:
        return transform.is_orthogonal(self.wavelet)

    @property
    def _part_bits(self) -> int:
        """The flags that, after the row, select one axis's part of the Laplacian."""
        return bits_for(len(self.bits)) if LAPLACIAN in self.rows else 0

    @property
    def _diagonal_flags(self) -> int:
        return int(len(self.bits) > 1)

    @cached_property
    def _scaling(self) -> Real:
        return np.take(self.values, grid_levels(self.bits, self.offsets, self.order))[..., None]

    @cached_property
    def _terms(self) -> list[Term | None]:
        """By the value of the selector."""
        terms: list[Term | None] = [None] * 2 ** (bits_for(len(self.rows)) + self._part_bits)
        for rank, (row, weight) in enumerate(zip(self.rows, self.weights, strict=True)):
            derivative = {VALUE: 0, LAPLACIAN: 2}.get(row, 1)
            axes = range(len(self.bits)) if row == LAPLACIAN else [max(row, 0)]
            for place, axis in enumerate(axes, rank << self._part_bits):
                terms[place] = Term(rank, axis, derivative, weight / self.steps[axis] ** derivative)
        return terms

    @cached_property
    def _term_norms(self) -> Real:
        """The subnormalisation of each term, by row and part."""
        norms = np.array([abs(term.factor) if term else 0.0 for term in self._terms])
        for slot in self._slots:
            norms *= np.where([use is not None for use in slot.uses], slot.encoding.norms, 1)
        return norms.reshape(-1, 2**self._part_bits)

    @cached_property
    def _slots(self) -> list[Slot]:
        groups: dict[int, list[int]] = {}
        for axis, size in enumerate(self.bits):
            groups.setdefault(size if self._orthogonal else axis, []).append(axis)
        tolerance = self.tolerance if self._orthogonal else self.tolerance / len(self.bits)
        slots = []
        for axes in groups.values():
            size = self.bits[axes[0]]
            uses = tuple(term and self._use(term, axes) for term in self._terms)
            choices = tuple(use and self._choice(use) for use in uses)
            tabled = self.oracles != "structured" and size <= MAX_TABLED_BITS
            encoding = (TabledAxis if tabled else StaircaseAxis)(
                size, self.wavelet, choices, tolerance
            )
            slots.append(Slot(tuple(axes), uses, encoding))
        return slots

    def _use(self, term: Term, axes: Sequence[int]) -> Use | None:
        if not self._orthogonal and not term.derivative:
            return Use(axes[0], 0, 1 / len(self.bits))  # so that every axis's levels decay
        if term.axis in axes:
            return Use(term.axis, term.derivative, 1)
        return None if self._orthogonal else Use(axes[0], 0, 0)

    def _choice(self, use: Use) -> Choice:
        return use.derivative, tuple((self._envelope(use.axis) ** use.share).tolist())

    def _levels(self, axis: int) -> list[int]:
        """The grid's level for each level of one axis, if the others are constant."""
        return [0, *range(1 + self.offsets[axis], 1 + self.offsets[axis] + self.bits[axis])]

    def _reachable(self, axis: int) -> list[list[int]]:
        """The levels that the grid can have, for each level of one axis."""
        others = {
            s for other in range(len(self.bits)) if other != axis for s in self._levels(other)
        }
        return [[own, *(s for s in others if s > own)] for own in self._levels(axis)]

    def _envelope(self, axis: int) -> Real:
        return np.array([np.take(self.values, tops).max() for tops in self._reachable(axis)])

    def _diagonal(self, select: Wires, axes: Sequence[Wires], flags: Wires) -> Statement:
        """P over its envelope, to the power of each slot's share."""
        write_top = WriteLevel(self.bits, self.offsets)
        top = range(self.width, self.width + write_top.shape.outputs)
        body: list[Statement] = []
        for slot, flag in zip(self._slots, flags, strict=True):
            work, size = count(top.stop), slot.encoding.bits
            tables = [
                term and self._ratios(use, size)
                for term, use in zip(self._terms, slot.uses, strict=True)
            ]
            compute, which, distinct = label(tables, select, work)
            level = tuple(islice(work, size.bit_length()))
            ratios = np.full((2 ** len(which), 2 ** len(top), 2 ** len(level)), np.nan)
            for table, entries in zip(ratios, distinct, strict=False):
                for grid_level, own_level, ratio in entries:
                    table[grid_level, own_level] = ratio
                if not entries:
                    table[:] = 1
            compute += self._swaps(slot, select, axes, work)
            compute.append(WriteLevel((size,), (0,))(*level, *axes[slot.axes[0]]))
            if turn := rotate(np.arccos(ratios), flag, [*which, *top, *level]):
                body.append(within(compute, turn))
        return within([write_top(*top, *(wire for axis in axes for wire in axis))], body)

    def _ratios(self, use: Use | None, size: int) -> tuple[tuple[int, int, float], ...]:
        """(the grid's level, the axis's level, the diagonal), or nothing if that is all ones."""
        if not use or not use.share:
            return ()
        envelope = self._envelope(use.axis)
        return tuple(
            (top, level, float(self.values[top] / envelope[level]) ** use.share)
            for level, tops in enumerate(self._reachable(use.axis))
            for top in sorted(tops)
            if envelope[level]
        )

    def _swaps(
        self, slot: Slot, select: Wires, axes: Sequence[Wires], work: Iterator[int]
    ) -> list[Statement]:
        """Brings the term's axis to the slot's first place."""
        body: list[Statement] = []
        for axis in slot.axes[1:]:
            chosen = [use is not None and use.axis == axis for use in slot.uses]
            if any(chosen):
                compute, controls = self._where(chosen, select, work)
                pairs = zip(axes[slot.axes[0]], axes[axis], strict=True)
                body.append(within(compute, [SWAP(*pair).when(*controls) for pair in pairs]))
        return body

    def _where(
        self, chosen: Sequence[bool], select: Wires, work: Iterator[int]
    ) -> tuple[list[Statement], tuple[Control, ...]]:
        """Statements, and the controls that then hold for the chosen terms alone."""
        labels = [term and mark for term, mark in zip(self._terms, chosen, strict=True)]
        compute, wires, distinct = label(labels, select, work)
        return compute, tuple((wire, distinct[1]) for wire in wires)

    def _transform(
        self, slot: Slot, select: Wires, axes: Sequence[Wires], flags: Wires
    ) -> Iterator[Statement]:
        work = count(self.width)
        first, *others = (axes[axis] for axis in slot.axes)

        def synthesis(wires: Wires) -> Statement:
            return QWT(len(wires), self.wavelet, self.order)(*wires).inverted()

        if not any(slot.uses):
            yield from map(synthesis, (first, *others))
            return
        swaps = self._swaps(slot, select, axes, work)
        compute, active = self._where([use is not None for use in slot.uses], select, work)
        if active and active[0][0] in select:  # an op cannot be controlled by one of its wires
            copy = next(work)
            compute, active = [X(copy).when(*active)], ((copy, True),)
        body = [slot.encoding(*select, *first, *flags).when(*active), *map(synthesis, others)]
        body += [synthesis(first).when((wire, not value)) for wire, value in active]
        yield from [within([*swaps, *compute], body)] if swaps or compute else body
