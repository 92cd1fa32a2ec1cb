"""An And of many controls is a ladder. Its uncomputation is free only if the ladder is kept."""

from dataclasses import replace
from functools import partial

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Statement, Within
from pdeq.compiler.ir.gates import AND, X
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import Effects, body_effects, effects, op_effects
from pdeq.passes.rewriting.mapping import (
    callees,
    distinct_calls,
    first_free_wire,
    map_op_bodies,
    map_statements,
    same,
    with_parts,
    within_like,
)
from pdeq.passes.rewriting.qubit_budget import if_worth_the_qubits

LADDER_QUBITS = 256


@register_pass
def hold_ladders(circuit: Circuit, qubits: int = LADDER_QUBITS) -> Circuit:
    """In the compute half of a Within, keep the partial Ands of gates with many controls, on at
    most `qubits` more work qubits an op, so that the uncompute half need not redo them."""

    def held_in(op: Op) -> Body:
        if not any(map(_saving, distinct_calls(op))):
            return op.body
        start = first_free_wire(op)
        known: dict[tuple[int, Effects, int], Body] = {}

        def change(statement: Statement, free: int) -> Statement:
            if isinstance(statement, Apply):
                return statement
            if isinstance(statement, Within):
                key = id(statement.compute), body_effects(statement.body), free
                if key not in known:
                    known[key] = with_ladders_held(statement.compute, key[1], free, start + qubits)
                free = max(free, body_effects(known[key]).touched.bit_length())
                statement = within_like(statement, known[key], statement.body)
            return with_parts(
                statement, lambda part: map_statements(part, partial(change, free=free))
            )

        return map_statements(op.body, partial(change, free=start))

    return if_worth_the_qubits(circuit, map_op_bodies(circuit, held_in))


def with_ladders_held(compute: Body, between: Effects, free: int, limit: int) -> Body:
    """The compute half round `between`, with its ladders on the wires from `free` to `limit`."""
    # A held And stays right if, from it to its mirror image, its controls end as they began.
    restored = []
    for statement in reversed(compute):
        own = effects(statement)
        restored.append(not between.written & own.touched)
        between = own.around(between)
    result: list[Statement] = []
    for statement, sound in zip(compute, reversed(restored), strict=True):
        if sound and 0 < (size := _saving(statement)) <= limit - free:
            assert isinstance(statement, Apply)
            result += _on_wires(statement, free)
            free += size
        else:
            result.append(statement)
    return compute if same(tuple(result), compute) else tuple(result)


def _saving(statement: Statement) -> int:
    """The Ands that holding a statement's ladders saves, and the wires that it takes."""
    if not isinstance(statement, Apply):
        return 0
    if _is_ladder_op(statement):
        return sum(map(_saving, statement.op.body))
    if len(statement.controls) < 2 or statement.op not in (AND, X):
        return 0
    return len(statement.controls) - 1 - (statement.op == AND)


def _is_ladder_op(call: Apply) -> bool:
    """A call to a Block of gates that writes only its outputs, such as an OR ladder."""
    op = call.op
    if not isinstance(op, Block) or op.stands_for or call.controls or call.inverse:
        return False
    plain = all(isinstance(s, Apply) for s in op.body) and not callees(op)
    own = op_effects(op)
    return (
        plain
        and own.classical
        and not own.written >> op.shape.outputs
        and first_free_wire(op) == op.width
    )


def _on_wires(call: Apply, free: int) -> list[Statement]:
    if isinstance(op := call.op, Block):
        body: list[Statement] = []
        width = op.width
        for gate in op.body:
            assert isinstance(gate, Apply)
            body += _on_wires(gate, width) if _saving(gate) else [gate]
            width += _saving(gate)
        shape = op.shape._replace(data=width - op.shape.outputs, flags=0)
        wider = replace(op, signature=shape, statements=tuple(body))
        return [wider(*call.wires, *range(free, free + width - op.width))]
    top, *controls = call.controls
    ladder: list[Statement] = []
    for wire in range(free, free + _saving(call)):
        ladder.append(AND(wire).when(top, controls.pop(0)))
        top = (wire, True)
    return [*ladder, replace(call, controls=(top, *controls))]
