"""A recursive-descent parser for equations and expressions. No text is ever run as code."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend import algebra
from pdeq.compiler.frontend.algebra import NonLinearError, Value
from pdeq.compiler.frontend.cursor import Cursor
from pdeq.compiler.frontend.impulses import ONLY_A_SOURCE, Impulse
from pdeq.compiler.frontend.leibniz import leibniz_notation
from pdeq.compiler.frontend.linear import Linear
from pdeq.compiler.frontend.scope import BRACKETED, Scope, matching
from pdeq.compiler.frontend.tokens import Token, tokenize

_CLOSERS = {"(": ")", "[": "]"}
_PREFIXES = ("Δ", "∇", "√")


def parse_value(text: str, scope: Scope) -> Value:
    parser = _Parser(text, scope)
    value = parser.expression()
    parser.finish()
    return value


def parse_expression(text: str, scope: Scope) -> sympy.Expr:
    """An expression that does not hold u."""
    value = algebra.scalar(parse_value(text, scope))
    if value.terms:
        raise PdeqError(f"'{text}' must not hold the unknown {scope.unknown}.")
    if value.free.has(Impulse):
        raise PdeqError(ONLY_A_SOURCE)
    return value.free


def parse_equations(text: str, scope: Scope) -> list[Linear]:
    """Left side less right side, for each equation of a list that commas or 'and' separate."""
    parser = _Parser(text, scope)
    equations = [parser.equation()]
    while not parser.at_decimal_comma() and parser.accept(",", ";", "&") and parser.next.text:
        equations.append(parser.equation())
    parser.finish()
    return equations


def nonlinear(terms: Sequence[str], scope: Scope) -> str:
    listed = " and ".join(f"'{term:.80}'" for term in terms[:3])
    subject = f"The term {listed} is" if len(terms) == 1 else f"The terms {listed} are"
    return (
        f"{subject} non-linear in {scope.unknown}, and only linear problems are supported. "
        "Linearise about a known state, as one step of Newton's or Picard's iteration does; that "
        "state may be a table."
    )


def _stand_in(arguments: Sequence[Any]) -> Value:
    """For a non-linear term, the part of it with the highest derivative."""
    flat = [part for a in arguments for part in (a if isinstance(a, list) else [a])]
    return max(
        filter(algebra.holds_unknown, flat),
        key=lambda part: part.order if isinstance(part, Linear) else math.inf,
    )


class _Parser(Cursor):
    """One method for each rule of the grammar, from the loosest binding to the tightest."""

    def __init__(self, text: str, scope: Scope) -> None:
        super().__init__(text, list(_with_products(leibniz_notation(tokenize(text), scope), scope)))
        self.scope, self.bars = scope, 0

    def apply(self, start: Token, operation: Callable[..., Value], *arguments: Any) -> Value:
        """The operation's value. A refusal names the term that runs from `start` to here."""
        try:
            return algebra.checked(operation(*arguments))
        except NonLinearError:
            term = self.text[start.position : self.next.position].strip(" +-−")
            if self.scope.nonlinear is None:
                raise self.refusal(nonlinear([term], self.scope), start) from None
            self.scope.nonlinear.append(term)
            if operation is algebra.compare:
                return sympy.true
            return _stand_in(arguments)
        except PdeqError as error:
            raise (error if "\n" in str(error) else self.refusal(str(error), start)) from None
        except (TypeError, ValueError):  # SymPy refuses to order what may be complex
            raise self.refusal("The value is not a real number.", start) from None

    def equation(self) -> Linear:
        start, left = self.next, self.sum()
        if not self.accept("=", "=="):
            raise self.unexpected("'='")
        right = self.apply(start, algebra.negate, self.sum())
        return self.apply(start, lambda: algebra.scalar(algebra.add(left, right)))

    def expression(self) -> Value:
        """Conditions joined by 'and' and 'or', or a plain sum."""
        start, alternatives = self.next, [[self.comparison()]]
        while sign := self.accept("&", "or", *["|"] * (not self.bars)):
            if sign != "&":
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        if len(alternatives) == len(alternatives[0]) == 1:
            return alternatives[0][0]
        groups = (sympy.And(*map(algebra.condition, group)) for group in alternatives)
        return self.apply(start, lambda: sympy.Or(*groups))

    def comparison(self) -> Value:
        start = self.next
        if self.accept("not"):
            with self.nested():
                return self.apply(start, lambda v: ~algebra.condition(v), self.comparison())
        left, tests = self.sum(), []
        while sign := self.accept(*algebra.COMPARISONS):
            right = self.sum()
            tests.append(self.apply(start, algebra.compare, sign, left, right))
            left = right
        return sympy.And(*tests) if tests else left

    def sum(self) -> Value:
        start, terms = self.next, [self.product()]
        while self.next.text in ("+", "-"):
            terms.append(self.product())
        return self.apply(start, algebra.add, *terms) if len(terms) > 1 else terms[0]

    def product(self) -> Value:
        start, value, divided = self.next, self.signed(), False
        while (sign := self.accept("*", "/")) or self.at_factor(value):
            token = self.next
            factor = self.signed()
            if not sign and token.kind == "number":
                raise self.refusal("An operator is missing before this number.", token)
            if not sign and divided and not algebra.holds_unknown(factor):
                raise self.refusal("This is ambiguous: a/b c may be (a/b)*c or a/(b*c).", token)
            divided = sign == "/"
            value = self.apply(
                start, algebra.divide if divided else algebra.multiply, value, factor
            )
        return value

    def at_factor(self, previous: Value = None) -> bool:
        """Whether a factor follows with no sign before it, as in 2 pi x."""
        token = self.next
        if token.text == "|":  # it may also close |x|, or mean 'or'
            is_or = isinstance(previous, Boolean) or self.tokens[self.at + 1].after_space
            return not self.bars and not is_or
        return token.kind in ("number", "name", "derivative") or token.text in (*"([", *_PREFIXES)

    def signed(self) -> Value:
        start, negative = self.next, False
        while sign := self.accept("+", "-"):
            negative ^= sign == "-"
        with self.nested():
            value = self.power()
        return self.apply(start, algebra.negate, value) if negative else value

    def power(self) -> Value:
        start, base = self.next, self.primed()
        if not self.accept("^"):
            return base
        bare = self.next.text != "("
        value = self.apply(start, algebra.power, base, self.signed())
        if (
            bare
            and self.at_factor()
            and not self.next.after_space
            and algebra.known(base).is_number
        ):
            raise self.refusal("This is ambiguous: a^bc may be a^(b*c) or (a^b)*c.")
        return value

    def primed(self) -> Value:
        start, value = self.next, self.atom()
        while sign := self.accept("'", "_"):
            if sign == "_" and self.next.kind != "name":
                raise self.unexpected("an axis")
            subscript = self.take().text if sign == "_" else ""
            value = self.apply(start, self.scope.differentiate, value, subscript)
        if start.kind == "name" and self.next.text == "(" and not self.next.after_space:
            self.skip_arguments(start, value)
        return value

    def skip_arguments(self, name: Token, value: Value) -> None:
        """Read u(x, y) as u, and f(x) as f if f varies. After a constant, a bracket multiplies."""
        is_plain = not self.scope.function(name.text) and name.text not in ("pi", "π", "e", "frac")
        if not is_plain or not isinstance(value, Linear) or self.scope.are_axes([value]):
            return
        before, arguments = self.at, self.arguments()
        if value.terms or not value.free.is_number:
            if not self.scope.is_own_point(arguments, complete=bool(value.terms)):
                message = f"{name.text}(...) must be taken at the point itself. A product needs *."
                raise self.refusal(message, name)
        elif self.scope.are_axes(arguments):
            message = f"This is ambiguous: {name.text} is a constant. Drop the bracket, or write *."
            raise self.refusal(message, name)
        else:
            self.at = before

    def atom(self) -> Value:
        token = self.next
        if token.text in _CLOSERS:
            parts = self.arguments()
            return parts[0] if len(parts) == 1 else tuple(parts)
        if self.accept("|"):
            self.bars += 1
            inside = self.sum()
            self.bars -= 1
            self.expect("|")
            return self.apply(token, algebra.call, "abs", inside)
        if token.kind == "end" or (token.kind == "sign" and token.text not in _PREFIXES):
            raise self.unexpected("a number, a name or '('")
        self.at += 1
        if token.kind == "number":
            return self.apply(token, algebra.number, token.text)
        if token.kind == "derivative":
            return self.apply(token, self.scope.differentiate, self.differentiand(), token.text)
        if token.text in ("Δ", "∇"):
            return self.nabla(token)
        if token.text == "frac" and self.next.text == "(":
            return self.apply(token, algebra.divide, self.atom(), self.atom())
        if name := "sqrt" if token.text == "√" else self.scope.function(token.text):
            return self.call(token, name)
        name = matching(token.text, self.scope.names)
        is_misspelt = token.text not in (name, self.scope.unknown)
        if is_misspelt and any(other.text == name for other in self.tokens):
            raise self.refusal(f"Unknown name '{token.text}'. Did you mean '{name}'?", token)
        return self.apply(token, self.scope.value, token.text)

    def arguments(self) -> list[Value]:
        closer, bars = _CLOSERS[self.next.text], self.bars
        self.at, self.bars = self.at + 1, 0
        parts = [self.expression()]
        while self.accept(","):
            parts.append(self.expression())
        self.expect(closer)
        self.bars = bars
        return parts

    def operand(self) -> Value:
        """What a prefix operator acts on: a bracket, or one factor."""
        with self.nested():
            return self.atom() if self.next.text in _CLOSERS else self.power()

    def differentiand(self) -> Value:
        start, value = self.next, self.operand()
        continues = self.at_factor() or self.next.text == "*"
        if continues and start.text not in _CLOSERS and not algebra.holds_unknown(value):
            raise self.refusal(
                "This is ambiguous. Put brackets round what is differentiated.", start
            )
        return value

    def exponent(self) -> Value | None:
        """The power in ∇² or sin^2(x)."""
        if not self.accept("^"):
            return None
        start = self.next
        with self.nested():
            exponent = None if start.text == "-" else self.apply(start, algebra.scalar, self.atom())
        if exponent is None or not exponent.free.is_positive:
            raise self.refusal("This is ambiguous: it may be a power or an inverse.", start)
        return exponent

    def nabla(self, token: Token) -> Value:
        exponent = self.exponent()
        count = 1 if exponent is None else exponent.free
        order = count * (2 if token.text == "Δ" else 1)
        if order not in (1, 2, 4):
            raise self.refusal("Only ∇, ∇², ∇⁴, Δ and Δ² are supported.", token)
        name = {1: "grad", 2: "laplace", 4: "biharmonic"}[int(order)]
        if name == "grad" and self.accept("*"):
            name = "div"
        operand = self.operand() if name == "grad" else self.differentiand()
        return self.apply(token, self.scope.call, name, [operand])

    def call(self, token: Token, name: str) -> Value:
        exponent = self.exponent()
        if self.next.text in _CLOSERS:
            arguments = self.arguments()
        elif name in BRACKETED:
            message = f"Unknown name '{token.text}'. Define it, or give the function its brackets."
            raise self.refusal(message, token)
        else:
            arguments = [self.operand() if token.text == "√" else self.bare_argument(token)]
        value = self.apply(token, self.scope.call, name, arguments)
        return value if exponent is None else self.apply(token, algebra.power, value, exponent)

    def bare_argument(self, function: Token) -> Value:
        """The argument of sin 2πx, which runs to the next space."""
        factors = [self.operand()]
        while self.at_factor() and not self.next.after_space:
            factors.append(self.operand())
        follows = self.at_factor() and not self.scope.function(self.next.text)
        if follows or (self.next.text in ("*", "/") and not self.next.after_space):
            raise self.refusal(f"This is ambiguous. Write {function.text}(...) with brackets.")
        return self.apply(function, reduce, algebra.multiply, factors)


def _with_products(tokens: list[Token], scope: Scope) -> Iterator[Token]:
    """With words such as xy cut into their factors."""
    for token in tokens:
        if token.kind == "name" and scope.is_product(token.text):
            yield replace(token, text=token.text[0])
            yield from (Token("name", letter, token.position) for letter in token.text[1:])
        else:
            yield token
