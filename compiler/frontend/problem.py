"""A linear boundary-value problem, checked as it is built."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from pdeq.compiler.discretization.compatibility import check_compatible
from pdeq.compiler.discretization.lift import build_lift
from pdeq.compiler.discretization.resonance import check_not_resonant
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.boundary import read_boundary
from pdeq.compiler.frontend.definitions import read_definitions
from pdeq.compiler.frontend.ellipticity import principal_sign
from pdeq.compiler.frontend.flux_form import flux_form
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.frontend.observables import Pauli, Weight, read_observable
from pdeq.compiler.frontend.parser import parse_equations, parse_expression
from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.options import Options
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.poles import check_finite

__all__ = ["Pauli", "Problem", "Weight"]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """The arguments are the entries of a spec. Expressions may be strings, numbers or SymPy
    objects, and tables may be arrays or paths, which are taken relative to `folder`.

    >>> Problem("-u_xx = 1", domain={"x": (0, 1)}, boundary={"x": "dirichlet"}).dimensions
    1

    A problem that cannot be solved raises PdeqError here, whatever the grid.
    """

    name: str
    equation: str
    options: Options
    exact: sympy.Expr | None
    observables: Mapping[str, Weight | Pauli]
    continuous: ContinuousProblem
    _texts: Mapping[str, Any]

    def __init__(
        self,
        equation: str | sympy.Basic,
        domain: Mapping[Any, Any],
        boundary: Mapping[Any, Any] | str | None = None,
        *,
        parameters: Mapping[Any, Any] | None = None,
        exact: Any = None,
        observables: Mapping[str, Any] | None = None,
        data: Mapping[Any, Any] | None = None,
        solver: Mapping[str, Any] | None = None,
        name: str = "problem",
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        options = Options().updated(_section(solver, "solver"))
        domain, parameters = _section(domain, "domain"), _section(parameters, "parameters")
        observables = _section(observables, "observables")
        if isinstance(boundary, str):
            boundary = dict.fromkeys(domain, boundary)
        boundary = _section(boundary, "boundary")
        try:
            scope = read_definitions(
                domain, parameters, _section(data, "data"), None if folder is None else Path(folder)
            )
            text = _equation_text(equation)
            vars(self).update(
                name=name,
                equation=text,
                options=options,
                continuous=_continuous(text, boundary, scope),
                exact=None if exact is None else _exact(exact, scope),
                observables=_observables(observables, scope),
            )
        except RecursionError:
            raise PdeqError("The expressions or parameters are nested too deeply.") from None
        for key, observable in self.observables.items():
            if isinstance(observable, Pauli):
                observables[key] = {"pauli": observable.text}
        given = {"domain": domain, "boundary": boundary, "parameters": parameters, "exact": exact}
        vars(self)["_texts"] = _plain({**given, "observables": observables})

    @property
    def definition(self) -> dict[str, Any]:
        """Keyword arguments, fit for JSON, that build this problem again without its options."""
        data = {name: table.tolist() for name, table in self.continuous.box.tables.items()}
        return {"name": self.name, "equation": self.equation, **_plain(self._texts), "data": data}

    @property
    def dimensions(self) -> int:
        return self.continuous.box.dimensions

    @property
    def lift(self) -> sympy.Expr:
        """The smooth function that meets the boundary data. The circuit solves for u less this."""
        return self.continuous.lift

    @property
    def table_n(self) -> int | None:
        """The n that the problem's tables fix, if it has any."""
        return self.continuous.box.table_n

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.equation}>"


def _section(given: Any, title: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise PdeqError(f"[{title}] must be a table of names and values, not {given!r:.60}.")
    return {as_text(k) if isinstance(k, sympy.Basic) else str(k): v for k, v in given.items()}


def _plain(given: Any) -> Any:
    """A copy in which every expression is text."""
    if isinstance(given, Mapping):
        return {key: _plain(value) for key, value in given.items()}
    if isinstance(given, sympy.Interval):
        given = given.start, given.end
    if isinstance(given, list | tuple | np.ndarray | sympy.Tuple) and np.iterable(given):
        return [_plain(value) for value in given]
    if isinstance(given, Weight):
        given = given.expression
    return None if given is None else as_text(given)


def _equation_text(equation: Any) -> str:
    if isinstance(equation, sympy.Expr):
        equation = sympy.Eq(equation, 0, evaluate=False)
    if not isinstance(equation, str | sympy.Equality):
        raise PdeqError(f"The equation must be text or a SymPy Eq, not {equation!r:.60}.")
    return as_text(equation).strip()


def _equation(text: str, scope: Scope) -> Linear:
    with reading("the equation"):
        equations = parse_equations(text, scope)
        if len(equations) > 1:
            raise PdeqError("Systems are not supported: give one equation for one unknown, u.")
    return equations[0]


def _continuous(text: str, boundary: Mapping[str, Any], scope: Scope) -> ContinuousProblem:
    equation = _equation(text, scope)
    with reading("the equation"):
        check_finite(-equation.free, scope.box)
        for shape, c in equation.terms.items():
            check_finite(c, scope.box, on_faces=len(shape.axes) > 1)
            check_finite(shape.front, scope.box, on_faces=True)
    principal_sign(equation, scope.box)  # a fault of the equation matters more than the boundary
    box, data = read_boundary(boundary, scope, equation.order)
    if box.faces("periodic"):  # a coefficient may jump where the axis wraps
        equation = _equation(text, replace(scope, box=box))
    operator, source = flux_form(equation, box)
    problem = ContinuousProblem(box, operator, source, data, *build_lift(box, operator, data))
    check_compatible(problem)
    check_not_resonant(problem)
    return problem


def _exact(given: Any, scope: Scope) -> sympy.Expr:
    with reading("the exact solution"):
        exact = parse_expression(as_text(given), scope)
        check_finite(exact, scope.box)
    return exact


def _observables(given: Mapping[str, Any], scope: Scope) -> dict[str, Weight | Pauli]:
    observables = {}
    for name, value in given.items():
        with reading(f"the observable {name}"):
            observables[name] = read_observable(value, scope)
    return observables
