"""Diagonals that are the cosine of one rotation."""

import math
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Block, Op, Shape, Statement
from pdeq.compiler.ops.rotations.choice import fitted_rotation, table_rotation
from pdeq.compiler.ops.rotations.fitting import Fit
from pdeq.compiler.ops.rotations.lookup import Lookup
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation
from pdeq.compiler.ops.rotations.series import Indices
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.modes import affine_parts
from pdeq.compiler.oracles.ranges import formula_size

NEARLY_TIGHT = 1.05  # an alpha within this factor of the largest value ends the search

Encode = Callable[[Formula, float], Op]  # a formula's diagonal, within an allowed error


def tabulated(values: NDArray, allowed: float) -> Op:
    alpha = float(np.abs(values).max()) or 1.0
    return flagged(table_rotation(np.arccos(values / alpha), "y", allowed / alpha), alpha)


def cosine_rotation(
    values: Callable[[Indices], NDArray],
    axis_register: AxisRegister,
    probes: Indices,
    tolerance: float,
    style: str,
) -> Op:
    """The rotation that leaves `values` on a target that starts and ends at zero."""

    def angle(index: Indices) -> NDArray:
        return np.arccos(np.clip(values(index), -1, 1))

    return fitted_rotation(
        Fit(axis_register.bits, angle, tolerance, probes, True, axis_register.twin or 0.5), style
    )


def flagged(rotation: Op, alpha: float) -> Op:
    """A rotation with its target as a flag."""
    flag = rotation.width - 1
    return Block("DIAGONAL", Shape(data=flag, flags=1), (rotation(flag, *range(flag)),), alpha)


def on_rulers(formula: Formula, flags: int, body: Sequence[Statement], alpha: float) -> Op:
    return Block("DIAGONAL", Shape(data=formula.bits, flags=flags), tuple(body), alpha)


def wave(formula: Formula, allowed: float) -> Op | None:
    """One sine or cosine is a rotation by an angle that is linear in the bits."""
    size, trig = formula.expression.as_independent(*formula.symbols, as_Add=False)
    if trig.func not in (sympy.sin, sympy.cos):
        return None
    line, alpha = affine_parts(trig.args[0], formula.symbols), abs(float(size))
    if line is None or alpha > NEARLY_TIGHT**4 * formula_size(formula):
        return None
    start = line[0] / math.tau - (trig.func == sympy.sin) / 4 + bool(size < 0) / 2
    steps = []
    for slope, axis_register in zip(line[1], formula.axis_registers, strict=True):
        start += slope * float(axis_register.coordinate(0)) / math.tau
        steps += [
            math.remainder(slope * axis_register.step / math.tau * s, 1)
            for s in axis_register.bit_steps()
        ]
    series = {0: start + sum(steps) / 2} | {1 << p: -s / 2 for p, s in enumerate(reversed(steps))}
    exact = [(0, 0, tuple(series.items()))]
    scale = 2.0 ** next(c for c in count(1) if Lookup(exact, c).error <= allowed / alpha)
    terms = tuple((p, round(c * scale) / scale) for p, c in series.items() if round(c * scale))
    return flagged(PiecewiseRotation(formula.bits, ((0, 0, terms),), "y"), alpha)
