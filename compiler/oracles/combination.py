"""A sum of products of one-axis oracles, as a linear combination."""

import math
from collections import defaultdict
from collections.abc import Callable

from pdeq.compiler.ir.core import Op, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.separation import Products
from pdeq.compiler.oracles.sparse_states import sparse_state

LOOSEST = 0.05  # the relative error of a factor, however little it weighs

Size = Callable[[Formula], float]


def product_sizes(
    products: Products, axis_registers: tuple[AxisRegister, ...], size: Size
) -> Products:
    """The size of each product that is not zero."""
    sizes = {
        key: abs(c)
        * math.prod(size(Formula(f, (r,))) for f, r in zip(key, axis_registers, strict=True))
        for key, c in products.items()
    }
    return {key: value for key, value in sizes.items() if value}


def combine_products(
    products: Products,
    axis_registers: tuple[AxisRegister, ...],
    size: Size,
    build: Callable[[Formula, float, float], Op],
    allowed: float,
) -> tuple[tuple[Statement, ...], int, float]:
    """The body, the number of flags and the alpha of the sum, within `allowed`.

    `build` makes a factor's op, given a tolerance relative to its `size` and the share of the
    whole that it takes part in. Each axis has a selector that picks one of its distinct factors,
    so each of those is applied once.
    """
    sizes = product_sizes(products, axis_registers, size)
    loads: list[dict] = [defaultdict(float) for _ in axis_registers]
    for key, value in sizes.items():
        for load, factor in zip(loads, key, strict=True):
            load[factor] += value
    share = allowed / max(sum(not f.is_number for load in loads for f in load), 1)
    total = sum(sizes.values())
    ops = [
        {
            factor: build(
                Formula(factor, (axis_register,)), min(share / value, LOOSEST), value / total
            )
            for factor, value in load.items()
        }
        for axis_register, load in zip(axis_registers, loads, strict=True)
    ]
    picks = [tuple(list(own).index(key[i]) for key in sizes) for i, own in enumerate(ops)]
    shared = list(dict.fromkeys(picks))  # axes that always choose alike need one selector
    lengths = [max(pick).bit_length() for pick in shared]
    flag_counts = [max(op.shape.flags for op in own.values()) for own in ops]
    wires = list(registers(*(r.bits for r in axis_registers), *flag_counts, *lengths))
    axes, flags, selectors = (
        wires[: len(ops)],
        wires[len(ops) : 2 * len(ops)],
        wires[2 * len(ops) :],
    )
    selector = [wire for own in selectors for wire in own]
    body: list[Statement] = []
    weights = {}
    for term, key in enumerate(sizes):
        code = 0
        for pick, length in zip(shared, lengths, strict=True):
            code = code << length | pick[term]
        scale = math.prod(own[factor].alpha for own, factor in zip(ops, key, strict=True))
        weights[code] = math.sqrt(abs(products[key]) * scale)
        if products[key] < 0:
            body.append(GlobalPhase(math.pi)().when(*equal_to(selector, code)))
    for own, pick, axis, flag in zip(ops, picks, axes, flags, strict=True):
        for number, op in enumerate(own.values()):
            chosen = equal_to(selectors[shared.index(pick)], number)
            body.append(op(*axis, *flag[: op.shape.flags]).when(*chosen))
    prepare = sparse_state(len(selector), weights)
    statements = (within([prepare(*selector)], body),) if selector else tuple(body)
    return statements, sum(flag_counts) + len(selector), prepare.alpha**2
