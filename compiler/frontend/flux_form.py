"""From a linear equation as typed to an operator in flux form with a positive principal part."""

from collections.abc import Callable
from itertools import combinations

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.ellipticity import derivative_name, principal_sign
from pdeq.compiler.frontend.linear import (
    UNKNOWN,
    Derivative,
    Index,
    Linear,
    collected,
    with_outer,
    without_front,
)
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import Operator
from pdeq.compiler.pde.pieces import derivative_of_pieces, jumps, jumps_at_wrap
from pdeq.compiler.pde.poles import check_finite

Terms = dict[Derivative, sympy.Expr]


def flux_form(equation: Linear, box: Box) -> tuple[Operator, sympy.Expr]:
    """The operator and the source of `equation = 0`.

    If the equation as typed has no flux form, as with c*u_xx for a c that jumps, it is divided by
    the factor in front of its highest derivative.
    """
    equation = equation.times(principal_sign(equation, box))
    try:
        return _operator(equation, box), -equation.free
    except PdeqError as refusal:
        shape, c = next(t for t in equation.terms.items() if t[0].axes == (0,) * equation.order)
        factor = sympy.factor_terms(shape.front if shape.outer else c)
        factored = {s: sympy.factor_terms(value) for s, value in equation.terms.items()}
        divided = Linear(equation.free, factored).times(1 / factor)
        try:
            divided = divided.times(principal_sign(divided, box))
            return _operator(divided, box), -divided.free
        except PdeqError:
            raise refusal from None


def _operator(equation: Linear, box: Box) -> Operator:
    terms = collected(t for term in equation.terms.items() for t in without_front(*term, box))
    bending = sympy.S.Zero
    if equation.order == 4:
        bending, terms = _split_off_bending(terms, box)
    terms = _moved(terms, 2, box, lambda shape, c: _second_order_outer(shape, c, box))
    terms = _symmetrised(terms, box)
    terms = _moved(terms, 1, box, lambda s, c: s.outer if _is_rough(c, s.outer, box) else ())
    terms = {shape: c for shape, c in terms.items() if not box.is_zero(c)}
    by_orders: dict[tuple[int, int], dict] = {(1, 1): {}, (0, 1): {}, (1, 0): {}, (0, 0): {}}
    for (outer, inner, _), c in terms.items():
        by_orders[len(outer), len(inner)][outer + inner] = c
    operator = Operator(
        bending=bending,
        diffusion={index: -c for index, c in by_orders[1, 1].items()},
        advection={i: b for (i,), b in by_orders[0, 1].items()},
        transport={i: a for (i,), a in by_orders[1, 0].items()},
        reaction=by_orders[0, 0].get((), sympy.S.Zero),
    )
    for c in (*operator.advection.values(), operator.reaction):
        check_finite(c, box)  # the product rule may have brought in an infinite slope
    _check_neumann_faces(operator, box)
    if operator.is_singular(box):
        _check_conservative(operator, box)
    return operator


def _moved(
    terms: Terms, order: int, box: Box, outer: Callable[[Derivative, sympy.Expr], Index]
) -> Terms:
    """With the outer derivatives that `outer` picks for each term of this order."""
    return collected(
        term
        for shape, c in terms.items()
        for term in (
            with_outer(shape, c, outer(shape, c), box) if len(shape.axes) == order else [(shape, c)]
        )
    )


def _split_off_bending(terms: Terms, box: Box) -> tuple[sympy.Expr, Terms]:
    bending = sympy.Add(*(c for shape, c in terms.items() if shape.axes == (0, 0, 0, 0)))
    plate = UNKNOWN.laplacian(box).times(-bending).laplacian(box)
    terms = collected([*terms.items(), *plate.terms.items()])
    for order in (4, 3):
        terms = {shape: c for shape, c in terms.items() if not box.is_zero(c)}
        terms = _moved(terms, order, box, lambda shape, c: ())
        for shape in [shape for shape in terms if len(shape.axes) == order]:
            if not box.is_zero(terms.pop(shape)):
                raise PdeqError(
                    f"The {'fourth' if order == 4 else 'third'}-order term in "
                    f"{derivative_name(shape.axes, box)} is not supported: a fourth-order "
                    "equation must be laplace(c*laplace(u)) plus terms of second order or lower."
                )
    return bending, terms


def _second_order_outer(shape: Derivative, c: sympy.Expr, box: Box) -> Index:
    """As typed if that is a flux; otherwise an axis along which c can be differentiated."""
    if len(shape.outer) == 1:
        return shape.outer
    first, second = shape.axes
    moves = (second,) if shape.outer else (first,)
    return (second,) if _is_rough(c, moves, box) else (first,)


def _symmetrised(terms: Terms, box: Box) -> Terms:
    """Each mixed derivative in equal halves, or, beside a Neumann face, all in the one order
    that sends no flux through that face."""
    terms = dict(terms)
    for i, j in combinations(range(box.dimensions), 2):
        upper, lower = Derivative((i,), (j,)), Derivative((j,), (i,))
        a, b = terms.get(upper, sympy.S.Zero), terms.get(lower, sympy.S.Zero)
        if a == b == 0:
            continue
        share = (a + b) / 2
        if _crosses_neumann_face(share, i, box):
            share = sympy.S.Zero
        elif _crosses_neumann_face(share, j, box):
            share = a + b
        if box.is_zero(a - share):
            terms[lower] = a if box.is_zero(a - b) else b
        elif not _is_rough(a - share, (i, j), box):
            _, *extra = with_outer(upper, a - share, (j,), box)
            terms[upper] = share
            terms[lower] = share if box.is_zero(a + b - 2 * share) else a + b - share
            terms = collected([*terms.items(), *extra])
    return terms


def _is_rough(c: sympy.Expr, axes: Index, box: Box) -> bool:
    return any(jumps(c, axis, box) or jumps_at_wrap(c, axis, box) for axis in axes)


def _crosses_neumann_face(c: sympy.Expr, axis: int, box: Box) -> bool:
    sides = [side for i, side in box.faces("neumann") if i == axis]
    return any(not box.is_zero(box.on_face(c, axis, side)) for side in sides)


def _check_neumann_faces(operator: Operator, box: Box) -> None:
    """A mirror stops the whole flux through it, which is u_x = 0 only if no other term has one."""
    for (i, j), c in operator.diffusion.items():
        if i != j and _crosses_neumann_face(c, i, box):
            raise PdeqError(
                f"The mixed derivative {derivative_name(tuple(sorted((i, j))), box)} is not "
                f"supported at the Neumann face of {box.intervals[i].name}: the method of images "
                "needs its coefficient smooth, and no Neumann face on its other axis."
            )
    for i, a in operator.transport.items():
        if _crosses_neumann_face(a, i, box):
            name = box.intervals[i].name
            raise PdeqError(
                f"diff(a*u, {name}) is not supported at a Neumann face when a jumps or is a table."
            )


def _check_conservative(operator: Operator, box: Box) -> None:
    """A singular problem is solvable for sources of zero mean only if A^T kills constants too."""
    flow = operator.advection
    spreads = sympy.Add(*(derivative_of_pieces(b, box.symbols[i]) for i, b in flow.items()))
    leaks = any(
        _is_rough(b, (i,), box) or _crosses_neumann_face(b, i, box) for i, b in flow.items()
    )
    if leaks or not box.is_zero(spreads):
        raise PdeqError(
            "This singular problem (no zeroth-order term, no Dirichlet face) is not supported: its "
            "first-order coefficients must be free of divergence and run along the walls, or else "
            "a source of zero mean need not have a solution. Write it in flux form, or fix u on a "
            "face."
        )
