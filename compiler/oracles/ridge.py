"""Diagonals of functions that depend on several axes through one sum."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from pdeq.compiler.ir.core import Op, Statement, registers, within
from pdeq.compiler.ir.gates import X
from pdeq.compiler.ops.arithmetic import AddSpread
from pdeq.compiler.oracles.formula import Formula, Ruler
from pdeq.compiler.oracles.lines import (
    Encode,
    on_rulers,
)
from pdeq.compiler.oracles.modes import affine_parts
from pdeq.compiler.oracles.regions import (
    exact_coordinate,
)


def ridge(formula: Formula, allowed: float, encode: Encode) -> Op | None:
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
    op = encode(Formula(formula.expression.xreplace(along), (line,)), allowed)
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
    return on_rulers(formula, len(flags), [within(compute, [op(*total, *flags)])], op.alpha)


def _affine_nodes(node: Any, symbols: Sequence[sympy.Symbol]) -> Iterator[tuple[Any, Any]]:
    """The largest parts of an expression that are affine."""
    if node.free_symbols and (line := affine_parts(node, symbols)):
        yield node, line
    elif node.free_symbols:
        for arg in node.args:
            yield from _affine_nodes(arg, symbols)
