"""Boundary conditions: the kind of each face, and the data on it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from pdeq.compiler.discretization.lift import laplacian
from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.impulses import Impulse
from pdeq.compiler.frontend.linear import Index, Linear
from pdeq.compiler.frontend.parser import parse_equations
from pdeq.compiler.frontend.scope import Scope, matching
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.frontend.tokens import canonical_name
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.grid import Face
from pdeq.compiler.pde.poles import check_finite

_NO_FLUX = (
    *("insulated", "adiabatic", "impermeable", "no flux", "zero flux", "no flow", "natural"),
    *("regular", "bounded", "finite", "axis", "symmetry"),
)
_CLAMPED = ("clamped", "fixed")
_ZERO = ("simply supported", "pinned", "hinged", "no slip", "grounded", "absorbing", *_CLAMPED)
_KINDS: dict[str, Face] = {
    "periodic": "periodic",
    **dict.fromkeys(("dirichlet", *_ZERO), "dirichlet"),
    **dict.fromkeys(("neumann", *_NO_FLUX), "neumann"),
}
_SIDE_NAMES = (("left", "right"), ("bottom", "top"))
_IMAGES = (
    " is not supported: at fourth order the method of images gives only simply supported faces "
    "('dirichlet'), sliding ones ('neumann') and 'clamped' ones."
)
_ROBIN = "Write a Robin condition as an equation, such as '-k*u_n = h*(u - 20)'."
_REFUSED = {
    **dict.fromkeys(("robin", "convective", "convection"), _ROBIN),
    "free": f"A free edge{_IMAGES}",
}
_SIDES = ("lower", "upper")


@dataclass(frozen=True)
class Condition:
    """What a face fixes. `values` is keyed by the order of the normal derivative.

    A Neumann or Robin face at second order has `terms` in their place: the coefficients of u and
    of its first derivatives in a sum that equals `rest`. `word` is set if one named the face.
    """

    kind: Face
    values: Mapping[int, sympy.Expr] = field(default_factory=dict)
    terms: Mapping[Index, sympy.Expr] = field(default_factory=dict)
    rest: sympy.Expr = sympy.S.Zero
    word: str = ""

    @property
    def is_clamped(self) -> bool:
        return set(self.values) == {0, 1}

    @property
    def is_conormal(self) -> bool:
        """Whether it fixes the flux of the equation's tensor, and not the slope."""
        return self.word in _NO_FLUX or sum(map(len, self.terms)) > 1


Conditions = Mapping[tuple[int, int], Condition]  # keyed by axis and side
_Equation = tuple[dict[Index, sympy.Expr], sympy.Expr]  # the terms on a face, and their sum


def by_axis(given: Mapping[str, Any], axes: list[str]) -> dict[str, Any]:
    """With left and right as the faces of the first axis, and bottom and top of the second."""
    found, keys = dict(given), {key.lower(): key for key in given if not matching(key, axes)}
    for axis, sides in zip(axes, _SIDE_NAMES if len(axes) <= 2 else (), strict=False):
        named = [keys[side] for side in sides if side in keys]
        if named and (len(named) == 1 or axis in found):
            raise PdeqError(f"Under [boundary], give either {axis}, or both {' and '.join(sides)}.")
        if named:
            found[axis] = [found.pop(key) for key in named]
    return found


def periodic_axes(given: Mapping[str, Any], names: list[str]) -> set[str | None]:
    """A first look, since expressions depend on it. `read_boundary` finds the faults."""
    return {
        matching(canonical_name(key), names)
        for key, value in given.items()
        for text in (value if isinstance(value, list | tuple) else [value])
        if isinstance(text, str) and _word(text) == "periodic"
    }


def face_name(box: Box, axis: int, side: int) -> str:
    return f"the {_SIDES[side]} face of {box.intervals[axis].name}"


def read_boundary(given: Mapping[str, Any], scope: Scope, order: int) -> tuple[Box, Conditions]:
    """The box with its faces, and the condition on each."""
    names = scope.axis_names
    named: dict[str, Any] = {}
    for key, value in given.items():
        name = matching(canonical_name(key), names)
        if name is None or name in named:
            fault = (
                "is given twice" if name else f"is not an axis of the domain ({', '.join(names)})"
            )
            raise PdeqError(
                f"The boundary '{key}' {fault}.{'' if name else suggestion(key, names)}"
            )
        named[name] = value
    intervals, conditions = [], {}
    for axis, interval in enumerate(scope.box.intervals):
        if interval.name not in named:
            raise PdeqError(
                f"The boundary condition for {interval.name} is missing. Under [boundary], give "
                f'{interval.name} = "periodic", "dirichlet", "neumann" or two conditions.'
            )
        for side, condition in enumerate(_both_sides(named[interval.name], interval.name)):
            with reading(f"the boundary condition on {face_name(scope.box, axis, side)}"):
                on_face = replace(scope, face=(axis, side))
                conditions[axis, side] = _read_face(as_text(condition), on_face, order)
        kinds = [conditions[axis, side].kind for side in (0, 1)]
        if kinds.count("periodic") == 1:
            raise PdeqError(
                f"The boundary of {interval.name} is periodic at only one of its faces."
            )
        intervals.append(replace(interval, faces=(kinds[0], kinds[1])))
    return Box(tuple(intervals), scope.box.tables), conditions


