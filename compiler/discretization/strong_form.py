"""What a smooth lift adds to the source: the operator applied to it, in the continuum."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import sympy

from pdeq.compiler.discretization.faces import face_table, flux_divergence
from pdeq.compiler.discretization.lift import laplacian
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import derivative_of_pieces

Term: TypeAlias = sympy.Expr | Array


def smooth_lift_terms(problem: ContinuousProblem, n: int) -> list[Term]:
    return [*_lift_terms(problem, n), *_wall_terms(problem, n)]


def _lift_terms(problem: ContinuousProblem, n: int) -> Iterator[Term]:
    """The terms of -operator(lift)."""
    box, operator, lift = problem.box, problem.operator, problem.lift
    if lift == 0:
        return
    slopes = [lift.diff(x) for x in box.symbols]
    yield -operator.reaction * lift
    yield from (-b * slopes[i] for i, b in operator.advection.items())
    if operator.order == 4 and not box.is_zero(laplacian(lift, box)):
        yield -laplacian(operator.bending * laplacian(lift, box), box)
    for i, a in operator.transport.items():
        yield _divergence(a, -lift, i, box, n, harmonic=False)
    for (i, j), c in operator.diffusion.items():
        if slopes[j] != 0:
            yield _divergence(c, slopes[j], i, box, n, harmonic=i == j and operator.order == 2)


def _divergence(
    c: sympy.Expr, smooth: sympy.Expr, axis: int, box: Box, n: int, harmonic: bool
) -> Term:
    if not box.is_tabulated(c):
        return flux_divergence(c, smooth, axis, box, n, harmonic)
    grid = box.intervals[axis].axis(n)
    points = [interval.axis(n).centres() for interval in box.intervals]
    points[axis] = np.linspace(grid.lower, grid.upper, 2**n + 1)
    faces = face_table(box.sample(c, n), axis, box.intervals[axis].periodic, harmonic)
    return np.diff(faces * box.evaluate(smooth, np.ix_(*points)), axis=axis) / grid.step


def _wall_terms(problem: ContinuousProblem, n: int) -> Iterator[Term]:
    """Unlifted data, as the amount by which the cell beyond the wall exceeds its mirror image."""
    box, operator = problem.box, problem.operator
    for (axis, side, order), value in problem.unlifted.items():
        interval, outward = box.intervals[axis], 2 * side - 1
        x, h = interval.symbol, interval.length / 2**n
        excess = outward * h * value if order else 2 * value
        inside = x > interval.upper - h if side else x < interval.lower + h
        drift = operator.advection.get(axis, 0) + operator.transport.get(axis, 0)
        term = -outward * drift * excess / (2 * h)
        for (i, j), c in operator.diffusion.items():
            if i != j and axis in (i, j):
                along = derivative_of_pieces(excess, box.symbols[i + j - axis])
                term += outward * c * along / (2 * h)
        c = operator.diffusion[axis, axis]
        if box.is_tabulated(c):
            faces = face_table(box.sample(c, n), axis, periodic=False, harmonic=True)
            weight = box.sample(sympy.Piecewise((excess / h**2, inside), (0, True)), n)
            yield np.take(faces, [-side], axis=axis) * weight
        else:
            term += box.on_face(c, axis, side) * excess / h**2
        yield sympy.Piecewise((term, inside), (0, True))
