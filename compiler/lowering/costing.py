"""What an op will cost once lowered, found without lowering it, and the form that it takes.

Choices between constructions use this. Reported counts come from the lowered circuit itself.
"""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from pdeq.compiler.ir.core import Block, Body, Op, Repeat, Shape, Within
from pdeq.compiler.ir.gates import Gate, GlobalPhase, Phase, Rotation, Ry, Rz
from pdeq.compiler.lowering.gates import eighth_turns, lower_gate
from pdeq.compiler.lowering.tally import modelled_total, tally

# Every angle that needs synthesis costs the same here.
GENERIC: dict[type, Gate] = {kind: kind(1.0) for kind in (Phase, Rz, Ry, GlobalPhase)}


class Cost(NamedTuple):
    ands: int = 0
    measured_ands: int = 0
    t_gates: int = 0
    rotations: int = 0
    rounding: float = 0.0  # the error of the additions into the gradient register

    def t_count(self, rotation_error: float) -> float:
        return modelled_total(self.ands, self.t_gates, self.rotations, rotation_error)


def original(op: Op) -> Op:
    """The op that a rewritten one stands for. That knows its cheaper forms."""
    return op.stands_for if isinstance(op, Block) and op.stands_for else op


class Costing:
    """With `bits` > 0, an op takes its gradient form `always`, or else where that needs fewer T
    than rotations good to `rotation_error`."""

    def __init__(self, bits: int = 0, rotation_error: float = 1e-7, always: bool = False) -> None:
        self.bits = bits
        self.rotation_error = rotation_error
        self.always = always
        self._costs: dict[tuple[Op, int], Cost] = {}

    def gradient_form(self, op: Op, controlled: bool) -> tuple[Op, float] | None:
        found = _gradient_form(original(op), self.bits, controlled) if self.bits else None
        if found is None or self.always:
            return found
        added = plain_cost(found[0], 0)
        if added.ands > 40 * self.bits:  # so many angles that rotations cannot win
            return found
        plain = plain_cost(op, int(controlled))
        error = self.rotation_error
        return found if added.t_count(error) < plain.t_count(error) else None

    def cost(self, op: Op, controls: int = 0) -> Cost:
        if isinstance(op, Gate):
            if isinstance(op, Rotation) and eighth_turns(2 * op.angle) is None:
                op = GENERIC.get(type(op), op)
            return _gate_cost(op, controls)
        if not self.bits:
            return plain_cost(op, controls)
        if (op, controls) not in self._costs:
            self._costs[op, controls] = self._composite(op, controls)
        return self._costs[op, controls]

    def _composite(self, op: Op, controls: int) -> Cost:
        if controls > 1:
            ands, measured, *rest = self.cost(op, 1)
            return Cost(ands + controls - 1, measured + controls - 1, *rest)  # type: ignore[arg-type]
        if found := self.gradient_form(op, bool(controls)):
            return plain_cost(found[0], 0)._replace(rounding=found[1])
        if controls and (cheaper := original(op).controlled_form()):
            return self.cost(cheaper)
        calls: Counter[tuple[Op, int, bool]] = Counter()
        _gather(op.body, controls, 1, 0, calls)
        total = [0] * len(Cost())
        for (callee, count, inverse), times in calls.items():
            if times:
                ands, measured, *rest = self.cost(callee, count)
                parts = (measured, ands, *rest) if inverse else (ands, measured, *rest)
                total = [sofar + times * part for sofar, part in zip(total, parts, strict=True)]  # type: ignore[misc]
        return Cost(*total)


def _gather(
    body: Body, controls: int, times: int, back: int, calls: Counter[tuple[Op, int, bool]]
) -> None:
    for statement in body:
        if isinstance(statement, Within):
            _gather(statement.compute, 0, times + back, times + back, calls)
            _gather(statement.body, controls, times, back, calls)
        elif isinstance(statement, Repeat):
            _gather(
                statement.body, controls, times * statement.count, back * statement.count, calls
            )
        else:
            count = controls + len(statement.controls)
            calls[statement.op, count, statement.inverse] += times
            if back:
                calls[statement.op, count, not statement.inverse] += back


@lru_cache(maxsize=2**14)
def plain_cost(op: Op, controls: int) -> Cost:
    """The cost with every rotation synthesised."""
    return (
        Costing().cost(op, controls) if isinstance(op, Gate) else Costing()._composite(op, controls)
    )


@lru_cache(maxsize=2**12)
def _gradient_form(op: Op, bits: int, controlled: bool) -> tuple[Op, float] | None:
    return op.gradient_form(bits, controlled)


@lru_cache(maxsize=2**12)
def _gate_cost(gate: Gate, controls: int) -> Cost:
    width = controls + gate.width
    body = lower_gate(gate, range(controls, width), range(controls), width)
    counts = tally(Block("GATE", Shape(data=width), body))
    return Cost(counts.ands, counts.measured_ands, counts.t_gates, counts.rotations)
