"""The diagonal scaling P, and the wavelet transform W in whose basis it is diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.levels import combined_levels
from pdeq.compiler.classical.transforms import Fourier, Transform, frequency_sizes, shannon_level
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, Row

Array = NDArray[np.float64]
# Groups of axes. A mode is null if k = 0 on every axis of some group.
NullModes = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class ScalingFields:
    """The plain data that fix W and P. Ops hold them flat, so that IR text can store them.

    `weights` scale the `rows` of E. `values` holds P at each level, after each axis's level is
    raised by its offset; it is empty for a P that follows the symbol.
    """

    bits: tuple[int, ...]
    steps: tuple[float, ...]
    rows: tuple[Row, ...]
    weights: tuple[float, ...]
    wavelet: str
    order: str
    offsets: tuple[int, ...]
    values: tuple[float, ...]

    def scaling_fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(ScalingFields)}

    def to_scaling(self, transform: Transform, null_modes: NullModes) -> "Scaling":
        kind = LevelScaling if self.values else SymbolScaling
        return kind(**self.scaling_fields(), null_modes=null_modes, wavelet_transform=transform)


@dataclass(frozen=True, eq=False)
class Scaling(ScalingFields):
    """P, whose largest value is 1, and W."""

    null_modes: NullModes = ()
    wavelet_transform: Transform = field(default_factory=Fourier)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return tuple(2**size for size in self.bits)

    def symbols(self, sizes: Sequence[NDArray]) -> list[Array]:
        """|weight * E_row| at frequencies whose sizes along each axis are given."""
        differences = [
            2 / step * np.sin(np.pi * (np.asarray(size) / 2.0**bits))
            for size, step, bits in zip(sizes, self.steps, self.bits, strict=True)
        ]
        special = {VALUE: np.ones(()), LAPLACIAN: sum(d**2 for d in differences)}
        return list(
            np.broadcast_arrays(
                *(
                    weight * (special[row] if row < 0 else differences[row])
                    for row, weight in zip(self.rows, self.weights, strict=True)
                ),
                *differences,
            )
        )[: len(self.rows)]

    def energy(self, sizes: Sequence[NDArray]) -> Array:
        return np.sqrt(sum(symbol**2 for symbol in self.symbols(sizes)))

    def kept(self, sizes: Sequence[NDArray]) -> NDArray[np.bool_]:
        result = np.ones(np.broadcast_shapes(*(np.shape(size) for size in sizes)), dtype=bool)
        for group in self.null_modes:
            result &= sum(sizes[axis] for axis in group) > 0
        return result

    @cached_property
    def least_energy(self) -> float:
        """The smallest |E(k)| where P is not zero."""
        corners = np.ix_(*[np.arange(2)] * len(self.bits))
        return float(self.energy(corners)[self.kept(corners)].min())

    def frequency_grid(self) -> tuple[NDArray, ...]:
        return np.ix_(*(frequency_sizes(size) for size in self.bits))

    def transform(self, grid: NDArray, adjoint: bool = False, inverse: bool = False) -> NDArray:
        """W on an array that has the grid's axes first."""
        return self.wavelet_transform(grid, len(self.bits), self.order, adjoint, inverse)

    def at_frequencies(self, sizes: Sequence[NDArray]) -> Array:
        """P on broadcastable arrays of |k|, if W is shift-invariant."""
        raise NotImplementedError

    @cached_property
    def diagonal(self) -> Array:
        """P on the whole grid."""
        return self.at_frequencies(self.frequency_grid())

    @property
    def smallest(self) -> float:
        """The least value of P that is not zero."""
        return float(self.at_frequencies([np.array(2 ** (bits - 1)) for bits in self.bits]))


class LevelScaling(Scaling):
    """P is `values[level]`."""

    def at_frequencies(self, sizes: Sequence[NDArray]) -> Array:
        level = np.zeros((), dtype=int)
        for size, offset in zip(sizes, self.offsets, strict=True):
            level = np.maximum(level, np.where(size > 0, shannon_level(size) + offset, 0))
        return np.array(self.values)[level]

    @cached_property
    def diagonal(self) -> Array:
        levels = [self.wavelet_transform.levels(size, self.order) for size in self.bits]
        return np.array(self.values)[combined_levels(levels, self.offsets)]

    @property
    def smallest(self) -> float:
        return min(value for value in self.values if value)


class SymbolScaling(Scaling):
    """P is `least_energy` / |E(k)|, and zero on the null modes."""

    def at_frequencies(self, sizes: Sequence[NDArray]) -> Array:
        energy = np.maximum(self.energy(sizes), self.least_energy)
        return np.where(self.kept(sizes), self.least_energy / energy, 0.0)
