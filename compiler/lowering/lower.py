"""Push controls down to the gates, and lower the gates, keeping the hierarchy.

Each op becomes a Block of the same name whose wires are a control if it has one, its own
wires, and the phase-gradient register if it uses that. A gate that needs work qubits becomes a
Block named GATE, and a call under several controls one named CONTROL.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from pdeq.compiler.errors import PdeqError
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
from pdeq.compiler.ir.walk import applications, renumbered
from pdeq.compiler.lowering.costing import Costing, original
from pdeq.compiler.lowering.gates import and_ladder, lower_gate
from pdeq.compiler.lowering.tally import Tally, tally

MAX_GATES = 1e280  # the error of each must still be a double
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
    costing = _costing(circuit, exact=True)
    lowering = Lowering(costing.bits, costing.rotation_error, costing.always)
    main, width = lowering.op(circuit.main), circuit.main.width
    bits = main.width - width
    if bits:
        prepare = lowering.op(gradient_state(bits))(*range(width, main.width))
        body: Body = (Within((prepare,), (main(*range(main.width)),)),)
        main = Block("PROGRAM", circuit.main.shape, body)
    else:
        main = replace(main, signature=circuit.main.shape)
    counts = tally(main)
    budget = circuit.rotation_budget - costing.cost(circuit.main).rounding
    return Lowered(replace(circuit, main=main), counts, budget / max(counts.rotations, 1), bits)


def modelled_t_count(circuit: Circuit) -> float:
    """Close to `lower(circuit).modelled_t_count`, and much quicker."""
    return _total(circuit, _costing(circuit, exact=False))


def modelled_cost(op: Op, bits: int = 22) -> float:
    """A quick T count for choosing between constructions, with angles good to `bits` bits."""
    return Costing(bits, 2.0**-bits).cost(op).t_count(2.0**-bits)


def _total(circuit: Circuit, costing: Costing) -> float:
    cost = costing.cost(circuit.main)
    cost = cost._replace(rotations=cost.rotations + 2 * max(costing.bits - 3, 0))
    return cost.t_count(circuit.rotation_budget / max(cost.rotations, 1))


def _costing(circuit: Circuit, exact: bool) -> Costing:
    if _calls_of(circuit.main, lambda op: isinstance(op, Gate), {}) > MAX_GATES:
        raise PdeqError(f"The circuit is too large to count: it has over {MAX_GATES:.0e} gates.")
    if circuit.rotations == "synthesis":
        return Costing()
    gradient = _sized_gradient(circuit, exact)
    total = _total(circuit, gradient)
    # Expanding large tables into rotations is slow and hopeless, so compare without the register
    # only when the register is a noticeable part of the cost.
    if gradient.always or total > 20 * (2 * gradient.bits * 3 * gradient.bits):
        return gradient
    return gradient if total < _total(circuit, Costing()) else Costing()


def _sized_gradient(circuit: Circuit, exact: bool) -> Costing:
    """A register just large enough for its share of the budget, or if not `exact`, about so."""
    allowed = GRADIENT_SHARE * circuit.rotation_budget
    sites = _calls_of(circuit.main, _has_gradient_form, {})
    bits = max(math.ceil(math.log2(2 * math.pi * max(sites, 1) / allowed)), 3)
    for attempt in range(200):
        costing = Costing(bits, 2.0**-bits, always=circuit.rotations == "gradient")
        error = costing.cost(circuit.main).rounding if exact else 0
        missing = math.ceil(math.log2(error / allowed)) if error else 0
        if missing == 0 or (missing < 0 and attempt > 0):
            return costing
        bits = max(bits + missing, 3)
    raise PdeqError("No phase-gradient register is precise enough: use rotations = 'synthesis'.")


def _has_gradient_form(op: Op) -> bool:
    return type(original(op)).gradient_form is not Op.gradient_form


def _calls_of(op: Op, wanted: Callable[[Op], bool], seen: dict[Op, int]) -> int:
    """How often the outermost wanted ops run. An op with a gradient form is not looked into."""
    if wanted(op) or _has_gradient_form(op):
        return 1
    if op not in seen and not isinstance(op, Gate):
        calls = applications(op.body)
        seen[op] = sum((n + back) * _calls_of(call.op, wanted, seen) for call, n, back in calls)
    return seen.get(op, 0)


def gradient_state(bits: int) -> Op:
    """Prepares the state that gains the phase exp(2 pi i a / 2^bits) when a is added to it."""
    body = [gate(i) for i in range(bits) for gate in (H, Phase(-math.pi / 2**i))]
    return Block("PHASE_GRADIENT", Shape(outputs=bits), tuple(body))


class Lowering:
    """Lowers each distinct op once, in the form that a Costing with these arguments picks."""

    def __init__(self, bits: int = 0, rotation_error: float = 1e-7, always: bool = False) -> None:
        self.bits = bits
        self._costing = Costing(bits, rotation_error, always)
        self._done: dict[tuple[Op, int], Block] = {}
        self._calls: dict[Apply, Body] = {}
        self._plain: Lowering = Lowering() if bits else self

    def rounding_error(self, op: Op) -> float:
        """The error of all gradient forms in one run of the op."""
        return self._costing.cost(op).rounding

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
        if found := self._costing.gradient_form(op, bool(controls)):
            return replace(self._plain.op(found[0]), label=op.name)
        if controls and (cheaper := original(op).controlled_form()):
            return replace(self.op(cheaper), label=op.name)
        body = renumbered(op.body, lambda wire: wire + 1) if controls else op.body
        return self._block(op.name, width, body, 0 if controls else None)

    def _block(self, name: str, width: int, body: Body, control: int | None) -> Block:
        # Gradient wires go below zero until it is known whether this op needs them.
        lowered = self._body(body, control)
        if not any(call.wires and call.wires[-1] < 0 for call, _, _ in applications(lowered)):
            return Block(name, Shape(data=width), lowered)

        def place(wire: int) -> int:
            return width - 1 - wire if wire < 0 else wire + self.bits * (wire >= width)

        return Block(name, Shape(data=width + self.bits), renumbered(lowered, place))

    def _body(self, body: Body, control: int | None) -> Body:
        result: list[Statement] = []
        for statement in body:
            if isinstance(statement, Within):
                compute = self._body(statement.compute, None)
                result.append(Within(compute, self._body(statement.body, control)))
            elif isinstance(statement, Repeat):
                result.append(Repeat(statement.count, self._body(statement.body, control)))
            else:
                call = statement if control is None else statement.when(control)
                if call not in self._calls:
                    self._calls[call] = self._call(call)
                result.extend(self._calls[call])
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
