"""The range and the norm of a field, at any n."""

import math
from dataclasses import replace
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.formula import AxisRegister, Cells, Formula, partition
from pdeq.compiler.oracles.intervals import Enclosure
from pdeq.compiler.oracles.polylines import inner_products, polyline
from pdeq.compiler.oracles.separation import Products, exact_products
from pdeq.compiler.pde.grid import Field
from pdeq.compiler.pde.printing import shown

SAMPLE_BITS = 16  # up to this size, every value is looked at
GAP = 1e-8  # of the field's size: a bound this close to a sample is final
MAX_BOXES = 2**13
MAX_POINTS = 2**24


def bounds(field: Field) -> tuple[float, float]:
    """No sample lies outside these, and they are exact for tables and small grids."""
    small = sum(field.axes[i].bits for i in field.varies_along) <= SAMPLE_BITS
    if field.table is not None or small:
        samples = field.samples() if field.table is None else field.table
        return float(samples.min()), float(samples.max())
    low, high = formula_bounds(Formula.of(field))
    if any(odd and axis.images for odd, axis in zip(field.odd, field.axes, strict=True)):
        return min(low, -high), max(high, -low)
    return low, high


def norm(field: Field) -> float:
    """The 2-norm of the samples on the whole extended grid."""
    if field.table is not None:
        points = 2.0 ** sum(axis.bits for axis in field.axes)
        return float(np.linalg.norm(field.table)) * math.sqrt(points / field.table.size)
    formula = Formula.of(field)
    doubled = sum(axis.images for axis in field.axes) - sum(
        bool(r.twin) for r in formula.axis_registers
    )
    return formula_norm(formula) * 2 ** (doubled / 2)


@lru_cache(maxsize=512)
def formula_bounds(formula: Formula) -> tuple[float, float]:
    expression = formula.expression
    formula = formula.part(expression)
    if formula.bits <= SAMPLE_BITS:
        samples = formula.samples()
        return float(samples.min()), float(samples.max())
    if len(groups := _independent(expression)) > 1:
        ends = product(*(formula_bounds(formula.part(group)) for group in groups))
        values = [sum(each) if expression.is_Add else math.prod(each) for each in ends]
        return min(values), max(values)
    return -_largest(formula, -1) + 0.0, _largest(formula, 1)


def formula_size(formula: Formula) -> float:
    return max(map(abs, formula_bounds(formula)))


def _independent(expression: Any) -> list[Any]:
    """The terms or factors, gathered into groups that share no axis."""
    groups: list[tuple[set, list]] = []
    for arg in expression.args if expression.is_Add or expression.is_Mul else ():
        linked = [group for group in groups if group[0] & arg.free_symbols]
        groups = [group for group in groups if group not in linked]
        symbols = arg.free_symbols.union(*(symbols for symbols, _ in linked))
        groups.append((symbols, [arg, *(other for _, args in linked for other in args)]))
    return [expression.func(*args) for _, args in groups]


