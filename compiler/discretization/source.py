"""The sources and the boundary data of a problem as b = f + E^T F - E^T C S on a grid.

With ghost cells the equation is E^T C (E u + d) = f, where d is what the data add to the
differences on the walls. So for any grid function l, v = u - l has the source f - E^T C (E l + d).
A lift that takes the data makes S = E l + d bounded, however fine the grid.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.discretization.faces import face_flux, face_table, flux_divergence
from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem, Entry, Row, RowField
from pdeq.compiler.discretization.lines import ONE, ZERO, Ruler, difference, is_gentle
from pdeq.compiler.discretization.loads import (
    Load,
    as_fluxes,
    density,
    narrow_loads,
    point_load,
    wall_load,
)
from pdeq.compiler.discretization.quadrature import means
from pdeq.compiler.discretization.ramps import Ramp, dirichlet_lift
from pdeq.compiler.discretization.strong_form import Term, smooth_lift_terms
from pdeq.compiler.discretization.walls import inflow, wall_terms
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.grid import Field
from pdeq.compiler.pde.noise import Noise
from pdeq.compiler.pde.pieces import curved_conditions, derivative_of_pieces, is_smooth

HALF = sympy.S.Half
CANCELS = 0.3  # a smooth flux is differenced into f if that leaves no more than this share of f
MAX_CONDITIONS = 12  # each cuts every ramp; past these, the coefficient's own oracle is cheaper
FORMULA_BITS = 40  # a grid fine enough to leave every kink where it is
MEAN_DENSITY = 0.01  # any constant may leave a flux, so a rough mean will do


def with_source(
    discrete: DiscreteProblem,
    problem: ContinuousProblem,
    smooth_lift: bool = False,
    point_n: int | None = None,
) -> DiscreteProblem:
    """The matrix of `discrete`, with the sources and the boundary data of `problem`.

    With `smooth_lift`, the lift is `problem.lift`, and the operator is applied to it in the
    continuum. A fourth-order equation always takes that route, and so do tabulated data.
    With `point_n`, point sources are spread over the cells of that coarser grid.
    """
    terms, box = _Terms(discrete, problem.box), problem.box
    if _takes_smooth_lift(problem) or (smooth_lift and not problem.operator.robin):
        terms.fluxes[VALUE] += [problem.source, *smooth_lift_terms(problem, terms.n)]
        lift = problem.lift
    else:
        terms.add_load(Load(problem.source, {}))
        terms.add_inflow(problem)
        frame, ramps = dirichlet_lift(problem, terms.n)
        terms.add_frame(frame)
        terms.add_ramps(ramps)
        terms.cancel_robin_couplings(problem)
        lift = sympy.Add(frame, *(ramp.value() for ramp in ramps))
    for axis, flux in problem.flux.items():
        terms.add_divergence(flux, axis, problem.operator.diffusion.get((axis, axis), ONE))
    for point in problem.points:
        terms.add_load(point_load(point, terms.rulers, min(point_n or terms.n, terms.n)))
    return replace(
        discrete,
        source=cell_field(terms.fluxes.pop(VALUE), box, terms.n, may_cancel=lift != 0),
        fluxes=terms.row_fields(terms.fluxes),
        slopes=terms.row_fields(terms.slopes),
        lift=None if lift == 0 else cell_field([lift], box, terms.n),
        mean_free=False,
    )


def lift_formula(problem: ContinuousProblem) -> sympy.Expr:
    """The lift of `with_source`, less any ramps beside a break, which depend on the grid."""
    if _takes_smooth_lift(problem):
        return problem.lift
    frame, ramps = dirichlet_lift(problem, FORMULA_BITS)
    return sympy.Add(frame, *(ramp.value() for ramp in ramps if len(ramp.profiles) == 1))


def _takes_smooth_lift(problem: ContinuousProblem) -> bool:
    """Where there is no other, and where it is linear and already solves the problem."""
    box, operator, lift = problem.box, problem.operator, problem.lift
    values = (value for (_, _, order), value in problem.data.items() if order == 0)
    if operator.order == 4 or any(map(box.is_tabulated, values)):
        return True
    if lift == 0 or problem.unlifted or operator.robin or problem.flux or problem.points:
        return False
    slopes = [lift.diff(x) for x in box.symbols]
    if not all(each.is_number for each in (*slopes, *operator.coefficients)):
        return False
    mixed = any(i != j for i, j in operator.diffusion)
    residual = sympy.Add(problem.source, *smooth_lift_terms(problem, 1))
    return not mixed and is_smooth(residual) and box.is_zero(residual)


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


class _Terms:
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

    def add_inflow(self, problem: ContinuousProblem) -> None:
        operator = problem.operator
        for (axis, side), given in problem.inflow.items():
            if given == 0:
                continue
            ruler, flow = self.rulers[axis], inflow(problem, axis, side, self.n)
            self._add_wall_load(flow, ruler, side)
            # The centred difference in the wall's cell takes half of the slope on the wall.
            c = self.box.on_face(operator.diffusion[axis, axis], axis, side)
            half = density(
                wall_load((side - HALF) * flow / c * ruler.step, ruler, side), self.rulers
            )
            self.fluxes[VALUE].append(-operator.advection.get(axis, ZERO) * half)
            for (row, column), mixed in operator.diffusion.items():
                if row != column == axis:
                    self.add_divergence(self._inside(mixed * half, row), row, ONE)

    def cancel_robin_couplings(self, problem: ContinuousProblem) -> None:
        """The couplings that stand for a Robin face must not see the data of the wall opposite."""
        for axis, near in problem.operator.robin:
            if (value := problem.data.get((axis, 1 - near, 0), ZERO)) != 0:
                ruler, couplings = self.rulers[axis], wall_terms(problem.operator, self.box, self.n)
                rate = derivative_of_pieces(couplings.advection[axis], ruler.symbol)
                seen = wall_load(rate * value * ruler.step / 2, ruler, 1 - near)
                self.fluxes[VALUE].append(density(seen, self.rulers))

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
            self._add_flux(-face_flux(flux, c, axis, box, self.n), axis, centred=not sides)
        for side, shape in zip(sides, shapes, strict=True):
            for row, term in ((axis, shape), (VALUE, shape.diff(ruler.symbol))):
                self.fluxes[row].append(
                    np.take(table, [-side], axis) * self._sampled(term, row)
                    if tabulated
                    else box.on_face(flux, axis, side) * term
                )

    def add_frame(self, frame: sympy.Expr) -> None:
        """The multilinear part of the lift, whose differences are its derivatives."""
        slopes = {VALUE: frame} | {i: frame.diff(x) for i, x in enumerate(self.box.symbols)}
        entries = [entry for entry in self.discrete.entries if slopes[entry.column] != 0]
        entries = [entry for entry in entries if not self._kills(entry, slopes[entry.column])]
        if not all(self._is_plain(entry) for entry in entries):
            self._add_slopes(slopes)
            return
        flows = {e: -e.field.expression * slopes[e.column] for e in entries}
        self.fluxes[VALUE] += [flow for entry, flow in flows.items() if entry.row == VALUE]
        flows = {entry: flow for entry, flow in flows.items() if entry.row != VALUE}
        if not self._cancels_source({entry.row: flow for entry, flow in flows.items()}):
            for entry, flow in flows.items():
                self._add_flux(flow, entry.row, centred=True)

    def add_ramps(self, ramps: Sequence[Ramp]) -> None:
        if not ramps:
            return
        slopes = {r.axis: sympy.Add(*(ramp.slope(r) for ramp in ramps)) for r in self.rulers}
        slopes[VALUE] = sympy.Add(*(ramp.value() for ramp in ramps))
        entries = self.discrete.entries
        if all(
            e.is_diagonal and self._is_plain(e) and _is_stepwise(e.field.expression)
            for e in entries
        ):
            for entry in entries:
                self.fluxes[entry.row].append(-entry.field.expression * slopes[entry.row])
        else:
            self._add_slopes(slopes)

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

    def _add_wall_load(self, flow: sympy.Expr, ruler: Ruler, side: int) -> None:
        if not self.box.is_tabulated(flow):
            self.add_load(wall_load(flow, ruler, side))
            return
        faces = face_table(self.box.sample(flow, self.n), ruler.axis, False, harmonic=False)
        self.add_load(wall_load(ONE, ruler, side), np.take(faces, [-side], ruler.axis))

    def _inside(self, flux: sympy.Expr, axis: int) -> sympy.Expr:
        """Without its value on the Neumann walls, whose own data hold all that crosses them."""
        ruler = self.rulers[axis]
        x, (lower, upper), margin = ruler.symbol, ruler.interval.ends, ruler.step / 2
        walls = (x < lower + margin, x > upper - margin)
        closed = [walls[side] for side in (0, 1) if ruler.interval.faces[side] == "neumann"]
        return sympy.Piecewise((0, sympy.Or(*closed)), (flux, True))

    def _add_flux(self, flux: sympy.Expr, axis: int, centred: bool) -> None:
        """With no Neumann wall across the axis, E^T kills whatever is constant along it."""
        if centred:
            flux = flux.as_independent(self.box.symbols[axis], as_Add=True)[1]
            if flux != 0:
                mean, size = means(flux, self.box, MEAN_DENSITY)
                flux -= sympy.Rational(f"{mean:.6g}") if abs(mean) > 0.1 * size else 0
        self.fluxes[axis].append(flux)

    def _add_slopes(self, slopes: dict[Row, sympy.Expr]) -> None:
        for column in {entry.column for entry in self.discrete.entries}:
            self.slopes[column].append(slopes[column])

    def _is_plain(self, entry: Entry) -> bool:
        """Whether the entry multiplies a multilinear function's slope by a formula that splits
        into boxes. Otherwise its own oracle is the cheaper way to apply it."""
        c = entry.field.expression
        if c is None or c.has(Noise) or any(curved_conditions(c, x) for x in self.box.symbols):
            return False
        along = all(each.axis == entry.column for each in entry.right)
        return entry.is_diagonal or (entry.row == VALUE and not entry.left and along)

    def _kills(self, entry: Entry, slope: sympy.Expr) -> bool:
        """Whether the flux is constant between two Dirichlet walls, or around a periodic axis."""
        if entry.row == VALUE or entry.field.expression is None:
            return False
        interval = self.box.intervals[entry.row]
        varies = entry.field.expression.has(interval.symbol) or slope.has(interval.symbol)
        return not varies and "neumann" not in interval.faces

    def _cancels_source(self, flows: dict[Row, sympy.Expr]) -> bool:
        """Move smooth fluxes into f if they all but cancel it, as where the lift is nearly u."""
        source = cell_field(self.fluxes[VALUE], self.box, self.n).expression
        if not (flows and source and all(map(is_smooth, (source, *flows.values())))):
            return False
        terms = [
            -difference(flow, r.symbol, r.step, is_gentle(flow, r))
            for flow, r in ((flow, self.rulers[row]) for row, flow in flows.items())
        ]
        before, after = (self.box.probe(f) for f in (source, sympy.Add(source, *terms)))
        wraps = any(self.box.intervals[row].periodic for row in flows)
        if wraps or not np.linalg.norm(after) <= CANCELS * np.linalg.norm(before):
            return False
        self.fluxes[VALUE] += terms
        return True

    def _sampled(self, term: sympy.Expr, row: Row) -> Array:
        points = []
        for ruler in self.rulers:
            places = (
                np.arange(ruler.cells + 1) if ruler.axis == row else np.arange(ruler.cells) + 0.5
            )
            points.append(float(ruler.interval.lower) + float(ruler.step) * places)
        return self.box.evaluate(term, np.ix_(*points))


def _is_stepwise(c: sympy.Expr) -> bool:
    """Whether it is constant on each of a few boxes, so that a ramp times it is much like one."""
    conditions = c.atoms(Relational)
    values = (value for branches in c.atoms(sympy.Piecewise) for value, _ in branches.args)
    masked = {branches: sympy.Dummy() for branches in c.atoms(sympy.Piecewise)}
    outside = set().union(*(each.xreplace(masked).free_symbols for each in (c, *values)))
    return len(conditions) <= MAX_CONDITIONS and outside <= set(masked.values())


def _extended(table: Array, field: Field) -> Array:
    """Physical samples as the table of a field that is even under every mirror."""
    for i, (axis, offset) in enumerate(zip(field.axes, field.offsets, strict=True)):
        copy, cell = np.divmod(np.arange(2**axis.bits), 2**axis.n)
        table = np.take(table, np.where(copy % 2, 2**axis.n - 1 - cell, cell + int(offset)), i)
    return table
