"""What the planner asks of each kind of observable."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy
from numpy.typing import NDArray

from pdeq.compiler.analysis.grids import Discretization, discretize_problem
from pdeq.compiler.classical.discretize import lift_values
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.measurement.designs import Design, Target
from pdeq.compiler.options import Options


class Sample(NamedTuple):
    """A classical value, and what it would be if nothing in it cancelled."""

    value: float
    size: float


@dataclass(frozen=True)
class Request:
    """`reference_n` is the finest grid, up to that of `grids`, that may be solved classically.
    `attempt` compiles the program that prepares u, with other options and before any pass."""

    grids: Discretization
    reference_n: int
    target: Target
    attempt: Callable[[Options], Circuit]


@dataclass(frozen=True, eq=False)
class Quantity:
    """One observable of a problem, on any grid."""

    problem: Problem
    options: Options
    _grids: dict[int, Discretization] = field(default_factory=dict, init=False)
    _samples: dict[int, Sample] = field(default_factory=dict, init=False)
    _solutions: dict[int, NDArray] = field(default_factory=dict, init=False)

    @property
    def weights(self) -> tuple[sympy.Expr, ...]:
        """The functions in its definition, which a grid must resolve."""
        return ()

    @property
    def has_limit(self) -> bool:
        """Whether it has a meaning for the PDE, and not only on one grid."""
        return True

    def classical(self, n: int) -> Sample:
        if n not in self._samples:
            self._samples[n] = self.solved(n)
        return self._samples[n]

    def solved(self, n: int) -> Sample:
        """By a classical solve on the grid n."""
        raise NotImplementedError

    def bounds(self, n: int) -> tuple[float, float] | None:
        """Two numbers that hold it for certain, with no solve."""
        return None

    def designs(self, request: Request) -> Iterator[Design]:
        raise NotImplementedError

    def system(self, n: int) -> DiscreteProblem:
        """What a classical computer would solve for it."""
        return self.grids(n).discrete

    def grids(self, n: int) -> Discretization:
        if n not in self._grids:
            options, coarser = replace(self.options, n=n), n != self.options.n
            self._grids[n] = discretize_problem(self.problem, options, coarsen=coarser)
        return self._grids[n]

    def solution(self, n: int) -> NDArray:
        """u by a classical solve, lift included."""
        if n not in self._solutions:
            discrete = self.grids(n).discrete
            self._solutions[n] = solve_classically(discrete) + lift_values(self.problem, discrete)
        return self._solutions[n]
