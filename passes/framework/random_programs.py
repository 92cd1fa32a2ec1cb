"""Small random programs, rich in the patterns that passes look for and in near misses."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import (
    Apply,
    Block,
    Control,
    Op,
    Repeat,
    Shape,
    Statement,
    controlled,
    inverted,
    within,
)
from pdeq.compiler.ir.gates import AND, SWAP, GlobalPhase, H, Phase, Ry, Rz, S, T, X, Y, Z
from pdeq.compiler.ops.precond import PrecondLCU

ANGLES = (0.3, -0.3, 1.1, math.pi / 4, math.pi / 2, math.pi, math.tau)
Wires = Sequence[int]


def random_circuit(seed: int, wires: int = 6) -> Circuit:
    """Make a program of nested ops, some controlled or inverted, whose work wires end clean.

    Args:
        seed: The same seed gives the same program.
        wires: The main op's data wires.

    Returns:
        The program.
    """
    maker = _Maker(seed)
    for width in (wires // 3, wires // 2, wires - 1, wires):
        maker.add_op(width)
    return Circuit(maker.ops[-1])


class _Maker:
    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        self.ops: list[Op] = []
        self.next_work = 0

    def add_op(self, width: int) -> None:
        self.next_work = width
        body = self.body(range(width), (), 2, self.rng.randint(1, 3))
        if self.ops and self.rng.random() < 0.3:
            body += self.queries(range(width), (), 0)
        if self.ops:
            body.insert(self.rng.choice((0, len(body))), self.call(range(width), (), self.ops[-1]))
        self.ops.append(Block(f"OP{len(self.ops)}", Shape(data=width), tuple(body)))

    def body(self, targets: Wires, readable: Wires, depth: int, length: int = 2) -> list[Statement]:
        """Statements that change only `targets`, and may also read `readable`."""
        patterns: list[Callable[[Wires, Wires, int], Sequence[Statement]]] = [
            lambda *wires: [self.gate(*wires[:2]) for _ in range(self.rng.randint(1, 3))],
            self.ladder,
            self.opposite_phases,
            self.layer,
        ]
        if depth:
            patterns += [self.mirrored, self.mirrored, self.on_work, self.repeated, self.queries]
        chosen = self.rng.choices(patterns, k=length)
        return [s for pattern in chosen for s in pattern(targets, readable, depth - 1)]

    def controls(self, wires: Wires, taken: Wires, most: int = 3) -> list[Control]:
        free = [wire for wire in wires if wire not in taken]
        count = min(self.rng.choice((0, 0, *range(1, most + 1))), len(free))
        return [(wire, self.rng.random() < 0.7) for wire in self.rng.sample(free, count)]

    def gate(self, targets: Wires, readable: Wires) -> Apply:
        angle = self.rng.choice(ANGLES)
        gates = [X, X, Y, Z, H, S, T, SWAP, *(k(angle) for k in (Phase, Rz, Ry, GlobalPhase))]
        return self.call(targets, readable, self.pick(gates, targets))

    def pick(self, ops: Sequence[Op], targets: Wires) -> Op:
        return self.rng.choice([op for op in ops if op.width <= len(targets)] or [H])

    def call(self, targets: Wires, readable: Wires, op: Op) -> Apply:
        wires = self.rng.sample(targets, op.width)
        controls = self.controls([*targets, *readable], wires)
        return Apply(op, tuple(wires), tuple(controls), self.rng.random() < 0.3)

    def ladder(self, targets: Wires, readable: Wires, depth: int) -> list[Statement]:
        """Gates whose controls mostly start alike."""
        prefix = [(wire, self.rng.random() < 0.5) for wire in (*readable, *targets)]
        self.rng.shuffle(prefix)
        result: list[Statement] = []
        for _ in range(self.rng.randint(2, 5)):
            gate = self.gate(targets, readable)
            own = [c for c in prefix[: self.rng.randint(1, 4)] if c[0] not in gate.wires]
            own = [(wire, value != (self.rng.random() < 0.2)) for wire, value in own]
            result.append(Apply(gate.op, gate.wires, tuple(own), gate.inverse))
        return result

    def layer(self, targets: Wires, readable: Wires, depth: int) -> list[Statement]:
        """Rotations side by side, many by one angle."""
        wires = self.rng.sample(targets, self.rng.randint(1, len(targets)))
        kinds = self.rng.choices((Phase, Rz, Ry), k=len(wires))
        return [k(self.rng.choice(ANGLES[:3]))(w) for k, w in zip(kinds, wires, strict=True)]

    def opposite_phases(self, targets: Wires, readable: Wires, depth: int) -> list[Statement]:
        if len(targets) < 3:
            return [self.gate(targets, readable)]
        if self.rng.random() < 0.4:
            bits = self.rng.choice(((len(targets) - 1,), (1, len(targets) - 2), (1, 1)))
            offsets = tuple(self.rng.randint(0, 1) for _ in bits)
            values = tuple(self.rng.random() for _ in range(len(targets) + 1))
            order = self.rng.choice(("standard", "interleaved"))
            op = PrecondLCU(bits, offsets, values, order, combined=False)
            return [self.call(targets, readable, op)]
        selector, *rest = self.rng.sample(targets, len(targets))
        terms = [(wire, self.controls(rest, [wire]), self.rng.choice(ANGLES)) for wire in rest[:3]]
        return [
            Phase(-angle if side else angle)(wire).when((selector, side), *controls)
            for side in (False, True)
            for wire, controls, angle in terms
        ]

    def mirrored(self, targets: Wires, readable: Wires, depth: int) -> Sequence[Statement]:
        """A, B, then the inverse of A: as a Within, written out, or twice with one A."""
        guard, *rest = targets
        guarded = bool(rest) and self.rng.random() < 0.4
        targets, readable = (rest, readable) if guarded else (targets, readable)
        readable = [wire for wire in readable if wire != guard]
        first = self.body(targets, readable, depth, 1)
        middles = [self.body(targets, readable, depth, self.rng.randint(0, 1)) for _ in range(2)]
        extra = self.gate(targets, readable)
        result = self.rng.choice(
            (
                [within(first, middles[0])],
                [within(first, middles[0]), within([*first, extra], middles[1])],
                [*first, *middles[0], *inverted(first)],
                [*first, *middles[0], *inverted(first)],
            )
        )
        return controlled(result, guard) if guarded else result

    def on_work(self, targets: Wires, readable: Wires, depth: int) -> Sequence[Statement]:
        """Computes onto a new work wire, and uses it while its sources stay as they are."""
        if len(targets) < 3:
            return [self.gate(targets, readable)]
        *sources, rest = self.rng.sample(targets, self.rng.randint(3, min(len(targets), 4)))
        work, self.next_work = self.next_work, self.next_work + 1
        controls = [(wire, self.rng.random() < 0.7) for wire in sources]
        compute = [self.rng.choice((X, AND))(work).when(*controls)]
        compute += [X(work).when(*controls[:2])] * (self.rng.random() < 0.3)
        others = [wire for wire in targets if wire not in sources]
        use: list[Statement] = [self.rng.choice((H, T, X))(rest).when(work)]
        use += self.body(others, [*readable, *sources, work], depth, 1)
        return self.rng.choice(([within(compute, use)], [*compute, *use, *inverted(compute)]))

    def repeated(self, targets: Wires, readable: Wires, depth: int) -> list[Statement]:
        body = self.rng.choice((self.body, self.mirrored))(targets, readable, depth)
        if self.rng.random() < 0.4:
            turn = self.gate(targets, readable)
            body = [turn, *body[: self.rng.choice((0, len(body)))], turn]
        return [Repeat(self.rng.randint(0, 3), tuple(body))]

    def queries(self, targets: Wires, readable: Wires, depth: int) -> list[Statement]:
        """Calls to one op and its inverse with gates between, or to one op side by side."""
        op = self.pick(self.ops, targets)
        if 2 * op.width <= len(targets) and self.rng.random() < 0.5:
            starts = range(0, len(targets) - op.width + 1, op.width)
            return [op(*targets[start : start + op.width]) for start in starts]
        call = self.call(targets, readable, op)
        call = replace(call, controls=call.controls * (self.rng.random() < 0.2))
        between = [self.gate(self.rng.sample(targets, 1), ()) for _ in range(2)]
        round_ = (call, between[0], call.inverted(), between[1])
        loop: list[Statement] = [Repeat(3, round_)]
        unrolled: list[Statement] = [*round_, call]
        return self.rng.choice((unrolled, loop, [*loop, call]))
