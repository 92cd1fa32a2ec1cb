"""The folded encoding for Shannon wavelets, where G is diagonal in the Fourier basis.

These encodings stay in that basis and give each row's magnitude. The phase of a difference, which
is a shift by half a cell, is left to the coefficient matrix, where it often cancels.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.levels import top_level
from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.transforms import Fourier
from pdeq.compiler.discretization.flux import LAPLACIAN
from pdeq.compiler.encodings.bands import band_tops, row_tops
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.diagonals import frequency_address
from pdeq.compiler.encodings.mantissa import AxisSymbol
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import State, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import SWAP, X
from pdeq.compiler.ops.level_code import Wires, band_indices, level_code
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.ops.states import prepare_state

FREQUENCY_TABLE_BITS = 16  # a larger table over all frequencies takes minutes to build


@dataclass(frozen=True, eq=False)
class ShannonDerivatives(Derivatives):
    null_modes: tuple[tuple[int, ...], ...] = ()

    @cached_property
    def scaling(self) -> Scaling:
        return self.to_scaling(Fourier(), self.null_modes)

    @cached_property
    def _amplitudes(self) -> NDArray:
        symbols = np.array(self.scaling.symbols(self.scaling.frequency_grid()))
        return (symbols * self.scaling.diagonal / self.alpha).reshape(len(self.rows), -1, 1)

    def act(self, state: State, adjoint: bool) -> State:
        rows, size, _ = self._amplitudes.shape
        if adjoint:
            parts = state.reshape(-1, size, state.shape[1])[:rows]
            return np.einsum("rk,rkb->kb", self._amplitudes[..., 0], parts)
        result = np.zeros((2**self.shape.outputs, *state.shape), dtype=complex)
        np.multiply(self._amplitudes, state, out=result[:rows])
        return result.reshape(-1, state.shape[1])

    def prepare_rows(
        self,
        amplitudes: Callable[[NDArray], NDArray],
        address: Wires,
        loss: Sequence[int],
        style: str,
        tolerance: float,
    ) -> Iterator[Statement]:
        """Put `amplitudes(address)[r]` on row r, by a tree of multiplexed rotations. If their
        norm can be below 1, the one flag in `loss` takes the rest."""
        row, _, _ = self.layout()
        tolerance /= max(len(row) + len(loss), 1)

        def rotate(angle: Callable[[NDArray], NDArray], target: int) -> Statement:
            rotation = function_rotation(len(address), angle, tolerance, style, "y", target in loss)
            return rotation(target, *address)

        def norm(points: NDArray, start: int, stop: int) -> NDArray:
            return np.linalg.norm(amplitudes(points)[start:stop], axis=0)

        def split(start: int, half: int) -> Callable[[NDArray], NDArray]:
            middle, stop = start + half, start + 2 * half
            return lambda a: np.arctan2(norm(a, middle, stop), norm(a, start, middle))

        for flag in loss:
            yield rotate(lambda a: np.arccos(np.minimum(norm(a, 0, len(self.rows)), 1)), flag)
        for depth, wire in enumerate(row):
            half = 2 ** (len(row) - depth - 1)
            for prefix, start in enumerate(range(0, len(self.rows) - half, 2 * half)):
                yield rotate(split(start, half), wire).when(*equal_to(row[:depth], prefix))


class SymbolDerivatives(ShannonDerivatives):
    """Rotations addressed by the frequency. In one dimension they are structured at any size;
    in more they are tables. When P follows the symbol, G is an isometry."""

    kind = "SYMBOL_COLUMN"

    @cached_property
    def alpha(self) -> float:
        if not self.values:
            return self.scaling.least_energy
        return float(
            (self.scaling.energy(self.scaling.frequency_grid()) * self.scaling.diagonal).max()
        )

    @property
    def flag_count(self) -> int:
        return 1 if self.values else len(self.null_modes)

    def expand(self) -> Iterator[Statement]:
        _, axes, flags = self.layout()
        compute, address, sizes = frequency_address(axes, self.oracles, count(self.width))

        def amplitudes(points: NDArray) -> NDArray:
            symbols = np.array(self.scaling.symbols(sizes(points)))
            if self.values:
                return symbols * self.scaling.at_frequencies(sizes(points)) / self.alpha
            return symbols  # only their ratios matter

        loss = flags if self.values else ()
        body = list(self.prepare_rows(amplitudes, address, loss, self.oracles, self.tolerance))
        if body:
            yield within(compute, body)
        for flag, group in zip(flags, () if self.values else self.null_modes, strict=False):
            yield X(flag).when(*((wire, False) for axis in group for wire in axes[axis]))


def tabled_derivatives(scaling: Scaling, oracles: str, tolerance: float) -> SymbolDerivatives:
    """G from tables over all frequencies."""
    size = sum(scaling.bits)
    if oracles == "structured" or size > FREQUENCY_TABLE_BITS:
        raise PdeqError(
            f"This encoding needs a table of 2^{size} frequencies, which must be allowed by "
            f"`oracles` and hold at most 2^{FREQUENCY_TABLE_BITS}. Use the preconditioner 'level' "
            "with oracles 'auto' or 'structured'."
        )
    fields, null_modes = scaling.scaling_fields(), scaling.null_modes
    return SymbolDerivatives(**fields, oracles="table", tolerance=tolerance, null_modes=null_modes)


class BandDerivatives(ShannonDerivatives):
    """For P constant on each band, in any dimension at polylogarithmic cost.

    The level sets the weight of each row. What is left of a difference depends only on its own
    axis and the level; axes of one size swap into one place, so they share that circuit.
    """

    kind = "BAND_COLUMN"

    @cached_property
    def _level_rows(self) -> NDArray:
        return row_tops(self.scaling) * np.array(self.values)

    @cached_property
    def alpha(self) -> float:
        return float(np.linalg.norm(self._level_rows, axis=0).max())

    @cached_property
    def _level_amplitudes(self) -> NDArray:
        amplitudes = self._level_rows / self.alpha
        if not amplitudes[:, 0].any():
            # Any derivative is zero on the constant mode, so no flag has to reject it.
            amplitudes[0 if LAPLACIAN in self.rows else -1, 0] = 1
        return amplitudes

    def _factor(self, axis: int) -> AxisSymbol:
        top = top_level(self.bits, self.offsets)
        tolerance = 0.8 * self.tolerance / (1 + (LAPLACIAN in self.rows))
        return AxisSymbol(self.bits[axis], self.offsets[axis], top, tolerance)

    @cached_property
    def _flag_sizes(self) -> tuple[int, int, int, int]:
        """Those for the loss, the Laplacian's choice of axis, and the two uses of the factor."""
        loss = not np.allclose(np.linalg.norm(self._level_amplitudes, axis=0), 1, 0, 1e-13)
        factor = max(self._factor(axis).shape.flags for axis in range(len(self.bits)))
        fourth = LAPLACIAN in self.rows
        return int(loss), fourth * (len(self.bits) - 1).bit_length(), factor, fourth * factor

    @property
    def flag_count(self) -> int:
        return sum(self._flag_sizes)

    def expand(self) -> Iterator[Statement]:
        row, axes, flags = self.layout()
        loss, pick, first, second = registers(*self._flag_sizes, start=flags[0])
        work = count(self.width)
        compute, indices = band_indices(axes, work)
        ladder, level = level_code(indices, self.offsets, work)
        body = list(
            self.prepare_rows(
                lambda a: np.take(self._level_amplitudes, a, axis=1, mode="clip"),
                level,
                loss,
                "auto",
                0.2 * self.tolerance,
            )
        )
        chosen = tuple(islice(work, len(axes)))
        choose = [
            X(chosen[axis]).when(*equal_to(row, r)) for r, axis in enumerate(self.rows) if axis >= 0
        ]
        fourth = equal_to(row, self.rows.index(LAPLACIAN)) if second else ()
        if second:
            if pick:
                choose.append(prepare_state(band_tops(self.scaling)[:, 1])(*pick))
            choose += [X(wire).when(*fourth, *equal_to(pick, i)) for i, wire in enumerate(chosen)]
        factors = []
        for leader, *others in self._like_axes():
            for axis in others:
                pairs = zip(indices[leader], indices[axis], strict=True)
                choose += [SWAP(*pair).when(chosen[axis]) for pair in pairs]
                choose.append(X(chosen[leader]).when(chosen[axis]))
            factor = self._factor(leader)
            for own, controls in ((first, ()), (second, fourth)):
                if own:
                    call = factor(*level, *indices[leader], *own[: factor.shape.flags])
                    factors.append(call.when(chosen[leader], *controls))
        yield within([*compute, *ladder], [*body, within(choose, factors)])

    def _like_axes(self) -> list[list[int]]:
        groups: dict[tuple[int, int], list[int]] = {}
        for axis, key in enumerate(zip(self.bits, self.offsets, strict=True)):
            groups.setdefault(key, []).append(axis)
        return list(groups.values())
