"""The terms of b = f + E^T F - E^T C S, as they are gathered, and as fields."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from pdeq.compiler.discretization.faces import face_flux, face_table, flux_divergence
from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem, Row, RowField
from pdeq.compiler.discretization.lines import ONE, ZERO, Ruler
from pdeq.compiler.discretization.loads import (
    Load,
    as_fluxes,
    density,
    narrow_loads,
    wall_load,
)
from pdeq.compiler.discretization.quadrature import means
from pdeq.compiler.discretization.strong_form import Term
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.grid import Field
from pdeq.compiler.pde.pieces import is_smooth

MEAN_DENSITY = 0.01  # any constant may leave a flux, so a rough mean will do


def cell_field(terms: Sequence[Term], box: Box, n: int, may_cancel: bool = False) -> Field:
    """The sum of the terms at the centres of the physical grid."""
    axes = tuple(interval.axis(n).without_images() for interval in box.intervals)
    layout = (axes, (0.5,) * len(axes), (False,) * len(axes))
    expression = sympy.Add(*(term for term in terms if isinstance(term, sympy.Expr)))
    tables = [term for term in terms if isinstance(term, np.ndarray)]
    if tables or box.is_tabulated(expression):
        return Field(*layout, table=np.array(sum(tables, box.sample(expression, n))))
    if may_cancel and is_smooth(expression) and box.is_zero(expression):
        expression = ZERO
    return Field(*layout, expression=expression)


class Terms:
    """The terms of F and of S, by row. Those of f are F's in the row VALUE. An array on the faces
    across an axis holds both walls."""

    def __init__(self, discrete: DiscreteProblem, box: Box) -> None:
        self.discrete, self.box, self.n = discrete, box, discrete.axes[0].n
        self.rulers = [Ruler(box, axis, self.n) for axis in range(box.dimensions)]
        self.fluxes: dict[Row, list[Term]] = defaultdict(list, {VALUE: []})
        self.slopes: dict[Row, list[Term]] = defaultdict(list)

    def add_load(self, load: Load, factor: Array | None = None) -> None:
        """`factor` is an array that multiplies the load, and is constant along its blocks."""
        has_differences = set(range(self.box.dimensions)) <= set(self.discrete.rows)
        if self.box.is_tabulated(load.strength) or not has_differences:
            parts = [(VALUE, density(load, self.rulers))]
        else:
            loads = narrow_loads(load, self.rulers)
            parts = [part for each in loads for part in as_fluxes(each, self.rulers)]
        for row, term in parts:
            self.fluxes[row].append(term if factor is None else factor * self._sampled(term, row))

    def add_divergence(self, flux: sympy.Expr, axis: int, c: sympy.Expr) -> None:
        """div F, with the F of each face its mean between the two centres."""
        box, ruler = self.box, self.rulers[axis]
        tabulated = box.is_tabulated(flux)
        if tabulated:
            table = face_table(box.sample(flux, self.n), axis, ruler.interval.periodic, False)
        if axis not in self.discrete.rows:
            self.fluxes[VALUE].append(
                np.diff(table, axis=axis) / float(ruler.step)
                if tabulated
                else flux_divergence(flux, ONE, axis, box, self.n, harmonic=False)
            )
            return
        # F must be zero on a Neumann wall, so its value there leaves, as a linear function.
        sides = [side for side in (0, 1) if ruler.interval.faces[side] == "neumann"]
        rising = (ruler.symbol - ruler.interval.lower) / ruler.interval.length
        shapes = [1 - rising, rising] if len(sides) == 2 else [ONE] * len(sides)
        if tabulated:
            self.fluxes[axis].append(-table)
        else:
            self.add_flux(-face_flux(flux, c, axis, box, self.n), axis, centred=not sides)
        for side, shape in zip(sides, shapes, strict=True):
            for row, term in ((axis, shape), (VALUE, shape.diff(ruler.symbol))):
                self.fluxes[row].append(
                    np.take(table, [-side], axis) * self._sampled(term, row)
                    if tabulated
                    else box.on_face(flux, axis, side) * term
                )

    def row_fields(self, terms: dict[Row, list[Term]]) -> tuple[RowField, ...]:
        found = []
        for row, own in sorted(terms.items()):
            axes = self.discrete.axes
            offsets = tuple(1.0 if axis == row else 0.5 for axis in range(len(axes)))
            field = Field(axes, offsets, (False,) * len(axes))
            expression = sympy.Add(*(term for term in own if isinstance(term, sympy.Expr)))
            if tables := [term for term in own if isinstance(term, np.ndarray)]:
                table = sum(tables, self._sampled(expression, row))
                found.append(RowField(row, replace(field, table=_extended(table, field))))
            elif expression != 0:
                found.append(RowField(row, replace(field, expression=expression)))
        return tuple(found)

    def add_wall_load(self, flow: sympy.Expr, ruler: Ruler, side: int) -> None:
        if not self.box.is_tabulated(flow):
            self.add_load(wall_load(flow, ruler, side))
            return
        faces = face_table(self.box.sample(flow, self.n), ruler.axis, False, harmonic=False)
        self.add_load(wall_load(ONE, ruler, side), np.take(faces, [-side], ruler.axis))

    def add_flux(self, flux: sympy.Expr, axis: int, centred: bool) -> None:
        """With no Neumann wall across the axis, E^T kills whatever is constant along it."""
        if centred:
            flux = flux.as_independent(self.box.symbols[axis], as_Add=True)[1]
            if flux != 0:
                mean, size = means(flux, self.box, MEAN_DENSITY)
                flux -= sympy.Rational(f"{mean:.6g}") if abs(mean) > 0.1 * size else 0
        self.fluxes[axis].append(flux)

    def _sampled(self, term: sympy.Expr, row: Row) -> Array:
        points = []
        for ruler in self.rulers:
            places = (
                np.arange(ruler.cells + 1) if ruler.axis == row else np.arange(ruler.cells) + 0.5
            )
            points.append(float(ruler.interval.lower) + float(ruler.step) * places)
        return self.box.evaluate(term, np.ix_(*points))


def _extended(table: Array, field: Field) -> Array:
    """Physical samples as the table of a field that is even under every mirror."""
    for i, (axis, offset) in enumerate(zip(field.axes, field.offsets, strict=True)):
        copy, cell = np.divmod(np.arange(2**axis.bits), 2**axis.n)
        table = np.take(table, np.where(copy % 2, 2**axis.n - 1 - cell, cell + int(offset)), i)
    return table
