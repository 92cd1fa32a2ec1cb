"""The flux form applied to arrays, on the extended grid or on the physical one alone."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem, Entry, Filter, Row
from pdeq.compiler.pde.grid import Axis, Field


class GridOperator:
    """A on the extended grid, or, if `physical`, A on the mirror images of a physical array.

    The physical form pads its argument with just the images that the stencil reaches, so its cost
    does not grow with the number of copies.
    """

    def __init__(self, discrete: DiscreteProblem, physical: bool = False) -> None:
        self.discrete = discrete
        self.walls = tuple(i for i, a in enumerate(discrete.axes) if physical and a.images)
        self.shape = tuple(2 ** (a.n if physical else a.bits) for a in discrete.axes)
        self.has_null_space = discrete.singular if physical else discrete.kills_constants
        filters = [f for entry in discrete.entries for f in (*entry.left, *entry.right)]
        self._margin = 2 + 2 * max((abs(s) for f in filters for s, _ in f.taps), default=0)
        self._indices = [
            np.arange(-self._margin, size + self._margin) if i in self.walls else np.arange(size)
            for i, size in enumerate(self.shape)
        ]
        self.fields = [self._sampled(entry.field) for entry in discrete.entries]

    def __call__(self, u: NDArray) -> NDArray:
        """Differences come before any scaling, so that no digits are lost on a fine grid."""
        axes, steps = self.discrete.axes, self.discrete.steps
        for i in self.walls:
            u = images(u, axes[i], i, self._indices[i])
        batch = (..., *[None] * (u.ndim - len(axes)))
        result = np.zeros(u.shape, np.result_type(u, float))

        def flux(entry: Entry, field: NDArray) -> NDArray:
            slope = _filtered(_difference(u, entry.column, steps, 1), entry.right, 1)
            return _filtered(field[batch] * slope, entry.left, -1)

        terms = list(zip(self.discrete.entries, self.fields, strict=True))
        for row in {entry.row for entry, _ in terms}:
            total = reduce(np.add, (flux(*term) for term in terms if term[0].row == row))
            result += _difference(total, row, steps, -1)
        return self.cropped(result)

    def cropped(self, padded: NDArray) -> NDArray:
        """Without the images beyond the walls."""
        inside = slice(self._margin, -self._margin)
        walls = [i for i in self.walls if padded.shape[i] > 1]
        return padded[tuple(inside if i in walls else slice(None) for i in range(padded.ndim))]

    def matrix(self) -> scipy.sparse.csr_array:
        """The same operator on arrays flattened with the first axis outermost."""
        sizes, steps = [len(index) for index in self._indices], self.discrete.steps

        def shifts(axis: int, taps: Sequence[tuple[int, float]]) -> scipy.sparse.csr_array:
            index = np.arange(sizes[axis])
            one = sum(_picker((index + s) % sizes[axis], sizes[axis]) * w for s, w in taps)
            return _kron([one if i == axis else _identity(size) for i, size in enumerate(sizes)])

        def side(row: Row, filters: tuple[Filter, ...]) -> scipy.sparse.csr_array:
            if row == VALUE:
                matrix = _identity(int(np.prod(sizes)))
            elif row == LAPLACIAN:
                matrix = sum(side(i, ()).T @ side(i, ()) for i in range(len(sizes)))
            else:
                matrix = shifts(row, ((0, -1 / steps[row]), (1, 1 / steps[row])))
            return reduce(lambda m, f: shifts(f.axis, f.taps) @ m, filters, matrix)

        total = sum(
            side(entry.row, entry.left).T
            @ scipy.sparse.diags_array(np.broadcast_to(field, sizes).ravel())
            @ side(entry.column, entry.right)
            for entry, field in zip(self.discrete.entries, self.fields, strict=True)
        )
        if self.walls:
            pad, crop = [_identity(size) for size in sizes], [_identity(size) for size in sizes]
            for i in self.walls:
                cells, signs = _mirror(self.discrete.axes[i], self._indices[i])
                pad[i] = scipy.sparse.diags_array(signs) @ _picker(cells, self.shape[i])
                crop[i] = _picker(np.arange(self.shape[i]) + self._margin, sizes[i])
            total = _kron(crop) @ total @ _kron(pad)
        return scipy.sparse.csr_array(total)

    def _sampled(self, field: Field) -> NDArray[np.float64]:
        varies = field.varies_along
        picks = [index if i in varies else index[:1] for i, index in enumerate(self._indices)]
        return field.at(*np.ix_(*picks))


def images(u: NDArray, axis: Axis, position: int, indices: NDArray[np.int64]) -> NDArray:
    """The values at extended indices of an array that is physical along `position`."""
    cells, signs = _mirror(axis, indices)
    return np.take(u, cells, position) * signs.reshape(-1, *[1] * (u.ndim - position - 1))


def _mirror(axis: Axis, indices: NDArray[np.int64]) -> tuple[NDArray, NDArray]:
    copy, cell = np.divmod(indices % 2**axis.bits, 2**axis.n)
    return np.where(copy % 2, 2**axis.n - 1 - cell, cell), np.array(axis.copy_signs, float)[copy]


def _difference(u: NDArray, row: Row, steps: tuple[float, ...], direction: int) -> NDArray:
    """E_row u, or its transpose if the direction is -1."""
    if row == VALUE:
        return u
    if row == LAPLACIAN:
        slopes = ((i, _difference(u, i, steps, 1)) for i in range(len(steps)))
        return reduce(np.add, (_difference(slope, i, steps, -1) for i, slope in slopes))
    return (np.roll(u, -direction, row) - u) / steps[row]


def _filtered(u: NDArray, filters: tuple[Filter, ...], direction: int) -> NDArray:
    for f in filters:
        u = reduce(np.add, (w * np.roll(u, -direction * shift, f.axis) for shift, w in f.taps))
    return u


def _picker(columns: NDArray, width: int) -> scipy.sparse.csr_array:
    rows = np.arange(len(columns))
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(rows), width))


def _identity(size: int) -> scipy.sparse.csr_array:
    return scipy.sparse.eye_array(size, format="csr")


def _kron(factors: list[scipy.sparse.csr_array]) -> scipy.sparse.csr_array:
    return reduce(lambda a, b: scipy.sparse.kron(a, b, format="csr"), factors)
