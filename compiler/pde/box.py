"""The physical domain, and numerical questions about expressions on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.pde.evaluation import numpy_function
from pdeq.compiler.pde.grid import Axis, Face

Array = NDArray[np.float64]

_PROBES = 4097


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


@dataclass(frozen=True)
class Interval:
    """One axis of the domain, with exact ends."""

    name: str
    lower: sympy.Expr
    upper: sympy.Expr
    faces: tuple[Face, Face] = ("dirichlet", "dirichlet")

    @property
    def symbol(self) -> sympy.Symbol:
        return symbol(self.name)

    @property
    def periodic(self) -> bool:
        return self.faces[0] == "periodic"

    @property
    def ends(self) -> tuple[sympy.Expr, sympy.Expr]:
        return self.lower, self.upper

    @property
    def length(self) -> sympy.Expr:
        return self.upper - self.lower

    def axis(self, n: int) -> Axis:
        return Axis(self.name, float(self.lower), float(self.upper), n, self.faces)


@dataclass(frozen=True, eq=False)
class Box:
    """The intervals, and the tables whose names may stand in expressions, at the cell centres."""

    intervals: tuple[Interval, ...]
    tables: Mapping[str, Array] = field(default_factory=dict)

    @property
    def dimensions(self) -> int:
        return len(self.intervals)

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(interval.symbol for interval in self.intervals)

    @property
    def table_n(self) -> int | None:
        return next((len(table).bit_length() - 1 for table in self.tables.values()), None)

    def faces(self, kind: Face) -> list[tuple[int, int]]:
        """The axis and the side, 0 for lower and 1 for upper, of each face of this kind."""
        return [
            (i, side)
            for i, interval in enumerate(self.intervals)
            for side in (0, 1)
            if interval.faces[side] == kind
        ]

    def on_face(self, expression: sympy.Expr, axis: int, side: int) -> sympy.Expr:
        return expression.subs(self.symbols[axis], self.intervals[axis].ends[side])

    def is_tabulated(self, expression: sympy.Expr) -> bool:
        return any(s.name in self.tables for s in expression.free_symbols)

    def varies(self, expression: sympy.Expr, axis: int) -> bool:
        return expression.has(self.symbols[axis]) or self.is_tabulated(expression)

    def evaluate(self, expression: sympy.Expr, points: Sequence[Any] | Array) -> Array:
        """The values at coordinates that broadcast, one array for each axis. A table gives the
        value of the cell that holds the point. What is not a real number becomes NaN."""
        arguments = dict(zip(self.symbols, np.broadcast_arrays(*points), strict=True))
        for name, table in self.tables.items():
            if expression.has(symbol(name)):
                arguments[symbol(name)] = table[self._cells(points, len(table))]
        return _evaluate(expression, arguments)

    def sample(self, expression: sympy.Expr, n: int) -> Array:
        """The values at the cell centres, with length 1 along axes that they do not depend on.
        Tables finer than the grid are averaged over each cell."""
        centres = [
            interval.axis(n).centres() if self.varies(expression, i) else np.zeros(1)
            for i, interval in enumerate(self.intervals)
        ]
        arguments = dict(zip(self.symbols, np.broadcast_arrays(*np.ix_(*centres)), strict=True))
        for name, table in self.tables.items():
            if expression.has(symbol(name)):
                blocks = table.reshape((2**n, len(table) >> n) * self.dimensions)
                arguments[symbol(name)] = blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))
        return _evaluate(expression, arguments)

    def probe(self, expression: sympy.Expr) -> Array:
        """The values at fixed points that are scattered over the inside of the box."""
        return self.evaluate(expression, self._scattered)

    def is_zero(self, expression: sympy.Expr) -> bool:
        """Whether the terms of the expression cancel to rounding error at every probe."""
        if expression == 0 or self.is_tabulated(expression):
            return bool(expression == 0)
        size = self.probe(_uncancelled(expression))
        return bool(size.any() and np.all(np.abs(self.probe(expression)) <= 1e-13 * size))

    def minimum(self, function: Callable[[Array], Array]) -> tuple[float, Array]:
        """The least value found on the closed box, and where. `function` takes one row of
        coordinates for each axis, and NaN counts as least. The search closes in on the best probe,
        so it finds isolated zeros to rounding error."""
        lower, upper = self.bounds
        random = np.random.default_rng(0)
        points, reach = self._scattered, (upper - lower) * 8 / _PROBES ** (1 / self.dimensions)
        if self.tables and next(iter(self.tables.values())).size <= 2**22:
            grid = np.meshgrid(*(i.axis(self.table_n or 0).centres() for i in self.intervals))
            points = np.hstack([points, np.reshape(grid, (self.dimensions, -1))])
        for _ in range(56):
            values = function(points)
            best = int(np.argmin(values))
            centre = points[:, best : best + 1]
            if np.isnan(values[best]):
                break
            nearby = centre + reach * random.uniform(-1, 1, (self.dimensions, 127))
            points, reach = np.hstack([centre, np.clip(nearby, lower, upper)]), reach / 2
        return float(values[best]), centre[:, 0]

    def describe(self, point: Array, expression: sympy.Expr) -> str:
        """' at x = 0.5', for the axes that the expression depends on."""
        parts = [
            f"{interval.name} = {round(float(point[i]), 7) + 0.0:.6g}"
            for i, interval in enumerate(self.intervals)
            if self.varies(expression, i)
        ]
        return " at " + ", ".join(parts) if parts else ""

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper corner, as columns."""
        ends = np.array([[float(end) for end in interval.ends] for interval in self.intervals])
        return ends[:, :1], ends[:, 1:]

    @cached_property
    def _scattered(self) -> Array:
        """A Latin hypercube: along each axis, one point falls in every thin slice."""
        random = np.random.default_rng(0)
        slices = np.array([random.permutation(_PROBES) for _ in self.intervals])
        lower, upper = self.bounds
        return lower + (upper - lower) * (slices + random.uniform(0.1, 0.9, slices.shape)) / _PROBES

    def _cells(self, points: Sequence[Any] | Array, size: int) -> tuple[NDArray[np.int64], ...]:
        return tuple(
            np.clip(((point - low) / (high - low) * size).astype(np.int64), 0, size - 1)
            for point, low, high in zip(points, *self.bounds, strict=True)
        )


def _evaluate(expression: sympy.Expr, arguments: Mapping[sympy.Symbol, Array]) -> Array:
    shape = next(iter(arguments.values())).shape
    with np.errstate(all="ignore"):
        values = np.asarray(numpy_function(expression, tuple(arguments))(*arguments.values()))
    if np.iscomplexobj(values):
        values = np.where(values.imag == 0, values.real, np.nan)
    return np.broadcast_to(values.astype(float), shape)


def _uncancelled(expression: sympy.Expr) -> sympy.Expr:
    """The size that the expression would have if none of its sums cancelled."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_uncancelled, expression.args), evaluate=False)
    return sympy.Abs(expression, evaluate=False)
