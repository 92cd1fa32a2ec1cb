"""Unitary OpenQASM 2, in gates of the original qelib1.inc, with one extra qubit."""

import math
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.gates import SWAP, GlobalPhase, H, Phase, Ry, Rz, Y
from pdeq.compiler.lowering.gates import FIXED_PHASES
from pdeq.targets.stream import Placed, rendered_runs
from pdeq.targets.unitary import packed, packed_qubits, require_gates

MAX_GATES = 10**8


def check_qasm(circuit: Circuit) -> None:
    require_gates(circuit, MAX_GATES, "to write as OpenQASM")


def header(qubits: int) -> str:
    return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{qubits}];\n'


def write_qasm(circuit: Circuit, stream: TextIO) -> None:
    check_qasm(circuit)
    spare = packed_qubits(circuit)
    stream.write(header(spare + 1))

    def render(gate: Placed) -> str:
        return "".join(_lines(gate, spare))

    stream.writelines(map("".join, rendered_runs(packed(circuit), render)))


def qasm_phase(circuit: Circuit) -> float:
    """The program's state is exp(i qasm_phase) times the file's, where u1 leaves |0> alone."""

    def dropped(gate: Placed) -> float:
        if gate.controls or not isinstance(gate.op, GlobalPhase | Rz | Ry):
            return 0.0
        if isinstance(gate.op, Ry):  # each whole turn that is left out is a factor of -1
            return math.pi * (round((gate.angle - _within_half_a_turn(gate.angle)) / math.tau) % 2)
        return -gate.angle / 2 if isinstance(gate.op, Rz) else gate.angle

    runs = rendered_runs(packed(circuit), dropped)
    return math.remainder(math.fsum(map(math.fsum, runs)), math.tau)


def _line(name: str, *qubits: int, angle: float | None = None) -> str:
    # The grammar wants a point in every real, and PyZX reads no exponent.
    parameter = "" if angle is None else f"({np.format_float_positional(angle, trim='0')})"
    return f"{name}{parameter} {','.join(f'q[{qubit}]' for qubit in qubits)};\n"


def _within_half_a_turn(angle: float) -> float:
    return math.remainder(angle, math.tau)


def _ry(target: int, angle: float) -> str:
    """Up to a sign. QDK takes the angle modulo 2 pi, so it is written from 0 to pi."""
    angle = _within_half_a_turn(angle)
    mirror = _line("z", target) if angle < 0 else ""
    return mirror + _line("ry", target, angle=abs(angle)) + mirror


def _u1(target: int, angle: float) -> str:
    return _line("u1", target, angle=angle)


def _lines(gate: Placed, spare: int) -> list[str]:
    flips = [_line("x", qubit) for qubit, value in gate.controls if not value]
    controls = [qubit for qubit, _ in gate.controls]
    op = gate.op
    if isinstance(op, GlobalPhase | Phase):
        return [*flips, *_phase(gate.angle, [*controls, *gate.qubits], spare), *flips]
    if op in FIXED_PHASES:
        angle = FIXED_PHASES[op] * (-1 if gate.inverse else 1)  # type: ignore[index]
        return [*flips, *_phase(angle, [*controls, *gate.qubits], spare), *flips]
    target = gate.qubits[0]
    if op == SWAP:
        flips.append(_line("cx", *gate.qubits))
        controls.append(gate.qubits[1])
    ladder, controls = _gathered(controls, spare)
    around = flips + ladder
    return [*around, *_on_target(gate, controls, target), *reversed(around)]


def _on_target(gate: Placed, controls: Sequence[int], target: int) -> list[str]:
    """The gate under at most two controls. The target of a swap is flipped."""
    op = gate.op
    flip = _line("c" * len(controls) + "x", *controls, target)
    if isinstance(op, Ry | Rz):
        turn = _ry if isinstance(op, Ry) else _u1
        if not controls:
            return [turn(target, gate.angle)]
        forth, back = (turn(target, sign * gate.angle / 2) for sign in (1, -1))
        return [forth, flip, back, flip]
    if op in (H, Y) and not controls:
        return [_line(op.name.lower(), target)]
    if op == Y:
        return [_line("sdg", target), flip, _line("s", target)]
    if op == H:
        forth, back = (_ry(target, sign * math.pi / 4) for sign in (1, -1))
        return [forth, flip, back]
    return [flip]


def _phase(angle: float, qubits: Sequence[int], spare: int) -> list[str]:
    """exp(i angle) where every qubit is 1."""
    if not qubits:
        return []
    ladder, pair = _gathered(qubits, spare)
    prefix = "c" * (len(pair) - 1)
    is_z = abs(angle) == math.pi
    core = _line(prefix + "z", *pair) if is_z else _line(prefix + "u1", *pair, angle=angle)
    return [*ladder, core, *reversed(ladder)]


def _gathered(controls: Sequence[int], spare: int) -> tuple[list[str], list[int]]:
    """Self-inverse gates that leave the And of the controls as the And of at most two qubits.

    Where the And of a pair of controls is 1, both are known, so they can hold further Ands
    (Khattar and Gidney's conditionally clean qubits, arXiv 2407.17966).
    """
    if len(controls) <= 2:
        return [], list(controls)

    def store(first: int, second: int, known_one: int) -> list[str]:
        return [_line("ccx", first, second, known_one), _line("x", known_one)]

    ladder = [_line("ccx", controls[0], controls[1], spare)]
    holders = []
    for i in range(2, len(controls) - 1, 2):
        ladder += store(controls[i], controls[i + 1], controls[i - 1])
        holders.append(i - 1)
    top = controls[-1] if len(controls) % 2 else controls[holders.pop()]
    for i in reversed(holders):
        ladder += store(top, controls[i], controls[i - 1])
        top = controls[i - 1]
    return ladder, [spare, top]
