"""Write a formula as a sum of products of functions of one axis each."""

import math
from collections import defaultdict
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import scipy.linalg
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.regions import Span, confined, regions
from pdeq.compiler.pde.printing import shown

# Each product, as one factor for each register, and its coefficient.
Products = dict[tuple[Any, ...], float]

MAX_PRODUCTS = 512
MAX_RANK = 32
MAX_SAMPLES = 2**22

_ADDITION = {  # f(a + b) as the sum of sign * g(a) * h(b)
    sympy.exp: ((1, sympy.exp, sympy.exp),),
    sympy.sin: ((1, sympy.sin, sympy.cos), (1, sympy.cos, sympy.sin)),
    sympy.cos: ((1, sympy.cos, sympy.cos), (-1, sympy.sin, sympy.sin)),
    sympy.sinh: ((1, sympy.sinh, sympy.cosh), (1, sympy.cosh, sympy.sinh)),
    sympy.cosh: ((1, sympy.cosh, sympy.cosh), (1, sympy.sinh, sympy.sinh)),
}


class _InseparableError(Exception):
    pass


@lru_cache(maxsize=64)
def exact_products(formula: Formula) -> Products | None:
    """By algebra alone, if that can be done."""
    try:
        return _gathered(_separate(formula.expression, formula))
    except _InseparableError:
        return None


def _separate(node: Any, formula: Formula) -> Products:
    symbols, free = formula.symbols, node.free_symbols
    if len(free) <= 1:
        size, rest = node.as_independent(*symbols, as_Add=False)
        factors = tuple(rest if x in free else sympy.S.One for x in symbols)
        return {factors: float(size)} if size != 0 else {}
    if node.is_Add or node.is_Mul:
        parts = [_separate(arg, formula) for arg in node.args]
        return _sum(parts) if node.is_Add else reduce(_product, parts)
    if any(len(condition.free_symbols) == 1 for condition in node.atoms(Relational)):
        return _sum(
            [
                _confined(_gathered(_separate(value, formula)), formula, spans)
                for spans, value in regions(Formula(node, formula.axis_registers))
            ]
        )
    if node.is_Pow and node.exp.is_Integer:
        base = _gathered(_separate(node.base, formula))
        if len(base) == 1:
            return {tuple(f**node.exp for f in key): c ** int(node.exp) for key, c in base.items()}
        if 0 < node.exp <= 8:
            return reduce(_product, [base] * int(node.exp))
    if node.func in _ADDITION:
        terms = _gathered(_separate(node.args[0], formula))
        if len(terms) > 1 and all(_axes_used(factors) <= 1 for factors in terms):
            first, *rest = (size * sympy.Mul(*factors) for factors, size in terms.items())
            rule = _ADDITION[node.func]
            return _separate(sum(s * g(first) * h(sum(rest)) for s, g, h in rule), formula)
    raise _InseparableError


def _axes_used(factors: tuple[Any, ...]) -> int:
    return sum(factor != 1 for factor in factors)


def _sum(parts: list[Products], most: float = MAX_PRODUCTS) -> Products:
    total: Products = defaultdict(float)
    for part in parts:
        for factors, size in part.items():
            total[factors] += size
    if len(total) > most:
        raise _InseparableError
    return {factors: size for factors, size in total.items() if size}


def _product(left: Products, right: Products) -> Products:
    left, right = _gathered(left), _gathered(right)
    return _sum(
        [{tuple(map(sympy.Mul, a, b)): x * y} for a, x in left.items() for b, y in right.items()]
    )


def _gathered(products: Products) -> Products:
    """Products that differ along one axis only are joined into one."""
    for axis in range(len(next(iter(products), ()))):
        groups = defaultdict(list)
        for factors, size in products.items():
            groups[factors[:axis], factors[axis + 1 :]].append((size, factors[axis]))
        products = {}
        for (before, after), group in groups.items():
            size, factor = group[0]
            if len(group) > 1:
                size, factor = 1.0, sympy.Add(*(sympy.Rational(c) * f for c, f in group))
            products[(*before, factor, *after)] = size
    return products


def summand_products(formula: Formula, allowed: float) -> Products:
    """Within `allowed` in the 2-norm. Each summand is split by itself, and a piecewise one box by
    box, so that a strip of huge values along a wall does not swamp the rest."""
    parts: list[Products] = []
    boxes: dict[tuple[Span, ...], Any] = defaultdict(int)
    for summand in sympy.Add.make_args(formula.expression):
        if (exact := exact_products(Formula(summand, formula.axis_registers))) is not None:
            parts.append(exact)
            continue
        for spans, value in regions(Formula(summand, formula.axis_registers)):
            boxes[spans] += value
    for spans, value in boxes.items():
        own = Formula(value, formula.axis_registers)
        if (products := exact_products(own)) is None:
            points = math.prod(stop - start for start, stop in spans)
            products = low_rank_products(own, allowed / len(boxes) / math.sqrt(points))
        parts.append(_confined(products, formula, spans))
    return _gathered(_sum(parts, math.inf))


