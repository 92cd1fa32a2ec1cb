"""SymPy expressions as NumPy functions."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy
from sympy.printing.numpy import SciPyPrinter


@lru_cache(maxsize=512)
def numpy_function(expression: sympy.Expr, symbols: tuple[sympy.Symbol, ...]) -> Callable[..., Any]:
    """A function of one array for each symbol. The arrays must have the same shape."""
    names = {symbol: f"_{k}" for k, symbol in enumerate(symbols)}
    arguments = [sympy.Symbol(name) for name in names.values()]
    printer = _Printer(names)
    return sympy.lambdify(arguments, expression, "numpy", printer=printer, docstring_limit=0)


class _Printer(SciPyPrinter):
    """It writes none of the user's names, and works out each constant before rounding it, since
    the constants of a fine grid overflow NumPy's integers and cancel in floating point."""

    def __init__(self, names: dict[sympy.Symbol, str]) -> None:
        super().__init__({"fully_qualified_modules": False, "inline": True})
        self._names = names

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, sympy.Symbol):
            return self._names[expr]
        if not isinstance(expr, sympy.Expr) or not expr.is_number:
            return super()._print(expr, **settings)
        value = expr.evalf(20)
        return f"({float(value) if value.is_Number else float('nan')!r})"
