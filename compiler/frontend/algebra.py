"""The values of expressions, and every operation that an expression can ask for."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import sympy
from sympy.core.relational import Relational
from sympy.functions.elementary.miscellaneous import MinMaxBase
from sympy.logic.boolalg import Boolean

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.impulses import ONLY_A_SOURCE, Impulse
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.pde.box import Box

MAX_EXPONENT = 1000
MAX_MAGNITUDE = 1e150
MAX_NODES = 20_000
MAX_DEPTH = 60
MAX_CALLS = 8
MAX_INNER_CONDITIONS = 4
MAX_DERIVATIVES = 8

Value = Any  # a Linear, a SymPy condition, or a tuple of values for a vector or a matrix


def _testable(x: sympy.Expr) -> sympy.Expr:
    """SymPy multiplies out the conditions inside a condition, which can take very long."""
    if len(x.atoms(Relational)) > MAX_INNER_CONDITIONS:
        raise PdeqError(f"A condition holds more than the limit of {MAX_INNER_CONDITIONS} others.")
    return x


def _step(x: sympy.Expr) -> sympy.Expr:
    return sympy.Piecewise((0, _testable(x) < 0), (1, True))


FUNCTIONS: dict[str, Callable[[sympy.Expr], sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "erf", "erfc")},
    **{
        prefix + name: getattr(sympy, prefix[:1] + name)
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        for prefix in ("", "a", "arc")
    },
    "ln": sympy.log,
    "log2": lambda x: sympy.log(x) / sympy.log(2),
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "sec": lambda x: 1 / sympy.cos(x),
    "csc": lambda x: 1 / sympy.sin(x),
    "cot": lambda x: sympy.cos(x) / sympy.sin(x),
    "sech": lambda x: 1 / sympy.cosh(x),
    "csch": lambda x: 1 / sympy.sinh(x),
    "coth": lambda x: 1 / sympy.tanh(x),
    "abs": sympy.Abs,
    "sign": lambda x: sympy.Piecewise((-1, _testable(x) < 0), (1, x > 0), (0, True)),
    "heaviside": _step,
    "step": _step,
}
COMPARISONS = {
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
}


class NonLinearError(PdeqError):
    """An operation on u that is not linear. The parser adds the offending term."""


def number(text: str) -> Linear:
    """Decimals are exact, so that a jump at 0.1 or a domain of length 0.3 is where it is said."""
    size = abs(float(text))
    is_zero = not text.lower().partition("e")[0].strip("0._")
    if len(text) > 400 or not (is_zero or 1 / MAX_MAGNITUDE <= size <= MAX_MAGNITUDE):
        raise PdeqError(
            f"A number must be 0 or of size {1 / MAX_MAGNITUDE:g} to {MAX_MAGNITUDE:g}."
        )
    return Linear(sympy.Rational(Fraction(0 if is_zero else text.replace("_", ""))))


def scalar(value: Value) -> Linear:
    """A condition counts as 1 where it holds and 0 elsewhere."""
    if isinstance(value, tuple):
        raise PdeqError(
            "A vector stands where a number is needed. Use div(...) or a dot product; "
            "a decimal is written with a point."
        )
    if isinstance(value, Boolean):
        return Linear(sympy.Piecewise((1, value), (0, True)))
    return value


def known(value: Value) -> sympy.Expr:
    """The expression of a value that must not hold u."""
    if scalar(value).terms:
        raise NonLinearError
    return scalar(value).free


def condition(value: Value) -> Boolean:
    if not isinstance(value, Boolean):
        raise PdeqError("A condition such as x < 0.5 is needed here.")
    return value


def holds_unknown(value: Value) -> bool:
    if isinstance(value, tuple):
        return any(map(holds_unknown, value))
    return isinstance(value, Linear) and bool(value.terms)


def add(*values: Value) -> Value:
    if all(isinstance(value, tuple) for value in values):
        return tuple(add(*column) for column in _zipped(*values))
    return Linear().plus(*map(scalar, values))


def negate(value: Value) -> Value:
    return multiply(Linear(sympy.S.NegativeOne), value)


def multiply(a: Value, b: Value) -> Value:
    """Between vectors this is the dot product, and a matrix is a vector of rows."""
    if isinstance(a, tuple) and isinstance(b, tuple) and not isinstance(a[0], tuple):
        return add(*(multiply(x, y) for x, y in _zipped(a, b)))
    if isinstance(a, tuple):
        return tuple(multiply(x, b) for x in a)
    if isinstance(b, tuple):
        return tuple(multiply(a, y) for y in b)
    return scalar(a).times(known(b)) if holds_unknown(a) else scalar(b).times(known(a))


def divide(a: Value, b: Value) -> Value:
    return multiply(a, power(b, Linear(sympy.S.NegativeOne)))


def power(a: Value, b: Value) -> Value:
    exponent = known(b)
    if exponent == 1:
        return scalar(a)
    base = known(a)
    if base == sympy.E:
        return call("exp", b)
    if base == 0 and exponent.is_negative:
        raise PdeqError("Division by zero.")
    if exponent.is_number and abs(exponent) > MAX_EXPONENT:
        raise PdeqError(f"The exponent is beyond the limit of {MAX_EXPONENT}.")
    if exponent.is_number and any(_digits(r) * abs(exponent) > 400 for r in _factors(base)):
        base = base.evalf(30)  # an exact power would have too many digits
    return Linear(base**exponent)


def call(name: str, argument: Value) -> Linear:
    x = known(argument)
    logarithms = (term for term in sympy.Add.make_args(x) if term.has(sympy.log))
    if name == "exp" and any(abs(term.as_coeff_Mul()[0]) > MAX_EXPONENT for term in logarithms):
        raise PdeqError(f"The exponent is beyond the limit of {MAX_EXPONENT}.")
    return Linear(FUNCTIONS[name](x))


def compare(sign: str, a: Value, b: Value) -> Boolean:
    return COMPARISONS[sign](_testable(known(a)), _testable(known(b)))


def where(test: Value, a: Value, b: Value) -> Value:
    holds = condition(test)
    if any(isinstance(value, tuple) or holds_unknown(value) for value in (a, b)):
        return add(multiply(holds, a), multiply(~holds, b))
    return Linear(sympy.Piecewise((known(a), holds), (known(b), True)))


def differentiate(value: Value, axes: Sequence[int], box: Box, in_order: bool = False) -> Value:
    if len(axes) + scalar(value).order > MAX_DERIVATIVES:
        raise PdeqError(f"The order of the derivative is beyond the limit of {MAX_DERIVATIVES}.")
    in_order = in_order and len(axes) == 1
    return reduce(lambda v, i: checked(v.differentiated(i, box, in_order)), axes, scalar(value))


def checked(value: Value) -> Value:
    """The value, if it is within the limits and its constants are finite and real."""
    if isinstance(value, tuple):
        return tuple(map(checked, value))
    parts = [value]
    if isinstance(value, Linear):
        parts = [value.free, *value.terms.values(), *(shape.front for shape in value.terms)]
        if any(part.has(Impulse) for part in parts[1:]):
            raise PdeqError(ONLY_A_SOURCE)
    measures = [_measure(part) for part in parts]
    nodes, depths, calls = zip(*measures, strict=True)
    if sum(nodes) > MAX_NODES:
        raise PdeqError(f"The expression grows beyond the limit of {MAX_NODES} operations.")
    if max(depths) > MAX_DEPTH:
        raise PdeqError(f"The expression is nested beyond the limit of {MAX_DEPTH} levels.")
    if max(calls) > MAX_CALLS:
        raise PdeqError(f"Functions are nested beyond the limit of {MAX_CALLS} levels.")
    return value


@lru_cache(maxsize=2**16)
def _measure(expression: sympy.Basic) -> tuple[int, int, int]:
    """The tree's nodes, its depth, and its depth in calls, on which SymPy's time can double with
    each level. Its constants are checked on the way."""
    below = [_measure(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Number and abs(expression.exp) > MAX_EXPONENT:
        raise PdeqError(f"The exponent is beyond the limit of {MAX_EXPONENT}.")
    is_call = expression.is_Pow or _calls(expression) or isinstance(expression, MinMaxBase)
    if is_call and any(part.has(Impulse) for part in expression.args):
        raise PdeqError(ONLY_A_SOURCE)
    if expression.is_Rational and _digits(expression) > 2000:
        raise PdeqError("A fraction grows beyond the limit of 2000 digits.")
    if isinstance(expression, sympy.Expr) and expression.is_number:
        value = expression.evalf()
        if not value.is_Number or not value.is_finite:
            raise PdeqError("The value is NaN, infinite or complex, but must be a real number.")
        if abs(value) > MAX_MAGNITUDE:
            raise PdeqError(f"The value is beyond the limit of {MAX_MAGNITUDE:g}.")
    nodes, depths, calls = zip((0, 0, 0), *below, strict=True)
    return 1 + sum(nodes), 1 + max(depths), max(calls) + _calls(expression)


def _calls(node: sympy.Basic) -> int:
    """A root counts as a call, and a comparison as two."""
    if node.is_Relational:
        return 2
    if node.is_Pow:
        return int(not node.exp.is_Integer)
    return int(node.is_Function and not node.is_Piecewise and not node.is_Boolean)


def _digits(value: sympy.Rational) -> float:
    return math.log10(max(abs(value.p), value.q))


def _factors(base: sympy.Expr) -> list[sympy.Rational]:
    """The fractions that SymPy would raise to a power exactly."""
    roots = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(base))
    return [root for root in roots if root.is_Rational]


def _zipped(*vectors: tuple) -> zip:
    if len({len(vector) for vector in vectors}) > 1:
        raise PdeqError("The vectors differ in length.")
    return zip(*vectors, strict=True)
