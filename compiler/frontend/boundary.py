"""Boundary conditions: the kind of each face, and the data on it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from pdeq.compiler.discretization.lift import laplacian
from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.linear import Index, Linear
from pdeq.compiler.frontend.parser import parse_equations
from pdeq.compiler.frontend.scope import Scope, matching
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.frontend.tokens import canonical_name
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import BoundaryData
from pdeq.compiler.pde.grid import Face
from pdeq.compiler.pde.poles import check_finite

_KINDS: dict[str, Face] = {
    "periodic": "periodic",
    "dirichlet": "dirichlet",
    "neumann": "neumann",
    "simply supported": "dirichlet",
}
_ROBIN = "A Robin condition, which mixes u and its derivative, is not supported"
_CLAMPED = "A clamped face, where both u and its slope are given, is not supported"
_REFUSED = {"robin": _ROBIN, "clamped": _CLAMPED, "free": "A free edge is not supported"}
_IMAGES = ": the method of images gives only Dirichlet (simply supported) and Neumann faces."
_SIDES = ("lower", "upper")


def read_boundary(given: Mapping[str, Any], scope: Scope, order: int) -> tuple[Box, BoundaryData]:
    """The box with its faces, and the value of each normal derivative that they fix."""
    names = scope.axis_names
    by_axis: dict[str, Any] = {}
    for key, value in given.items():
        name = matching(canonical_name(key), names)
        if name is None or name in by_axis:
            fault = (
                "is given twice" if name else f"is not an axis of the domain ({', '.join(names)})"
            )
            raise PdeqError(
                f"The boundary '{key}' {fault}.{'' if name else suggestion(key, names)}"
            )
        by_axis[name] = value
    intervals, data = [], {}
    for axis, interval in enumerate(scope.box.intervals):
        if interval.name not in by_axis:
            raise PdeqError(
                f"The boundary condition for {interval.name} is missing. Under [boundary], give "
                f'{interval.name} = "periodic", "dirichlet", "neumann" or two conditions.'
            )
        kinds = []
        for side, condition in enumerate(_both_sides(by_axis[interval.name], interval.name)):
            with reading(f"the boundary condition on the {_SIDES[side]} face of {interval.name}"):
                kind, values = _read_face(
                    as_text(condition), replace(scope, face=(axis, side)), order
                )
            kinds.append(kind)
            data.update({(axis, side, k): value for k, value in values.items()})
        if kinds.count("periodic") == 1:
            raise PdeqError(
                f"The boundary of {interval.name} is periodic at only one of its faces."
            )
        intervals.append(replace(interval, faces=(kinds[0], kinds[1])))
    return Box(tuple(intervals), scope.box.tables), data


def _both_sides(value: Any, name: str) -> tuple[Any, Any]:
    if isinstance(value, str | sympy.Basic):
        return value, value
    if isinstance(value, list | tuple) and len(value) == 2:
        return value[0], value[1]
    raise PdeqError(
        f"The boundary of {name} needs one word, or two conditions: one for the lower face and one "
        f'for the upper, as in ["u = 0", "u_{name} = 1"].'
    )


def _read_face(text: str, scope: Scope, order: int) -> tuple[Face, dict[int, sympy.Expr]]:
    """At fourth order, the Laplacian (or its slope) vanishes on the face unless it is given."""
    assert scope.face is not None
    axis, side = scope.face
    box, zero = scope.box, sympy.S.Zero
    given: dict[str, sympy.Expr] = {}
    if "=" in canonical_name(text):
        for equation in parse_equations(text, scope):
            quantity, value = _quantity(equation, axis, side, box)
            if quantity in given:
                raise PdeqError(f"The {quantity} is given twice.")
            given[quantity] = value
    else:
        kind = _named_kind(text)
        if kind == "periodic":
            return kind, {}
        given["value" if kind == "dirichlet" else "slope"] = zero
    if "value" in given and "slope" in given:
        if order == 4:
            raise PdeqError(_CLAMPED + _IMAGES)
        raise PdeqError("A second-order equation takes one condition on each face, not two.")
    if order == 2 and set(given) not in ({"value"}, {"slope"}):
        raise PdeqError(
            "A second-order equation takes either u or its normal derivative on a face."
        )
    if set(given) == {"slope"}:
        shear = {3: -laplacian(given["slope"], box)} if order == 4 else {}
        return "neumann", {1: given["slope"], **shear}
    if "value" not in given or len(given) > 2:
        raise PdeqError(_REFUSED["free"] + _IMAGES)
    if order == 2:
        return "dirichlet", {0: given["value"]}
    curvature = given.get("laplacian", zero) - laplacian(given["value"], box)
    return "dirichlet", {0: given["value"], 2: given.get("curvature", curvature)}


def _named_kind(text: str) -> Face:
    word = re.sub(r"[\s_-]+", " ", text.strip().lower())
    if word in _REFUSED:
        raise PdeqError(_REFUSED[word] + _IMAGES)
    if word not in _KINDS:
        raise PdeqError(
            f"Unknown boundary '{text}'.{suggestion(word, _KINDS)} Give periodic, dirichlet, "
            "neumann, or a condition such as 'u = 0'."
        )
    return _KINDS[word]


def _quantity(equation: Linear, axis: int, side: int, box: Box) -> tuple[str, sympy.Expr]:
    """What the condition fixes, and its value on the face."""
    if any(shape.outer for shape in equation.terms):
        raise PdeqError("A boundary condition cannot differentiate a product that holds u.")
    if any(map(box.is_tabulated, (equation.free, *equation.terms.values()))):
        raise PdeqError("A table holds values at the cell centres, so it cannot stand on a face.")
    on_face = {shape.inner: box.on_face(c, axis, side) for shape, c in equation.terms.items()}
    terms = {index: c for index, c in on_face.items() if c != 0}
    shapes: dict[frozenset[Index], str] = {
        frozenset((i, i) for i in range(box.dimensions)): "laplacian",
        frozenset([(axis, axis)]): "curvature",
        frozenset([(axis,)]): "slope",
        frozenset([()]): "value",
    }
    if frozenset(terms) in shapes and len(set(terms.values())) == 1:
        value = -box.on_face(equation.free, axis, side) / next(iter(terms.values()))
        check_finite(value, box)
        return shapes[frozenset(terms)], value
    if () in terms and (axis,) in terms:
        raise PdeqError(_ROBIN + _IMAGES)
    name = box.intervals[axis].name
    raise PdeqError(
        f"The condition must fix u or the normal derivative u_{name}. Tangential, oblique and "
        "higher derivatives are not supported."
    )