def _largest(formula: Formula, sign: int) -> float:
    """Branch and bound. If the boxes grow too many, their enclosure is still a bound."""
    enclose, cells = Enclosure(formula.expression), formula.whole()
    best, bound, size = -math.inf, -math.inf, 0.0
    while len(cells.free):
        boxes = formula.boxes(cells)
        low, high, rough = enclose(boxes)
        values = sign * formula(*np.vstack([cells.starts, cells.ends]).T)
        best, size = max(best, values.max()), max(size, np.abs(values).max())
        long = np.stack([start < end for start, end in boxes.values()], axis=1)
        tops = np.where(long.any(axis=1), high if sign > 0 else -low, best)
        again = tops > best + GAP * size
        if again.sum() > MAX_BOXES:  # go on only with the highest
            again &= tops > np.partition(tops, -MAX_BOXES // 2)[-MAX_BOXES // 2]
        bound = max(bound, best, tops[~again].max(initial=-math.inf))
        again &= tops > bound
        cells = cells.take(again).halves(
            np.where(rough.any(axis=1, keepdims=True), rough, long)[again]
        )
    if not math.isfinite(bound):
        raise PdeqError(f"No finite bound on {shown(formula.expression)} could be found.")
    return float(bound)


@lru_cache(maxsize=512)
def formula_norm(formula: Formula) -> float:
    """Gauss quadrature for sums over a grid, on each smooth cell."""
    own = formula.part(formula.expression)
    repeats = 2.0 ** (formula.bits - own.bits)
    if len(own.axis_registers) == 1 and (line := polyline(own)):
        square = float(inner_products([line], bool(own.axis_registers[0].twin))[0, 0])
    elif own.bits <= SAMPLE_BITS:
        square = float(np.sum(own.samples() ** 2))
    elif len(own.axis_registers) > 1 and (products := exact_products(own)) is not None:
        square = _square_of_products(products, own)
    else:
        square = float(cell_squares(own, partition(own)[0]).sum())
    return math.sqrt(square * repeats)


def cell_squares(formula: Formula, cells: Cells) -> NDArray[np.float64]:
    """The sum of the squared samples in each cell."""
    dimensions = len(formula.axis_registers)
    count = int(np.clip((MAX_POINTS / len(cells.free)) ** (1 / dimensions), 2, 16))
    plain = Formula(formula.expression, tuple(replace(r, twin=0.0) for r in formula.axis_registers))
    chunk, sums = max(2**18 // count**dimensions, 1), []
    for first in range(0, len(cells.free), chunk):
        some = cells.take(slice(first, first + chunk))
        points, weight = [], np.ones(())
        for axis, axis_register in enumerate(formula.axis_registers):
            nodes, weights = _quadrature(some, axis, count, axis_register.twin)
            shape = (-1, *(nodes.shape[1] if i == axis else 1 for i in range(dimensions)))
            points.append(nodes.reshape(shape))
            weight = weight * weights.reshape(shape)
        sums.append((weight * plain(*points) ** 2).reshape(len(some.free), -1).sum(axis=1))
    return np.concatenate(sums)


def _square_of_products(products: Products, formula: Formula) -> float:
    gram = np.outer(*[np.array(list(products.values()))] * 2)
    for axis_register, factors in zip(
        formula.axis_registers, zip(*products, strict=True), strict=False
    ):
        distinct = list(dict.fromkeys(factors))
        rows = [distinct.index(factor) for factor in factors]
        gram = gram * _inner_products(distinct, axis_register)[np.ix_(rows, rows)]
    return max(float(gram.sum()), 0.0)


def _inner_products(factors: list[Any], axis_register: AxisRegister) -> NDArray[np.float64]:
    lines = [line for f in factors if (line := polyline(Formula(f, (axis_register,))))]
    if len(lines) == len(factors):
        return inner_products(lines, bool(axis_register.twin))
    cells = partition(Formula(sympy.Tuple(*factors), (axis_register,)))[0]
    nodes, weights = (a.reshape(-1) for a in _quadrature(cells, 0, 16, axis_register.twin))
    plain = (replace(axis_register, twin=0.0),)
    values = np.array([Formula(factor, plain)(nodes) for factor in factors])
    return (values * weights) @ values.T


def _quadrature(cells: Cells, axis: int, count: int, twin: float) -> tuple[NDArray, NDArray]:
    """Weights, and nodes as indices of the register without its twin."""
    starts, free = cells.starts[:, axis, None], cells.free[:, axis]
    if not twin:
        nodes, weights = (rule[free] for rule in gauss_rules(count))
        return starts + nodes, weights
    nodes, weights = (rule[np.maximum(free - 1, 0)] for rule in gauss_rules(count))
    sides = starts & 1, cells.ends[:, axis, None] & 1
    nodes = np.hstack([(starts >> 1) + nodes + twin * side for side in sides])
    return nodes, np.hstack([weights, weights * (free[:, None] > 0)])


@cache
def gauss_rules(count: int) -> tuple[NDArray, NDArray]:
    """Row f has the nodes and weights for a sum over 0 .. 2^f - 1, from the recurrence of the
    discrete Chebyshev polynomials. A short sum is taken term by term."""
    nodes, weights = np.zeros((2, 64, count))
    k = np.arange(1.0, count)
    for free in range(64):
        size = 2**free
        if size <= count:
            nodes[free, :size], weights[free, :size] = np.arange(size), 1
        else:
            coupling = k * np.sqrt((1 - (k / size) ** 2) / (4 * k**2 - 1))
            roots, vectors = eigh_tridiagonal(np.zeros(count), coupling)
            nodes[free], weights[free] = ((roots + 1) * size - 1) / 2, size * vectors[0] ** 2
    return nodes, weights
