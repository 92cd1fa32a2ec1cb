"""The samples of a formula or a table as a state on its own registers."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Body, Op, Shape, registers
from pdeq.compiler.ir.gates import H
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.amplify import AA
from pdeq.compiler.ops.polyline_states import PolylineStates, with_little_spill
from pdeq.compiler.ops.rotations.choice import (
    ALWAYS_TABLE_BITS,
    require_table_size,
    table_rotation,
)
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.combination import combine_products
from pdeq.compiler.oracles.diagonal import diagonal
from pdeq.compiler.oracles.envelope import FINE, line_state
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.polylines import polyline
from pdeq.compiler.oracles.ranges import formula_norm
from pdeq.compiler.oracles.separation import exact_products, summand_products
from pdeq.compiler.oracles.styles import structured_or_table

MAX_ROUNDS = 300
REFLECTION_T = 2  # for each wire and each use of a state
SMALLEST_FAMILY = 2  # lines with a knot; a family costs about as much as two of them alone
MAX_RUNS = 64  # each run costs a comparison


def sample_state(formula: Formula, tolerance: float, style: str, alone: bool) -> Op:
    """The samples, perhaps with flags and an alpha above their norm."""
    sizes = [axis_register.bits for axis_register in formula.axis_registers]
    if formula.expression.is_number:
        return table_state(np.full([1] * len(sizes), float(formula.expression)), sizes)

    def table() -> Op:
        own = formula.part(formula.expression)
        require_table_size(own.bits)
        shape = [
            2**axis_register.bits if axis_register in own.axis_registers else 1
            for axis_register in formula.axis_registers
        ]
        return table_state(own.samples().reshape(shape), sizes)

    def price(op: Op) -> float:
        return modelled_cost(amplified(op, formula_norm(formula)))

    def structured() -> Op:
        if len(sizes) > 1:
            return _joint(formula, tolerance, style)
        return line_state(formula, tolerance, style, alone)

    return structured_or_table(formula.part(formula.expression), structured, table, price, style)


def _joint(formula: Formula, tolerance: float, style: str) -> Op:
    """A sum of product states, or failing that Hadamards and a multiplier."""
    allowed = tolerance * formula_norm(formula)
    products = exact_products(formula)
    body: Body

    def build(line: Formula, own_tolerance: float, _: float) -> Op:
        return sample_state(line, own_tolerance, style, False)

    try:
        if products is None:
            products, allowed = summand_products(formula, allowed / 2), allowed / 2
    except PdeqError:
        trim = diagonal(formula, allowed / 2 ** (formula.bits / 2), style)
        body = (*map(H, range(formula.bits)), trim(*range(trim.width)))
        flags, alpha = trim.shape.flags, trim.alpha * 2 ** (formula.bits / 2)
    else:
        assert products is not None
        body, flags, alpha = combine_products(
            products, formula.axis_registers, formula_norm, build, allowed, partial(_family, style)
        )
    if alpha > MAX_ROUNDS * formula_norm(formula):
        raise PdeqError("It is too concentrated on a curve, or its terms cancel too closely.")
    return Block("STATE", Shape(outputs=formula.bits, flags=flags), body, alpha)


def _family(style: str, lines: list[Formula], tolerance: float) -> PolylineStates | None:
    """One op for the factors that are piecewise linear, if there are enough of them."""
    register = lines[0].axis_registers[0]
    found = [with_little_spill(polyline(line) or ()) for line in lines]
    found = [line if len(line) <= MAX_RUNS else () for line in found]
    knotted = sum(len(line) > 1 + bool(register.twin) for line in found)
    sloped = any(slope for line in found for *_, slope in line)
    if knotted < SMALLEST_FAMILY and not (sloped and tolerance < FINE):
        return None
    if style != "structured" and register.bits <= ALWAYS_TABLE_BITS + 1:
        return None
    return PolylineStates(register.n, tuple(found), bool(register.twin), tolerance)


def table_state(table: NDArray, sizes: Sequence[int]) -> Op:
    """The table has length 1 along the axes on which it is constant."""
    require_table_size(table.size.bit_length() - 1)
    state = prepare_state(table)
    axes = zip(registers(*sizes), table.shape, strict=True)
    varying = [wire for own, length in axes if length > 1 for wire in own]
    uniform = [H(wire) for wire in range(sum(sizes)) if wire not in varying]
    alpha = state.alpha * 2 ** (len(uniform) / 2)
    return Block("STATE", Shape(outputs=sum(sizes)), (state(*varying), *uniform), alpha)


def amplified(state: Op, size: float, rest: float = math.inf) -> Op:
    """Amplitude amplification of a state whose norm is `size`.

    Alpha divides the amplitude of everything that follows, which costs `rest` T gates, so the
    rounds are those that make the whole cheapest. If they would overshoot, one more flag damps the
    amplitude to where they end at 1, and alpha is then the norm.
    """
    amplitude = size / state.alpha
    if not state.shape.flags or amplitude > 1 - 1e-9:
        return state
    angle = math.asin(amplitude)
    rounds = math.ceil(math.pi / (4 * angle) - 0.5 - 1e-9)

    def reached(count: int) -> float:
        return math.sin(min((2 * count + 1) * angle, math.pi / 2))

    if rest < math.inf:
        own = modelled_cost(state) + REFLECTION_T * state.width
        rounds = min(range(rounds + 1), key=lambda k: ((2 * k + 1) * own + rest) / reached(k))
    if not rounds:
        return state
    if (damping := math.sin(math.pi / (4 * rounds + 2)) / amplitude) < 1 - 1e-9:
        body = (state(*range(state.width)), table_rotation([math.acos(damping)])(state.width))
        state = Block("STATE", state.shape._replace(flags=state.shape.flags + 1), body)
    whole = AA(state, rounds)
    # Under a name of its own, so that reports count only the solver's rounds as AA.
    return Block("STATE", state.shape, whole.body, size / reached(rounds), stands_for=whole)
