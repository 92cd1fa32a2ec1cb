"""A sum of products of one-axis oracles, as a linear combination."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pdeq.compiler.ir.core import Op, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.ops.polyline_states import PolylineStates
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.separation import Products
from pdeq.compiler.oracles.sparse_states import sparse_state

LOOSEST = 0.05  # the relative error of a factor, however little it weighs

Size = Callable[[Formula], float]
Wires = Sequence[int]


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
    together: Callable[[list[Formula], float], PolylineStates | None] | None = None,
) -> tuple[tuple[Statement, ...], int, float]:
    """The body, the number of flags and the alpha of the sum, within `allowed`.

    `build` makes a factor's op, given a tolerance relative to its `size` and the share of the
    whole that it takes part in. Each axis has a selector that picks one of its distinct factors,
    so each of those is applied once. `together` may make one op for several of an axis's factors.
    """
    sizes = product_sizes(products, axis_registers, size)
    loads: list[dict] = [defaultdict(float) for _ in axis_registers]
    for key, value in sizes.items():
        for load, factor in zip(loads, key, strict=True):
            load[factor] += value
    share = allowed / max(sum(not f.is_number for load in loads for f in load), 1)
    total = sum(sizes.values())
    choices = []
    for axis_register, load in zip(axis_registers, loads, strict=True):
        lines = [Formula(factor, (axis_register,)) for factor in load]
        varying = max(sum(not factor.is_number for factor in load), 1)
        family = together(lines, min(share * varying / total, LOOSEST) / 2) if together else None
        members = family.lines if family else [()] * len(lines)
        ops = [
            None
            if member
            else build(line, min(share / value, LOOSEST) / (2 if family else 1), value / total)
            for line, value, member in zip(lines, load.values(), members, strict=True)
        ]
        choices.append(_Choice(list(load), ops, family))
    picks = [tuple(own.factors.index(key[i]) for key in sizes) for i, own in enumerate(choices)]
    shared = list(dict.fromkeys(picks))  # axes that always choose alike need one selector
    lengths = [max(pick).bit_length() for pick in shared]
    flag_counts = [own.flags for own in choices]
    wires = list(registers(*(r.bits for r in axis_registers), *flag_counts, *lengths))
    count = len(choices)
    axes, flags, selectors = wires[:count], wires[count : 2 * count], wires[2 * count :]
    selector = [wire for own in selectors for wire in own]
    body: list[Statement] = []
    weights = {}
    for term, key in enumerate(sizes):
        code = 0
        for pick, length in zip(shared, lengths, strict=True):
            code = code << length | pick[term]
        scale = math.prod(own.alpha(pick[term]) for own, pick in zip(choices, picks, strict=True))
        weights[code] = math.sqrt(abs(products[key]) * scale)
        if products[key] < 0:
            body.append(GlobalPhase(math.pi)().when(*equal_to(selector, code)))
    for own, pick, axis, flag in zip(choices, picks, axes, flags, strict=True):
        body += own.calls(selectors[shared.index(pick)], axis, flag)
    prepare = sparse_state(len(selector), weights)
    statements = (within([prepare(*selector)], body),) if selector else tuple(body)
    return statements, sum(flag_counts) + len(selector), prepare.alpha**2


@dataclass(frozen=True)
class _Choice:
    """The distinct factors of one axis. Those with no op of their own are in the `family`."""

    factors: list[Any]
    ops: list[Op | None]
    family: PolylineStates | None

    @property
    def flags(self) -> int:
        own = max((op.shape.flags for op in self.ops if op), default=0)
        return own + (self.family.shape.flags if self.family else 0)

    def alpha(self, number: int) -> float:
        if op := self.ops[number]:
            return op.alpha
        assert self.family is not None
        return self.family.alphas[number]

    def calls(self, selector: Wires, axis: Wires, flags: Wires) -> Iterator[Statement]:
        if self.family:
            yield self.family(*axis, *selector, *flags[-self.family.shape.flags :])
        for number, op in enumerate(self.ops):
            if op:
                yield op(*axis, *flags[: op.shape.flags]).when(*equal_to(selector, number))
