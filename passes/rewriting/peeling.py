"""Take the front off a call, opening it as deep as need be."""

from collections.abc import Iterator
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import (
    Apply,
    Body,
    Op,
    Repeat,
    Statement,
    Within,
    inverted,
    touched,
)
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.op_fields import is_table
from pdeq.compiler.ir.walk import applications
from pdeq.compiler.lowering.costing import original, plain_cost
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.rotations.multiplexed import Multiplexed
from pdeq.passes.rewriting.angle_words import ANGLE_WORD, in_two_parts
from pdeq.passes.rewriting.effects import Effects, body_effects, effects, mask
from pdeq.passes.rewriting.inlining import closed, opened
from pdeq.passes.rewriting.mapping import (
    TABLE_ENTRIES,
    is_sealed,
    reachable_ops,
)
from pdeq.passes.rewriting.phase_parts import phase_and_rest

WHOLE_OPS = ("AA", "MAX", "PRECOND_LCU", "QMI", "QWT", ANGLE_WORD)  # reports count these
LOOKUP_SHARE = 0.2  # of a call's T count, below which an angle is not worth its qubits
OTHER_LOOKUPS = 0.3  # of its cost, above which another lookup rules it out
MAX_OPENED = 4096  # statements in an op that is taken apart


class Peeler:
    """Peels one call to `query`. Work wires that its parts share come from `work`."""

    def __init__(
        self, circuit: Circuit, query: Op, work: Iterator[int], lookup_qubits: int
    ) -> None:
        self._circuit = circuit
        self._query = query
        self._work = work
        self._lookup_qubits = lookup_qubits
        self._held: dict[Op, list[int]] = {}  # the wires of each lookup that was split
        self._spare: dict[Op, list[int]] = {}
        self._moved = 0  # the wires of all that has gone to the front

    def ends(self, call: Apply, before: Effects, after: Effects) -> tuple[Body, Body, Body]:
        """The call as a head that commutes with `before`, a core, and a tail that commutes with
        `after`."""
        head, rest = self.peeled((call,), before)
        self._spare, self._held, self._moved = self._held, {}, 0
        tail, core = map(inverted, self.peeled(inverted(rest), after))
        return head, core, tail

    def peeled(self, body: Body, blocked: Effects) -> tuple[Body, Body]:
        """The body as a front part that commutes with `blocked`, and the rest."""
        front: list[Statement] = []
        rest: list[Statement] = []
        for statement in body:
            if effects(statement).commutes(blocked):
                front.append(statement)
                self._moved |= effects(statement).touched
                continue
            taken, left = self._split(statement, blocked)
            front += taken
            rest += left
            blocked = blocked.then(body_effects(left))
        return tuple(front), tuple(rest)

    def _split(self, statement: Statement, blocked: Effects) -> tuple[Body, Body]:
        whole: tuple[Body, Body] = ((), (statement,))
        if isinstance(statement, Repeat) or not effects(statement).touched & ~blocked.written:
            return whole
        if isinstance(statement, Within):
            parts = statement.compute + statement.body + inverted(statement.compute)
            front, rest = self.peeled(parts, blocked)
            return (front, rest) if costs_t(front) else whole
        if not self._can_open(statement):
            return self._split_phase(statement, blocked) or self._split_lookup(statement, blocked)
        front, rest = self.peeled(opened(statement, self._work), blocked)
        if not costs_t(front):
            return whole
        shared = sorted(touched(rest) & (statement.touched | touched(front)))
        return front, (closed(statement.op.name, rest, shared),) if rest else ()

    def _split_phase(self, call: Apply, blocked: Effects) -> tuple[Body, Body] | None:
        parts = phase_and_rest(call, self._work) if self._circuit.rotations != "synthesis" else None
        if parts and effects(parts[0]).commutes(blocked):
            return (parts[0],), (parts[1],)
        return None

    def _split_lookup(self, call: Apply, blocked: Effects) -> tuple[Body, Body]:
        # A lookup at the head leaves its wires zero, so its twin at the tail can have them.
        spare = self._spare.pop(call.op, [])
        reuse = spare and not mask(spare) & (self._moved | blocked.touched)
        on_gradient = self._circuit.rotations != "synthesis"
        parts = in_two_parts(call, iter(spare) if reuse else self._work) if on_gradient else None
        if parts and body_effects(parts.compute).commutes(blocked):
            held = sorted(parts.touched - call.touched)
            if len(held) <= self._lookup_qubits and self._dominates(call.op):
                self._held[call.op] = held
                return parts.compute, (*parts.body, *inverted(parts.compute))
        return (), (call,)

    def _dominates(self, rotation: Op) -> bool:
        """Whether a lookup is worth holding. Any other lookup's qubits would pile on top of it."""
        ops = reachable_ops(replace(self._circuit, main=self._query))
        others = [op for op in ops if isinstance(op, Multiplexed) and op != rotation]
        if any(is_table(op, TABLE_ENTRIES) for op in others):
            return False
        cost = modelled_cost(rotation)
        alone = all(modelled_cost(op) <= OTHER_LOOKUPS * cost for op in others)
        return alone and cost >= LOOKUP_SHARE * modelled_cost(self._query)

    def _can_open(self, call: Apply) -> bool:
        op = call.op
        if is_sealed(op, self._circuit) or op.name in WHOLE_OPS or len(op.body) > MAX_OPENED:
            return False
        # Under two controls, each of its statements would gather them again.
        simple = len(call.controls) < 2 or len(op.body) == 1
        return simple and not (call.controls and original(op).controlled_form())


def costs_t(body: Body) -> bool:
    return any(
        any(plain_cost(call.op, len(call.controls)))
        if isinstance(call.op, Gate)
        else is_table(call.op, TABLE_ENTRIES) or costs_t(call.op.body)
        for call, _, _ in applications(body)
    )
