"""The periodised wavelet transform W, at full depth, on arrays."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pywt
from numpy.typing import NDArray

from pdeq.compiler.classical.wavelets.filters import (
    BIORTHOGONAL,
    deflated,
    differenced,
    filter_bank,
    smoothing_factors,
    taps,
)
from pdeq.compiler.errors import PdeqError

ORDERS = ("standard", "interleaved")


def is_orthogonal(wavelet: str) -> bool:
    filter_bank(wavelet)
    return wavelet not in BIORTHOGONAL


def analyse(array: NDArray, wavelet: str, axes: Iterable[int], order: str = "standard") -> NDArray:
    """W along each of the axes."""
    return _along(_decompose, array, filter_bank(wavelet), axes, order)


def synthesise(
    array: NDArray, wavelet: str, axes: Iterable[int], order: str = "standard"
) -> NDArray:
    """W^T along each of the axes. It inverts W only if the wavelet is orthogonal."""
    return _along(_reconstruct, array, _dual_bank(wavelet), axes, order)


def analyse_inverse(
    array: NDArray, wavelet: str, axes: Iterable[int], order: str = "standard"
) -> NDArray:
    """W^-1 along each of the axes."""
    return _along(_reconstruct, array, filter_bank(wavelet), axes, order)


def synthesise_inverse(
    array: NDArray, wavelet: str, axes: Iterable[int], order: str = "standard"
) -> NDArray:
    """W^-T along each of the axes."""
    return _along(_decompose, array, _dual_bank(wavelet), axes, order)


def synthesise_difference(
    array: NDArray, wavelet: str, axis: int, derivative: int, adjoint: bool = False
) -> NDArray:
    """E W^T or its transpose along one axis, in interleaved order, where E is 1, D or D^T D for
    a step of one. The differences move into the filters, so no digits cancel."""
    absorbed = smoothing_factors(wavelet, derivative)
    bank = _differenced_bank(wavelet, absorbed)
    if not derivative:
        return _along(_decompose if adjoint else _reconstruct, array, bank, [axis], "interleaved")

    def without_constant(values: NDArray) -> NDArray:
        np.moveaxis(values, axis, 0)[0] = 0
        return values

    def remaining_differences(values: NDArray) -> NDArray:
        step = -1 if adjoint else 1
        for _ in range(derivative - absorbed):
            values = values - np.roll(values, step, axis)
        return (-1) ** (derivative - 1) * np.roll(values, -step, axis)

    if adjoint:
        differences = remaining_differences(array)
        return without_constant(_along(_decompose, differences, bank, [axis], "interleaved"))
    details = without_constant(array.copy())
    return remaining_differences(_along(_reconstruct, details, bank, [axis], "interleaved"))


def check_order(order: str) -> None:
    if order not in ORDERS:
        raise PdeqError(f"Unknown coefficient order '{order}'. Choose: {', '.join(ORDERS)}.")


@cache
def _dual_bank(wavelet: str) -> pywt.Wavelet:
    return pywt.Wavelet(wavelet, filter_bank=filter_bank(wavelet).inverse_filter_bank)


@cache
def _differenced_bank(wavelet: str, times: int) -> pywt.Wavelet:
    low, high = taps(wavelet)
    pair = (
        np.pad(deflated(low, times), (times, 2 * times)),
        np.pad(differenced(high, times), (times, 0)),
    )
    return pywt.Wavelet(wavelet, filter_bank=(pair[0][::-1], pair[1][::-1], *pair))


def _along(
    step: Callable[[NDArray, pywt.Wavelet, list[slice]], NDArray],
    array: NDArray,
    bank: pywt.Wavelet,
    axes: Iterable[int],
    order: str,
) -> NDArray:
    check_order(order)
    result = np.array(array, dtype=np.result_type(array, np.float64))
    for axis in axes:
        size = result.shape[axis]
        if size < 1 or size & (size - 1):
            raise PdeqError(f"A wavelet transform needs a power of two of points, not {size}.")
        rows = np.ascontiguousarray(np.moveaxis(result, axis, -1))
        result = np.moveaxis(step(rows, bank, _detail_slices(size, order)), -1, axis)
    return result


def _detail_slices(size: int, order: str) -> list[slice]:
    """Where the wavelets of each level lie, coarsest first."""
    counts = [2**scale for scale in range(size.bit_length() - 1)]
    if order == "standard":
        return [slice(count, 2 * count) for count in counts]
    return [slice(size // (2 * count), size, size // count) for count in counts]


def _decompose(rows: NDArray, bank: pywt.Wavelet, details: list[slice]) -> NDArray:
    result = np.empty_like(rows)
    for place in reversed(details):
        rows, result[..., place] = pywt.dwt(rows, bank, "periodization")
    result[..., :1] = rows
    return result


def _reconstruct(rows: NDArray, bank: pywt.Wavelet, details: list[slice]) -> NDArray:
    result = rows[..., :1]
    for place in details:
        result = pywt.idwt(result, rows[..., place], bank, "periodization")
    return result
