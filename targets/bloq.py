"""The lowered program as a hierarchy of Qualtran bloqs. Importing this imports Qualtran."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from qualtran import Bloq, BloqBuilder, CtrlSpec, QBit, Register, Side, Signature
from qualtran.bloqs import basic_gates
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, Shape, Within, inverted
from pdeq.compiler.ir.gates import Gate, GlobalPhase, Phase
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.lowering.lower import lower
from pdeq.compiler.lowering.tally import tally
from pdeq.targets.clifford_t.synthesised import synthesise_circuit

Placement = tuple[Bloq, tuple[int, ...]]  # a bloq, and a wire for each qubit of its signature
# Qualtran cannot write a bool to a protocol buffer, so flags here are 0 and 1, which are equal.
ALLOCATE, FREE = Allocate(QBit(), dirty=0), Free(QBit(), dirty=0)
FIXED_BLOQS = {  # by name and number of controls
    ("X", 0): basic_gates.XGate(),
    ("Y", 0): basic_gates.YGate(),
    ("Z", 0): basic_gates.ZGate(),
    ("H", 0): basic_gates.Hadamard(),
    ("S", 0): basic_gates.SGate(is_adjoint=0),
    ("T", 0): basic_gates.TGate(is_adjoint=0),
    ("SWAP", 0): basic_gates.TwoBitSwap(),
    ("X", 1): basic_gates.CNOT(),
    ("Z", 1): basic_gates.CZ(),
    ("AND", 2): And(uncompute=0),
}
INVERSE_BLOQS = FIXED_BLOQS | {
    ("S", 0): basic_gates.SGate(is_adjoint=1),
    ("T", 0): basic_gates.TGate(is_adjoint=1),
    ("AND", 2): And(uncompute=1),
}


def to_bloq(circuit: Circuit) -> Bloq:
    """A bloq that prepares the program's final state, with a register for each of its own."""
    lowered = synthesise_circuit(circuit).lowered
    main = subroutine(lowered.circuit.main, lowered.rotation_error)
    return ProgramBloq(circuit, main, circuit.registers or (("q", circuit.main.width),))


def subroutine(op: Op, rotation_error: float, inverse: int = 0, times: int = 1) -> "Subroutine":
    return Subroutine(op, op.name, rotation_error, int(inverse), times)


class _Composed(Bloq):
    """Takes its decomposition and its call graph from one list of placements.

    Qualtran serialises each field that `__init__` names, and cannot serialise IR, so subclasses
    take theirs as an InitVar.
    """

    def placements(self) -> Iterator[Placement]:
        raise NotImplementedError

    @cached_property
    def _callees(self) -> dict[Bloq, int]:
        return dict(Counter(bloq for bloq, _ in self.placements()))

    def build_call_graph(self, ssa: Any) -> dict[Bloq, int]:
        return dict(self._callees)

    def build_composite_bloq(self, bb: BloqBuilder, **soquets: Any) -> dict[str, Any]:
        held: dict[int, Any] = {}
        _put(held, self.signature, range(self.signature.n_qubits()), soquets, Side.LEFT)
        for bloq, wires in self.placements():
            results = bb.add_d(bloq, **_take(held, bloq.signature, wires, Side.LEFT))
            _put(held, bloq.signature, wires, results, Side.RIGHT)
        return _take(held, self.signature, range(self.signature.n_qubits()), Side.RIGHT)

    def as_circuit(self) -> Circuit:
        """IR on the wires of the signature, in order."""
        raise NotImplementedError

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, Any]:
        """Lowered again under the controls. Qualtran cannot control an And or an allocation."""
        if any(kind != QBit() for kind in ctrl_spec.qdtypes):
            return super().get_ctrl_system(ctrl_spec)
        lowered = lower(_under_controls(self.as_circuit(), ctrl_spec))
        main = subroutine(lowered.circuit.main, lowered.rotation_error)
        bloq = ControlledBloq(self, ctrl_spec, main)
        names = [register.name for register in bloq.signature][: len(ctrl_spec.cvs)]

        def add(bb: BloqBuilder, ctrl_soqs: Sequence[Any], in_soqs: dict[str, Any]) -> Any:
            results = bb.add_t(bloq, **dict(zip(names, ctrl_soqs, strict=True)), **in_soqs)
            return results[: len(names)], results[len(names) :]

        return bloq, add


def _under_controls(circuit: Circuit, ctrl_spec: CtrlSpec) -> Circuit:
    values = [bool(value) for group in ctrl_spec.cvs for value in group.ravel()]
    width = len(values) + circuit.main.width
    call = circuit.main(*range(len(values), width)).when(*enumerate(values))
    main = Block(circuit.main.name, Shape(data=width), (call,))
    return replace(circuit, main=main, registers=(), readout=Readout(), max_qubits=None)


@dataclass(frozen=True)
class ControlledBloq(_Composed):
    """`main` is `subbloq` under the controls. Where they fail, a register that `subbloq` would
    prepare is left at zero."""

    subbloq: _Composed
    ctrl_spec: CtrlSpec
    main: "Subroutine"

    @cached_property
    def signature(self) -> Signature:
        registers = list(self.subbloq.signature)
        for place, values in enumerate(self.ctrl_spec.cvs):
            name = "ctrl"
            while any(name == register.name for register in registers):
                name += "_"
            registers.insert(place, Register(name, QBit(), values.shape))
        return Signature(registers)

    def placements(self) -> Iterator[Placement]:
        wires = tuple(range(self.main.op.width))
        for register, own in _registers(self.signature, wires, Side.RIGHT):
            yield from ((ALLOCATE, (wire,)) for wire in own if register.side == Side.RIGHT)
        yield self.main, wires

    def as_circuit(self) -> Circuit:
        return _under_controls(self.subbloq.as_circuit(), self.ctrl_spec)

    def __str__(self) -> str:
        return f"C[{self.subbloq}]"


