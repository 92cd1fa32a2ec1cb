"""What the boundary data and their lift add to the right-hand side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.discretization.entries import operator_entries
from pdeq.compiler.discretization.flux import VALUE, Entry, Row
from pdeq.compiler.discretization.lines import ONE, ZERO, difference, is_gentle
from pdeq.compiler.discretization.loads import (
    density,
    wall_load,
)
from pdeq.compiler.discretization.ramps import Ramp
from pdeq.compiler.discretization.stencils import FINITE_DIFFERENCE
from pdeq.compiler.discretization.terms import Terms, cell_field
from pdeq.compiler.discretization.walls import inflow, wall_terms
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.noise import Noise
from pdeq.compiler.pde.pieces import curved_conditions, derivative_of_pieces, is_smooth

HALF = sympy.S.Half
CANCELS = 0.3  # a smooth flux is differenced into f if that leaves no more than this share of f
MAX_CONDITIONS = 12  # each cuts every ramp; past these, the coefficient's own oracle is cheaper


def has_plain_films(problem: ContinuousProblem) -> bool:
    """Whether there are Robin faces, and the rest of the matrix is a few products by formulas."""
    operator, box = problem.operator, problem.box
    diagonal = all(i == j for i, j in operator.diffusion) and operator.is_symmetric
    return (
        bool(operator.robin) and diagonal and all(_is_plain(c, box) for c in operator.coefficients)
    )


def add_data(
    terms: Terms, problem: ContinuousProblem, frame: sympy.Expr, ramps: Sequence[Ramp], films: bool
) -> None:
    """The inflow, less the matrix applied to the lift. `films` is as in `has_plain_films`."""
    entries, operator = terms.discrete.entries, problem.operator
    if films:  # what a film takes from the lift is one more inflow, which cancels much of g
        entries = operator_entries(
            replace(operator, robin={}), terms.box, terms.n, FINITE_DIFFERENCE
        )
        inflows = dict(problem.inflow)
        for (axis, side), beta in operator.robin.items():
            ruler, cell = terms.rulers[axis], side * (2**terms.n - 1)
            parts = (each.along(ruler) for each in (Ramp(frame, {}, frozenset()), *ramps))
            there = sum(across * line.at(cell) for across, line in parts)
            inflows[axis, side] = inflows.get((axis, side), ZERO) - beta * there
        problem = replace(problem, inflow=inflows)
    else:
        _cancel_robin_couplings(terms, problem)
    _add_inflow(terms, problem)
    _add_frame(terms, frame, entries)
    if ramps:
        _add_ramps(
            terms, ramps, entries, films or all(_is_stepwise(terms, each) for each in entries)
        )


def _add_inflow(terms: Terms, problem: ContinuousProblem) -> None:
    operator = problem.operator
    for (axis, side), given in problem.inflow.items():
        if given == 0:
            continue
        ruler, flow = terms.rulers[axis], inflow(problem, axis, side, terms.n)
        terms.add_wall_load(flow, ruler, side)
        # The centred difference in the wall's cell takes half of the slope on the wall.
        c = terms.box.on_face(operator.diffusion[axis, axis], axis, side)
        half = density(wall_load((side - HALF) * flow / c * ruler.step, ruler, side), terms.rulers)
        terms.fluxes[VALUE].append(-operator.advection.get(axis, ZERO) * half)
        for (row, column), mixed in operator.diffusion.items():
            if row != column == axis:
                terms.add_divergence(_inside(terms, mixed * half, row), row, ONE)


def _cancel_robin_couplings(terms: Terms, problem: ContinuousProblem) -> None:
    """The couplings that stand for a Robin face must not see the data of the wall opposite."""
    for axis, near in problem.operator.robin:
        if (value := problem.data.get((axis, 1 - near, 0), ZERO)) != 0:
            ruler, couplings = terms.rulers[axis], wall_terms(problem.operator, terms.box, terms.n)
            rate = derivative_of_pieces(couplings.advection[axis], ruler.symbol)
            seen = wall_load(rate * value * ruler.step / 2, ruler, 1 - near)
            terms.fluxes[VALUE].append(density(seen, terms.rulers))


def _inside(terms: Terms, flux: sympy.Expr, axis: int) -> sympy.Expr:
    """Without its value on the Neumann walls, whose own data hold all that crosses them."""
    ruler = terms.rulers[axis]
    x, (lower, upper), margin = ruler.symbol, ruler.interval.ends, ruler.step / 2
    walls = (x < lower + margin, x > upper - margin)
    closed = [walls[side] for side in (0, 1) if ruler.interval.faces[side] == "neumann"]
    return sympy.Piecewise((0, sympy.Or(*closed)), (flux, True))


def _add_frame(terms: Terms, frame: sympy.Expr, entries: Sequence[Entry]) -> None:
    """The multilinear part of the lift, whose differences are its derivatives."""
    slopes = {VALUE: frame} | {i: frame.diff(x) for i, x in enumerate(terms.box.symbols)}
    entries = [entry for entry in entries if slopes[entry.column] != 0]
    entries = [entry for entry in entries if not _kills(terms, entry, slopes[entry.column])]
    if not all(_multiplies(terms, entry) for entry in entries):
        _add_slopes(terms, slopes)
        return
    flows = {e: -_formula(e) * slopes[e.column] for e in entries}
    terms.fluxes[VALUE] += [flow for entry, flow in flows.items() if entry.row == VALUE]
    flows = {entry: flow for entry, flow in flows.items() if entry.row != VALUE}
    if not _cancels_source(terms, {entry.row: flow for entry, flow in flows.items()}):
        for entry, flow in flows.items():
            terms.add_flux(flow, entry.row, centred=True)


def _add_ramps(
    terms: Terms, ramps: Sequence[Ramp], entries: Sequence[Entry], multiply: bool
) -> None:
    slopes = {r.axis: sympy.Add(*(ramp.slope(r) for ramp in ramps)) for r in terms.rulers}
    slopes[VALUE] = sympy.Add(*(ramp.value() for ramp in ramps))
    if multiply:
        for entry in entries:
            terms.fluxes[entry.row].append(-_formula(entry) * slopes[entry.row])
    else:
        _add_slopes(terms, slopes)


def _formula(entry: Entry) -> sympy.Expr:
    assert entry.field.expression is not None
    return entry.field.expression


def _add_slopes(terms: Terms, slopes: dict[Row, sympy.Expr]) -> None:
    for column in {entry.column for entry in terms.discrete.entries}:
        terms.slopes[column].append(slopes[column])


def _multiplies(terms: Terms, entry: Entry) -> bool:
    """Whether the entry only multiplies a multilinear function's slope by a plain formula."""
    along = all(each.axis == entry.column for each in entry.right)
    local = entry.is_diagonal or (entry.row == VALUE and not entry.left and along)
    return local and _is_plain(entry.field.expression, terms.box)


