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

from pdeq.compiler.numerics.grid import Axis

# Each frequency k, and the coefficient of exp(2 pi i sum of k_i j_i / 2^bits_i) at index j.
Modes = dict[tuple[Any, ...], complex]

MAX_MODES = 128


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
    sizes, modes = [2**axis.bits for axis in axes], defaultdict(complex)
    for frequency, coefficient in waves.items():
        modes[tuple(int(k) % size for k, size in zip(frequency, sizes, strict=True))] += coefficient
    points = np.random.default_rng(0).integers(sizes, size=(256, len(axes)))
    turns = (points / sizes) @ np.array(list(waves), dtype=float).reshape(-1, len(axes)).T
    series = np.exp(2j * np.pi * turns) @ np.array(list(waves.values()))
    scale = sum(map(abs, waves.values()))
    if np.abs(series - at(*points.T)).max() > 1e-13 * scale * (1 + np.abs(turns).max(initial=0)):
        return None
    return {k: c for k, c in modes.items() if abs(c) > 1e-14 * scale} or None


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
