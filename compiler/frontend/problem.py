"""A linear problem, checked as it is built."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from pdeq.compiler.discretization.source import lift_formula
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.boundary import by_axis
from pdeq.compiler.frontend.definitions import read_definitions
from pdeq.compiler.frontend.equation import read_problem
from pdeq.compiler.frontend.observables import Observable, Pauli, Weight, read_observable
from pdeq.compiler.frontend.scope import TIME_NAMES, Scope
from pdeq.compiler.frontend.statement import Statement
from pdeq.compiler.frontend.text import as_text, reading
from pdeq.compiler.frontend.time_axis import read_state
from pdeq.compiler.options import Options
from pdeq.compiler.pde.continuous import ContinuousProblem

__all__ = ["Pauli", "Problem", "Weight"]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """A linear PDE on a box, checked as it is built. The arguments are the entries of a spec.

    Expressions may be strings, numbers or SymPy objects.

    >>> Problem("-u_xx = 1", domain={"x": (0, 1)}, boundary={"x": "dirichlet"}).dimensions
    1

    Args:
        equation: Such as "-div(k*grad(u)) = f". Its one undefined name is the unknown.
        domain: The two bounds of each axis, in axis order.
        boundary: For each axis of space, one condition for both faces, or a list of two. A single
            string serves every face.
        parameters: Named numbers, expressions, vectors or matrices.
        exact: The known solution, against which `simulate` reports its error.
        observables: Named numbers to read from the solution.
        data: Named tables: arrays, or paths of CSV, .npy, PNG or TIFF files.
        solver: Defaults for the options of `pdeq.compile`.
        name: What reports call the problem.
        folder: Where relative paths in `data` start.
        initial: The state at the first time, for a heat equation.

    Attributes:
        unknown: The unknown's name.
        warnings: What was accepted but may be a mistake, or will be costly.

    Raises:
        PdeqError: If the problem cannot be solved, whatever the grid. The message names the cause.
    """

    name: str
    equation: str
    unknown: str
    options: Options
    exact: sympy.Expr | None
    observables: Mapping[str, Observable]
    continuous: ContinuousProblem
    warnings: tuple[str, ...]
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
        initial: Any = None,
    ) -> None:
        options = Options().updated(_section(solver, "solver"))
        domain, parameters = _section(domain, "domain"), _section(parameters, "parameters")
        observables, data = _section(observables, "observables"), _section(data, "data")
        in_space = [axis for axis in domain if initial is None or axis.lower() not in TIME_NAMES]
        if isinstance(boundary, str):
            boundary = dict.fromkeys(in_space, boundary)
        boundary = by_axis(_section(boundary, "boundary"), in_space)
        try:
            statement = Statement(
                _equation_text(equation), domain, boundary, parameters, data, initial
            )
            scope, warnings = read_definitions(statement, None if folder is None else Path(folder))
            continuous, cautions = read_problem(statement, scope)
            scope = replace(scope, box=continuous.box)
            vars(self).update(
                name=name,
                equation=statement.equation,
                unknown=scope.unknown,
                options=options,
                continuous=continuous,
                exact=None if exact is None else _exact(exact, scope),
                observables=_observables(observables, scope),
                warnings=(*warnings, *cautions),
            )
        except RecursionError:
            raise PdeqError("The expressions or parameters are nested too deeply.") from None
        for key, observable in self.observables.items():
            if isinstance(observable, Pauli):
                observables[key] = {"pauli": observable.text}
        given = {"domain": domain, "boundary": boundary, "parameters": parameters, "exact": exact}
        if initial is not None:  # a steady problem keeps the keys that stored sweeps have
            given["initial"] = initial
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
        """The circuit solves for u less this function. Where Dirichlet data jump, or disagree at a
        corner, the lift has further terms that depend on the grid: see the read-out file."""
        return lift_formula(self.continuous)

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


def _exact(given: Any, scope: Scope) -> sympy.Expr:
    with reading("the exact solution"):
        return read_state(given, scope, side=1)


def _observables(given: Mapping[str, Any], scope: Scope) -> dict[str, Observable]:
    observables = {}
    for name, value in given.items():
        with reading(f"the observable {name}"):
            observables[name] = read_observable(value, scope)
    return observables
