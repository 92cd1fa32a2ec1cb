"""The terms of a continuous operator as entries of the flux form on a grid."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import sympy

from pdeq.compiler.discretization.faces import face_coefficient, face_table
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, Entry, Filter, Row
from pdeq.compiler.discretization.stencils import FINITE_DIFFERENCE, IDENTITY, Stencil, Taps
from pdeq.compiler.discretization.walls import wall_terms, with_closed_walls
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.continuous import Operator
from pdeq.compiler.pde.grid import Axis, Field
from pdeq.compiler.pde.pieces import jumps, pieces

Key = TypeVar("Key")


def operator_entries(operator: Operator, box: Box, n: int, stencil: Stencil) -> tuple[Entry, ...]:
    grid = _Grid(box, n, tuple(interval.axis(n) for interval in box.intervals))
    to_centres = [(Filter(i, stencil.to_centres),) for i in range(box.dimensions)]
    entries: list[Entry] = []
    walls = wall_terms(operator, box, n)
    if (operator.robin or operator.clamped) and stencil != FINITE_DIFFERENCE:
        raise PdeqError("A Robin or clamped face needs discretization = 'finite-difference'.")
    operator = replace(
        operator,
        bending=operator.bending + walls.bending,
        advection=_sum(operator.advection, walls.advection),
        transport=_sum(operator.transport, walls.transport),
        reaction=operator.reaction + walls.reaction,
    )
    if operator.order == 4:
        field = grid.at_centres(operator.bending)
        entries += grid.filtered(LAPLACIAN, 0, operator.bending, field, stencil.bending, True)
    # What the walls add to a diagonal term is not averaged over faces, so it comes later.
    mixed = {(i, j): c if i != j else sympy.S.Zero for (i, j), c in walls.diffusion.items()}
    for (i, j), c in sorted(_sum(operator.diffusion, mixed).items()):
        if i == j:
            positive = operator.order == 2
            field = grid.on_faces(c, i, harmonic=positive)
            field = grid.shifted(field, walls.diffusion.get((i, i), sympy.S.Zero))
            entries += grid.filtered(i, i, c, field, stencil.stiffness, positive)
        else:
            entries.append(Entry(i, j, grid.at_centres(c, i, j), to_centres[i], to_centres[j]))
    for i, b in sorted(operator.advection.items()):
        entries.append(Entry(VALUE, i, grid.at_centres(b, i), right=to_centres[i]))
    for i, a in sorted(operator.transport.items()):
        entries.append(Entry(i, VALUE, grid.at_centres(-a, i), left=to_centres[i]))
    if operator.reaction != 0:
        entries.append(Entry(VALUE, VALUE, grid.at_centres(operator.reaction)))
    return tuple(entries)


def _sum(
    first: Mapping[Key, sympy.Expr], second: Mapping[Key, sympy.Expr]
) -> dict[Key, sympy.Expr]:
    return {key: first.get(key, 0) + second.get(key, 0) for key in (*first, *second)}


@dataclass(frozen=True)
class _Grid:
    box: Box
    n: int
    axes: tuple[Axis, ...]

    def at_centres(self, c: sympy.Expr, *odd_axes: int) -> Field:
        odd = tuple(i in odd_axes for i in range(len(self.axes)))
        field = Field(self.axes, (0.5,) * len(self.axes), odd)
        if self.box.is_tabulated(c):
            return self._tabulated(field, self.box.sample(c, self.n))
        return replace(field, expression=c)

    def on_faces(self, c: sympy.Expr, axis: int, harmonic: bool) -> Field:
        offsets = tuple(1.0 if i == axis else 0.5 for i in range(len(self.axes)))
        field = Field(self.axes, offsets, (False,) * len(self.axes))
        if self.box.is_tabulated(c):
            periodic = self.box.intervals[axis].periodic
            faces = face_table(self.box.sample(c, self.n), axis, periodic, harmonic)
            return self._tabulated(field, faces)
        on_faces = face_coefficient(c, axis, self.box, self.n, harmonic)
        if harmonic:
            on_faces = with_closed_walls(on_faces, axis, self.box, self.n)
        return replace(field, expression=on_faces)

    def shifted(self, field: Field, change: sympy.Expr) -> Field:
        """A field on faces, plus a change that does not vary across them."""
        if change == 0:
            return field
        if field.table is None:
            return replace(field, expression=field.expression + change)
        axis = field.offsets.index(1.0)
        return replace(field, table=field.table + self.on_faces(change, axis, False).samples())

    def filtered(
        self, row: Row, axis: int, c: sympy.Expr, field: Field, taps: Taps, positive: bool
    ) -> Iterator[Entry]:
        """A diagonal term under a symmetric filter. A coefficient that varies along the filter
        needs one entry for each shift, sampled midway between the two points that it couples."""
        if taps == IDENTITY:
            yield Entry(row, row, field)
        elif axis not in field.varies_along:
            yield Entry(row, row, field, right=(Filter(axis, taps),))
        else:
            for shift, weight in taps:
                midway = self._midway(c, field, axis, shift, positive) if shift else field
                right = (Filter(axis, ((shift, 1.0),)),) if shift else ()
                yield Entry(row, row, midway.affine(weight), right=right)

    def _midway(self, c: sympy.Expr, field: Field, axis: int, shift: int, positive: bool) -> Field:
        """Across a jump the geometric mean stands in, which keeps the matrix positive definite."""
        offsets = tuple(o + shift / 2 * (i == axis) for i, o in enumerate(field.offsets))
        if field.table is not None:
            near, far = field.table, np.roll(field.table, -shift, axis)
            mean = np.sqrt(near * far) if positive else (near + far) / 2
            return replace(field, offsets=offsets, table=mean)
        if positive and jumps(c, axis, self.box):
            assert field.expression is not None
            interval = self.box.intervals[axis]
            x, reach = interval.symbol, interval.length / 2**self.n * abs(shift) / 2
            ends = [x - reach, x + reach]
            if any(value.has(x) for _, _, value in pieces(c, axis, self.box)):
                ends = [sympy.Max(ends[0], interval.lower), sympy.Min(ends[1], interval.upper)]
            c = sympy.sqrt(sympy.Mul(*(field.expression.xreplace({x: end}) for end in ends)))
        return replace(field, offsets=offsets, expression=c)

    def _tabulated(self, field: Field, table: Array) -> Field:
        """The field whose physical samples are `table`, extended to the mirrored copies."""
        for i, axis in enumerate(self.axes):
            if field.offsets[i] == 1.0:  # the table holds both walls, and each copy its upper one
                forward, backward = np.delete(table, 0, i), np.flip(np.delete(table, -1, i), i)
            else:
                forward, backward = table, np.flip(table, i) * (-1 if field.odd[i] else 1)
            table = np.concatenate([forward, backward] * axis.images or [forward], axis=i)
        for i in range(table.ndim):
            if np.all(table == np.take(table, [0], i)):
                table = np.take(table, [0], i)
        return replace(field, table=table)
