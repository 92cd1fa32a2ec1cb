"""Diagonals of functions that depend on several axes through one sum."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from pdeq.compiler.ir.core import Op, Statement, registers, within
from pdeq.compiler.ir.gates import X
from pdeq.compiler.ops.arithmetic import AddSpread
from pdeq.compiler.oracles.formula import AxisRegister, Formula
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
    steps = slopes[0] * [axis_register.step for axis_register in formula.axis_registers]
    ratios = slopes @ slopes[0] / (slopes[0] @ slopes[0])
    parallel = np.allclose(slopes, np.outer(ratios, slopes[0]), 1e-14, 0)
    even = np.allclose(np.abs(steps), abs(steps[0]), 1e-14, 0)
    if (
        not parallel
        or not even
        or any(axis_register.twin not in (0, 1) for axis_register in formula.axis_registers)
    ):
        return None
    last = sum(int(sum(axis_register.bit_steps())) for axis_register in formula.axis_registers)
    lower = sum(
        slope * float(axis_register.coordinate(0 if slope > 0 else 2**axis_register.bits - 1))
        for slope, axis_register in zip(slopes[0], formula.axis_registers, strict=True)
    )
    line = AxisRegister(
        sympy.Symbol("ridge", real=True), lower, abs(steps[0]), last.bit_length(), 0.0
    )
    if line.bits > 62:
        return None
    reached = sympy.Min(line.symbol, exact_coordinate(line, last))
    along = {
        node: sympy.Rational(ratio) * reached + sympy.Rational(constant)
        for (node, (constant, _)), ratio in zip(lines.items(), ratios.tolist(), strict=True)
    }
    op = encode(Formula(formula.expression.xreplace(along), (line,)), allowed)
    *axes, flags, total = registers(
        *(r.bits for r in formula.axis_registers), op.shape.flags, line.bits
    )
    compute: list[Statement] = []
    for axis_register, axis, step in zip(formula.axis_registers, axes, steps, strict=True):
        compute += [X(wire) for wire in axis if step < 0]
        for part in (axis[: axis_register.n], axis[axis_register.n :]):
            if 0 in part:  # the total is still zero
                compute += [
                    X(t).when(w) for t, w in zip(total[-axis_register.n :], part, strict=True)
                ]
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
