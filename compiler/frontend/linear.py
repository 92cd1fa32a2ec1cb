"""Expressions that are linear in the unknown u, with their derivatives kept as they were typed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.impulses import ONLY_A_SOURCE, Impulse, Slope
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.pieces import derivative, jumps

Index = tuple[int, ...]  # the axes to differentiate along, in rising order


class Derivative(NamedTuple):
    """With a coefficient c, the term front * d_outer (c * d_inner u). Without an outer
    derivative the front is 1."""

    outer: Index
    inner: Index
    front: sympy.Expr = sympy.S.One

    @property
    def axes(self) -> Index:
        return tuple(sorted(self.outer + self.inner))


Term = tuple[Derivative, sympy.Expr]


@dataclass(frozen=True)
class Linear:
    """The sum of `terms` and of `free`, which does not hold u."""

    free: sympy.Expr = sympy.S.Zero
    terms: Mapping[Derivative, sympy.Expr] = field(default_factory=dict)

    @property
    def order(self) -> int:
        return max((len(shape.axes) for shape in self.terms), default=0)

    def plus(self, *others: "Linear") -> "Linear":
        parts = (self, *others)
        terms = (term for part in parts for term in part.terms.items())
        return Linear(sympy.Add(*(part.free for part in parts)), collected(terms))

    def times(self, factor: sympy.Expr | int) -> "Linear":
        terms = []
        for (outer, inner, front), c in self.terms.items():
            if not outer:
                terms.append((Derivative(outer, inner), factor * c))
                continue
            scaled = sympy.factor_terms(front * factor)
            constant, varying = scaled.as_independent(*scaled.free_symbols, as_Add=False)
            if scaled.is_number:
                constant, varying = scaled, sympy.S.One
            terms.append((Derivative(outer, inner, varying), constant * c))
        return Linear(factor * self.free, collected(terms))

    def differentiated(self, axis: int, box: Box, in_order: bool = False) -> "Linear":
        """`in_order` keeps d_x(c u_y) apart from d_y(c u_x) even where c is constant: they send
        different fluxes through a wall."""
        terms = []
        for shape, c in self.terms.items():
            plain = without_front(shape, c, box) if box.varies(shape.front, axis) else [(shape, c)]
            for (outer, inner, front), value in plain:
                is_cross_flux = in_order and not outer and len(inner) == 1 and inner != (axis,)
                if is_cross_flux or box.varies(value, axis):
                    terms.append((Derivative(_with(outer, axis), inner, front), value))
                else:
                    terms.append((Derivative(outer, _with(inner, axis), front), value))
        return Linear(_slope(self.free, axis, box), collected(terms))

    def laplacian(self, box: Box) -> "Linear":
        axes = range(box.dimensions)
        return Linear().plus(*(self.differentiated(i, box).differentiated(i, box) for i in axes))


UNKNOWN = Linear(terms={Derivative((), ()): sympy.S.One})


def collected(terms: Iterable[Term]) -> dict[Derivative, sympy.Expr]:
    groups = defaultdict(list)
    for shape, c in terms:
        groups[shape].append(c)
    sums = {shape: sympy.Add(*group) for shape, group in groups.items()}
    return {shape: c for shape, c in sums.items() if c != 0}


def without_front(shape: Derivative, c: sympy.Expr, box: Box) -> list[Term]:
    """The same term with the front moved inside, by g d(F) = d(g F) - d(g) F."""
    outer, inner, front = shape
    if front == 1 or not outer:
        return [(Derivative(outer, inner), front * c)]
    axis, rest = outer[0], outer[1:]
    inside = without_front(Derivative(rest, inner, front), c, box)
    terms = [(Derivative(_with(s.outer, axis), s.inner), value) for s, value in inside]
    slope = derivative(front, axis, box)
    return terms + (without_front(Derivative(rest, inner, -slope), c, box) if slope != 0 else [])


def with_outer(shape: Derivative, c: sympy.Expr, wanted: Index, box: Box) -> list[Term]:
    """A term without a front, rewritten with `wanted` as its outer derivatives, and the terms of
    lower order that the product rule adds."""
    outer, inner, lower = list(shape.outer), list(shape.inner), []
    for axis in sorted(set(shape.axes)):
        while outer.count(axis) != wanted.count(axis):
            inward = outer.count(axis) > wanted.count(axis)
            (outer if inward else inner).remove(axis)
            slope = derivative(c, axis, box)
            lower.append(
                (
                    Derivative(tuple(sorted(outer)), tuple(sorted(inner))),
                    slope if inward else -slope,
                )
            )
            (inner if inward else outer).append(axis)
    return [(Derivative(wanted, tuple(sorted(inner))), c), *lower]


def _slope(free: sympy.Expr, axis: int, box: Box) -> sympy.Expr:
    if free.has(Impulse):
        raise PdeqError(f"This cannot be differentiated again. {ONLY_A_SOURCE}")
    if box.varies(free, axis) and jumps(free, axis, box):
        return Slope(free, box.symbols[axis])
    return derivative(free, axis, box, wrap=False)


def _with(index: Index, axis: int) -> Index:
    return tuple(sorted((*index, axis)))
