"""The quantities to read from the solution: weighted integrals of u^2, and Pauli operators."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.parser import parse_expression
from pdeq.compiler.frontend.pauli import (
    Pauli,
    is_operator,
    parse_fermion,
    parse_pauli,
    read_operator,
)
from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.text import as_text
from pdeq.compiler.pde.poles import check_finite

OPERATORS = {"pauli": parse_pauli, "fermion": parse_fermion}


@dataclass(frozen=True)
class Weight:
    """The integral of expression * u^2 over the domain."""

    expression: sympy.Expr


def read_observable(given: Any, scope: Scope) -> Weight | Pauli:
    if isinstance(given, Weight):
        given = given.expression
    if isinstance(given, Mapping):
        keys = [str(key).strip().lower() for key in given]
        if keys not in (["pauli"], ["fermion"], ["weight"]):
            hint = "".join(suggestion(key, (*OPERATORS, "weight")) for key in keys[:1])
            raise PdeqError(f'An observable is a weight, or {{ pauli = "0.5 [Z0]" }}.{hint}')
        (given,) = given.values()
        if keys[0] in OPERATORS and not is_operator(given):
            return OPERATORS[keys[0]](as_text(given))
    if is_operator(given):
        return read_operator(given)
    weight = parse_expression(as_text(given), scope)
    check_finite(weight, scope.box)
    return Weight(weight)
