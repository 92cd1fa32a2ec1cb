"""Bounds on the spectrum of A_P that hold at any grid size, from bounds on its quadratic form."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.wavelets.energy import energy_range
from pdeq.compiler.classical.wavelets.transform import is_orthogonal
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem, Row
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.null_modes import empty_modes
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.ranges import formula_bounds

SAMPLING_MARGIN = 0.01  # covers the change of a smooth symbol between samples 1/16 octave apart
WHOLE_GRID_BITS = 16


def form_range(
    discrete: DiscreteProblem, scaling: Scaling, factors: Mapping[Row, float]
) -> tuple[float, float, bool]:
    """The range of P W (sum of factors[r] E_r^T E_r) W^T P off the null space, and whether it is
    a proven bound. Derivatives must have factors that are not negative."""
    if scaling.wavelet_transform.shift_invariant:
        return *_fourier_range(discrete, scaling, factors), True
    return _compact_range(discrete, scaling, factors)


def reached_ranges(sizes: Coefficients) -> Coefficients:
    """Without the faces on Neumann walls, where a coefficient vanishes. A vector with the source's
    symmetry has no slope there, so that zero is never felt."""
    ranges = dict(sizes.ranges)
    for entry, (low, high) in sizes.ranges.items():
        if entry.is_diagonal and entry.row >= 0 and low <= 0 and entry.field.expression is not None:
            axis, formula = entry.field.axes[entry.row], Formula.of(entry.field)
            half, rulers, lows = 2 ** (axis.n - 1), list(formula.axis_registers), []
            walls = zip((0, half + 1), axis.faces, strict=True)
            for first in (1, half, *(face for face, kind in walls if kind != "neumann")):
                rulers[entry.row] = AxisRegister(
                    axis.symbol, axis.lower, axis.step, axis.n - 1, first
                )
                lows.append(formula_bounds(Formula(formula.expression, tuple(rulers)))[0])
            ranges[entry] = min(lows), high
    return replace(sizes, ranges=ranges)


def _fourier_range(
    discrete: DiscreteProblem, scaling: Scaling, factors: Mapping[Row, float]
) -> tuple[float, float]:
    whole = sum(scaling.bits) <= WHOLE_GRID_BITS
    sizes = scaling.frequency_grid() if whole else _extreme_frequencies(discrete, scaling)
    terms = zip(scaling.rows, scaling.weights, scaling.symbols(sizes), strict=True)
    form = sum(factors[row] * (symbol / weight) ** 2 for row, weight, symbol in terms)
    diagonal = scaling.at_frequencies(sizes)
    values = form * diagonal**2
    values = values[replace(scaling, null_modes=empty_modes(discrete)).kept(sizes) & (diagonal > 0)]
    margin = 0 if whole or scaling.values or len(scaling.rows) < 3 else SAMPLING_MARGIN
    return float(values.min()) * (1 - margin), float(values.max()) * (1 + margin)


def _extreme_frequencies(discrete: DiscreteProblem, scaling: Scaling) -> list[NDArray]:
    """Inside a band the form rises with every |k|. So it is least with one axis at the foot of
    the band and the others as low as they go, and greatest with all at the top."""
    lowest = np.array([int("dirichlet" in axis.faces) for axis in discrete.axes])
    highest = np.array([2 ** (bits - 1) for bits in scaling.bits])
    points = [lowest]
    for axis, bits in enumerate(scaling.bits):
        smooth = np.floor(2 ** np.arange(0, bits - 1, 1 / 16)).astype(np.int64)
        for size in np.unique([*smooth, *(smooth + 1), highest[axis]]):
            points.append(np.where(np.arange(len(lowest)) == axis, size, lowest))
    for level in range(len(scaling.values)):
        own = np.minimum(level - np.array(scaling.offsets), scaling.bits)
        points.append(np.where(own > 0, 2 ** np.maximum(own - 1, 0), lowest))
    return list(np.array(points).T)


def _compact_range(
    discrete: DiscreteProblem, scaling: Scaling, factors: Mapping[Row, float]
) -> tuple[float, float, bool]:
    """Each axis's energy lies between multiples of 4^(order * scale), taken from one dimension."""
    dimensions, levels = len(scaling.bits), np.arange(len(scaling.values))
    proven = True

    def energy(order: int) -> NDArray:
        nonlocal proven
        if order == 0 and is_orthogonal(scaling.wavelet):
            return np.ones(2)
        found = [energy_range(scaling.wavelet, order, bits) for bits in set(scaling.bits)]
        proven = proven and all(kind == "computed" for _, _, kind in found)
        return np.array([min(low for low, _, _ in found), max(high for _, high, _ in found)])

    frame = np.array([min(energy(0)[0], 1), max(energy(0)[1], 1)])
    feet, tops = [], np.zeros(len(levels))
    for axis, (bits, step) in enumerate(zip(scaling.bits, scaling.steps, strict=True)):
        own = levels - scaling.offsets[axis]
        frequency = 2.0 ** (np.minimum(own, bits) - 1 - bits) / step
        form = np.zeros((2, len(levels)))
        if axis in factors:
            form += factors[axis] * np.outer(energy(1), frequency**2)
        if LAPLACIAN in factors:
            form += factors[LAPLACIAN] * np.outer(energy(2) * [1, dimensions], frequency**4)
        form *= frame[:, None] ** (dimensions - 1)
        feet.append(np.where((own > 0) & (own <= bits), form[0], np.inf))
        tops += np.where(own > 0, form[1], 0)
    least = np.where(levels > 0, np.min(feet, axis=0), 0)
    # The constant has norm 1 and is orthogonal to the other columns, for every wavelet.
    value = factors.get(VALUE, 0.0) * np.where(levels > 0, frame[:, None] ** dimensions, 1)
    used = (np.array(scaling.values) > 0) & np.isfinite(least)
    used[0] &= not discrete.kills_constants
    squares = np.array(scaling.values)[used] ** 2
    low, high = squares * (least + value.min(0))[used], squares * (tops + value.max(0))[used]
    return float(low.min()), float(high.max()), proven
