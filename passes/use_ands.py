"""A Toffoli onto a qubit that is zero is an And, whose uncomputation is free."""

from dataclasses import replace
from functools import cache

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Op, Repeat, Statement, Within, rewritten
from pdeq.compiler.ir.gates import AND, X
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import body_effects, effects, mask
from pdeq.passes.rewriting.mapping import (
    callees,
    distinct_calls,
    is_sealed,
    map_op_bodies,
    same,
    within_like,
)


@register_pass
def use_ands(circuit: Circuit) -> Circuit:
    """Turn Toffolis that fill or clear a work qubit into Ands, which are uncomputed by
    measurement."""

    @cache
    def specialised(op: Op, zero: int) -> Op:
        """The op for a caller that computes it onto these zero wires, and uncomputes it."""
        return rewritten(op, filled(op.body, zero, undone=True))

    def filled(body: Body, zero: int, undone: bool) -> Body:
        """`zero` holds the wires known to be zero, and `undone` says that the body is mirrored."""
        result = []
        for statement in body:
            result.append(changed(statement, zero, undone))
            zero &= ~effects(statement).written
        return body if same(body, tuple(result)) else tuple(result)

    def changed(statement: Statement, zero: int, undone: bool) -> Statement:
        if not zero & effects(statement).touched:
            return statement
        if isinstance(statement, Repeat):
            body = filled(statement.body, zero & ~effects(statement).written, False)
            return statement if body is statement.body else Repeat(statement.count, body)
        if isinstance(statement, Within):
            compute, own = statement.compute, body_effects(statement.compute)
            if own.is_undone_after(body_effects(statement.body)):
                compute = filled(compute, zero, True)
            body = filled(statement.body, zero & ~own.written, undone)
            return within_like(statement, compute, body)
        if not undone:
            return statement
        if _is_toffoli(statement):
            fresh = zero >> statement.wires[0] & 1
            return replace(statement, op=AND, inverse=False) if fresh else statement
        if statement.inverse or is_sealed(statement.op, circuit):
            return statement
        own_zero = mask(i for i, wire in enumerate(statement.wires) if zero >> wire & 1)
        op = specialised(statement.op, own_zero)
        return statement if op == statement.op else replace(statement, op=op)

    def with_ands(op: Op) -> Body:
        return _ends(filled(op.body, -1 << op.width, False), op) if has_toffoli(op) else op.body

    @cache
    def has_toffoli(op: Op) -> bool:
        if is_sealed(op, circuit):
            return False
        return any(map(_is_toffoli, distinct_calls(op))) or any(map(has_toffoli, callees(op)))

    return map_op_bodies(circuit, with_ands)


def _is_toffoli(call: Apply) -> bool:
    return len(call.controls) > 1 and call.op == X


def _ends(body: Body, op: Op) -> Body:
    """A work wire is zero before its first change and after its last."""
    result = list(body)
    for inverse in (False, True):
        zero = -1 << op.width
        for place in range(len(body))[:: -1 if inverse else 1]:
            call = result[place]
            if isinstance(call, Apply) and _is_toffoli(call) and zero >> call.wires[0] & 1:
                result[place] = replace(call, op=AND, inverse=inverse)
            zero &= ~effects(call).written
    return tuple(result)
