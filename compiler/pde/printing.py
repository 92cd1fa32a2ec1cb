"""Expressions in the words of a spec, for messages."""

from typing import Any

import sympy
from sympy.printing.str import StrPrinter

MAX_SHOWN = 80


def shown(expression: sympy.Basic) -> str:
    text = _ShortPrinter().doprint(expression).replace("**", "^")
    return text if len(text) <= MAX_SHOWN else f"{text[: MAX_SHOWN - 3]}..."


class SpecPrinter(StrPrinter):
    def _print_Piecewise(self, expr: sympy.Piecewise) -> str:
        text = self._print(expr.args[-1].expr)
        for value, condition in reversed(expr.args[:-1]):
            text = f"where({self._print(condition)}, {self._print(value)}, {text})"
        return text

    def _print_Relational(self, expr: Any) -> str:
        sign = "=" if expr.rel_op == "==" and self._print_level == 1 else expr.rel_op
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_Exp1(self, expr: sympy.Expr) -> str:
        return "exp(1)"


class _ShortPrinter(SpecPrinter):
    """With the spec's names for functions, and long fractions as decimals."""

    def _print_Function(self, expr: sympy.Function) -> str:
        return f"{expr.func.__name__.lower()}({self.stringify(expr.args, ', ')})"

    _print_Min = _print_Max = _print_Function

    def _print_Noise(self, expr: sympy.Function) -> str:
        return f"noise({self.stringify(expr.args[:2], ', ')})"

    def _print_Float(self, expr: sympy.Number) -> str:
        return f"{float(expr):.6g}"

    def _print_Rational(self, expr: sympy.Rational) -> str:
        return self._print_Float(expr)

    def _print_Integer(self, expr: sympy.Integer) -> str:
        return str(expr.p) if abs(expr.p) < 10**9 else self._print_Float(expr)

    def _print_Mul(self, expr: sympy.Mul) -> str:
        number, rest = expr.as_coeff_Mul()
        if number.is_Rational and number.q > 4:
            expr = sympy.Float(number) * rest if not rest.is_Add else expr
        return super()._print_Mul(expr)
