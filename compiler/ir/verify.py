"""Check that IR is well formed."""

import math

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Op, Repeat, Within
from pdeq.compiler.ir.facts import verify_facts
from pdeq.compiler.ir.gates import Gate, Rotation


def verify(circuit: Circuit, trusted: set[Op] | None = None) -> None:
    """Raise PdeqError at the first fault. Ops that pass are added to `trusted`, and skipped."""
    if not isinstance(circuit, Circuit) or not isinstance(circuit.main, Op):
        raise PdeqError(f"Invalid IR: expected a Circuit of ops, not {type(circuit).__name__}.")
    verify_op(circuit.main, trusted)
    verify_facts(circuit.facts)
    width, readout = circuit.main.width, circuit.readout
    named = sum(size for _, size in circuit.registers)
    if circuit.registers and named != width:
        raise PdeqError(f"Invalid IR: the registers name {named} wires, but main has {width}.")
    listed = [*(wire for axis in readout.axes for wire in axis), *readout.summed, *readout.ones]
    if len(set(listed)) != len(listed) or not all(0 <= wire < width for wire in listed):
        raise PdeqError("Invalid IR: the read-out must list distinct wires of main.")
    if not 0 < circuit.rotation_budget < math.inf:
        raise PdeqError("Invalid IR: the rotation budget must be a positive number.")


def verify_op(op: Op, trusted: set[Op] | None = None) -> None:
    trusted = set() if trusted is None else trusted
    if op in trusted:
        return
    if isinstance(op, Rotation) and not math.isfinite(op.angle):
        raise PdeqError(f"Invalid IR: {op.name} has the angle {op.angle}.")
    if not isinstance(op, Gate):
        _verify_body(op.body, op, trusted)
    trusted.add(op)


def _verify_body(body: Body, owner: Op, trusted: set[Op]) -> None:
    def fault(message: str) -> PdeqError:
        return PdeqError(f"Invalid IR in {owner.name}: {message}.")

    if not isinstance(body, tuple):
        raise fault(f"a body must be a tuple, not a {type(body).__name__}")
    for statement in {id(statement): statement for statement in body}.values():
        if isinstance(statement, Within):
            _verify_body(statement.compute, owner, trusted)
            _verify_body(statement.body, owner, trusted)
        elif isinstance(statement, Repeat):
            if not isinstance(statement.count, int) or statement.count < 0:
                raise fault(f"cannot repeat {statement.count!r} times")
            _verify_body(statement.body, owner, trusted)
        elif isinstance(statement, Apply) and isinstance(statement.op, Op):
            op, wires = statement.op, statement.wires
            if len(wires) != op.width:
                raise fault(f"{op.name} takes {op.width} wires, not {len(wires)}")
            if len(statement.touched) != len(wires) + len(statement.controls):
                raise fault(f"{op.name} uses a wire twice")
            if not all(type(wire) is int and wire >= 0 for wire in statement.touched):
                raise fault(f"the wires of {op.name} must be whole numbers from 0")
            verify_op(op, trusted)
        else:
            raise fault(f"a {type(statement).__name__} is not a statement")
