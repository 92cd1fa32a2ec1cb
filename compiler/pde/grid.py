"""Grids, their extension by mirror images, and functions sampled on them.

An axis with walls is made periodic by appending mirrored copies of itself. The copy's number
takes the most significant bits of the extended index; copy 0 is the physical grid, and odd
copies run backwards.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.pde.evaluation import numpy_function

Face = Literal["periodic", "dirichlet", "neumann"]


@dataclass(frozen=True)
class Axis:
    """2^n cells on [lower, upper], with values at the cell centres."""

    name: str
    lower: float
    upper: float
    n: int
    faces: tuple[Face, Face] = ("periodic", "periodic")

    @property
    def symbol(self) -> sympy.Symbol:
        return sympy.Symbol(self.name, real=True)

    @property
    def images(self) -> int:
        """The bits that number the copies: one for like walls, two for unlike ones."""
        if self.faces[0] == "periodic":
            return 0
        return 1 if self.faces[0] == self.faces[1] else 2

    @property
    def bits(self) -> int:
        return self.n + self.images

    @property
    def step(self) -> float:
        return (self.upper - self.lower) / 2**self.n

    @property
    def copy_signs(self) -> tuple[int, ...]:
        """The sign that the solution and the source take in each copy."""
        low, high = (-1 if face == "dirichlet" else 1 for face in self.faces)
        return (1, high, high * low, low)[: 2**self.images]

    def centres(self) -> NDArray[np.float64]:
        return self.lower + (np.arange(2**self.n) + 0.5) * self.step

    def without_images(self) -> "Axis":
        return replace(self, faces=("periodic", "periodic"))

    def locate(self, index: NDArray[np.int64], offset: float) -> tuple[NDArray, NDArray]:
        """The physical coordinate `offset` cells past each extended index, and whether it
        lies in a mirrored copy. A periodic axis covers (lower, upper]."""
        size = 2**self.n
        whole = int(np.ceil(offset)) - 1
        shifted = (np.asarray(index, dtype=np.int64) + whole) % 2**self.bits
        mirrored = (shifted >> self.n) % 2 == 1
        cell, part = shifted % size, offset - whole
        cells = np.where(mirrored, (size - cell) - part, cell + part)
        return self.lower + cells * self.step, mirrored


@dataclass(frozen=True, eq=False)
class Field:
    """A real function on the extended grid of `axes`, given by an expression or by a table.

    The expression is in the axes' symbols and holds on the physical box. It is sampled
    `offsets[i]` cells past each index: 0.5 is the centre and 1 the upper face. It changes sign
    in the mirrored copies of the axes marked `odd`. A table holds the finished samples on the
    extended grid, with length 1 along any axis that it does not depend on.
    """

    axes: tuple[Axis, ...]
    offsets: tuple[float, ...]
    odd: tuple[bool, ...]
    expression: sympy.Expr | None = None
    table: NDArray[np.float64] | None = None

    @property
    def varies_along(self) -> tuple[int, ...]:
        if self.table is not None:
            return tuple(i for i, size in enumerate(self.table.shape) if size > 1)
        assert self.expression is not None
        return tuple(
            i
            for i, axis in enumerate(self.axes)
            if self.expression.has(axis.symbol) or (self.odd[i] and axis.images)
        )

    @property
    def constant(self) -> float | None:
        """The value, if it is the same everywhere."""
        return None if self.varies_along else float(self.at(*[np.array(0)] * len(self.axes)))

    def affine(self, factor: float, shift: float = 0.0) -> "Field":
        """factor * self + shift. Only a field that is even under every mirror can be shifted."""
        if self.table is not None:
            return replace(self, table=factor * self.table + shift)
        assert self.expression is not None
        assert not (shift and any(o and a.images for o, a in zip(self.odd, self.axes, strict=True)))
        return replace(self, expression=factor * self.expression + shift)

    def at(self, *indices: NDArray[np.int64]) -> NDArray[np.float64]:
        """The values at extended indices, one broadcastable array for each axis."""
        shape = np.broadcast_shapes(*(np.shape(index) for index in indices))
        if self.table is not None:
            picks = tuple(i % size for i, size in zip(indices, self.table.shape, strict=True))
            return self.table[picks]
        points, sign = [], np.ones(())
        for axis, index, offset, odd in zip(
            self.axes, indices, self.offsets, self.odd, strict=True
        ):
            point, mirrored = axis.locate(index, offset)
            points.append(point)
            if odd:
                sign = sign * np.where(mirrored, -1.0, 1.0)
        function = numpy_function(self.expression, tuple(axis.symbol for axis in self.axes))
        with np.errstate(all="ignore"):  # both branches of a Piecewise are evaluated everywhere
            values = function(*np.broadcast_arrays(*points))
            return np.broadcast_to(sign * np.asarray(values, dtype=float), shape)

    def samples(self) -> NDArray[np.float64]:
        """Every value, with length 1 along the axes that it does not depend on."""
        varies = self.varies_along
        sizes = [2**axis.bits if i in varies else 1 for i, axis in enumerate(self.axes)]
        return self.at(*np.ix_(*(np.arange(size) for size in sizes)))
