"""Block-encodings of a formula's samples as a diagonal. The data wires are its rulers' registers.

`allowed` is always the absolute error of alpha times the block.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count, islice, product
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Control, Op, Shape, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import GlobalPhase, X
from pdeq.compiler.ops.arithmetic import AddSpread
from pdeq.compiler.oracles.combination import combine_products, product_sizes
from pdeq.compiler.oracles.composite import Composite
from pdeq.compiler.oracles.conditions import at_least, curved_condition, negative_part
from pdeq.compiler.oracles.fitting import Fit
from pdeq.compiler.oracles.formula import Formula, Ruler, peak
from pdeq.compiler.oracles.lookup import Lookup
from pdeq.compiler.oracles.modes import affine_parts
from pdeq.compiler.oracles.multiplexed import PiecewiseRotation
from pdeq.compiler.oracles.ranges import formula_bounds, formula_size
from pdeq.compiler.oracles.regions import (
    Span,
    exact_coordinate,
    regions,
    with_joint_kinks_as_pieces,
)
from pdeq.compiler.oracles.rotations import fitted_rotation, table_rotation
from pdeq.compiler.oracles.separation import Products, exact_products, low_rank_products
from pdeq.compiler.oracles.series import Indices

NEARLY_TIGHT = 1.05  # an alpha within this factor of the largest value ends the search
MAX_CURVED = 6


def diagonal(formula: Formula, allowed: float, style: str) -> Op:
    own = formula.part(formula.expression)
    if not own.rulers:
        value = float(formula.expression)
        return _block(formula, 0, [GlobalPhase(math.pi)()] * (value < 0), abs(value))
    if own != formula:
        op = diagonal(own, allowed, style)
        *axes, flags = registers(*(ruler.bits for ruler in formula.rulers), op.shape.flags)
        used = [
            w for r, axis in zip(formula.rulers, axes, strict=True) if r in own.rulers for w in axis
        ]
        return _block(formula, len(flags), [op(*used, *flags)], op.alpha)
    if wave := _wave(formula, allowed):
        return wave
    if len(formula.rulers) > 1:
        return _joint(formula, allowed, style)
    if not (alpha := peak(formula)):
        return _block(formula, 0, [], 0.0)
    rotation = cosine_rotation(
        lambda k: formula(k) / alpha, formula.rulers[0], formula.probes(), allowed / alpha, style
    )
    return flagged(rotation, alpha)


def tabulated(values: NDArray, allowed: float) -> Op:
    alpha = float(np.abs(values).max()) or 1.0
    return flagged(table_rotation(np.arccos(values / alpha), "y", allowed / alpha), alpha)


def cosine_rotation(
    values: Callable[[Indices], NDArray],
    ruler: Ruler,
    probes: Indices,
    tolerance: float,
    style: str,
) -> Op:
    """The rotation that leaves `values` on a target that starts and ends at zero."""

    def angle(index: Indices) -> NDArray:
        return np.arccos(np.clip(values(index), -1, 1))

    return fitted_rotation(
        Fit(ruler.bits, angle, tolerance, probes, True, ruler.twin or 0.5), style
    )


def flagged(rotation: Op, alpha: float) -> Op:
    """A rotation with its target as a flag."""
    flag = rotation.width - 1
    return Composite("DIAGONAL", Shape(data=flag, flags=1), (rotation(flag, *range(flag)),), alpha)


def _block(formula: Formula, flags: int, body: Sequence[Statement], alpha: float) -> Op:
    return Composite("DIAGONAL", Shape(data=formula.bits, flags=flags), tuple(body), alpha)


def _wave(formula: Formula, allowed: float) -> Op | None:
    """One sine or cosine is a rotation by an angle that is linear in the bits."""
    size, wave = formula.expression.as_independent(*formula.symbols, as_Add=False)
    if wave.func not in (sympy.sin, sympy.cos):
        return None
    line, alpha = affine_parts(wave.args[0], formula.symbols), abs(float(size))
    if line is None or alpha > NEARLY_TIGHT**4 * formula_size(formula):
        return None
    start = line[0] / math.tau - (wave.func == sympy.sin) / 4 + bool(size < 0) / 2
    steps = []
    for slope, ruler in zip(line[1], formula.rulers, strict=True):
        start += slope * float(ruler.coordinate(0)) / math.tau
        steps += [math.remainder(slope * ruler.step / math.tau * s, 1) for s in ruler.bit_steps()]
    series = {0: start + sum(steps) / 2} | {1 << p: -s / 2 for p, s in enumerate(reversed(steps))}
    exact = [(0, 0, tuple(series.items()))]
    scale = 2.0 ** next(c for c in count(1) if Lookup(exact, c).error <= allowed / alpha)
    terms = tuple((p, round(c * scale) / scale) for p, c in series.items() if round(c * scale))
    return flagged(PiecewiseRotation(formula.bits, ((0, 0, terms),), "y"), alpha)


def _joint(formula: Formula, allowed: float, style: str) -> Op:
    """Several axes. A sum of products has the sum of their sizes as its alpha, so that is taken
    at once only where it is tight."""

    def alpha(products: Products) -> float:
        return sum(product_sizes(products, formula.rulers, peak).values())

    found = []
    if exact := exact_products(formula):
        with suppress(PdeqError):  # a factor may overflow where the product does not
            exact = _centred(exact, formula)
            found.append((alpha(exact), exact, allowed))
    if not found or found[0][0] > NEARLY_TIGHT * formula_size(formula):
        pieces = Formula(with_joint_kinks_as_pieces(formula.expression), formula.rulers)
        if pieces.expression.has(Relational):
            return _by_cases(pieces, allowed, style)
        if ridge := _ridge(formula, allowed, style):
            return ridge
        try:
            near = low_rank_products(formula, allowed / 4)
            found.append((NEARLY_TIGHT * alpha(near), near, 3 * allowed / 4))
        except PdeqError:
            if not found:
                raise
    least, products, spare = min(found, key=lambda option: option[0])
    if not least:
        return _block(formula, 0, [], 0.0)

    def build(line: Formula, tolerance: float) -> Op:
        return diagonal(line, tolerance * peak(line), style)

    body, flags, scale = combine_products(products, formula.rulers, peak, build, spare)
    return _block(formula, flags, body, scale)


def _centred(products: Products, formula: Formula) -> Products:
    """Terms of one axis are centred on zero, which makes the alpha of their sum exact."""
    if len(products) == 1:
        return products
    result: Products = defaultdict(float)
    for key, size in products.items():
        if len(varying := [factor for factor in key if factor != 1]) == 1:
            middle = sum(formula_bounds(formula.part(varying[0]))) / 2
            result[(sympy.S.One,) * len(key)] += size * middle
            key = tuple(f if f == 1 else f - sympy.Rational(middle) for f in key)
        result[key] += size
    return dict(result)


def _ridge(formula: Formula, allowed: float, style: str) -> Op | None:
    """A function of x + y or the like: add the indices, and look up one line."""
    lines = dict(_affine_nodes(formula.expression, formula.symbols))
    slopes = np.array([slopes for _, slopes in lines.values()])
    steps = slopes[0] * [ruler.step for ruler in formula.rulers]
    ratios = slopes @ slopes[0] / (slopes[0] @ slopes[0])
    parallel = np.allclose(slopes, np.outer(ratios, slopes[0]), 1e-14, 0)
    even = np.allclose(np.abs(steps), abs(steps[0]), 1e-14, 0)
    if not parallel or not even or any(ruler.twin not in (0, 1) for ruler in formula.rulers):
        return None
    last = sum(int(sum(ruler.bit_steps())) for ruler in formula.rulers)
    lower = sum(
        slope * float(ruler.coordinate(0 if slope > 0 else 2**ruler.bits - 1))
        for slope, ruler in zip(slopes[0], formula.rulers, strict=True)
    )
    line = Ruler(sympy.Symbol("ridge", real=True), lower, abs(steps[0]), last.bit_length(), 0.0)
    if line.bits > 62:
        return None
    reached = sympy.Min(line.symbol, exact_coordinate(line, last))
    along = {
        node: sympy.Rational(ratio) * reached + sympy.Rational(constant)
        for (node, (constant, _)), ratio in zip(lines.items(), ratios.tolist(), strict=True)
    }
    op = diagonal(Formula(formula.expression.xreplace(along), (line,)), allowed, style)
    *axes, flags, total = registers(*(r.bits for r in formula.rulers), op.shape.flags, line.bits)
    compute: list[Statement] = []
    for ruler, axis, step in zip(formula.rulers, axes, steps, strict=True):
        compute += [X(wire) for wire in axis if step < 0]
        for part in (axis[: ruler.n], axis[ruler.n :]):
            if 0 in part:  # the total is still zero
                compute += [X(t).when(w) for t, w in zip(total[-ruler.n :], part, strict=True)]
            elif part:
                word = (*[None] * (line.bits - len(part)), *range(len(part)))
                compute.append(AddSpread(len(part), word)(*part, *total))
    return _block(formula, len(flags), [within(compute, [op(*total, *flags)])], op.alpha)


def _affine_nodes(node: Any, symbols: Sequence[sympy.Symbol]) -> Iterator[tuple[Any, Any]]:
    """The largest parts of an expression that are affine."""
    if node.free_symbols and (line := affine_parts(node, symbols)):
        yield node, line
    elif node.free_symbols:
        for arg in node.args:
            yield from _affine_nodes(arg, symbols)


def _by_cases(formula: Formula, allowed: float, style: str) -> Op:
    """Work out which branch holds, and apply its own encoding, scaled to the largest alpha."""
    curved, cases = _cases(formula)
    size = formula_size(formula)
    ops = [
        diagonal(_tamed(Formula(value, formula.rulers), boxes, size), 0.75 * allowed, style)
        for value, boxes in cases.items()
    ]
    weights = [float(v) if v.is_number else op.alpha for v, op in zip(cases, ops, strict=True)]
    number_bits = (len(cases) - 1).bit_length()
    scale = tabulated(np.resize(weights, 2**number_bits), allowed / 4)
    flag_count = max(op.shape.flags for op in ops)
    *axes, flags, (loss,) = registers(*(ruler.bits for ruler in formula.rulers), flag_count, 1)
    work, data = count(loss + 1), range(formula.bits)
    number, sides = tuple(islice(work, number_bits)), tuple(islice(work, len(curved)))
    compute: list[Statement] = [
        curved_condition(condition, formula.rulers)(wire, *data)
        for condition, wire in zip(curved, sides, strict=True)
    ]
    past: dict[tuple[int, int], int] = {}

    def inside(axis: int, span: Span) -> Iterator[Control]:
        for cut, side in zip(span, (True, False), strict=True):
            if 0 < cut < 2 ** len(axes[axis]):
                if (axis, cut) not in past:
                    ladder, past[axis, cut] = at_least(axes[axis], cut, work)
                    compute.extend(ladder)
                yield past[axis, cut], side

    body: list[Statement] = [scale(*number, loss)]
    for case, ((value, boxes), op) in enumerate(zip(cases.items(), ops, strict=True)):
        for spans, truths in boxes if case else ():
            controls = [c for axis, span in enumerate(spans) for c in inside(axis, span)]
            controls += zip(sides, truths, strict=True)
            first, *others = (wire for wire, one in equal_to(number, case) if one)
            compute.append(within([X(w).when(first) for w in others], [X(first).when(*controls)]))
        if not value.is_number:
            body.append(op(*data, *flags[: op.shape.flags]).when(*equal_to(number, case)))
    return _block(formula, flag_count + 1, [within(compute, body)], scale.alpha)


def _cases(formula: Formula) -> tuple[list[Any], dict[Any, list]]:
    """The conditions that join axes, and each branch with the boxes and truths that select it.
    The branch with the most boxes comes first."""
    found = regions(formula)
    left = set().union(*(region.expression.atoms(Relational) for region in found))
    curved = sorted((c for c in left if negative_part(c)), key=sympy.default_sort_key)
    if len(curved) > MAX_CURVED:
        raise PdeqError(f"It has more than {MAX_CURVED} conditions that each involve several axes.")
    cases = defaultdict(list)
    for (spans, value), truths in product(found, product((False, True), repeat=len(curved))):
        settled = dict(zip(curved, map(sympy.sympify, truths), strict=True))
        cases[value.xreplace(settled)].append((spans, truths))
    if formula.expression in cases:
        condition = min(left, key=sympy.default_sort_key)
        raise PdeqError(
            f"The condition {condition} is not an inequality of first or second degree."
        )
    return curved, dict(sorted(cases.items(), key=lambda case: -len(case[1])))


def _tamed(branch: Formula, boxes: list, size: float) -> Formula:
    """A branch that grows too large outside its own boxes is held constant there."""
    with suppress(PdeqError):
        if formula_size(branch) <= NEARLY_TIGHT * size:
            return branch
    held = {}
    for ruler, spans in zip(branch.rulers, zip(*(s for s, _ in boxes), strict=True), strict=True):
        start, stop = min(spans)[0], max(spans)[1]
        x = sympy.Max(ruler.symbol, exact_coordinate(ruler, start)) if start else ruler.symbol
        top = exact_coordinate(ruler, stop - 1)
        held[ruler.symbol] = sympy.Min(x, top) if stop < 2**ruler.bits else x
    return Formula(branch.expression.xreplace(held), branch.rulers)
