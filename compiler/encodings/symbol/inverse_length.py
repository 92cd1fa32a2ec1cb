"""P = least_energy / |E(k)|, or its square, as one rotation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.scaling import NullModes, Scaling, ScalingFields
from pdeq.compiler.classical.transforms import Fourier
from pdeq.compiler.encodings.diagonals import TablePrecond, frequency_address
from pdeq.compiler.encodings.symbol import functions
from pdeq.compiler.encodings.symbol.logarithms import (
    LOOSEST,
    MARGIN,
    is_null,
    length,
    magnitude,
    row_sizes,
)
from pdeq.compiler.ir.core import Statement, within
from pdeq.compiler.ops.precond import DiagonalLCU, PrecondLCU
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.oracles.logic.horner import evaluated
from pdeq.compiler.oracles.logic.netlist import ONE, Netlist
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.logic.staged import Staged
from pdeq.compiler.oracles.logic.sums import word_rotation

LOG_SHARE = 0.75  # of the tolerance, for log P; the rotation by it has the rest
ROWS_SHARE = 0.65  # of that, for the rows; summing their squares has the rest
TIE = 4e-15  # logarithms this close are equal but for rounding


@dataclass(frozen=True, eq=False)
class SymbolPrecond(ScalingFields, DiagonalLCU, Staged):
    """P to the `power`, which is zero on the null modes."""

    kind = "PRECOND_SYMBOL"

    null_modes: NullModes
    combined: bool
    tolerance: float
    power: int = 1
    room: int | None = 0  # P runs a few times at most, so it should not set the program's width

    @property
    def name(self) -> str:
        return PrecondLCU.kind

    @property
    def error(self) -> float:
        return self.tolerance

    @cached_property
    def scaling(self) -> Scaling:
        return self.to_scaling(Fourier(), self.null_modes)

    def diagonal(self) -> NDArray:
        return self.scaling.diagonal**self.power

    def select(self, selector: int, axes: Sequence[tuple[int, ...]]) -> Iterator[Statement]:
        net, tolerance, gap = Netlist(sum(self.bits)), min(self.tolerance, LOOSEST), self._gap()
        slack = self._slack(LOG_SHARE * tolerance, gap)
        each, skipped = slack / self.power, self._skipped(tolerance)
        sizes = row_sizes(net, self, ROWS_SHARE * each, skipped)
        size = length(net, sizes, (1 - ROWS_SHARE) * each).times(1 / self.scaling.least_energy)
        # The arccosine is steep at P = 1. The modes there get a flat stretch of their own.
        if gap > 4 * slack:
            lead, flat = slack, 2.0 ** math.floor(math.log2(min(gap, 1)))
        else:
            lead = flat = 2.0 ** math.ceil(math.log2(slack))
        whole = math.floor(self.power * (size.high + MARGIN) + lead).bit_length()
        rest = (1 - LOG_SHARE) * tolerance
        arccosine = functions.arccosine(whole, lead, flat, rest, self.combined)
        distance = size.log.doubled(self.power.bit_length() - 1) + lead
        digits = distance.digits(net, whole, min(whole - arccosine.digits, 0))
        frequencies = zip(net.registers(*self.bits), skipped, strict=True)
        high = [bit for frequency, skip in frequencies for bit in magnitude(frequency)[:skip]]
        zero = net.any_of([*high, is_null(net, self.scaling, sizes)])
        angle = evaluated(net, "ARCCOSINE", arccosine, digits, [zero ^ ONE, zero])
        data, work = [wire for axis in axes for wire in axis], count(self.width)
        compute, wires = computed(net, "ARCCOSINE", angle.bits, data, work, self.room)
        yield within(compute, [word_rotation(selector, wires, angle, "z")])

    def _skipped(self, tolerance: float) -> list[int]:
        """For each axis, the high digits of |k| that leave the diagonal as good as zero."""
        found = []
        for axis, bits in enumerate(self.bits):
            sizes = [2.0 ** np.arange(bits - 1) * (i == axis) for i in range(len(self.bits))]
            ratios = self.scaling.energy(sizes) / self.scaling.least_energy
            found.append(int((ratios**self.power * LOG_SHARE * tolerance >= 1).sum()))
        return found

    def _gap(self) -> float:
        """-log2 of the diagonal's largest value below 1."""
        low = np.ix_(*(np.arange(min(3, 2 ** (bits - 1) + 1)) for bits in self.bits))
        energy = self.scaling.energy(low)[self.scaling.kept(low)]
        distances = self.power * np.log2(energy / self.scaling.least_energy)
        return float(distances[distances > TIE].min(initial=2.0))

    def _slack(self, tolerance: float, gap: float) -> float:
        """The error in log2 of the diagonal that moves it, or else its arccosine, by so much."""
        slack = tolerance / math.log(2)
        if self.combined:
            return slack
        slack *= min(math.sqrt(4 ** (0.75 * gap) - 1), 1)
        return slack if gap > 4 * slack else min(slack, tolerance**2 / 2)


@dataclass(frozen=True, eq=False)
class TableSquare(TablePrecond):
    """P^2 by a rotation that the frequency addresses: one axis, or a small grid."""

    kind = "PRECOND_TABLE_SQUARED"

    def diagonal(self) -> NDArray:
        return self.scaling.diagonal**2

    def select(self, selector: int, axes: Sequence[tuple[int, ...]]) -> Iterator[Statement]:
        compute, address, sizes = frequency_address(axes, self.oracles, count(self.width))

        def angle(points: NDArray) -> NDArray:
            return np.arccos(self.scaling.at_frequencies(sizes(points)) ** 2)

        style = self.oracles if len(axes) == 1 else "table"
        rotation = function_rotation(len(address), angle, self.tolerance, style, "z", self.combined)
        yield within(compute, [rotation(selector, *address)])
