"""How the error of the discretisation falls with n, measured on grids that resolve the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from pdeq.compiler.analysis.grids import Discretization, reference_bits
from pdeq.compiler.analysis.reference import (
    SPARE_LEVELS,
    Reference,
    finest_bits,
    idle_axes,
    lift_on,
)
from pdeq.compiler.analysis.resolution import find_resolution
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.errors import PdeqError

STENCIL_ORDER = 2.0
LOWEST_ORDER = 0.25  # anything slower is not told apart from no convergence
ROUNDING = 1e-9  # the classical solves are no better than this
USUAL_N = 10  # in one dimension, finer grids add rounding error and little else


@dataclass(frozen=True)
class Convergence:
    """Relative `errors` on the grids that were solved, and the `order` at which they fall past
    them. `limit` is the value on an infinitely fine grid, for a number."""

    errors: Mapping[int, float]
    order: float
    limit: float | None = None

    def error_at(self, n: int) -> float:
        """Off the solved grids it is modelled, at whichever order gives the larger error."""
        finer = [m for m in self.errors if m >= n]
        if finer:
            return self.errors[min(finer)] * 2 ** (STENCIL_ORDER * (min(finer) - n))
        return self.errors[max(self.errors)] * 2 ** (-self.order * (n - max(self.errors)))

    def least_n(self, tolerance: float) -> int:
        """The n from which every grid is within the tolerance."""
        n = max(self.errors)
        if self.errors[n] > tolerance:
            return n + math.ceil(math.log2(self.errors[n] / tolerance) / self.order)
        while n > 1 and self.error_at(n - 1) <= tolerance:
            n -= 1
        return n


@dataclass(frozen=True)
class SolutionConvergence(Convergence):
    """`hidden` is the largest gap between the finest solution and the cell of the program's grid
    that holds it, as a share of the solution's range."""

    hidden: float = 0.0


def fit_convergence(values: Mapping[int, float]) -> Convergence:
    """From a number's values on at least three grids in a row."""
    *_, first, second, last = (values[n] for n in sorted(values))
    before, change = second - first, last - second
    scale = max(abs(last), abs(change)) or 1.0
    order = _order(abs(before) / scale, abs(change) / scale)
    steady = before * change > 0
    limit = last + change / (2**order - 1) * steady
    errors = {n: abs(value - limit) / (abs(limit) or scale) for n, value in values.items()}
    # A change that is small by chance, or that turns back, says little.
    doubt = max(abs(change), abs(before) / 2**order) / (2**order - 1 if steady else 1)
    errors[max(values)] = doubt / (abs(limit) or scale)
    return Convergence(errors, order if steady else min(order, 1.0), limit)


def solution_convergence(grids: Discretization) -> SolutionConvergence | None:
    """That of u in the 2-norm. None if no grid that can be solved resolves the problem, or if the
    solutions do not converge."""
    idle, table_n = idle_axes(grids), grids.problem.table_n
    finest = min(finest_bits(grids, idle), table_n or math.inf)
    resolution = find_resolution(grids.problem)
    least = max((f.n for f in resolution.features if f.axis not in idle), default=1)
    wanted = [min(reference_bits(grids, idle, finer=True), USUAL_N), least + SPARE_LEVELS]
    top = int(min(max(*wanted, grids.n + 1 if grids.n < finest else 0), finest))
    if top < 3 or (top < table_n if table_n else top <= least):
        return None
    reference = Reference(grids, top, idle, ())
    try:
        u = {n: _solution(reference, n) for n in {top, top - 1, top - 2, min(grids.n, top)}}
    except PdeqError:  # one of the grids is resonant
        return None

    def distance(n: int, finer: int) -> float:
        target = _at_centres(u[finer], u[n].shape)
        return _size(u[n] - target) / (_size(target) or _size(u[finer]) or 1.0)

    before, change = distance(top - 2, top - 1), distance(top - 1, top)
    order = _order(before, change)
    stalled = order == LOWEST_ORDER and change > 1e3 * ROUNDING
    if not _size(u[top]) or (stalled and (table_n or not resolution.has_jumps)):
        return None
    if stalled:  # a jump falls anywhere in its cell, so the error is erratic, and of first order
        order = 1.0
    errors = {n: distance(n, top) / (1 - 2 ** (-order * (top - n))) for n in u if n < top}
    errors[top] = max(errors[top - 1] / 2**order, errors[top - 2] / 4**order)
    cells = u[min(grids.n, top)]
    spread = np.kron(cells, np.ones(np.floor_divide(u[top].shape, cells.shape)))
    hidden = np.abs(u[top] - spread).max() / max(np.ptp(u[top]), ROUNDING * _size(u[top]))
    return SolutionConvergence(errors, order, hidden=float(hidden))


def _order(before: float, change: float) -> float:
    if change < ROUNDING:
        return STENCIL_ORDER
    return float(np.clip(math.log2(max(before, change) / change), LOWEST_ORDER, STENCIL_ORDER))


def _solution(reference: Reference, n: int) -> NDArray:
    grid = reference.at(n)
    return solve_classically(grid) + lift_on(grid)


def _size(values: NDArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _at_centres(values: NDArray, shape: tuple[int, ...]) -> NDArray:
    """At the cell centres of a coarser grid, by a rule whose own error is of higher order."""
    for axis, size in enumerate(shape):
        if size < values.shape[axis]:
            given, wanted = (
                (np.arange(count) + 0.5) / count for count in (values.shape[axis], size)
            )
            values = make_interp_spline(given, values, k=3, axis=axis)(wanted)
    return values