@dataclass(frozen=True)
class ProgramBloq(_Composed):
    source: InitVar[Circuit]
    main: "Subroutine"
    registers: tuple[tuple[str, int], ...]
    circuit: Circuit = field(init=False, repr=False, compare=False)

    def __post_init__(self, source: Circuit) -> None:
        object.__setattr__(self, "circuit", source)

    def as_circuit(self) -> Circuit:
        return self.circuit

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            Register(name, QBit(), (size,), Side.RIGHT) for name, size in self.registers if size
        )

    def placements(self) -> Iterator[Placement]:
        wires = tuple(range(self.main.op.width))
        yield from ((ALLOCATE, (wire,)) for wire in wires)
        yield self.main, wires

    def __str__(self) -> str:
        return "pdeq"


@dataclass(frozen=True)
class Subroutine(_Composed):
    """A lowered op, or its inverse, run `times` times. It allocates its own work qubits."""

    source: InitVar[Op]
    name: str
    rotation_error: float = field(repr=False)
    inverse: int
    times: int
    op: Op = field(init=False, repr=False)

    def __post_init__(self, source: Op) -> None:
        object.__setattr__(self, "op", source)

    def as_circuit(self) -> Circuit:
        call = Apply(self.op, tuple(range(self.op.width)), inverse=bool(self.inverse))
        main = Block(self.name, self.op.shape, (Repeat(self.times, (call,)),))
        return Circuit(main, rotation_budget=self.rotation_error * max(tally(main).rotations, 1))

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("q", QBit(), (self.op.width,))] if self.op.width else [])

    def adjoint(self) -> "Subroutine":
        return subroutine(self.op, self.rotation_error, not self.inverse, self.times)

    def placements(self) -> Iterator[Placement]:
        own = tuple(range(self.op.width))
        if self.times > 1:  # by halves, so that no decomposition is long
            for times in (self.times // 2, (self.times + 1) // 2):
                yield subroutine(self.op, self.rotation_error, self.inverse, times), own
            return
        held = set(own)
        for bloq, wires in self._calls(inverted(self.op.body) if self.inverse else self.op.body):
            # Qualtran's And makes its target, and its inverse consumes it.
            made = {wires[2]} if isinstance(bloq, And) and not bloq.uncompute else set()
            yield from ((FREE, (wire,)) for wire in made & held)
            yield from ((ALLOCATE, (wire,)) for wire in sorted(set(wires) - held - made))
            yield bloq, wires
            held.update(wires)
            if isinstance(bloq, And) and bloq.uncompute:
                held.remove(wires[2])
        yield from ((FREE, (wire,)) for wire in sorted(held.difference(own)))
        yield from ((ALLOCATE, (wire,)) for wire in own if wire not in held)

    def _calls(self, body: Body) -> Iterator[Placement]:
        for statement in body:
            if isinstance(statement, Within):
                yield from self._calls(statement.compute + statement.body)
                yield from self._calls(inverted(statement.compute))
            elif not isinstance(statement, Repeat):
                wires = (*(wire for wire, _ in statement.controls), *statement.wires)
                yield self._bloq(statement), wires
            elif statement.count:
                place = {wire: i for i, wire in enumerate(sorted(statement.touched))}
                inside = renumbered(statement.body, place.__getitem__)
                loop = Block("REPEAT", Shape(data=len(place)), inside)
                yield subroutine(loop, self.rotation_error, times=statement.count), tuple(place)

    def _bloq(self, call: Apply) -> Bloq:
        op = call.op
        if not isinstance(op, Gate):
            return subroutine(op, self.rotation_error, call.inverse)
        if isinstance(op, Phase | GlobalPhase):
            exponent = (-op.angle if call.inverse else op.angle) / math.pi
            kind = basic_gates.ZPowGate if isinstance(op, Phase) else basic_gates.GlobalPhase
            return kind(exponent=exponent, eps=self.rotation_error)
        return (INVERSE_BLOQS if call.inverse else FIXED_BLOQS)[op.name, len(call.controls)]

    def __str__(self) -> str:
        return self.op.name + "†" * self.inverse + (f" × {self.times}" if self.times > 1 else "")


def _registers(signature: Signature, wires: Any, side: Side) -> Iterator[tuple[Register, Any]]:
    """The registers on one side of a signature, each with its wires."""
    start = 0
    for register in signature:
        end = start + register.total_bits()
        if register.side & side:
            yield register, wires[start:end]
        start = end


def _take(held: dict[int, Any], signature: Signature, wires: Any, side: Side) -> dict[str, Any]:
    taken = {}
    for register, own in _registers(signature, wires, side):
        soquets = [held.pop(wire) for wire in own]
        taken[register.name] = np.reshape(soquets, register.shape) if register.shape else soquets[0]
    return taken


def _put(
    held: dict[int, Any], signature: Signature, wires: Any, soquets: dict[str, Any], side: Side
) -> None:
    for register, own in _registers(signature, wires, side):
        found = soquets[register.name]
        held.update(zip(own, found.ravel() if register.shape else [found], strict=True))
