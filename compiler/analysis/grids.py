"""A problem on its grid, and on the coarser grids that the analysis solves."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from pdeq.compiler.choices import ORTHOGONAL
from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.classical.heat import HeatProblem, with_time
from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.options import Options
from pdeq.compiler.oracles.modes import fourier_modes

DEFAULT_N = 4  # small enough for every engine
# The largest extended grid that is solved, by dimension: each takes under a second.
REFERENCE_BITS = {1: 12, 2: 14}
OTHER_REFERENCE_BITS = 15
MAX_REFERENCE_BITS = 18  # with many walls, even two points an axis pass the sizes above


@dataclass(frozen=True)
class Discretization:
    """`discrete` is the problem on 2^n points an axis. `smooth_lift` is as in `discretize`."""

    problem: Problem
    options: Options
    n: int
    discrete: DiscreteProblem
    smooth_lift: bool = False
    _grids: dict[int, DiscreteProblem] = field(default_factory=dict, init=False, compare=False)

    def at(self, n: int) -> DiscreteProblem:
        """The problem on another grid. Tables are averaged onto a coarser one."""
        if n != self.n and n not in self._grids:
            grid = _on_grid(self.problem, self.options, n, n < self.n, self.smooth_lift)
            self._grids[n] = replace(grid, mean_free=self.discrete.mean_free)
        return self._grids.get(n, self.discrete)


def grid_bits(problem: Problem, options: Options) -> int:
    return options.n or problem.table_n or DEFAULT_N


def discretize_problem(
    problem: Problem, options: Options, coarsen: bool = False, smooth_lift: bool = False
) -> Discretization:
    n = grid_bits(problem, options)
    grid = _on_grid(problem, options, n, coarsen, smooth_lift)
    return Discretization(
        problem, options, n, replace(grid, mean_free=_is_mean_free(grid)), smooth_lift
    )


def reference_bits(
    discretization: Discretization, idle: Collection[int] = (), finer: bool = False
) -> int:
    """The n up to which a grid is solved whatever its data, if the `idle` axes take no points.
    It is at most the program's n, unless it may be `finer`."""
    axes = [axis for i, axis in enumerate(discretization.discrete.axes) if i not in idle]
    images = sum(axis.images for axis in axes)
    allowed = REFERENCE_BITS.get(len(axes), OTHER_REFERENCE_BITS)
    n = max((allowed - images) // len(axes), 2)
    n = n if finer else min(n, discretization.n)
    if n * len(axes) + images > MAX_REFERENCE_BITS:
        n -= 1
    if n < 1 or n * len(axes) + images > MAX_REFERENCE_BITS:
        raise PdeqError(
            f"{len(axes)} dimensions with these walls are too many: the coarsest grid, which "
            f"the compiler analyses, would have more than 2^{MAX_REFERENCE_BITS} points."
        )
    return n


def _on_grid(
    problem: Problem, options: Options, n: int, coarsen: bool, smooth_lift: bool
) -> DiscreteProblem:
    # Galerkin needs compact orthogonal scaling functions, whatever P is.
    wavelet = options.wavelet if options.wavelet in ORTHOGONAL else "auto"
    grid = discretize(problem, n, options.discretization, wavelet, coarsen, smooth_lift)
    return with_time(grid, problem.continuous)


def _is_mean_free(discrete: DiscreteProblem) -> bool:
    """Decided exactly, so only for a source that is a short sum of waves."""
    walls = any("dirichlet" in axis.faces for axis in discrete.axes)
    coupled = any(VALUE in (e.row, e.column) and e.field.constant is None for e in discrete.entries)
    if walls or coupled or discrete.kills_constants or discrete.source.expression is None:
        return False
    if discrete.fluxes or discrete.slopes or isinstance(discrete, HeatProblem):
        return False
    source = replace(discrete.source, axes=discrete.axes)
    modes = fourier_modes(source.expression, source.axes, source.offsets, source.at)
    return modes is not None and all(any(frequency) for frequency in modes)
