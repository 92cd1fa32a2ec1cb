"""The samples of a function of one axis as a state: a step envelope, trimmed by a rotation.

The steps follow the function closely enough that a fixed share of the state survives the
trimming, however narrow a peak is and however fine the grid.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Block, Op, Shape
from pdeq.compiler.ir.gates import H
from pdeq.compiler.ops.rotations.choice import TRY_TABLE_BITS
from pdeq.compiler.ops.rotations.fitting import Cell, halves
from pdeq.compiler.ops.rotations.series import Indices
from pdeq.compiler.oracles.chains import chain_line
from pdeq.compiler.oracles.chebyshev import TIGHT, chebyshev_diagonal
from pdeq.compiler.oracles.formula import Cells, Formula
from pdeq.compiler.oracles.lines import cosine_rotation, wave
from pdeq.compiler.oracles.ranges import cell_squares, formula_norm
from pdeq.compiler.oracles.sparse_states import cell_state

KEPT = 0.7  # the amplitude that should survive
LEAST_KEPT = 0.3  # what two rounds of amplification can mend
ONE_ROUND = 0.5  # the amplitude that one round of amplification takes to 1
HEADROOM = 1.05  # for crests between the probes
FINE = 5e-5  # below this tolerance, a fitted rotation needs hundreds of pieces and of qubits
MAX_STEPS = 1024
REFINEMENTS = 2  # a function can change severalfold on a smooth cell, so steps may be finer


def line_state(line: Formula, tolerance: float, style: str, alone: bool) -> Op:
    """alpha * block is the samples, within `tolerance` of their norm. A step function is exact
    and has no flag. A state that is amplified `alone` gets just the amplitude for one round."""
    cells, bits = line.smooth_cells(), line.bits
    lows, highs = _ranges(line, cells)
    if np.array_equal(lows, highs) and len(lows) <= MAX_STEPS:
        return cell_state(bits, _steps(cells.starts[:, 0], lows, (0, bits)))
    if bits > TRY_TABLE_BITS:
        for build, below in ((_from_wave, FINE), (_from_series, TIGHT), (chain_line, FINE)):
            if tolerance < below and (op := build(line, tolerance)):
                return op
    for _ in range(REFINEMENTS if len(lows) <= MAX_STEPS >> REFINEMENTS else 0):
        long = cells.free > 0
        cells = cells.take(~long[:, 0]).joined(cells.take(long[:, 0]).halves(long[long[:, 0]]))
    starts, probes, (lows, highs) = cells.starts[:, 0], cells.probes(), _ranges(line, cells)
    squares = cell_squares(line, cells)
    size, kept = math.sqrt(squares.sum()), HEADROOM * (ONE_ROUND if alone else KEPT)
    envelope = _envelope(starts, np.maximum(highs, -lows), squares, bits, kept, tolerance / 8)
    height = math.sqrt(sum(h**2 * 2.0**free for (_, free), h in envelope.items()))
    scale = max(HEADROOM, size / height / ONE_ROUND if alone else 0)
    envelope = {cell: scale * h for cell, h in envelope.items()}
    steps = cell_state(bits, {cell: height for cell, height in envelope.items() if height})
    edges, heights = np.array([start for start, _ in envelope]), np.array(list(envelope.values()))

    def ratio(index: Indices) -> NDArray:
        height = heights[np.searchsorted(edges, index, side="right") - 1]
        return np.divide(line(index), height, out=np.zeros(len(index)), where=height > 0)

    allowed = 0.9 * tolerance * size / steps.alpha
    trim = cosine_rotation(ratio, line.axis_registers[0], probes, allowed, style)
    body = (steps(*range(bits)), trim(bits, *range(bits)))
    return Block("ENVELOPE", Shape(outputs=bits, flags=1), body, steps.alpha)


def _from_series(line: Formula, tolerance: float) -> Op | None:
    return _from_multiplier(line, tolerance, chebyshev_diagonal)


def _from_wave(line: Formula, tolerance: float) -> Op | None:
    return _from_multiplier(line, tolerance, wave)


def _from_multiplier(
    line: Formula, tolerance: float, encode: Callable[[Formula, float], Op | None]
) -> Op | None:
    """Hadamards and a diagonal, if enough of the state survives that."""
    typical = formula_norm(line) / 2 ** (line.bits / 2)
    trim = encode(line, tolerance * typical)
    if trim is None or typical < LEAST_KEPT * trim.alpha:
        return None
    body = (*map(H, range(line.bits)), trim(*range(trim.width)))
    shape = Shape(outputs=line.bits, flags=trim.shape.flags)
    return Block("ENVELOPE", shape, body, trim.alpha * 2 ** (line.bits / 2))


def _ranges(line: Formula, cells: Cells) -> tuple[NDArray, NDArray]:
    """The least and the greatest value at the probes of each cell."""
    probes = cells.probes()
    values, firsts = line(probes), np.searchsorted(probes, cells.starts[:, 0])
    return np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)


def _inside(starts: Indices, cell: Cell) -> slice:
    return slice(*np.searchsorted(starts, (cell[0], cell[0] + 2 ** cell[1])))


def _steps(starts: Indices, values: NDArray, cell: Cell) -> dict[Cell, complex]:
    """The fewest cells on which the values are constant, less those where they are zero."""
    own = values[_inside(starts, cell)]
    if own.min() == own.max():
        return {cell: float(own[0])} if own[0] else {}
    low, high = (_steps(starts, values, half) for half in halves(cell))
    return low | high


def _envelope(
    starts: Indices, peaks: NDArray, squares: NDArray, bits: int, kept: float, negligible: float
) -> dict[Cell, float]:
    """Sorted cells and their heights. The cell that wastes most is halved until enough survives,
    and the faintest cells, up to a `negligible` share of the norm, get no height at all."""
    total = squares.sum()
    order = np.argsort(squares)
    peaks = peaks.copy()
    peaks[order[np.cumsum(squares[order]) <= negligible**2 * total / 2]] = 0

    def measure(cell: Cell) -> tuple[float, float]:
        own = _inside(starts, cell)
        height = float(peaks[own].max())
        waste = height**2 * 2.0 ** cell[1] - squares[own].sum()
        return height, waste if own.stop - own.start > 1 else 0.0

    found = {(0, bits): measure((0, bits))}
    while kept**2 * sum(h**2 * 2.0**free for (_, free), (h, _) in found.items()) > total:
        worst = max(found, key=lambda cell: found[cell][1])
        if found[worst][1] <= 0.01 * total / len(found):
            break
        del found[worst]
        found |= {half: measure(half) for half in halves(worst)}
    return {cell: found[cell][0] for cell in sorted(found)}
