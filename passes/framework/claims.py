"""A Block's `stands_for` claims that its body does what another op does. Simulation and
lowering act on that claim, so a plug-in's changes would go unseen if it could make one."""

from dataclasses import replace
from functools import cache

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Op
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.op_fields import with_held_ops
from pdeq.passes.rewriting.mapping import reachable_ops, with_callees


def without_new_claims(after: Circuit, before: Circuit) -> Circuit:
    """`after`, in which only the ops that `before` had keep their `stands_for`."""
    known = set(reachable_ops(before, held=True))

    @cache
    def cleaned(op: Op) -> Op:
        if isinstance(op, Gate) or op in known:
            return op
        if isinstance(op, Block):
            return replace(op, statements=with_callees(op, cleaned), stands_for=None)
        op = with_held_ops(op, cleaned)
        body = with_callees(op, cleaned)
        return op if body == op.body else Block(op.name, op.shape, body, op.alpha)

    return replace(after, main=cleaned(after.main))
