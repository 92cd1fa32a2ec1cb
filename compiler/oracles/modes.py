"""Recognise a trigonometric polynomial on the extended grid."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.oracles.formula import Formula, axis_ruler, partition, split_offset
from pdeq.compiler.pde.grid import Axis

# Each frequency k, and the coefficient of exp(2 pi i sum of k_i j_i / 2^bits_i) at index j.
Modes = dict[tuple[Any, ...], complex]

MAX_MODES = 128
MAX_CHECKED_CELLS = 1024


class _NotTrigonometricError(Exception):
    pass


def affine_parts(node: Any, symbols: Sequence[sympy.Symbol]) -> tuple[float, list[float]] | None:
    """The constant and the slopes, if the expression is affine."""
    if not node.is_polynomial(*symbols):
        return None
    slopes = [node.diff(x) for x in symbols]
    if not all(slope.is_number for slope in slopes):
        return None
    return float(node.xreplace(dict.fromkeys(symbols, sympy.S.Zero))), list(map(float, slopes))


def fourier_modes(
    expression: Any, axes: Sequence[Axis], offsets: Sequence[float], at: Callable[..., NDArray]
) -> Modes | None:
    """The modes of a function that is `expression` on the physical grid and `at` the extended
    indices, if the mirrors continue it as the same few waves. Frequencies are modulo the grid."""
    try:
        waves = _waves(expression, axes, offsets)
    except _NotTrigonometricError:
        return None
    if any(Fraction(k).denominator > 1 for frequency in waves for k in frequency):
        return None
    bits, scale = [axis.bits for axis in axes], sum(map(abs, waves.values()))
    modes = _collected([(_wrapped(frequency, bits), c) for frequency, c in waves.items()])
    points = np.random.default_rng(0).integers(2 ** np.array(bits), size=(256, len(axes)))
    fastest = max(sum(map(abs, frequency)) for frequency in waves)
    if _largest_miss(waves, points, bits, at) > 1e-13 * scale * (1 + fastest):
        return None
    return {k: c for k, c in modes.items() if abs(c) > 1e-14 * scale} or None


def sampled_modes(
    expression: Any,
    axes: Sequence[Axis],
    offsets: Sequence[float],
    at: Callable[..., NDArray],
    allowed: float,
) -> Modes | None:
    """The same for a short Fourier series within `allowed`, which a smooth periodic function has.
    It comes from a coarse grid, and is checked in every smooth cell."""
    bits = [axis.bits for axis in axes]
    coarse = [min(size, 8, 15 // len(axes)) for size in bits]
    grid = np.ix_(*(np.arange(2**c) << (b - c) for c, b in zip(coarse, bits, strict=True)))
    series = np.fft.fftshift(np.fft.fftn(at(*grid), norm="forward"))
    order = np.argsort(np.abs(series), axis=None)
    kept = order[np.cumsum(np.abs(series).reshape(-1)[order]) > 0.9 * allowed]
    if not 0 < len(kept) <= MAX_MODES:
        return None
    places = np.transpose(np.unravel_index(kept, series.shape))
    waves = {tuple((p - np.array(series.shape) // 2).tolist()): series[tuple(p)] for p in places}
    axis_registers = tuple(map(axis_ruler, axes, offsets))
    cells = partition(Formula(expression, axis_registers))[0]
    if len(cells.free) > MAX_CHECKED_CELLS:
        return None
    inside = np.random.default_rng(0).integers(
        cells.starts, cells.ends + 1, (14, *cells.free.shape)
    )
    physical = np.vstack([cells.starts, cells.ends, *inside]) >> [
        bool(r.twin) for r in axis_registers
    ]
    points = np.vstack([physical, ~physical]) - [split_offset(offset)[0] for offset in offsets]
    if _largest_miss(waves, points % 2 ** np.array(bits), bits, at) > allowed:
        return None
    return {_wrapped(frequency, bits): complex(c) for frequency, c in waves.items()}


def _wrapped(frequency: Sequence[Any], bits: Sequence[int]) -> tuple[int, ...]:
    return tuple(int(k) % 2**size for k, size in zip(frequency, bits, strict=True))


def _largest_miss(waves: Modes, points: NDArray, bits: Sequence[int], at: Callable) -> float:
    turns = (points / 2.0 ** np.array(bits)) @ np.array(list(waves), dtype=float).T
    series = np.exp(2j * np.pi * turns) @ np.array(list(waves.values()))
    return float(np.abs(series - at(*points.T)).max())


def without_small(modes: Modes, allowed: float) -> Modes:
    """Less the smallest modes, whose magnitudes add up to at most `allowed`."""
    for frequency in sorted(modes, key=lambda k: abs(modes[k]))[:-1]:
        if (allowed := allowed - abs(modes[frequency])) >= 0:
            modes = {k: c for k, c in modes.items() if k != frequency}
    return modes


def _waves(node: Any, axes: Sequence[Axis], offsets: Sequence[float]) -> Modes:
    if node.is_number:
        return {(0,) * len(axes): complex(node)}
    if node.is_Add:
        return _collected([t for arg in node.args for t in _waves(arg, axes, offsets).items()])
    if node.is_Mul:
        return reduce(_product, (_waves(arg, axes, offsets) for arg in node.args))
    if node.is_Pow and node.exp.is_Integer and 0 < node.exp < MAX_MODES:
        return reduce(_product, [_waves(node.base, axes, offsets)] * int(node.exp))
    symbols = [axis.symbol for axis in axes]
    if node.func not in (sympy.sin, sympy.cos) or not (line := affine_parts(node.args[0], symbols)):
        raise _NotTrigonometricError
    phase, frequency = line[0], []
    for slope, axis, offset in zip(line[1], axes, offsets, strict=True):
        phase += slope * (axis.lower + offset * axis.step)
        cycles = slope * axis.step * 2**axis.bits / math.tau
        frequency.append(Fraction(cycles).limit_denominator(64))
        if not math.isclose(frequency[-1], cycles, rel_tol=1e-14):
            raise _NotTrigonometricError
    half = cmath.exp(1j * phase) / (2 if node.func == sympy.cos else 2j)
    return _collected([(tuple(frequency), half), (tuple(-k for k in frequency), half.conjugate())])


def _product(left: Modes, right: Modes) -> Modes:
    pairs = ((j, a, k, b) for j, a in left.items() for k, b in right.items())
    return _collected([(tuple(map(sum, zip(j, k, strict=True))), a * b) for j, a, k, b in pairs])


def _collected(terms: list[tuple[tuple[Any, ...], complex]]) -> Modes:
    total: Modes = defaultdict(complex)
    for frequency, coefficient in terms:
        total[frequency] += coefficient
    if len(total) > MAX_MODES:
        raise _NotTrigonometricError
    return dict(total)
