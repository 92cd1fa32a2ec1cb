"""From an op's body to the machine's code, by the meaning of each gate and not by its lowering."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Apply, Op
from pdeq.compiler.ir.gates import AND, SWAP, Gate, X
from pdeq.compiler.ir.walk import Step, steps, work_size
from pdeq.targets.simulators.sliced.code import ALWAYS, FLIP, MIX, TURN, TURN_BITS, ZERO, Code

CALLER = -2  # stands for the control of whoever calls the op
Row = tuple[int, int, int, int]
Rows = NDArray[np.int32]


class Translator:
    """Translates each distinct op once. An entry of a table is followed by its inverse."""

    def __init__(self) -> None:
        self._turns: list[int] = []
        self._matrices: list[NDArray] = []
        self._gates: dict[Gate, list[tuple[int, int]]] = {}
        self._ops: dict[Op, tuple[Rows, int]] = {}

    def code(self, op: Op) -> Code:
        rows, qubits = self._op(op)
        return Code(
            _placed(rows, [*range(qubits), ALWAYS, ALWAYS], False),
            np.array(self._turns, dtype=np.int64),
            np.array(self._matrices, dtype=complex).reshape(-1, 2, 2),
            qubits,
        )

    def _op(self, op: Op) -> tuple[Rows, int]:
        """Its instructions on its own wires and those above, and how many wires they take."""
        if op not in self._ops:
            self._ops[op] = self._sequence(steps(op), op.width + work_size(op))
        return self._ops[op]

    def _sequence(self, sequence: tuple[Step, ...], free: int) -> tuple[Rows, int]:
        parts: list[Rows] = []
        rows: list[Row] = []
        top = free

        def append(part: Rows) -> None:
            parts.extend((np.array(rows, np.int32).reshape(-1, 4), part))
            rows.clear()

        for step in sequence:
            if (call := step.call) is None:
                once, used = self._sequence(step.steps, free)
                append(np.tile(once, (step.count, 1)))
                top = max(top, used)
                continue
            controls = [wire for wire, _ in call.controls] + [CALLER] * step.takes_control
            frame = [(FLIP, wire, ALWAYS, ALWAYS) for wire, value in call.controls if not value]
            used = free
            while len(controls) > (2 if call.op in (X, AND) else 1):
                frame.append((FLIP, used, controls.pop(), controls.pop()))
                controls.append(used)
                used += 1
            first, second, *_ = *controls, ALWAYS, ALWAYS
            rows += frame
            if isinstance(call.op, Gate):
                rows += self._gate(call, call.op, first, second)
            else:
                inner, size = self._op(call.op)
                work = range(used, used + size - call.op.width)
                append(_placed(inner, [*call.wires, *work, first, ALWAYS], call.inverse))
                used = work.stop
            rows += reversed(frame)
            top = max(top, used)
        append(np.zeros((0, 4), np.int32))
        return np.concatenate(parts), top

    def _gate(self, call: Apply, gate: Gate, first: int, second: int) -> list[Row]:
        target = call.wires[0] if call.wires else ALWAYS
        flip = (FLIP, target, first, second)
        if gate == X:
            return [flip]
        if gate == AND:
            # With fewer than two controls it is a copy, which promises nothing where they fail.
            zero = (ZERO, target, *((ALWAYS, ALWAYS) if call.controls[1:] else (first, second)))
            return [flip, zero] if call.inverse else [zero, flip]
        if gate == SWAP:
            spread = (FLIP, call.wires[1], target, ALWAYS)
            return [spread, (FLIP, target, call.wires[1], first), spread]
        if gate not in self._gates:
            self._gates[gate] = self._tabulated(gate.matrix())
        pairs = zip(self._gates[gate], (target, ALWAYS), strict=False)
        return [(kind, wire, first, index ^ call.inverse) for (kind, index), wire in pairs]

    def _tabulated(self, matrix: NDArray) -> list[tuple[int, int]]:
        """A kind and an index for the target, and then perhaps for a phase on no qubit."""
        if len(matrix) == 1:
            return [self._turn(matrix[0, 0])]
        if matrix[0, 1] == 0:
            shared = [self._turn(matrix[0, 0])] if matrix[0, 0] != 1 else []
            return [self._turn(matrix[1, 1] / matrix[0, 0]), *shared]
        self._matrices += [matrix, matrix.conj().T]
        return [(MIX, len(self._matrices) - 2)]

    def _turn(self, phase: complex) -> tuple[int, int]:
        turn = round(cmath.phase(phase) / math.tau * 2**TURN_BITS)
        self._turns += [turn % 2**TURN_BITS, -turn % 2**TURN_BITS]
        return TURN, len(self._turns) - 2


def _placed(rows: Rows, qubits: list[int], inverse: bool) -> Rows:
    """The last two of `qubits` are for CALLER and ALWAYS."""
    placed, place = (rows[::-1] if inverse else rows).copy(), np.array(qubits, np.int32)
    logical = placed[:, 0] <= ZERO
    placed[:, 1:3] = place[placed[:, 1:3]]
    placed[logical, 3] = place[placed[logical, 3]]
    placed[~logical, 3] ^= inverse
    return placed