def _is_stepwise(terms: Terms, entry: Entry) -> bool:
    c = entry.field.expression
    return entry.is_diagonal and _is_plain(c, terms.box) and _has_few_values(c)


def _kills(terms: Terms, entry: Entry, slope: sympy.Expr) -> bool:
    """Whether the flux is constant between two Dirichlet walls, or around a periodic axis."""
    if entry.row == VALUE:
        return False
    interval, c = terms.box.intervals[entry.row], entry.field.expression
    varies = entry.row in entry.field.varies_along if c is None else c.has(interval.symbol)
    return not (varies or slope.has(interval.symbol)) and "neumann" not in interval.faces


def _cancels_source(terms: Terms, flows: dict[Row, sympy.Expr]) -> bool:
    """Move smooth fluxes into f if they all but cancel it, as where the lift is nearly u."""
    source = cell_field(terms.fluxes[VALUE], terms.box, terms.n).expression
    if not (flows and source and all(map(is_smooth, (source, *flows.values())))):
        return False
    inflows = [
        -difference(flow, r.symbol, r.step, is_gentle(flow, r))
        for flow, r in ((flow, terms.rulers[row]) for row, flow in flows.items())
    ]
    before, after = (terms.box.probe(f) for f in (source, sympy.Add(source, *inflows)))
    wraps = any(terms.box.intervals[row].periodic for row in flows)
    if wraps or not np.linalg.norm(after) <= CANCELS * np.linalg.norm(before):
        return False
    terms.fluxes[VALUE] += inflows
    return True


def _is_plain(c: sympy.Expr | None, box: Box) -> bool:
    """Whether it is a formula that splits into boxes. Any other is applied by its own oracle."""
    if c is None or c.has(Noise) or box.is_tabulated(c):
        return False
    return not any(curved_conditions(c, x) for x in box.symbols)


def _has_few_values(c: sympy.Expr) -> bool:
    """Whether it is constant on each of a few boxes, so that a ramp times it is much like one."""
    conditions = c.atoms(Relational)
    values = (value for branches in c.atoms(sympy.Piecewise) for value, _ in branches.args)
    masked = {branches: sympy.Dummy() for branches in c.atoms(sympy.Piecewise)}
    outside = set().union(*(each.xreplace(masked).free_symbols for each in (c, *values)))
    return len(conditions) <= MAX_CONDITIONS and outside <= set(masked.values())
