"""The shortest lengths in an expression, from its bandwidth and by interval arithmetic.

Nothing here samples a grid, so nothing can hide between samples.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.formula import Formula, axis_ruler
from pdeq.compiler.oracles.intervals import Enclosure
from pdeq.compiler.oracles.ranges import formula_size
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.noise import Noise
from pdeq.compiler.pde.pieces import pieces

DEEPEST = 44  # halvings of the box; coordinates are doubles
MAX_BOXES = 2**12  # past this, a search follows only its most promising boxes
SWING = 0.75  # a peak's width is the distance in which it changes by this share of its range
TAME_POWER = 4  # a higher power is a peak, and no longer a few waves


class Length(NamedTuple):
    """`kind` is "jump", for the distance between two, or "wave", "peak" or "voxels"."""

    kind: str
    axis: int
    size: float


def lengths(expression: sympy.Expr, box: Box) -> Iterator[Length]:
    for axis, interval in enumerate(box.intervals):
        span = float(interval.length)
        if box.is_tabulated(expression):
            yield Length("voxels", axis, span / 2 ** (box.table_n or 0))
        for noise in expression.atoms(Noise):
            if noise.has(interval.symbol):
                yield Length("voxels", axis, span / 2**noise.voxel_bits)
        if wave_number := _bandwidth(expression, interval.symbol, box):
            yield Length("wave", axis, max(math.tau / wave_number, span / 2**DEEPEST))
    yield from _jumps(expression, box)
    for node in dict.fromkeys(_values(expression)):
        if _may_peak(node) and _is_formula(node, box):
            yield from _cell_sides("peak", node, box, _peak_level(node, box))


def _parts(node: Any) -> list[Any]:
    """The arguments, without any conditions."""
    return [value for value, _ in node.args] if isinstance(node, sympy.Piecewise) else node.args


def _values(node: Any) -> Iterator[Any]:
    yield node
    for part in _parts(node):
        yield from _values(part)


def _is_formula(node: Any, box: Box) -> bool:
    return bool(node.free_symbols) and not (box.is_tabulated(node) or node.has(Noise))


def _bandwidth(node: Any, x: sympy.Symbol, box: Box) -> float:
    """The largest wave number along x. Those of a product add."""
    if not node.has(x) or node.is_Symbol or isinstance(node, Noise):
        return 0.0
    inner = [_bandwidth(part, x, box) for part in _parts(node)]
    if node.is_Mul:
        return sum(inner)
    if node.is_Pow and node.exp.is_Integer:
        return inner[0] * min(abs(int(node.exp)), TAME_POWER)
    if node.func in (sympy.sin, sympy.cos):
        return inner[0] + _steepest(node.args[0], x, box)
    return max(inner)


def _steepest(phase: sympy.Expr, x: sympy.Symbol, box: Box) -> float:
    if not _is_formula(phase, box):
        return 0.0
    slope = phase.rewrite(sympy.Piecewise).diff(x)
    if slope.is_number:
        return abs(float(slope))
    # Cell centres stop short of a wall, where the slope of a harmless root is infinite.
    rulers = tuple(axis_ruler(interval.axis(12), 0.5) for interval in box.intervals)
    try:
        return formula_size(Formula(slope, rulers))
    except PdeqError:
        return math.inf


def _jumps(expression: sympy.Expr, box: Box) -> Iterator[Length]:
    """Conditions on one coordinate are solved. For the others, each branch must hold a cell."""
    branching = expression.atoms(sympy.Piecewise)
    solved = set()
    for axis, x in enumerate(box.symbols):
        try:
            found = pieces(expression, axis, box) if branching else ()
        except PdeqError:  # too many to list
            continue
        if len(found) > 1:
            yield Length("jump", axis, min(float(end - start) for start, end, _ in found))
            solved.add(x)
    for condition in {c for node in branching for _, c in node.args}:
        relations = condition.atoms(Relational)
        listed = all(
            r.free_symbols <= solved and len(r.free_symbols) == 1 and _is_linear(r)
            for r in relations
        )
        if _is_formula(condition, box) and not listed:
            for values in ((1, 0), (0, 1)):
                inside = sympy.Piecewise((values[0], condition), (values[1], True))
                yield from _cell_sides("jump", inside, box, _region_level(inside, box))


def _is_linear(relation: Any) -> bool:
    """But for abs. Then `pieces` finds every root, however close."""
    gap = (relation.lhs - relation.rhs).replace(sympy.Abs, lambda inner: inner)
    return all(gap.diff(x).is_number for x in gap.free_symbols)


def _may_peak(node: Any) -> bool:
    if node.is_Pow:
        return not (node.exp.is_Integer and 0 < node.exp <= TAME_POWER)
    plain = sympy.sin, sympy.cos, sympy.Piecewise, sympy.Add, sympy.Mul
    return bool(node.args) and node.func not in plain


def _cell_sides(kind: str, node: Any, box: Box, level: int | None) -> Iterator[Length]:
    for axis, interval in enumerate(box.intervals):
        if level is not None and node.has(interval.symbol):
            yield Length(kind, axis, float(interval.length) / 2**level)


def _peak_level(node: Any, box: Box) -> int | None:
    """The first level of dyadic cells in none of which the node makes most of its swing. None
    for a jump or a singularity, which looks the same at every scale."""
    seen, widths = [math.inf, -math.inf], []

    def steep(low: NDArray, high: NDArray, centres: list[NDArray]) -> NDArray:
        values = box.evaluate(node, centres)
        values = values[np.isfinite(values)]
        seen[:] = values.min(initial=seen[0]), values.max(initial=seen[1])
        with np.errstate(invalid="ignore"):
            width = np.nan_to_num(high - low, nan=0.0, posinf=np.inf)
        widths.append(width.max())
        rounding = 1e-12 * max(map(abs, seen)) if len(values) else 0.0
        return np.where(width > max(SWING * (seen[1] - seen[0]), rounding), width, 0.0)

    last = _search(node, box, steep)
    if last is None:
        return None
    return next((k for k, w in enumerate(widths) if w <= SWING * (seen[1] - seen[0])), last)


def _region_level(indicator: sympy.Expr, box: Box) -> int | None:
    """The first level with a dyadic cell on which the indicator is 1. None if it never is."""
    found = []

    def undecided(low: NDArray, high: NDArray, _: list[NDArray]) -> NDArray:
        found.append(bool(low.any()))
        return np.zeros(len(low)) if found[-1] else high

    level = _search(indicator, box, undecided)
    return level if found and found[-1] else None


def _search(
    node: Any, box: Box, promise: Callable[[NDArray, NDArray, list[NDArray]], NDArray]
) -> int | None:
    """Halves the cells whose `promise`, given the node's bounds and the centres, is positive.
    Returns the level at which none is left."""
    used = [node.has(x) for x in box.symbols]
    children = np.array(list(product(*((0, 1) if each else (0,) for each in used))))
    lower, upper = box.bounds
    enclose, cells = Enclosure(node), np.zeros((1, box.dimensions))
    for level in range(DEEPEST):
        side = (upper - lower) / 2**level
        starts = lower + side * cells.T
        try:
            low, high, _ = enclose(
                dict(zip(box.symbols, zip(starts, starts + side, strict=True), strict=True))
            )
        except PdeqError:  # a function that has no bounds
            return None
        scores = promise(low, high, list(starts + side / 2))
        kept = np.argsort(-scores, kind="stable")[
            : min(np.count_nonzero(scores), MAX_BOXES // len(children) + 1)
        ]
        if not len(kept):
            return level
        cells = (2 * cells[kept, None] + children).reshape(-1, box.dimensions)
    return None
