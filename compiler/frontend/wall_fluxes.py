"""Neumann, conormal and Robin faces in one form: n . (diffusion grad u) + beta u = inflow."""

from dataclasses import dataclass

import numpy as np
import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.boundary import Condition, Conditions, face_name
from pdeq.compiler.frontend.text import reading
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import BoundaryData, FaceData, Operator
from pdeq.compiler.pde.poles import check_finite
from pdeq.compiler.pde.printing import shown
from pdeq.compiler.pde.vanishing import Tensor, vanishing_faces


@dataclass(frozen=True)
class WallData:
    """The fields of the same names in `ContinuousProblem` and `Operator`."""

    data: BoundaryData
    inflow: FaceData
    robin: FaceData


def wall_data(conditions: Conditions, operator: Operator, box: Box) -> WallData:
    data, inflow, robin = {}, {}, {}
    closed = vanishing_faces(operator.diffusion, box) if operator.order == 2 else []
    for (axis, side), condition in conditions.items():
        data.update({(axis, side, k): value for k, value in condition.values.items()})
        with reading(f"the boundary condition on {face_name(box, axis, side)}"):
            _check_not_tabulated(condition, operator, axis, side, box)
            if (axis, side) in closed and not _is_implied(condition, operator, axis, side, box):
                _check_natural(condition, operator, axis, side, box)
                data[axis, side, 1] = inflow[axis, side] = sympy.S.Zero
            elif condition.terms:
                factor = _flux_factor(condition, operator.diffusion, axis, side, box)
                data[axis, side, 1] = condition.rest / condition.terms[(axis,)]
                inflow[axis, side] = factor * condition.rest
                check_finite(data[axis, side, 1], box)
                if () in condition.terms:
                    robin[axis, side] = factor * condition.terms[()]
                    check_finite(robin[axis, side], box)
    return WallData(data, inflow, robin)


def crossed_faces(conditions: Conditions, tensor: Tensor, box: Box) -> list[tuple[int, int]]:
    """The Neumann and Robin faces whose flux holds a tangential derivative."""
    return [
        (axis, side)
        for (axis, side), condition in conditions.items()
        if condition.terms
        and any(
            i == axis != j and not box.is_zero(box.on_face(c, axis, side))
            for (i, j), c in tensor.items()
        )
    ]


def _flux_factor(
    condition: Condition, diffusion: Tensor, axis: int, side: int, box: Box
) -> sympy.Expr:
    """What turns the condition's derivatives into the outward flux."""
    row = [box.on_face(diffusion.get((axis, j), sympy.S.Zero), axis, side) for j in _axes(box)]
    typed = [condition.terms.get((j,), sympy.S.Zero) for j in _axes(box)]
    if not np.abs(box.probe(typed[axis])).min() > 0:
        raise PdeqError(
            "The condition fixes the value on one part of the face and the slope on another, "
            "which is not supported. A Robin condition with a large coefficient on the first part "
            "comes close."
        )
    if condition.is_conormal and not condition.word:
        pairs = zip(row, typed, strict=True)
        if not all(box.is_zero(c * typed[axis] - a * row[axis]) for c, a in pairs):
            direction = ", ".join(map(shown, row))
            raise PdeqError(
                "Tangential and oblique derivatives are supported only as the flux of the "
                f"equation's own tensor, n·(k grad u), which on this face is along [{direction}]."
            )
    return (2 * side - 1) * _ratio(row[axis], typed[axis])


def _ratio(above: sympy.Expr, below: sympy.Expr) -> sympy.Expr:
    """With common factors cancelled, which SymPy does not do for those that hold a where."""
    top, bottom = (list(sympy.Mul.make_args(sympy.factor_terms(e))) for e in (above, below))
    for factor in list(bottom):
        if factor in top:
            top.remove(factor)
            bottom.remove(factor)
    return sympy.Mul(*top) / sympy.Mul(*bottom)


def _axes(box: Box) -> range:
    return range(box.dimensions)


def _check_not_tabulated(
    condition: Condition, operator: Operator, axis: int, side: int, box: Box
) -> None:
    """These faces need the highest coefficients on the wall itself."""
    if not any(map(box.is_tabulated, (operator.bending, *operator.diffusion.values()))):
        return
    is_crossed = crossed_faces({(axis, side): condition}, operator.diffusion, box)
    if is_crossed or condition.is_clamped or () in condition.terms:
        raise PdeqError(
            "A Robin or clamped face, or a conormal one with a full tensor, needs the coefficients "
            "of the highest derivatives as formulas, not tables."
        )


def _is_implied(condition: Condition, operator: Operator, axis: int, side: int, box: Box) -> bool:
    """Whether the face says u = 0, and a pole there makes every bounded solution vanish: one in
    the zeroth-order term, as in Bessel's equation, or along a sector with u given on its sides."""
    if condition.values != {0: 0}:
        return False
    held = {i for i, _ in box.faces("dirichlet") if i != axis}
    terms = [operator.reaction, *(operator.diffusion[i, i] for i in held)]
    return any(box.on_face(c, axis, side).has(sympy.zoo, sympy.oo) for c in terms)


def _check_natural(
    condition: Condition, operator: Operator, axis: int, side: int, box: Box
) -> None:
    """Where the coefficient vanishes, only boundedness can be asked of u."""
    name, c = box.intervals[axis].name, shown(operator.diffusion[axis, axis])
    fault = f"The coefficient of the second derivative along {name}, {c}, vanishes on this face"
    logarithm = f"take log({name}) as the axis, cut off at a small {name}"
    if condition.kind != "neumann" or () in condition.terms or condition.rest != 0:
        raise PdeqError(
            f'{fault}, so no value or flux can be given there. Write "regular", as on the axis '
            f"of a cylinder, or {logarithm}."
        )
    drift = operator.advection.get(axis, sympy.S.Zero)
    if not box.is_zero(box.on_face(drift, axis, side)):
        raise PdeqError(
            f"{fault}, but that of the first derivative does not. Write the equation in flux form, "
            f"as in diff({name}*u_{name}, {name}), or {logarithm}."
        )
