"""Leave wavelet coefficients where the transform makes them.

A QWT in standard order spends controlled swaps on moving each level's details to the front. Those
swaps only permute indices. If nothing but P and the encoding of A_P sees the indices before an
inverse QWT, all of these can use the interleaved order, which needs no swaps.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, inverted, registers
from pdeq.compiler.ir.op_fields import held_ops, with_held_ops
from pdeq.compiler.ops.precond import DiagonalLCU
from pdeq.compiler.ops.qwt import QWT
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import effects, mask
from pdeq.passes.rewriting.mapping import with_callees

Registers = frozenset[tuple[int, ...]]
NONE: Registers = frozenset()


class _Switched(NamedTuple):
    """`op` does what the original did, but takes the registers `before` in interleaved order,
    and leaves the registers `after` so."""

    op: Op
    before: Registers = NONE
    after: Registers = NONE


class _OrderMatters(Exception):
    pass


@register_pass
def absorb_shuffles(circuit: Circuit) -> Circuit:
    """Drop the shuffles between the QWT's levels, and let P read the indices as they then lie.
    It needs the ops as the compiler made them, so it runs first."""

    @cache
    def switched(op: Op) -> _Switched:
        if getattr(op, "order", None) == "standard":
            return _interleaved(op)
        if op.stands_for if isinstance(op, Block) else not held_ops(op):
            return _Switched(op)
        body = with_callees(op, lambda callee: switched(callee).op)
        if body == op.body:
            return _Switched(op)
        flow = _Flow()
        follow(op.body, flow)
        if any(max(wires) >= op.width for wires in flow.before | flow.now):
            raise _OrderMatters
        new = None if isinstance(op, Block) else with_held_ops(op, lambda o: switched(o).op)
        if new is None or new.body != body:
            new = Block(op.name, op.shape, body, op.alpha)
        return _Switched(new, flow.before, flow.now)

    def follow(body: Body, flow: _Flow) -> None:
        for statement in body:
            if isinstance(statement, Apply):
                flow.call(statement, switched(statement.op))
            elif isinstance(statement, Repeat):
                for _ in range(min(statement.count, 2)):
                    follow(statement.body, flow)
            else:
                follow(statement.compute + statement.body + inverted(statement.compute), flow)

    try:
        main = switched(circuit.main)
    except _OrderMatters:
        return circuit
    return circuit if main.before or main.after else replace(circuit, main=main.op)


def _interleaved(op: Op) -> _Switched:
    if getattr(op, "wavelet", None) in ("shannon", "none"):
        return _Switched(op)
    if isinstance(op, QWT):
        before, after = [], [tuple(range(op.bits))]
    elif isinstance(op, Derivatives):
        before, after = op.layout()[1], []
    elif isinstance(op, DiagonalLCU):
        before = after = list(registers(*op.bits, start=int(not op.combined)))
    else:
        return _Switched(op)
    new = replace(op, order="interleaved")  # type: ignore[type-var]
    if new.shape != op.shape or new.alpha != op.alpha:
        raise _OrderMatters
    return _Switched(new, frozenset(before), frozenset(after))


class _Flow:
    """Follows which registers of one body are interleaved."""

    def __init__(self) -> None:
        self.before = self.now = NONE
        self._held = self._seen = 0
        self._placed: dict[tuple[Registers, tuple[int, ...]], Registers] = {}

    def call(self, call: Apply, callee: _Switched) -> None:
        touched = effects(call).touched
        if not (callee.before or callee.after or touched & self._held):
            self._seen |= touched
            return
        ends = (callee.after, callee.before) if call.inverse else (callee.before, callee.after)
        needs, leaves = (self._place(own, call.wires) for own in ends)
        unseen, others = needs - self.now, self.now - needs
        if call.controls and needs != leaves:
            raise _OrderMatters
        if _wires(unseen) & self._seen or _wires(others) & touched:
            raise _OrderMatters
        self.before |= unseen
        self._seen |= touched | _wires(unseen)
        if others | leaves != self.now:
            self.now = others | leaves
            self._held = _wires(self.now)

    def _place(self, own: Registers, wires: tuple[int, ...]) -> Registers:
        if (own, wires) not in self._placed:
            self._placed[own, wires] = frozenset(tuple(wires[w] for w in one) for one in own)
        return self._placed[own, wires]


def _wires(held: Registers) -> int:
    return mask(wire for register in held for wire in register)
