"""Whether a grid resolves a problem's data and its boundary layers, and the least n that does."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from pdeq.compiler.analysis.features import Length, lengths
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import pieces

COEFFICIENT, SOURCE, BOUNDARY = "a coefficient", "the source", "the boundary data"
INITIAL, SOLUTION = "the initial state", "the solution"
THIN = 8  # a layer is at least this many times shorter than its axis

# The cells that a grid needs across each kind of feature, and how messages name it.
_KINDS = {
    "jump": (1, "a piece of width"),
    "wave": (4, "waves of length"),
    "peak": (1, "a peak or a front of width"),
    "voxels": (1, "voxels of width"),
    "layer": (1, "a boundary layer of width"),
}


@dataclass(frozen=True)
class Feature:
    """Something of this `length` along an axis, which grids see from `n` on."""

    kind: str
    subject: str
    axis: int
    axis_name: str
    length: float
    n: int

    def describe(self) -> str:
        size = f"{_KINDS[self.kind][1]} {self.length:.2g}"
        return f"{size} along {self.axis_name} in {self.subject}"


@dataclass(frozen=True)
class Resolution:
    """The finest feature comes first."""

    features: tuple[Feature, ...]

    @property
    def least_n(self) -> int:
        return max((feature.n for feature in self.features), default=1)

    @property
    def has_jumps(self) -> bool:
        return any(feature.kind in ("jump", "voxels") for feature in self.features)

    def missed(self, n: int) -> tuple[Feature, ...]:
        return tuple(feature for feature in self.features if feature.n > n)


@lru_cache(maxsize=16)
def find_resolution(problem: Problem) -> Resolution:
    continuous, box = problem.continuous, problem.continuous.box
    found = [
        feature
        for subject, expression in problem_data(continuous)
        for feature in features_of(expression, box, subject)
    ]
    jumpy = {feature.axis for feature in found if feature.kind in ("jump", "voxels")}
    found += (_feature(length, SOLUTION, box) for length in _solution_lengths(continuous, jumpy))
    return Resolution(tuple(sorted(dict.fromkeys(found), key=lambda f: (-f.n, f.length))))


@lru_cache(maxsize=256)
def features_of(expression: sympy.Expr, box: Box, subject: str) -> tuple[Feature, ...]:
    return tuple(_feature(length, subject, box) for length in lengths(expression, box))


def misplacement(problem: Problem, n: int) -> float:
    """How far that grid moves the flat jumps of the sampled data, as a share of their spacing.
    Successive grids can put a jump in the same wrong place, and then seem to have converged."""
    box, shares = problem.continuous.box, [0.0]
    for subject, expression in problem_data(problem.continuous):
        for axis in range(box.dimensions if subject != COEFFICIENT else 0):
            with suppress(PdeqError):  # among very many jumps, the errors cancel
                ends = [float(end) for _, end, _ in pieces(expression, axis, box)]
                grid = box.intervals[axis].axis(n)
                cells = (np.array([grid.lower, *ends]) - grid.lower) / grid.step
                shares.append(np.abs(cells - np.round(cells)).sum() / np.diff(cells).min())
    return float(max(shares))


def _feature(length: Length, subject: str, box: Box) -> Feature:
    interval = box.intervals[length.axis]
    cells = _KINDS[length.kind][0] * float(interval.length) / length.size
    n = max(math.ceil(math.log2(cells) - 1e-9), 1)
    return Feature(length.kind, subject, length.axis, interval.name, length.size, n)


def problem_data(problem: ContinuousProblem) -> Iterator[tuple[str, sympy.Expr]]:
    """Each function that the problem is given, and its subject."""
    groups = {
        COEFFICIENT: (*problem.operator.coefficients, *problem.operator.robin.values()),
        SOURCE: (problem.source, *problem.flux.values(), *(p.strength for p in problem.points)),
        BOUNDARY: problem.data.values(),
        INITIAL: [problem.evolution.initial] if problem.evolution else [],
    }
    for subject, expressions in groups.items():
        yield from (
            (subject, each) for each in map(sympy.sympify, expressions) if each.free_symbols
        )


def _solution_lengths(problem: ContinuousProblem, jumpy: set[int]) -> Iterator[Length]:
    """The lengths on which the highest-order term balances each of the others. A layer needs a
    wall, a jump or a varying coefficient to stand on."""
    box, operator = problem.box, problem.operator

    def size(expression: sympy.Expr | int) -> Array:
        return np.abs(box.probe(sympy.sympify(expression)))

    stiffness = [size(operator.diffusion.get((i, i), 0)) for i in range(box.dimensions)]
    reaction = box.probe(operator.reaction)
    # The slowest decay across each other axis acts as a reaction along this one.
    across = [
        k * (math.pi / 2 * interval.faces.count("dirichlet") / float(interval.length)) ** 2
        for k, interval in zip(stiffness, box.intervals, strict=True)
    ]
    order = operator.order
    # In a time t, heat spreads by about sqrt(4 k t).
    youth = 1 / (4 * float(problem.evolution.duration)) if problem.evolution else 0.0
    for axis, interval in enumerate(box.intervals):
        leading = np.maximum(size(operator.bending) if order == 4 else stiffness[axis], 1e-300)
        drift = size(operator.advection.get(axis, 0)) + size(operator.transport.get(axis, 0))
        decay = np.maximum(reaction, 0) + sum(across) - across[axis] + youth
        # Centred differences swing once a cell is twice the width of a convective layer.
        rates = [(decay / leading) ** (1 / order), (drift / leading) ** (1 / (order - 1)) / 2]
        if order == 4:
            rates.append(np.sqrt(stiffness[axis] / leading))
        varying = any(box.varies(c, axis) for c in operator.coefficients)
        rate = float(np.nanmax(rates))
        thin = rate * float(interval.length) > THIN
        if thin and (not interval.periodic or axis in jumpy or varying):
            yield Length("layer", axis, 1 / rate)
        if (wave_number := float(np.nanmax(np.maximum(-reaction, 0) / leading)) ** (1 / order)) > 0:
            yield Length("wave", axis, math.tau / wave_number)
