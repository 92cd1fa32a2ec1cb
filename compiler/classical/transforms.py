"""The wavelet transform W on arrays."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pdeq.compiler.classical.levels import axis_levels
from pdeq.compiler.classical.wavelets import transform


def frequency_sizes(bits: int) -> NDArray[np.int64]:
    """|k| for each index of a discrete Fourier transform."""
    index = np.arange(2**bits)
    return np.minimum(index, 2**bits - index)


def shannon_level(size: NDArray) -> NDArray[np.int64]:
    """Level l >= 1 holds 2^(l-2) < |k| <= 2^(l-1)."""
    return np.searchsorted([0, *(2**s for s in range(62))], size)


class Transform:
    """W. If it is `shift_invariant`, W^T P W is a function of the frequency's size."""

    shift_invariant: ClassVar[bool] = True

    def __call__(
        self, grid: NDArray, dimensions: int, order: str, adjoint: bool, inverse: bool
    ) -> NDArray:
        """W on an array that has the grid's axes first."""
        raise NotImplementedError

    def levels(self, bits: int, order: str) -> NDArray[np.int64]:
        """The level of each index of one axis."""
        return axis_levels(bits, order)


class Identity(Transform):
    def __call__(
        self, grid: NDArray, dimensions: int, order: str, adjoint: bool, inverse: bool
    ) -> NDArray:
        return grid


class Fourier(Transform):
    """Stands for Shannon wavelets, whose transforms inside each band commute with P."""

    def __call__(
        self, grid: NDArray, dimensions: int, order: str, adjoint: bool, inverse: bool
    ) -> NDArray:
        function = fft.fftn if adjoint == inverse else fft.ifftn
        return function(grid, axes=tuple(range(dimensions)), norm="ortho")

    def levels(self, bits: int, order: str) -> NDArray[np.int64]:
        return shannon_level(frequency_sizes(bits))


@dataclass(frozen=True)
class FilterBank(Transform):
    wavelet: str

    shift_invariant = False

    def __call__(
        self, grid: NDArray, dimensions: int, order: str, adjoint: bool, inverse: bool
    ) -> NDArray:
        function = (
            (transform.analyse, transform.analyse_inverse),
            (transform.synthesise, transform.synthesise_inverse),
        )[adjoint][inverse]
        return function(grid, self.wavelet, tuple(range(dimensions)), order)
