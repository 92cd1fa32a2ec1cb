"""Numbers and SymPy objects as text of the spec's language, so that one parser checks them all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.printing import SpecPrinter

_DECIMAL_COMMA = r"\s*[-+−]?(?![1-9][0-9]{0,2},[0-9]{3}\s*$)[0-9]+,[0-9]+([eE][-+]?[0-9]+)?\s*"


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value.replace(",", ".") if re.fullmatch(_DECIMAL_COMMA, value) else value
    if isinstance(value, sympy.MatrixBase):
        return as_text(list(value) if 1 in value.shape else value.tolist())
    if isinstance(value, sympy.Basic):
        return _Printer().doprint(value)
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(np.array(value, object)):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise PdeqError(f"A number or an expression is needed, not {value!r:.60}.")
    if isinstance(value, Integral) and int(value).bit_length() > 1000:
        raise PdeqError("The number is too large.")
    return str(value) if isinstance(value, Integral | Fraction) else repr(float(value))


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Say in which part of the problem a refusal arose, unless a part inside it has."""
    try:
        yield
    except PdeqError as error:
        if str(error).startswith("In "):
            raise
        raise PdeqError(f"In {place}: {error}") from None


class _Printer(SpecPrinter):
    def _print_Derivative(self, expr: sympy.Derivative) -> str:
        axes = ", ".join(
            f"{self._print(x)}, {k}" if k != 1 else self._print(x) for x, k in expr.variable_count
        )
        return f"diff({self._print(expr.expr)}, {axes})"

    def _print_Function(self, expr: sympy.Function) -> str:
        if isinstance(expr, AppliedUndef) and all(x.is_Symbol for x in expr.args):
            return str(expr.func)
        return super()._print_Function(expr)

    def _print_Piecewise(self, expr: sympy.Piecewise) -> str:
        if expr.args[-1].cond != sympy.true:
            raise PdeqError("A Piecewise needs a last branch whose condition is True.")
        return super()._print_Piecewise(expr)

    def _print_Heaviside(self, expr: sympy.Heaviside) -> str:
        return f"heaviside({self._print(expr.args[0])})"

    def _print_Float(self, expr: sympy.Float) -> str:
        return repr(float(expr))
