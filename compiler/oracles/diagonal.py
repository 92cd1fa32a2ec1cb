"""Block-encodings of a formula's samples as a diagonal. The data wires are its axis registers.

`allowed` is always the absolute error of alpha times the block.
"""

import math
from collections import defaultdict
from contextlib import suppress
from functools import partial

import numpy as np
import sympy
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.ops.rotations.choice import TRY_TABLE_BITS
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.cases import by_cases
from pdeq.compiler.oracles.chebyshev import TIGHT, chebyshev_diagonal
from pdeq.compiler.oracles.combination import combine_products, product_sizes
from pdeq.compiler.oracles.conditions import is_piecewise_constant
from pdeq.compiler.oracles.formula import Formula, peak
from pdeq.compiler.oracles.lines import (
    NEARLY_TIGHT,
    cosine_rotation,
    flagged,
    on_rulers,
    wave,
)
from pdeq.compiler.oracles.means import of_sum
from pdeq.compiler.oracles.media import piecewise_constant
from pdeq.compiler.oracles.noise import with_noise
from pdeq.compiler.oracles.periods import by_period
from pdeq.compiler.oracles.powers import power_diagonal
from pdeq.compiler.oracles.ranges import formula_bounds, formula_size
from pdeq.compiler.oracles.regions import (
    with_joint_kinks_as_pieces,
)
from pdeq.compiler.oracles.ridge import ridge
from pdeq.compiler.oracles.separation import Products, exact_products, low_rank_products
from pdeq.compiler.pde.noise import Noise

VERY_TIGHT = 1e-8  # below this relative error, pieces cost so much that alpha matters less
LIGHT = 0.1  # a factor with less than this share of alpha is worth some headroom


def diagonal(
    formula: Formula, allowed: float, style: str, headroom: float = 1.0, ceiling: float = math.inf
) -> Op:
    """`headroom` raises the alpha of a fitted line, whose arccosine is then smoother. A circuit
    that saves gates by an alpha over the `ceiling` is passed over, if there is another."""
    own = formula.part(formula.expression)
    if not own.axis_registers:
        value = float(formula.expression)
        return on_rulers(formula, 0, [GlobalPhase(math.pi)()] * (value < 0), abs(value))
    if own != formula:
        op = diagonal(own, allowed, style, ceiling=ceiling)
        *axes, flags = registers(
            *(axis_register.bits for axis_register in formula.axis_registers), op.shape.flags
        )
        used = [
            w
            for r, axis in zip(formula.axis_registers, axes, strict=True)
            if r in own.axis_registers
            for w in axis
        ]
        return on_rulers(formula, len(flags), [op(*used, *flags)], op.alpha)
    encode = partial(diagonal, style=style, ceiling=ceiling)
    if formula.expression.has(Noise):
        return with_noise(formula, allowed, encode)
    if special := wave(formula, allowed) or by_period(formula, allowed, encode):
        return special
    if is_piecewise_constant(formula.expression):
        return piecewise_constant(formula, allowed)
    if len(formula.axis_registers) > 1:
        op = _joint(formula, allowed, style, ceiling)
        return (op.alpha > ceiling and of_sum(formula, allowed, encode)) or op
    if not (alpha := headroom * peak(formula)):
        return on_rulers(formula, 0, [], 0.0)
    if formula.bits > TRY_TABLE_BITS and allowed < TIGHT * alpha:
        series = chebyshev_diagonal(formula, allowed)
        loosest = (2 if allowed < VERY_TIGHT * alpha else NEARLY_TIGHT) * alpha
        if series and series.alpha <= min(loosest, ceiling):
            return series
        exact = power_diagonal(formula, allowed)
        if exact and exact.alpha <= min(NEARLY_TIGHT * alpha, ceiling):
            return exact
    rotation = cosine_rotation(
        lambda k: formula(k) / alpha,
        formula.axis_registers[0],
        formula.probes(),
        allowed / alpha,
        style,
    )
    return flagged(rotation, alpha)


