"""An expression sampled on registers, and the dyadic cells on which it is smooth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ops.rotations.series import Indices, cell_nodes
from pdeq.compiler.oracles.intervals import Enclosure
from pdeq.compiler.pde.evaluation import numpy_function
from pdeq.compiler.pde.grid import Axis, Field

MAX_CELLS = 2**15
PROBES = 16  # in each smooth cell


@dataclass(frozen=True)
class AxisRegister:
    """Index k of a register stands for the coordinate lower + (k + part) step.

    A mirror moves any sample that is off the cell's centre. Then `twin` is that distance, and the
    register has one more bit, its last, that says whether to add it.
    """

    symbol: sympy.Symbol
    lower: float
    step: float
    n: int
    part: float = 0.5
    twin: float = 0.0

    @property
    def bits(self) -> int:
        return self.n + bool(self.twin)

    def coordinate(self, index: Any) -> NDArray[np.float64]:
        index = np.asarray(index)
        if self.twin:
            return self.lower + ((index >> 1) + (self.part + (index & 1) * self.twin)) * self.step
        return self.lower + (index + self.part) * self.step

    def bit_steps(self) -> list[float]:
        """How many steps each bit adds, most significant first."""
        return [2.0**place for place in reversed(range(self.n))] + [self.twin] * bool(self.twin)


def split_offset(offset: float) -> tuple[int, float]:
    """Whole cells, and a part in (0, 1], as in `Axis.locate`."""
    whole = int(np.ceil(offset)) - 1
    return whole, offset - whole


def axis_ruler(axis: Axis, offset: float) -> AxisRegister:
    part = split_offset(offset)[1]
    other = 1 - part if axis.images else part
    return AxisRegister(
        axis.symbol, axis.lower, axis.step, axis.n, min(part, other), abs(part - other)
    )


class Cells(NamedTuple):
    """Dyadic boxes: a row for each, a column for each register."""

    starts: Indices
    free: Indices

    @property
    def ends(self) -> Indices:
        return self.starts + ((1 << self.free) - 1)

    def take(self, rows: Any) -> "Cells":
        return Cells(self.starts[rows], self.free[rows])

    def halves(self, allowed: NDArray[np.bool_]) -> "Cells":
        """Each box cut in two across the longest of its allowed sides."""
        cut = np.eye(self.free.shape[1], dtype=np.int64)[((self.free + 1) * allowed).argmax(axis=1)]
        free = self.free - cut
        return Cells(np.vstack([self.starts, self.starts + (cut << free)]), np.vstack([free, free]))

    def probes(self, axis_register: int = 0, count: int = PROBES) -> Indices:
        starts, free = self.starts[:, axis_register], self.free[:, axis_register]
        groups = [
            np.unique(starts[free == f])[:, None] + cell_nodes(int(f), count) for f in set(free)
        ]
        return np.unique(np.concatenate([group.reshape(-1) for group in groups]))

    def joined(self, *others: "Cells") -> "Cells":
        """Sorted along the first register."""
        cells = Cells(*map(np.vstack, zip(self, *others, strict=True)))
        return cells.take(np.argsort(cells.starts[:, 0]))


@dataclass(frozen=True)
class Formula:
    expression: Any
    axis_registers: tuple[AxisRegister, ...]

    @staticmethod
    def of(field: Field) -> "Formula":
        """The field with its mirrored copies folded back, and without their signs."""
        return Formula(field.expression, tuple(map(axis_ruler, field.axes, field.offsets)))

    def __call__(self, *indices: Any) -> NDArray[np.float64]:
        points = [
            axis_register.coordinate(i)
            for axis_register, i in zip(self.axis_registers, indices, strict=True)
        ]
        points = list(np.broadcast_arrays(*points))
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(*points), dtype=float)
        if not np.isfinite(values).all():
            raise PdeqError(f"{self.expression} is not a finite number everywhere on the grid.")
        return np.broadcast_to(values, points[0].shape if points else ())

    @cached_property
    def _function(self) -> Callable:
        return numpy_function(self.expression, self.symbols)

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(axis_register.symbol for axis_register in self.axis_registers)

    @property
    def bits(self) -> int:
        return sum(axis_register.bits for axis_register in self.axis_registers)

    def part(self, expression: Any) -> "Formula":
        """Another expression, on just the registers that it needs."""
        return Formula(
            expression, tuple(r for r in self.axis_registers if expression.has(r.symbol))
        )

    def samples(self) -> NDArray[np.float64]:
        return self(
            *np.ix_(*(np.arange(2**axis_register.bits) for axis_register in self.axis_registers))
        )

    def whole(self) -> Cells:
        free = np.array([[axis_register.bits for axis_register in self.axis_registers]])
        return Cells(np.zeros_like(free), free)

    def boxes(self, cells: Cells) -> dict[sympy.Symbol, tuple[NDArray, NDArray]]:
        sides = zip(self.axis_registers, cells.starts.T, cells.ends.T, strict=True)
        return {r.symbol: (r.coordinate(start), r.coordinate(end)) for r, start, end in sides}

    def smooth_cells(self, flat: float = -1.0) -> Cells:
        """A partition into boxes that are not rough. Refused if that takes too many."""
        cells, complete = partition(self, flat)
        if not complete:
            raise PdeqError(f"{self.expression} is not smooth on any {MAX_CELLS:,} boxes.")
        return cells

    def probes(self, axis_register: int = 0, count: int = PROBES, flat: float = -1.0) -> Indices:
        """Sorted indices along one register that miss no feature, and straddle each jump."""
        return self.smooth_cells(flat).probes(axis_register, count)


@lru_cache(maxsize=256)
def partition(formula: Formula, flat: float = -1.0) -> tuple[Cells, bool]:
    """Boxes that cover the grid, sorted along the first register, and whether none is still rough.
    A box on which the values are within `flat` of each other counts as smooth."""
    enclose, cells = Enclosure(formula.expression), formula.whole()
    done: list[Cells] = []
    while len(cells.free) and len(cells.free) + sum(len(d.free) for d in done) <= MAX_CELLS:
        low, high, rough = enclose(formula.boxes(cells))
        again = rough.any(axis=1) & (high > low + flat if flat >= 0 else True)
        done.append(cells.take(~again))
        cells = cells.take(again).halves(rough[again])
    return cells.joined(*done), not len(cells.free)


@lru_cache(maxsize=256)
def peak(line: Formula) -> float:
    """The largest magnitude along one register, by closing in on each crest among the probes."""
    points = line.probes()
    sizes = np.abs(line(points))
    padded = np.pad(sizes, 1)
    crests = np.flatnonzero((sizes > padded[:-2]) & (sizes >= np.fmax(padded[2:], sizes.max() / 2)))
    ends = points[np.clip(crests[:, None] + [-1, 1], 0, len(points) - 1)]
    return max([float(sizes.max()), *_closer(line, ends)])


def _closer(line: Formula, ends: Indices) -> Iterator[float]:
    for _ in range(7 if len(ends) else 0):
        low, span = ends[:, :1], ends[:, 1:] - ends[:, :1]
        grid = low + np.minimum((span * np.linspace(0, 1, 33)).astype(np.int64), span)
        sizes = np.abs(line(grid))
        ends = np.take_along_axis(grid, np.clip(sizes.argmax(axis=1)[:, None] + [-1, 1], 0, 32), 1)
        yield float(sizes.max())
