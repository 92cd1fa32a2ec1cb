"""Which side of a plane or a quadric a grid point lies on, by adding up the polynomial."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import Any, NamedTuple

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.formula import AxisRegister
from pdeq.compiler.oracles.logic.netlist import ONE, Bit, Netlist
from pdeq.compiler.oracles.logic.sums import BitSum, signed_places

PRECISION = 60  # bits of a curved condition; the samples themselves have 53
FEW_DIGITS = 3  # a linear term with no more signed digits costs less than moving the origin

Monomials = dict[tuple[int, ...], Fraction]  # by the axes that are multiplied


class _Word(NamedTuple):
    """The coordinate `origin` + `step` * v, where v is the sum of +-2^place over the digits."""

    digits: list[tuple[Bit, int]]
    origin: Fraction
    step: Fraction

    @property
    def reach(self) -> Fraction:
        return sum((Fraction(2) ** place for _, place in self.digits), Fraction())


def negative_part(condition: Any) -> Any | None:
    """A polynomial of degree 1 or 2 that is below zero (or zero, if the condition is not strict)
    just where the condition holds, if there is one."""
    if condition.rel_op in ("==", "!="):
        return None
    sides = condition.lts, condition.gts
    if all(s.is_nonnegative if s.is_number else s.is_Pow and s.exp == sympy.S.Half for s in sides):
        sides = sides[0] ** 2, sides[1] ** 2
    gap = (sides[0] - sides[1]).as_poly(*sorted(condition.free_symbols, key=str))
    return gap if gap is not None and gap.total_degree() <= 2 else None


def quadric(net: Netlist, condition: Any, registers: dict[AxisRegister, Sequence[Bit]]) -> Bit:
    gap = negative_part(condition)
    if gap is None:
        raise PdeqError(
            f"The condition {condition} is not an inequality of first or second degree."
        )
    polynomial: Monomials = {
        tuple(axis for axis, power in enumerate(powers) for _ in range(power)): _fraction(value)
        for powers, value in gap.terms()
    }
    own = [next(r for r in registers if r.symbol == symbol) for symbol in gap.gens]
    words = [_word(net, r, registers[r], 0) for r in own]
    monomials = _substituted(polynomial, words)
    for axis, register in enumerate(own):  # about its centre, a square has almost no linear term
        square = monomials.get((axis, axis))
        centre = -monomials.get((axis,), 0) / (2 * square) if square else Fraction()
        long = len(list(signed_places(centre, register.n - PRECISION))) > FEW_DIGITS
        if long and abs(centre) < 2**register.n:
            words[axis] = _word(net, register, registers[register], round(centre))
    return _is_negative(net, _substituted(polynomial, words), words, "=" not in condition.rel_op)


def _fraction(number: Any) -> Fraction:
    return Fraction(number.p, number.q) if number.is_Rational else Fraction(float(number))


def _word(net: Netlist, register: AxisRegister, bits: Sequence[Bit], centre: int) -> _Word:
    """The index, measured from `centre` cells past the middle of the register."""
    index, top, start = BitSum.of(bits[: register.n]), register.n, 0
    if register.twin:
        index += BitSum.of(bits[-1:]).times(Fraction(register.twin), top - PRECISION)
    if register.twin or centre:
        top += 1 + (abs(centre) >= 2 ** (top - 1))
        start = 2 ** (register.n - 1) + centre - 2 ** (top - 1)
    last = min(place for _, place in index.terms)
    digits = (index + -start).digits(net, top, last)
    middle = start + (2**top - Fraction(2) ** last) / 2 + Fraction(register.part)
    step = Fraction(register.step)
    signs = [(bit, place - 1) for bit, place in BitSum.of(digits, last).terms]
    return _Word(signs, Fraction(register.lower) + step * middle, step)


def _substituted(polynomial: Monomials, words: Sequence[_Word]) -> Monomials:
    """In the words' values, in place of the coordinates."""
    result: Monomials = defaultdict(Fraction)
    for axes, value in polynomial.items():
        for parts in product(*((((), words[a].origin), ((a,), words[a].step)) for a in axes)):
            key = tuple(axis for kept, _ in parts for axis in kept)
            result[key] += value * math.prod(factor for _, factor in parts)
    return {axes: value for axes, value in result.items() if value}


def _is_negative(net: Netlist, monomials: Monomials, words: Sequence[_Word], strict: bool) -> Bit:
    """Exact if whole coefficients are short enough. If not, the leading one is made 1, and what
    is worth under 2^-PRECISION of the whole is left out."""
    constant = monomials.pop((), Fraction())
    reach = {axes: math.prod(words[axis].reach for axis in axes) for axes in monomials}
    span = sum(abs(value) * reach[axes] for axes, value in monomials.items())
    if abs(constant) > span or not span:
        return int(constant < 0 or not (strict or constant))
    values = monomials.values()
    scale = Fraction(
        math.lcm(*(v.denominator for v in values)), math.gcd(*(v.numerator for v in values))
    )
    if 4 * span * scale > 2**PRECISION:
        scale = 1 / max((len(axes), abs(value)) for axes, value in monomials.items())[1]
    top = math.floor((span + abs(constant)) * scale).bit_length()
    last = top - PRECISION
    total = BitSum() + constant * scale
    for axes, value in monomials.items():
        size = math.frexp(value * scale)[1]
        part = _monomial(words, axes, last - size)
        if len(axes) == 2 and len(list(signed_places(value * scale, size - PRECISION))) > 1:
            part = part.settled(net, -reach[axes], reach[axes])
        total += part.times(value * scale, last)
    sign = (total if strict else -total).digits(net, top + 1, top)[0]
    return sign if strict else sign ^ ONE


def _monomial(words: Sequence[_Word], axes: tuple[int, ...], last: int) -> BitSum:
    """The product of two digits of +-1 is an XOR, so it takes no And."""
    first, second = words[axes[0]].digits, words[axes[-1]].digits
    constant = Fraction()
    signs: Iterator[tuple[Bit, int]] = iter(first)
    if axes == (axes[0],) * 2:
        signs = ((a ^ b ^ ONE, p + q + 1) for (a, p), (b, q) in combinations(first, 2))
        constant = sum((Fraction(4) ** place for _, place in first), constant)
    elif len(axes) == 2:
        signs = ((a ^ b ^ ONE, p + q) for (a, p), (b, q) in product(first, second))
    terms = tuple((bit, place + 1) for bit, place in signs if place + 1 >= last)
    return BitSum(terms, constant - sum(Fraction(2) ** (place - 1) for _, place in terms))
