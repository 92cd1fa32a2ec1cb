"""What a Robin, conormal or clamped face adds to the operator of a mirror.

A Robin face adds beta u^2 on the wall to the energy. With w linear along the axis, beta on this
wall and 0 on the far one, that is the integral of w' u^2 + 2 w u u_x. With central differences the
identity is exact on the grid, once w' h^2 / 2 is taken from the diffusion.

A mirror also gives the half cell along a wall no slope. Its true slope follows from the face's
condition, and the first-order and mixed terms in the wall cells need it to be second order.
"""

from collections import defaultdict
from typing import Any

import sympy

from pdeq.compiler.discretization.faces import face_coefficient
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import ContinuousProblem, Operator
from pdeq.compiler.pde.pieces import joined, overlaid, pieces
from pdeq.compiler.pde.vanishing import vanishes_on_face

_Terms = dict[Any, sympy.Expr]


def wall_terms(operator: Operator, box: Box, n: int) -> Operator:
    """The coefficients to add to those of the operator, on this grid."""
    if operator.order == 4:
        return _clamps(operator, box, n)
    diffusion, advection, transport = (_zeros() for _ in range(3))
    reaction = sympy.S.Zero
    for axis, side in box.faces("neumann"):
        interval, outward = box.intervals[axis], 2 * side - 1
        x, h = interval.symbol, interval.length / 2**n
        row = {
            j: box.on_face(c, axis, side) for (i, j), c in operator.diffusion.items() if i == axis
        }
        row = {j: c for j, c in row.items() if j != axis and not box.is_zero(c)}
        if not row and (axis, side) not in operator.robin:
            continue
        c = _wall_coefficient(operator, box, axis, side, n)
        beta = operator.robin.get((axis, side), sympy.S.Zero) * _film(operator, box, axis, side, n)
        drift = box.on_face(operator.advection.get(axis, sympy.S.Zero), axis, side)
        inside = x > interval.upper - h if side else x < interval.lower + h

        def in_wall_cells(value: sympy.Expr, inside: sympy.Basic = inside) -> sympy.Expr:
            return sympy.Piecewise((value, inside), (0, True))

        rate = beta * (1 - outward * drift * h / (2 * c)) / interval.length
        w = rate * (x - interval.ends[1 - side])
        advection[axis] += w
        transport[axis] -= w
        reaction += rate
        diffusion[axis, axis] -= rate * h**2 / 2
        # The half cell's slope is -(outward * beta * u + sum of row[k] * u_k) / c.
        for (j, i), coupling in operator.diffusion.items():
            if i == axis != j:
                share = box.on_face(coupling, axis, side) / (2 * c)
                transport[j] += in_wall_cells(outward * beta * share)
                for k, entry in row.items():
                    diffusion[j, k] -= in_wall_cells(share * entry)
        for k, entry in row.items():
            advection[k] -= in_wall_cells((outward * beta + drift) * entry / (2 * c))
    return Operator(
        bending=sympy.S.Zero,
        diffusion=_without_zeros(diffusion),
        advection=_without_zeros(advection),
        transport=_without_zeros(transport),
        reaction=reaction,
    )


def _clamps(operator: Operator, box: Box, n: int) -> Operator:
    """A spring of 4 c / h^2 against the slope on the wall, and twice the stiffness c in the wall
    cells. With these two numbers a parabola with no slope there solves the equations of both
    cells beside the wall, so the error is of second order."""
    springs, in_wall_cells = _zeros(), []
    for axis, side in operator.clamped:
        interval = box.intervals[axis]
        x, h = interval.symbol, interval.length / 2**n
        on_wall = x > interval.upper - h / 2 if side else x < interval.lower + h / 2
        stiffness = box.on_face(operator.bending, axis, side) * (4 / h**2).evalf()
        springs[axis, axis] += sympy.Piecewise((stiffness, on_wall), (0, True))
        in_wall_cells.append(x > interval.upper - h if side else x < interval.lower + h)
    stiffer = sympy.Piecewise((operator.bending, sympy.Or(*in_wall_cells)), (0, True))
    return Operator(stiffer, springs, {}, {}, sympy.S.Zero)


def inflow(problem: ContinuousProblem, axis: int, side: int, n: int) -> sympy.Expr:
    """The flux that the data of a Neumann or Robin face bring into the wall cells."""
    return problem.inflow[axis, side] * _film(problem.operator, problem.box, axis, side, n)


def with_closed_walls(on_faces: sympy.Expr, axis: int, box: Box, n: int) -> sympy.Expr:
    """A coefficient on faces, with the next face's value on a wall where it vanishes. The mirror
    already holds the condition there, and a zero would leave the spectrum without a lower bound."""
    interval = box.intervals[axis]
    x, h = interval.symbol, interval.length / 2**n
    for side in (0, 1):
        if not interval.periodic and vanishes_on_face(on_faces, axis, side, box):
            wall, inward = interval.ends[side], h * (1 - 2 * side)
            stretch = (wall + inward / 2, wall) if side else (wall, wall + inward / 2)
            patch = (*stretch, on_faces.subs(x, wall + inward))
            on_faces = joined(overlaid(pieces(on_faces, axis, box), [patch]), x)
    return on_faces


def _film(operator: Operator, box: Box, axis: int, side: int, n: int) -> sympy.Expr:
    """The film's share of the resistance between the surroundings and the wall cell's centre."""
    if (axis, side) not in operator.robin:
        return sympy.S.One
    h, c = box.intervals[axis].length / 2**n, _wall_coefficient(operator, box, axis, side, n)
    total = 1 + operator.robin[axis, side] * h / (2 * c)
    if not box.probe(total).min() > 0:
        raise PdeqError(
            f"n = {n} is too coarse for the Robin face of {box.intervals[axis].name}, whose "
            "coefficient is negative. Take a larger n."
        )
    return 1 / total


def _wall_coefficient(operator: Operator, box: Box, axis: int, side: int, n: int) -> sympy.Expr:
    c = operator.diffusion[axis, axis]
    return box.on_face(face_coefficient(c, axis, box, n, harmonic=True), axis, side)


def _zeros() -> _Terms:
    return defaultdict(lambda: sympy.S.Zero)


def _without_zeros(terms: _Terms) -> _Terms:
    return {key: c for key, c in terms.items() if c != 0}