def _both_sides(value: Any, name: str) -> tuple[Any, Any]:
    if isinstance(value, str | sympy.Basic):
        return value, value
    if isinstance(value, list | tuple) and len(value) == 2:
        return value[0], value[1]
    raise PdeqError(
        f"The boundary of {name} needs one word, or two conditions: one for the lower face and one "
        f'for the upper, as in ["u = 0", "u_{name} = 1"].'
    )


def _read_face(text: str, scope: Scope, order: int) -> Condition:
    assert scope.face is not None
    axis, word = scope.face[0], ""
    if "=" in canonical_name(text):
        equations = [_on_face(equation, scope) for equation in parse_equations(text, scope)]
    else:
        word = _named(text)
        if word == "periodic":
            return Condition("periodic")
        index = () if _KINDS[word] == "dirichlet" else (axis,)
        equations = [({index: sympy.S.One}, sympy.S.Zero)]
        if word == "natural" and order == 4:
            raise PdeqError(_REFUSED["free"])
        if word in _CLAMPED and order == 4:
            equations.append(({(axis,): sympy.S.One}, sympy.S.Zero))
    if order == 4:
        return _fourth_order(equations, scope)
    if len(equations) > 1:
        raise PdeqError("A second-order equation takes one condition on each face, not two.")
    terms, rest = equations[0]
    if set(terms) == {()}:
        return Condition("dirichlet", {0: _value(rest, terms[()], scope.box)}, word=word)
    if (axis,) not in terms or any(len(index) > 1 for index in terms):
        raise _not_normal(scope)
    return Condition("neumann", terms=terms, rest=rest, word=word)


def _fourth_order(equations: list[_Equation], scope: Scope) -> Condition:
    """The Laplacian (or its slope) vanishes on the face unless it is given."""
    assert scope.face is not None
    axis, box = scope.face[0], scope.box
    shapes: dict[frozenset[Index], str] = {
        frozenset((i, i) for i in range(box.dimensions)): "laplacian",
        frozenset([(axis, axis)]): "curvature",
        frozenset([(axis,)]): "slope",
        frozenset([()]): "value",
    }
    given: dict[str, sympy.Expr] = {}
    for terms, rest in equations:
        if () in terms and (axis,) in terms:
            raise PdeqError(f"A Robin condition, which mixes u and its slope,{_IMAGES}")
        if set(terms) == {(axis,) * 3}:
            given["shear"] = rest
            continue
        if frozenset(terms) not in shapes or len(set(terms.values())) > 1:
            raise _not_normal(scope)
        quantity = shapes[frozenset(terms)]
        if quantity in given:
            raise PdeqError(f"The {quantity} is given twice.")
        given[quantity] = _value(rest, next(iter(terms.values())), box)
    if set(given) == {"value", "slope"}:
        return Condition("dirichlet", {0: given["value"], 1: given["slope"]})
    if given.get("shear") == 0 and "slope" in given and given["slope"].is_number:
        del given["shear"]  # as a sliding face has anyway
    if set(given) == {"slope"}:
        return Condition("neumann", {1: given["slope"], 3: -laplacian(given["slope"], box)})
    if "value" not in given or "shear" in given or len(given) > 2:
        raise PdeqError(_REFUSED["free"])
    curvature = given.get("laplacian", sympy.S.Zero) - laplacian(given["value"], box)
    return Condition("dirichlet", {0: given["value"], 2: given.get("curvature", curvature)})


def _word(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", canonical_name(text).lower())


def _named(text: str) -> str:
    word = _word(text)
    if word in _REFUSED:
        raise PdeqError(_REFUSED[word])
    if word not in _KINDS:
        raise PdeqError(
            f"Unknown boundary '{text:.80}'.{suggestion(word, _KINDS)} Give periodic, dirichlet, "
            "neumann, insulated, or a condition such as 'u = 0'."
        )
    return word


def _on_face(equation: Linear, scope: Scope) -> _Equation:
    assert scope.face is not None
    box, parts = scope.box, (equation.free, *equation.terms.values())
    if any(shape.outer for shape in equation.terms):
        raise PdeqError("A boundary condition cannot differentiate a product that holds u.")
    if any(map(box.is_tabulated, parts)):
        raise PdeqError("A table holds values at the cell centres, so it cannot stand on a face.")
    if equation.free.has(Impulse):
        raise PdeqError("delta(...) cannot stand on a face. Spread the data over a narrow patch.")
    if scope.time and any(part.has(scope.time.symbol) for part in parts):
        raise PdeqError("Data that depend on time are not supported.")
    if any(box.dimensions in shape.inner for shape in equation.terms):
        raise PdeqError("A boundary condition cannot hold a derivative in time.")
    terms = {shape.inner: box.on_face(c, *scope.face) for shape, c in equation.terms.items()}
    return {i: c for i, c in terms.items() if c != 0}, -box.on_face(equation.free, *scope.face)


def _value(rest: sympy.Expr, coefficient: sympy.Expr, box: Box) -> sympy.Expr:
    check_finite(rest / coefficient, box)
    return rest / coefficient


def _not_normal(scope: Scope) -> PdeqError:
    assert scope.face is not None
    u, name = scope.unknown, scope.axis_names[scope.face[0]]
    return PdeqError(
        f"The condition must fix {u}, the normal derivative {u}_{name}, the flux n·(k grad {u}), "
        f"or a sum of {u} and one of those. Tangential, oblique and higher derivatives are not "
        "supported."
    )
