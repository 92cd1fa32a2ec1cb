"""Solve a discrete problem of any size whose data are a few waves, with none of the compiler's
transforms or oracles. A acts on a wave by its symbols, and a coefficient shifts its frequency."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from pdeq.compiler.classical.heat import HeatProblem
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem, Filter, Row
from pdeq.compiler.pde.grid import Field

Frequency = tuple[int, ...]
Waves = dict[Frequency, complex]

SAMPLE_BITS = 18  # a function's waves are read from 2^18 samples, and checked at other points
MAX_DATA_WAVES, MAX_WAVES = 200, 1500
NEGLIGIBLE = 1e-12  # of the largest wave


class _TooManyWavesError(Exception):
    pass


def wave_solution(problem: DiscreteProblem, points: NDArray[np.int64]) -> NDArray | None:
    """u less the lift at the points, which have a column for each axis. None if the data or the
    solution are not a few waves."""
    if problem.fluxes or problem.slopes:
        return None
    try:
        return _evaluated(_solve(problem), problem.bits, points).real
    except _TooManyWavesError:
        return None


def _solve(problem: DiscreteProblem) -> Waves:
    bits = problem.bits
    heat = problem if isinstance(problem, HeatProblem) else None
    source = _waves(partial(_mirrored, problem, problem.source), bits)
    initial = _waves(partial(_mirrored, problem, heat.initial), bits) if heat else {}
    coefficients = [_waves(entry.field.at, bits) for entry in problem.entries]
    shifts = {(0,) * len(bits)}.union(*coefficients)
    skipped = {(0,) * len(bits)} if problem.kills_constants and not heat else set()
    wanted = {*source, *initial} - skipped
    while True:
        basis = sorted(wanted)
        if len(basis) > MAX_WAVES:
            raise _TooManyWavesError
        if not basis:
            return {}
        matrix = _matrix(problem, coefficients, basis)
        b, start = (np.array([w.get(k, 0j) for k in basis]) for w in (source, initial))
        if heat:
            bordered = np.block([[-matrix, b[:, None]], [np.zeros(len(b) + 1)]])
            found = scipy.linalg.expm(heat.duration * bordered)[:-1] @ np.append(start, 1)
        else:
            found = np.linalg.solve(matrix, b)
        large = np.array(basis)[np.abs(found) > NEGLIGIBLE * np.abs(found).max()]
        reached = {_wrapped(k + shift, bits) for k in large for shift in shifts} - skipped
        if reached <= wanted:
            return dict(zip(basis, found, strict=True))
        wanted |= reached


def _matrix(problem: DiscreteProblem, coefficients: list[Waves], basis: list[Frequency]) -> NDArray:
    frequencies, place = np.array(basis), {k: i for i, k in enumerate(basis)}
    angles = 2 * np.pi * frequencies / 2.0 ** np.array(problem.bits)
    differences = np.expm1(1j * angles) / problem.steps

    def symbol(row: Row, filters: Sequence[Filter]) -> NDArray:
        if row == LAPLACIAN:
            values = (np.abs(differences) ** 2).sum(axis=1)
        else:
            values = np.ones(len(basis)) if row == VALUE else differences[:, row]
        for each in filters:
            values = values * sum(w * np.exp(1j * s * angles[:, each.axis]) for s, w in each.taps)
        return values

    matrix = np.zeros((len(basis), len(basis)), dtype=complex)
    for entry, waves in zip(problem.entries, coefficients, strict=True):
        left, right = symbol(entry.row, entry.left).conj(), symbol(entry.column, entry.right)
        for shift, weight in waves.items():
            for column, frequency in enumerate(frequencies + shift):
                if (row := place.get(_wrapped(frequency, problem.bits))) is not None:
                    matrix[row, column] += left[row] * weight * right[column]
    return matrix


def _wrapped(frequency: NDArray, bits: Sequence[int]) -> Frequency:
    pairs = zip(frequency.tolist(), bits, strict=True)
    return tuple((k + 2**size // 2) % 2**size - 2**size // 2 for k, size in pairs)


def _mirrored(problem: DiscreteProblem, field: Field, *indices: NDArray) -> NDArray:
    """A field of the physical grid, continued by its images."""
    cells, sign = [], np.ones(())
    for axis, index in zip(problem.axes, indices, strict=True):
        copy = index >> axis.n
        cells.append(np.where(copy % 2, ~index, index) % 2**axis.n)
        sign = sign * np.array(axis.copy_signs)[copy]
    return sign * field.at(*cells)


def _waves(at: Callable[..., NDArray], bits: Sequence[int]) -> Waves:
    coarse = [min(size, SAMPLE_BITS // len(bits)) for size in bits]
    grid = np.ix_(*(np.arange(2**c) << (size - c) for c, size in zip(coarse, bits, strict=True)))
    series = np.fft.fftn(np.broadcast_to(at(*grid), [2**c for c in coarse]), norm="forward")
    large = np.argwhere(np.abs(series) > NEGLIGIBLE * np.abs(series).max())
    if len(large) > MAX_DATA_WAVES:
        raise _TooManyWavesError
    waves = {_wrapped(k, coarse): complex(series[tuple(k)]) for k in large}
    points = np.random.default_rng(0).integers(2 ** np.array(bits), size=(4096, len(bits)))
    values = at(*points.T)
    if np.abs(_evaluated(waves, bits, points) - values).max() > 1e-9 * np.abs(values).max():
        raise _TooManyWavesError
    return waves


def _evaluated(waves: Waves, bits: Sequence[int], points: NDArray) -> NDArray:
    sizes, total = 2 ** np.array(bits), np.zeros(len(points), dtype=complex)
    for frequency, weight in waves.items():
        # A product that overflows is still right modulo a power of two.
        total += weight * np.exp(2j * np.pi * (points * frequency % sizes / sizes).sum(axis=1))
    return total
