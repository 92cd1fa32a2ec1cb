"""Push controls down to the gates, and lower the gates, keeping the hierarchy.

Each op becomes a Block of the same name whose wires are a control if it has one, its own
wires, and the phase-gradient register if it uses that. A gate that needs work qubits becomes a
Block named GATE, and a call under several controls one named CONTROL.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import zip_longest
from typing import NamedTuple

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
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.ir.gates import Gate, H, Phase, X
from pdeq.compiler.ir.walk import applications, renumbered
from pdeq.compiler.lowering.costing import Costing, original
from pdeq.compiler.lowering.gates import and_ladder, is_lowered, lower_gate
from pdeq.compiler.lowering.narrowing.fitter import UNLIMITED, Fitter, Narrowable
from pdeq.compiler.lowering.tally import Tally, tally

MAX_GATES = 1e280  # the error of each must still be a double
GRADIENT_SHARE = 0.5  # of the rotation budget, for rounding angles to the gradient register


class Origin(NamedTuple):
    """A lowered op's first wires are these controls, then the op's own, then the gradient's."""

    op: Op
    controls: int
    gradient_bits: int


@dataclass(frozen=True)
class Lowered:
    """A circuit in the lowered gate set. Each rotation may be off by `rotation_error`.
    `origins()` says what each of its ops was made from, so that the two can be compared."""

    circuit: Circuit
    tally: Tally
    rotation_error: float
    gradient_bits: int
    origins: Callable[[], dict[Op, Origin]] = field(default=dict, compare=False)

    @property
    def modelled_t_count(self) -> float:
        return self.tally.modelled_t_count(self.rotation_error)


class TooWideError(PdeqError):
    """A circuit does not fit on its `max_qubits`. It does fit on `least`."""

    def __init__(self, allowed: int, least: int, wires: int) -> None:
        super().__init__(
            f"The program does not fit on {allowed} qubits. The least that pdeq can reach is "
            f"{least}, of which {wires} hold the grid and the flags."
        )
        self.least = least


def lower(circuit: Circuit) -> Lowered:
    """Lower a circuit, with a phase-gradient register if it asks for one or gains from one, and
    on at most `max_qubits` qubits."""
    limit, wires = circuit.max_qubits, circuit.main.width
    tried = []
    for costing in _costings(circuit):
        lowering = _shared_lowering(costing.bits, costing.rotation_error, costing.always)
        main, bits = lowering.program(circuit.main)
        if limit is not None and Allocation(replace(circuit, main=main)).qubits > limit:
            fitted = lowering.fitter.fit(main, limit - wires)
            if fitted is None:
                tried.append((lowering.fitter, main))
                continue
            main = replace(lowering.fitter.block(fitted), signature=main.shape)
        counts = tally(main)
        budget = circuit.rotation_budget - costing.cost(circuit.main).rounding
        each = budget / max(counts.rotations, 1)
        return Lowered(replace(circuit, main=main), counts, each, bits, lowering.origins)
    assert limit is not None
    room = UNLIMITED
    for fitter, main in reversed(tried):
        if fitter.fit(main, room - 1):
            room = fitter.least_room(main, max(limit - wires, -1))
    raise TooWideError(limit, wires + room, wires)


def cheapest_that_fits(circuits: Sequence[Circuit]) -> Circuit | None:
    """The first if it needs no narrowing, or else the cheapest on its `max_qubits`, if any."""
    for costings in zip_longest(*map(_costings, circuits)):
        costs = {}
        for circuit, costing in zip(circuits, costings, strict=True):
            assert circuit.max_qubits is not None
            if costing:
                lowering = _shared_lowering(costing.bits, costing.rotation_error, costing.always)
                main, _ = lowering.program(circuit.main)
                pooled = Allocation(replace(circuit, main=main, shared_work=True))
                if circuit is circuits[0] and pooled.qubits <= circuit.max_qubits:
                    return circuit
                if fitted := lowering.fitter.fit(main, circuit.max_qubits - main.width):
                    costs[circuit] = fitted.cost
        if costs:
            return min(costs, key=costs.__getitem__)
    return None


def _costings(circuit: Circuit) -> Iterator[Costing]:
    """The best, and then if the choice is open, one that needs no qubits for a gradient."""
    best = _costing(circuit, exact=True)
    yield best
    if best.bits and circuit.rotations == "auto":
        yield Costing()


@lru_cache(maxsize=4)
def _shared_lowering(bits: int, rotation_error: float, always: bool) -> "Lowering":
    """The circuits of one program, before and after a pass, have most ops in common."""
    return Lowering(bits, rotation_error, always)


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
        self._forms: dict[Op, Callable[[int], Iterable[Block]]] = self._plain._forms if bits else {}
        self.fitter = Fitter(lambda op, room: self._forms[op](room) if op in self._forms else ())

    def program(self, main: Op) -> tuple[Block, int]:
        """`main` with the gradient prepared around it, and the size of that register."""
        block = self.op(main)
        bits = block.width - main.width
        if not bits:
            return replace(block, signature=main.shape), 0
        prepare = self.op(gradient_state(bits))(*range(main.width, block.width))
        body = (Within((prepare,), (block(*range(block.width)),)),)
        return Block("PROGRAM", main.shape, body), bits

    def origins(self) -> dict[Op, Origin]:
        found: dict[Op, Origin] = {
            block: Origin(op, controls, block.width - op.width - controls)
            for (op, controls), block in self._done.items()
        }
        return found | {new: found[old] for old, new in self.fitter.blocks() if old in found}

    def rounding_error(self, op: Op) -> float:
        """The error of all gradient forms in one run of the op."""
        return self._costing.cost(op).rounding

    def op(self, op: Op, controls: int = 0) -> Block:
        if (op, controls) not in self._done:
            block = self._done[op, controls] = self._lower(op, controls)
            if controls < 2 and isinstance(original(op), Narrowable):
                self._forms[block] = partial(self._narrow_forms, op, controls)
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
            return self._named(self._plain.op(found[0]), op.name)
        if controls and (cheaper := original(op).controlled_form()):
            return self._named(self.op(cheaper), op.name)
        body = renumbered(op.body, lambda wire: wire + 1) if controls else op.body
        return self._block(op.name, width, body, 0 if controls else None)

    def _named(self, block: Block, name: str) -> Block:
        named = replace(block, label=name)
        if block in self._forms:
            self._forms[named] = self._forms[block]
        return named

    def _narrow_forms(self, op: Op, controls: int, room: int) -> Iterator[Block]:
        """Those that use the gradient as the op does, so that the error budget still holds."""
        source = original(op)
        assert isinstance(source, Narrowable)
        for form in source.narrow_forms(room):
            excess = self.bits and self.rounding_error(form) > self.rounding_error(op) * (1 + 1e-9)
            if not excess and self.op(form, controls).width == self.op(op, controls).width:
                yield self.op(form, controls)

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
            elif control is None and is_lowered(statement):
                result.append(statement)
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
