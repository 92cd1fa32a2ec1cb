"""The lowered program as a hierarchy of Qualtran bloqs. Importing this imports Qualtran."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from qualtran import Bloq, BloqBuilder, QBit, Register, Side, Signature
from qualtran.bloqs import basic_gates
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, Shape, Within, inverted
from pdeq.compiler.ir.gates import Gate, GlobalPhase, Phase
from pdeq.compiler.ir.walk import renumbered
from pdeq.targets.clifford_t.synthesised import synthesise_circuit

Placement = tuple[Bloq, tuple[int, ...]]  # a bloq, and a wire for each qubit of its signature
ALLOCATE, FREE = Allocate(QBit()), Free(QBit())
FIXED_BLOQS = {  # by name and number of controls
    ("X", 0): basic_gates.XGate(),
    ("Y", 0): basic_gates.YGate(),
    ("Z", 0): basic_gates.ZGate(),
    ("H", 0): basic_gates.Hadamard(),
    ("S", 0): basic_gates.SGate(),
    ("T", 0): basic_gates.TGate(),
    ("SWAP", 0): basic_gates.TwoBitSwap(),
    ("X", 1): basic_gates.CNOT(),
    ("Z", 1): basic_gates.CZ(),
    ("AND", 2): And(),
}


def to_bloq(circuit: Circuit) -> Bloq:
    """A bloq that prepares the program's final state, with a register for each of its own."""
    lowered = synthesise_circuit(circuit).lowered
    main = Subroutine(lowered.circuit.main, lowered.rotation_error)
    return ProgramBloq(main, circuit.registers or (("q", circuit.main.width),))


class _Composed(Bloq):
    """Takes its decomposition and its call graph from one list of placements."""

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


@dataclass(frozen=True)
class ProgramBloq(_Composed):
    main: "Subroutine"
    registers: tuple[tuple[str, int], ...]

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

    op: Op
    rotation_error: float = field(repr=False)
    inverse: bool = False
    times: int = 1

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("q", QBit(), (self.op.width,))] if self.op.width else [])

    def adjoint(self) -> "Subroutine":
        return replace(self, inverse=not self.inverse)

    def placements(self) -> Iterator[Placement]:
        own = tuple(range(self.op.width))
        if self.times > 1:  # by halves, so that no decomposition is long
            for times in (self.times // 2, (self.times + 1) // 2):
                yield replace(self, times=times), own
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
                yield Subroutine(loop, self.rotation_error, times=statement.count), tuple(place)

    def _bloq(self, call: Apply) -> Bloq:
        op = call.op
        if not isinstance(op, Gate):
            return Subroutine(op, self.rotation_error, call.inverse)
        if isinstance(op, Phase | GlobalPhase):
            exponent = (-op.angle if call.inverse else op.angle) / math.pi
            kind = basic_gates.ZPowGate if isinstance(op, Phase) else basic_gates.GlobalPhase
            return kind(exponent=exponent, eps=self.rotation_error)
        bloq = FIXED_BLOQS[op.name, len(call.controls)]
        return bloq.adjoint() if call.inverse else bloq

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
        taken[register.name] = np.array(soquets) if register.shape else soquets[0]
    return taken


def _put(
    held: dict[int, Any], signature: Signature, wires: Any, soquets: dict[str, Any], side: Side
) -> None:
    for register, own in _registers(signature, wires, side):
        found = soquets[register.name]
        held.update(zip(own, found if register.shape else [found], strict=True))
