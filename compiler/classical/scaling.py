"""A wavelet basis W together with its diagonal preconditioner P."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pdeq.compiler.classical.levels import combined_levels, grid_levels
from pdeq.compiler.classical.wavelets import transform
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, Row

Array = NDArray[np.float64]
Ints = tuple[int, ...]
Floats = tuple[float, ...]


def frequency_sizes(bits: int) -> NDArray[np.int64]:
    """|k| for each index of a discrete Fourier transform."""
    index = np.arange(2**bits)
    return np.minimum(index, 2**bits - index)


@dataclass(frozen=True, eq=False)
class BasisFields:
    """The plain data that fix W and P. Ops hold them flat, so that IR text can store them."""

    bits: tuple[int, ...]
    steps: tuple[float, ...]
    rows: tuple[Row, ...]
    weights: tuple[float, ...]
    wavelet: str
    order: str
    offsets: tuple[int, ...]
    values: tuple[float, ...]

    def basis_fields(self) -> tuple[Ints, Floats, Ints, Floats, str, str, Ints, Floats]:
        geometry = self.bits, self.steps, self.rows, self.weights
        return *geometry, self.wavelet, self.order, self.offsets, self.values


@dataclass(frozen=True, eq=False)
class Basis(BasisFields):
    """`wavelet` is "none" (W = P = 1), "shannon", or a compact wavelet.

    P is `values[level]`. For Shannon wavelets W is the Fourier transform, since the transforms
    inside each band commute with P, and level l >= 1 holds 2^(l-2) < |k| <= 2^(l-1). With no
    `values`, P follows the operator's symbol: it is 1 / |E(k)|, for the `rows` of E with their
    `weights`, scaled to a largest value of 1. It is then zero wherever k = 0 on all the axes of
    one of the groups in `null_modes`.
    """

    null_modes: tuple[tuple[int, ...], ...] = ()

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

    def at_frequencies(self, sizes: Sequence[NDArray]) -> Array:
        """P for Shannon wavelets, on broadcastable arrays of |k|."""
        if not self.values:
            energy = np.maximum(self.energy(sizes), self.least_energy)
            return np.where(self.kept(sizes), self.least_energy / energy, 0.0)
        level = np.zeros((), dtype=int)
        for size, offset in zip(sizes, self.offsets, strict=True):
            level = np.maximum(level, np.where(size > 0, shannon_level(size) + offset, 0))
        return np.array(self.values)[level]

    def frequency_grid(self) -> tuple[NDArray, ...]:
        return np.ix_(*(frequency_sizes(size) for size in self.bits))

    @cached_property
    def diagonal(self) -> Array:
        """P on the whole grid."""
        if self.wavelet == "none":
            return np.ones(self.grid_shape)
        if self.wavelet != "shannon":
            return np.array(self.values)[grid_levels(self.bits, self.offsets, self.order)]
        if self.values:
            levels = [shannon_level(frequency_sizes(size)) for size in self.bits]
            return np.array(self.values)[combined_levels(levels, self.offsets)]
        return self.at_frequencies(self.frequency_grid())

    def transform(self, grid: NDArray, adjoint: bool = False, inverse: bool = False) -> NDArray:
        """W on an array that has the grid's axes first."""
        axes = tuple(range(len(self.bits)))
        if self.wavelet == "none":
            return grid
        if self.wavelet == "shannon":
            return (fft.fftn if adjoint == inverse else fft.ifftn)(grid, axes=axes, norm="ortho")
        function = (
            (transform.analyse, transform.analyse_inverse),
            (transform.synthesise, transform.synthesise_inverse),
        )[adjoint][inverse]
        return function(grid, self.wavelet, axes, self.order)


def shannon_level(size: NDArray) -> NDArray[np.int64]:
    return np.searchsorted([0, *(2**s for s in range(62))], size)
