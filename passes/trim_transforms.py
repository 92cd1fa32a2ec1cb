"""A diagonal operator between an inverse QFT and a QFT needs neither's phases on the grid."""

from functools import cache
from itertools import count

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Op, Statement, Within, inverted
from pdeq.compiler.ops.fourier import QFT, LinearPhase
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import body_effects
from pdeq.passes.rewriting.mapping import (
    callees,
    first_free_wire,
    is_sealed,
    map_nested,
    map_op_bodies,
)
from pdeq.passes.rewriting.peeling import Peeler


@register_pass
def trim_transforms(circuit: Circuit) -> Circuit:
    """Where an inverse QFT and a QFT enclose what is diagonal on their wires, drop the last
    addition of the one and the first of the other."""

    @cache
    def transforms(op: Op) -> bool:
        return isinstance(op, QFT) if is_sealed(op, circuit) else any(map(transforms, callees(op)))

    def trimmed_op(op: Op) -> Body:
        if not transforms(op):
            return op.body
        peeler = Peeler(circuit, op, count(first_free_wire(op)), lookup_qubits=0)

        def trimmed(statement: Statement) -> Statement:
            if not isinstance(statement, Within):
                return statement
            if not any(isinstance(s, Apply) and transforms(s.op) for s in statement.compute):
                return statement
            idle, rest = peeler.peeled(inverted(statement.compute), body_effects(statement.body))
            if idle and all(isinstance(s, Apply) and isinstance(s.op, LinearPhase) for s in idle):
                return Within(inverted(rest), statement.body)
            return statement

        return map_nested(op.body, lambda body: map(trimmed, body))

    return circuit if circuit.rotations == "synthesis" else map_op_bodies(circuit, trimmed_op)
