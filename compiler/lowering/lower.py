"""Push controls down to the gates, and lower the gates, keeping the hierarchy.

Each op becomes a Block of the same name whose wires are a control if it has one, its own
wires, and the phase-gradient register if it uses that. A gate that needs work qubits becomes a
Block named GATE, and a call under several controls one named CONTROL.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import (
    Apply,
    Block,
    Body,
    Op,
    Repeat,
    Shape,
    Statement,
    Within,
    inverted,
    touched,
)
from pdeq.compiler.ir.gates import Gate, H, Phase, X
from pdeq.compiler.ir.walk import applications, call_counts, renumbered
from pdeq.compiler.lowering.gates import and_ladder, lower_gate
from pdeq.compiler.lowering.tally import Tally, tally

GRADIENT_SHARE = 0.5  # of the rotation budget, for rounding angles to the gradient register


@dataclass(frozen=True)
class Lowered:
    """A circuit in the lowered gate set. Each rotation may be off by `rotation_error`."""

    circuit: Circuit
    tally: Tally
    rotation_error: float
    gradient_bits: int

    @property
    def modelled_t_count(self) -> float:
        return self.tally.modelled_t_count(self.rotation_error)


def lower(circuit: Circuit) -> Lowered:
    """Lower a circuit, with a phase-gradient register if it asks for one or gains from one."""
    if circuit.rotations == "synthesis":
        return _lowered(circuit, Lowering(), circuit.rotation_budget)
    gradient = _with_gradient(circuit)
    if circuit.rotations == "gradient":
        return gradient
    # Expanding large tables into rotations is slow and hopeless, so compare without the register
    # only when the register is a noticeable part of the cost.
    register_cost = 2 * gradient.gradient_bits * 3 * math.log2(1 / gradient.rotation_error)
    if gradient.modelled_t_count > 20 * register_cost:
        return gradient
    plain = _lowered(circuit, Lowering(), circuit.rotation_budget)
    return min(plain, gradient, key=lambda lowered: lowered.modelled_t_count)


@lru_cache(maxsize=4096)
def modelled_cost(op: Op, bits: int = 22, gradient: bool = True) -> float:
    """A quick T count for choosing between constructions, with angles good to `bits` bits."""
    lowering = Lowering(bits if gradient else 0, 2.0**-bits)
    return tally(lowering.op(op)).modelled_t_count(2.0**-bits)


def _with_gradient(circuit: Circuit) -> Lowered:
    allowed = GRADIENT_SHARE * circuit.rotation_budget
    bits = max(math.ceil(math.log2(math.pi / allowed)), 3) + 4
    for attempt in range(200):
        lowering = Lowering(bits, 2.0**-bits, always=circuit.rotations == "gradient")
        error = lowering.rounding_error(circuit.main)
        missing = math.ceil(math.log2(error / allowed)) if error else 0
        if missing == 0 or (missing < 0 and attempt > 0):
            return _lowered(circuit, lowering, circuit.rotation_budget - error)
        bits = max(bits + missing, 3)
    raise AssertionError("the rounding error does not fall with the register's size")


def _lowered(circuit: Circuit, lowering: "Lowering", budget: float) -> Lowered:
    main, width = lowering.op(circuit.main), circuit.main.width
    bits = main.width - width
    if bits:
        prepare = lowering.op(gradient_state(bits))(*range(width, main.width))
        body: Body = (Within((prepare,), (main(*range(main.width)),)),)
        main = Block("PROGRAM", circuit.main.shape, body)
    else:
        main = replace(main, signature=circuit.main.shape)
    counts = tally(main)
    return Lowered(replace(circuit, main=main), counts, budget / max(counts.rotations, 1), bits)


def gradient_state(bits: int) -> Op:
    """Prepares the state that gains the phase exp(2 pi i a / 2^bits) when a is added to it."""
    body = [gate(i) for i in range(bits) for gate in (H, Phase(-math.pi / 2**i))]
    return Block("PHASE_GRADIENT", Shape(outputs=bits), tuple(body))


class Lowering:
    """Lowers each distinct op once. With `bits` > 0, an op takes its gradient form `always`,
    or else where that needs fewer T than rotations good to `rotation_error`."""

    def __init__(self, bits: int = 0, rotation_error: float = 1e-7, always: bool = False) -> None:
        self.bits = bits
        self.rotation_error = rotation_error
        self.always = always
        self._done: dict[tuple[Op, int], Block] = {}
        self._rounding: dict[Op, float] = {}
        self._plain = Lowering(0, rotation_error) if bits else self

    def rounding_error(self, op: Op) -> float:
        """The error of all gradient forms in one run of the op."""
        calls = call_counts(self.op(op))
        return sum(self._rounding.get(callee, 0) * n for (callee, _), n in calls.items())

    def op(self, op: Op, controls: int = 0) -> Block:
        if (op, controls) not in self._done:
            self._done[op, controls] = self._lower(op, controls)
        return self._done[op, controls]

    def _lower(self, op: Op, controls: int) -> Block:
        width = controls + op.width
        own = tuple(range(controls, width))
        if isinstance(op, Gate):
            return Block("GATE", Shape(data=width), lower_gate(op, own, range(controls), width))
        if controls > 1:
            ladder, top = and_ladder(range(controls), width)
            return self._block("CONTROL", width, (Within(ladder, (op(*own).when(top),)),), None)
        source = op.stands_for if isinstance(op, Block) and op.stands_for else op
        if self.bits and (found := source.gradient_form(self.bits, bool(controls))):
            form, error = found
            block = replace(self._plain.op(form), label=op.name)
            if self.always or self._beats_rotations(block, op, controls):
                self._rounding[block] = error
                return block
        if controls and (cheaper := source.controlled_form()):
            return replace(self.op(cheaper), label=op.name)
        body = renumbered(op.body, lambda wire: wire + 1) if controls else op.body
        return self._block(op.name, width, body, 0 if controls else None)

    def _beats_rotations(self, block: Block, op: Op, controls: int) -> bool:
        counts = tally(block)
        if counts.ands > 40 * self.bits:  # so many angles that rotations cannot win
            return True
        plain = tally(self._plain.op(op, controls))
        error = self.rotation_error
        return counts.modelled_t_count(error) < plain.modelled_t_count(error)

    def _block(self, name: str, width: int, body: Body, control: int | None) -> Block:
        # Gradient wires go below zero until it is known whether this op needs them.
        lowered = self._body(body, control, {})
        if not any(call.wires and call.wires[-1] < 0 for call, _, _ in applications(lowered)):
            return Block(name, Shape(data=width), lowered)

        def place(wire: int) -> int:
            return width - 1 - wire if wire < 0 else wire + self.bits * (wire >= width)

        return Block(name, Shape(data=width + self.bits), renumbered(lowered, place))

    def _body(self, body: Body, control: int | None, seen: dict[int, Body]) -> Body:
        result: list[Statement] = []
        for statement in body:
            if isinstance(statement, Within):
                compute = self._body(statement.compute, None, {})
                result.append(Within(compute, self._body(statement.body, control, seen)))
            elif isinstance(statement, Repeat):
                result.append(Repeat(statement.count, self._body(statement.body, control, seen)))
            else:
                if id(statement) not in seen:
                    call = statement if control is None else statement.when(control)
                    seen[id(statement)] = self._call(call)
                result.extend(seen[id(statement)])
        return tuple(result)

    def _call(self, call: Apply) -> Body:
        block = self.op(call.op, len(call.controls))
        if not block.statements:
            return ()
        wires = (*(wire for wire, _ in call.controls), *call.wires)
        body: Body
        if isinstance(call.op, Gate) and max(touched(block.body), default=-1) < len(wires):
            body = renumbered(block.body, wires.__getitem__)
        else:
            body = (block(*wires, *range(-1, len(wires) - block.width - 1, -1)),)
        if call.inverse:
            body = inverted(body)
        flips = tuple(X(wire) for wire, value in call.controls if not value)
        return (Within(flips, body),) if flips else body