def _joint(formula: Formula, allowed: float, style: str, ceiling: float) -> Op:
    """Several axes. A sum of products has the sum of their sizes as its alpha, so that is taken
    at once only where it is tight."""

    def alpha(products: Products) -> float:
        return sum(product_sizes(products, formula.axis_registers, peak).values())

    found, encode = [], partial(diagonal, style=style, ceiling=ceiling)
    if exact := exact_products(formula):
        with suppress(PdeqError):  # a factor may overflow where the product does not
            exact = _centred(exact, formula)
            found.append((alpha(exact), exact, allowed))
    if not found or found[0][0] > NEARLY_TIGHT * formula_size(formula):
        pieces = Formula(with_joint_kinks_as_pieces(formula.expression), formula.axis_registers)
        if pieces.expression.has(Relational):
            return by_cases(pieces, allowed, encode)
        if summed := ridge(formula, allowed, encode):
            return summed
        if found and (reflected := _reflected(found[0][1], formula, allowed, style)):
            return reflected
        try:
            near = low_rank_products(formula, allowed / 4)
            found.append((NEARLY_TIGHT * alpha(near), near, 3 * allowed / 4))
        except PdeqError:
            if not found:
                raise
    least, products, spare = min(found, key=lambda option: option[0])
    if not least:
        return on_rulers(formula, 0, [], 0.0)

    def build(line: Formula, tolerance: float, share: float) -> Op:
        headroom = 1.0 if share > LIGHT else 1 + min(0.005 / share, 0.3)
        return diagonal(line, tolerance * peak(line), style, headroom)

    body, flags, scale = combine_products(products, formula.axis_registers, peak, build, spare)
    return on_rulers(formula, flags, body, scale)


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


def _reflected(products: Products, formula: Formula, allowed: float, style: str) -> Op | None:
    """A constant plus a product p of factors that keep their signs, such as a centred bump. With
    amplitude sqrt(p) on the flags, a reflection about them gives 2 p - 1."""
    one = (sympy.S.One,) * len(formula.axis_registers)
    if len(keys := products.keys() - {one}) != 1:
        return None
    (factors,) = keys
    lines = [
        Formula(f, (axis_register,))
        for f, axis_register in zip(factors, formula.axis_registers, strict=True)
    ]
    ranges = [formula_bounds(line) for line in lines]
    if any(low < 0 < high for low, high in ranges):
        return None
    tops = [max(ends, key=abs) for ends in ranges]
    swing = products[factors] * math.prod(tops) / 2
    rest = products.get(one, 0) + swing
    rest *= abs(rest) > allowed / 8
    # A square root has no short series, so at the tightest tolerances it costs too much.
    if abs(swing) + abs(rest) > 2 * formula_size(formula) or allowed < VERY_TIGHT * abs(swing):
        return None
    *axes, flags, choice = registers(
        *(r.bits for r in formula.axis_registers), len(lines), bool(rest)
    )
    each = 7 / 8 * allowed / abs(swing) / (4 * len(lines))
    roots = []
    for line, top, axis, flag in zip(lines, tops, axes, flags, strict=True):
        root = partial(lambda line, top, k: np.sqrt(np.abs(line(k) / top)), line, top)
        roots.append(
            cosine_rotation(root, line.axis_registers[0], line.probes(), each, style)(flag, *axis)
        )
    minus = GlobalPhase(math.pi)()
    swung = within(roots, [minus.when(*equal_to(flags, 0)), *[minus] * (swing > 0)])
    body: list[Statement] = [swung]
    if rest:
        weights = prepare_state(np.sqrt([abs(rest), abs(swing)]))(*choice)
        body = [
            within([weights], [swung.when(*choice), *[minus.when((choice[0], False))] * (rest < 0)])
        ]
    return on_rulers(formula, len(flags) + len(choice), body, abs(swing) + abs(rest))