def _confined(products: Products, formula: Formula, spans: tuple[Span, ...]) -> Products:
    return {
        tuple(map(confined, key, formula.axis_registers, spans)): c for key, c in products.items()
    }


def low_rank_products(formula: Formula, allowed: float) -> Products:
    """Within `allowed`, from a higher-order SVD of samples. Each factor is a combination of a few
    slices of the formula itself, so it can be evaluated at any index."""
    dimensions = len(formula.axis_registers)
    for count, most in ((16, 2**17), (8, MAX_SAMPLES)):
        nodes = [formula.probes(axis, count, allowed / 4) for axis in range(dimensions)]
        if math.prod(map(len, nodes)) <= most:
            break
    else:
        raise PdeqError(f"{shown(formula.expression)} has too much detail to be split by axis.")
    samples = formula(*np.ix_(*nodes))
    factors, core = [], samples
    for axis in range(dimensions):
        slices, weights = _slices(samples, axis, allowed / (4 * dimensions))
        lines = [
            _slice(formula, axis, [n[i] for n, i in zip(nodes, s, strict=True)]) for s in slices
        ]
        values = np.array(
            [Formula(line, (formula.axis_registers[axis],))(nodes[axis]) for line in lines]
        ).T
        core = np.moveaxis(np.tensordot(np.linalg.pinv(values @ weights), core, (1, axis)), 0, axis)
        factors.append((lines, weights, values))
    turns = [np.eye(size) for size in core.shape]
    if dimensions == 2:  # a matrix can be made diagonal
        left, sizes, right = np.linalg.svd(core, full_matrices=False)
        core, turns = np.diag(sizes), [left, right.T]
    mixed, sizes = [], np.abs(core)
    for axis, ((lines, weights, values), turn) in enumerate(zip(factors, turns, strict=True)):
        columns = (weights @ turn).T
        mixed.append([sympy.Add(*map(sympy.Mul, map(sympy.Rational, c), lines)) for c in columns])
        sizes = (sizes.swapaxes(axis, -1) * np.abs(values @ columns.T).max(0)).swapaxes(axis, -1)
    order = np.argsort(sizes, axis=None)
    kept = order[np.cumsum(sizes.reshape(-1)[order]) > allowed / 2]
    if len(kept) > MAX_PRODUCTS:
        raise PdeqError(f"{shown(formula.expression)} needs more than {MAX_PRODUCTS} products.")
    products = {
        tuple(own[i] for own, i in zip(mixed, index, strict=True)): float(core[index])
        for index in zip(*np.unravel_index(kept[::-1], core.shape), strict=True)
    }
    _check(products, formula, nodes, allowed)
    return products


def _slices(samples: np.ndarray, axis: int, allowed: float) -> tuple[list[tuple], np.ndarray]:
    """Lines through the samples along an axis, and how they combine into singular vectors."""
    matrix = np.moveaxis(samples, axis, 0).reshape(samples.shape[axis], -1)
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    tails = np.cumsum((sizes * np.abs(left).max(0) * np.abs(right).max(1))[::-1])
    rank = max(int((tails > allowed / 4).sum()), 1)
    if rank > MAX_RANK:
        raise PdeqError(f"It needs more than {MAX_RANK} functions of one axis.")
    picks = scipy.linalg.qr(right[:rank], pivoting=True, mode="r")[1][:rank]
    others = samples.shape[:axis] + samples.shape[axis + 1 :]
    places = [tuple(np.insert(np.unravel_index(pick, others), axis, 0)) for pick in picks]
    return places, np.linalg.pinv(matrix[:, picks]) @ left[:, :rank]


def _slice(formula: Formula, axis: int, indices: list[int]) -> Any:
    fixed = {
        axis_register.symbol: sympy.Float(float(axis_register.coordinate(index)), 17)
        for i, (axis_register, index) in enumerate(
            zip(formula.axis_registers, indices, strict=True)
        )
        if i != axis
    }
    return formula.expression.xreplace(fixed)


def _check(products: Products, formula: Formula, nodes: list[np.ndarray], allowed: float) -> None:
    """At seeded points between the samples."""
    rng = np.random.default_rng(0)
    gaps = [rng.integers(len(own) - 1, size=2000) for own in nodes]
    points = [rng.integers(own[i], own[i + 1] + 1) for own, i in zip(nodes, gaps, strict=True)]
    total = sum(
        size
        * math.prod(
            Formula(f, (r,))(k) for f, r, k in zip(key, formula.axis_registers, points, strict=True)
        )
        for key, size in products.items()
    )
    if np.abs(total - formula(*points)).max() > allowed:
        raise PdeqError(
            f"{shown(formula.expression)} cannot be split by axis to within {allowed:.1e}."
        )
