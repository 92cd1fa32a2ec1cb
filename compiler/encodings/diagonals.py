"""The preconditioner alone, as the two ends of the program need it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.choices import WAVELETS, chosen
from pdeq.compiler.classical.levels import combined_levels
from pdeq.compiler.classical.scaling import Scaling, ScalingFields
from pdeq.compiler.classical.transforms import Fourier
from pdeq.compiler.ir.core import Statement, within
from pdeq.compiler.ops.level_code import Wires, band_indices, level_code
from pdeq.compiler.ops.precond import DiagonalLCU, PrecondLCU
from pdeq.compiler.ops.rotations.choice import function_rotation

PLAIN_ADDRESS_BITS = 5  # a table this small gains nothing from the symmetry of k and -k


def frequency_address(
    axes: Sequence[Wires], oracles: str, work: Iterator[int]
) -> tuple[list[Statement], Wires, Callable[[NDArray], list[NDArray]]]:
    """An address for tables of the frequency: the statements that make it, its wires, and the
    map from its values to |k| on each axis."""
    if len(axes) == 1 and (oracles == "structured" or len(axes[0]) > PLAIN_ADDRESS_BITS):
        compute, ((*magnitude, nonzero),) = band_indices(axes, work)
        half = 2 ** len(magnitude)
        return compute, (nonzero, *magnitude), lambda a: [np.where(a >= half, a - half + 1, 0)]

    def sizes(address: NDArray) -> list[NDArray]:
        indices = np.unravel_index(address, [2 ** len(axis) for axis in axes])
        return [np.minimum(k, 2 ** len(axis) - k) for k, axis in zip(indices, axes, strict=True)]

    return [], tuple(wire for axis in axes for wire in axis), sizes


@dataclass(frozen=True, eq=False)
class BandPrecond(DiagonalLCU):
    """The paper's preconditioner circuit, on the bands of frequency registers."""

    kind = "BAND_PRECOND"

    bits: tuple[int, ...]
    offsets: tuple[int, ...]
    values: tuple[float, ...]
    combined: bool

    def diagonal(self) -> NDArray:
        levels = [Fourier().levels(size, "") for size in self.bits]
        return np.array(self.values)[combined_levels(levels, self.offsets)]

    def select(self, selector: int, axes: Sequence[Wires]) -> Iterator[Statement]:
        compute, indices = band_indices(axes, count(self.width))
        phases = PrecondLCU(self.bits, self.offsets, self.values, combined=False)
        yield within(compute, [phases(selector, *(wire for index in indices for wire in index))])


@dataclass(frozen=True, eq=False)
class TablePrecond(ScalingFields, DiagonalLCU):
    """The preconditioner of a `Scaling` with these fields, by one multiplexed rotation."""

    kind = "PRECOND_TABLE"

    null_modes: tuple[tuple[int, ...], ...]
    combined: bool
    oracles: str
    tolerance: float

    @property
    def name(self) -> str:
        return PrecondLCU.kind

    @property
    def error(self) -> float:
        return self.tolerance

    @cached_property
    def scaling(self) -> Scaling:
        return self.to_scaling(chosen(WAVELETS, self.wavelet).transform, self.null_modes)

    def diagonal(self) -> NDArray:
        return self.scaling.diagonal

    def select(self, selector: int, axes: Sequence[Wires]) -> Iterator[Statement]:
        work = count(self.width)
        small = sum(self.bits) <= PLAIN_ADDRESS_BITS and self.oracles != "structured"
        style = "auto" if self.values else self.oracles
        compute: list[Statement] = []
        values: Callable[[NDArray], NDArray]
        if small:
            address = tuple(wire for axis in axes for wire in axis)
            values = self.diagonal().ravel().take
        elif self.values:
            indices = [axis[::-1] if self.order == "interleaved" else axis for axis in axes]
            if chosen(WAVELETS, self.wavelet).is_fourier:
                compute, indices = band_indices(axes, work)
            ladder, address = level_code(indices, self.offsets, work)
            compute += ladder
            values = lambda level: np.take(self.values, level, mode="clip")  # noqa: E731
        else:
            compute, address, sizes = frequency_address(axes, self.oracles, work)
            values = lambda a: self.scaling.at_frequencies(sizes(a))  # noqa: E731
        rotation = function_rotation(
            len(address), lambda a: np.arccos(values(a)), self.tolerance, style, "z"
        )
        yield within(compute, [rotation(selector, *address)])
