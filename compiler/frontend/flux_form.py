"""From a linear equation as typed to an operator in flux form with a positive principal part."""

from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import combinations

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.curvilinear import off_the_axis
from pdeq.compiler.frontend.ellipticity import derivative_name, principal_sign
from pdeq.compiler.frontend.linear import (
    UNKNOWN,
    Derivative,
    Index,
    Linear,
    Term,
    collected,
    with_outer,
    without_front,
)
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import Operator
from pdeq.compiler.pde.pieces import derivative_of_pieces, jumps, jumps_at_wrap
from pdeq.compiler.pde.poles import check_finite

Terms = dict[Derivative, sympy.Expr]
Faces = Collection[tuple[int, int]]


def flux_form(
    equation: Linear, box: Box, unknown: str, conormal: Faces, anchored: bool
) -> tuple[Operator, sympy.Expr]:
    """The operator of an equation whose principal part is positive, and the factor by which the
    equation was multiplied. Through the `conormal` faces the flux stays as it was typed.
    `anchored` says that a Robin face or an initial state fixes the constant in u.

    If the equation as typed has no flux form, as with c*u_xx for a c that jumps, it is divided by
    the factor in front of its highest derivative.
    """
    try:
        return _operator(equation, box, unknown, conormal, anchored), sympy.S.One
    except PdeqError as refusal:
        shape, c = next(t for t in equation.terms.items() if t[0].axes == (0,) * equation.order)
        factor = 1 / sympy.factor_terms(shape.front if shape.outer else c)
        factored = {s: sympy.factor_terms(value) for s, value in equation.terms.items()}
        divided = Linear(terms=factored).times(factor)
        try:
            check_finite(factor, box, on_faces=True)
            sign = principal_sign(divided, box, unknown)
            return _operator(divided.times(sign), box, unknown, conormal, anchored), sign * factor
        except PdeqError:
            raise refusal from None


def conductivity(equation: Linear) -> dict[tuple[int, int], sympy.Expr]:
    """The k of -div(k grad u). A mixed derivative that is not typed as a flux counts half in each
    order."""
    tensor: dict[tuple[int, int], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for shape, c in equation.terms.items():
        if len(shape.axes) == 2:
            i, j = shape.outer + shape.inner
            orders = {(i, j)} if len(shape.outer) == 1 else {(i, j), (j, i)}
            for index in sorted(orders):
                tensor[index] -= shape.front * c / len(orders)
    return {index: c for index, c in tensor.items() if c != 0}


def _operator(
    equation: Linear, box: Box, unknown: str, conormal: Faces, anchored: bool
) -> Operator:
    terms = collected(t for term in equation.terms.items() for t in without_front(*term, box))
    bending = sympy.S.Zero
    if equation.order == 4:
        bending, terms = _split_off_bending(terms, box, unknown)
    as_typed = {axis for axis, _ in conormal}
    terms = collected(t for term in terms.items() for t in _halved(*term, as_typed, box))
    terms = _moved(terms, 2, box, lambda shape, c: _second_order_outer(shape, c, box))
    terms = _symmetrised(terms, box, as_typed)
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
    for b in operator.advection.values():
        check_finite(b, box)  # the product rule may have brought in an infinite slope
    check_finite(operator.reaction, off_the_axis(operator.diffusion, box))
    _check_neumann_faces(operator, box, unknown, conormal)
    if operator.is_singular(box) and not anchored:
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


def _split_off_bending(terms: Terms, box: Box, unknown: str) -> tuple[sympy.Expr, Terms]:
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
                    f"{derivative_name(shape.axes, box, unknown)} is not supported: a "
                    "fourth-order equation must be laplace(c*laplace(u)) plus terms of second "
                    "order or lower."
                )
    return bending, terms


def _halved(shape: Derivative, c: sympy.Expr, axes: set[int], box: Box) -> list[Term]:
    """A mixed derivative along one of these axes, if it is not a flux, as half of each flux."""
    if len(set(shape.axes)) != 2 or len(shape.outer) == 1 or not axes & set(shape.axes):
        return [(shape, c)]
    return [term for axis in shape.axes for term in with_outer(shape, c / 2, (axis,), box)]


def _second_order_outer(shape: Derivative, c: sympy.Expr, box: Box) -> Index:
    """As typed if that is a flux; otherwise an axis along which c can be differentiated."""
    if len(shape.outer) == 1:
        return shape.outer
    first, second = shape.axes
    moves = (second,) if shape.outer else (first,)
    return (second,) if _is_rough(c, moves, box) else (first,)


def _symmetrised(terms: Terms, box: Box, as_typed: set[int]) -> Terms:
    """Each mixed derivative in equal halves, or, beside a Neumann face, all in the one order
    that sends no flux through that face."""
    terms = dict(terms)
    for i, j in combinations(range(box.dimensions), 2):
        upper, lower = Derivative((i,), (j,)), Derivative((j,), (i,))
        a, b = terms.get(upper, sympy.S.Zero), terms.get(lower, sympy.S.Zero)
        if a == b == 0:
            continue
        share = (a + b) / 2
        if as_typed & {i, j}:
            share = a
        elif _crosses_neumann_face(share, i, box):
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


def _crosses_neumann_face(c: sympy.Expr, axis: int, box: Box, but: Faces = ()) -> bool:
    sides = [side for i, side in box.faces("neumann") if i == axis and (i, side) not in but]
    return any(not box.is_zero(box.on_face(c, axis, side)) for side in sides)


def _check_neumann_faces(operator: Operator, box: Box, unknown: str, conormal: Faces) -> None:
    """A mirror stops the whole flux through it, which is u_x = 0 only if no other term has one."""
    for (i, j), c in operator.diffusion.items():
        if i != j and _crosses_neumann_face(c, i, box, but=conormal):
            raise PdeqError(
                f"The mixed derivative {derivative_name(tuple(sorted((i, j))), box, unknown)} is "
                f"not supported where a face of {box.intervals[i].name} fixes the slope, unless "
                "its coefficient is smooth, its other axis has no Neumann face, and no face is "
                'conormal. For a wall that no flux crosses, write "insulated".'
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
