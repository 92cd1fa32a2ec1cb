"""The bit-sliced machine against Cirq's matrices, and the engines that show the file's errors."""

import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from random_problems import examine
from spoiling import forget_circuits, scaled_fits

import pdeq
from pdeq.compiler.ir.evaluate import apply_block, apply_gates, held_angles
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.ops.fourier import QFT
from pdeq.solutions import read_out
from pdeq.targets.qasm import header
from pdeq.targets.simulators import compiling
from pdeq.targets.simulators.run import final_state, left_out
from pdeq.targets.simulators.sliced.machine import Machine
from pdeq.targets.simulators.sliced.text import AND_GATES, FileFaultError, read_text


def statement(name, *qubits):
    return f"{name} {','.join(f'q[{qubit}]' for qubit in qubits)};\n"


def and_text(*qubits):
    gates = (gate.split() for gate in AND_GATES.split(","))
    return "".join(statement(name, *(qubits[int(r)] for r in roles)) for name, *roles in gates)


def measured_and(first, second, target):
    gates = f"h q[{target}];\nmeasure q[{target}] -> c[0];\n"
    return gates + statement("if(c==1) cz", first, second) + statement("reset", target)


def run(text, qubits):
    machine = Machine(read_text([text], qubits, range(qubits), 0.0))
    machine.run()
    return machine


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(3))
def test_random_text_gives_cirqs_state(seed):
    rng, places = np.random.default_rng(seed), [*range(8), 63, 64, 130, 131, 199]
    names = ("h", "h", "x", "y", "z", "s", "sdg", "t", "tdg", "cx", "cx", "cz")
    gates = [(name, rng.permutation(12)[: 1 + (name[0] == "c")]) for name in rng.choice(names, 300)]

    def text(qubit):
        lines = (statement(name, *(qubit[w] for w in wires)) for name, wires in gates)
        return "".join(lines) + and_text(qubit[0], qubit[9], qubit[12])

    circuit = circuit_from_qasm(header(13) + text(range(13)))
    order = [cirq.NamedQubit(f"q_{i}") for i in range(13)]
    expected = circuit.final_state_vector(qubit_order=order, dtype=np.complex128)
    machine, found = run(text(places), 200), np.zeros(2**13, dtype=complex)
    found[machine.value(places)] = machine.amplitudes
    assert distance(found, expected) < 1e-12


def test_an_and_is_checked_when_it_is_undone():
    start = statement("h", 0) + statement("h", 1) + and_text(0, 1, 2)
    assert run(start + measured_and(0, 1, 2), 3).broken == 0
    assert run(start + statement("x", 0) + measured_and(0, 1, 2), 3).broken == pytest.approx(
        0.5**0.5
    )
    assert run(start + and_text(0, 1, 2), 3).broken == pytest.approx(0.5)


@pytest.mark.parametrize(
    "line", ["measure q[0] -> c[0];", "cx q[0],q[0];", "h q[3];", "rz(1) q[0];"]
)
def test_other_statements_are_faults(line):
    with pytest.raises(FileFaultError):
        run(line, 3)


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_ir_engine_truncates_a_qft_as_its_gates_do(adjoint):
    op, state = QFT(7, 0.3), np.random.default_rng(0).normal(size=(128, 3)) + 0j
    expected = apply_gates(op, state, adjoint)
    assert distance(apply_block(op, state, adjoint), expected) > 0.01
    with held_angles():
        assert distance(apply_block(op, state, adjoint), expected) < 1e-12


@pytest.mark.parametrize(("name", "n"), [("sturm_liouville", 8), ("paper_l2", 8)])
def test_the_ir_engine_shows_the_error_of_spoilt_fits(name, n, monkeypatch):
    forget_circuits()
    scaled_fits(monkeypatch, 0.8)
    try:
        program = pdeq.compile(pdeq.example(name), n=n, rounds=0, oracles="structured")
        solution, circuit = program.simulate("ir"), program.circuit
        in_file = read_out(circuit, final_state(circuit, "sparse"))
    finally:
        forget_circuits()
    assert distance(in_file, solution.classical) > 0.05
    assert solution.error_vs_classical == pytest.approx(
        distance(in_file, solution.classical), abs=5e-4
    )


def test_the_ir_engine_runs_the_symbols_arithmetic_in_two_dimensions():
    options = {"n": 3, "epsilon": 0.1, "oracles": "structured", "preconditioner": "symbol"}
    ops = distinct_ops(pdeq.compile(pdeq.example("anisotropic"), passes=(), **options).circuit.main)
    op = next(op for op in ops if op.name == "SYMBOL_DIRECTION")
    state = np.random.default_rng(0).normal(size=(64, 1)) + 0j
    expected = apply_gates(op, state)
    assert distance(apply_block(op, state), expected) > 1e-6
    with held_angles():
        assert distance(apply_block(op, state), expected) < 1e-12


def test_the_ir_engine_names_the_ops_that_it_takes_as_ideal():
    program = pdeq.compile(pdeq.example("paper_l3"), n=8, wavelet="db3", epsilon=0.05)
    final_state(program.circuit, "ir")
    assert any("FOLDED_COLUMN" in text for text in left_out(program.circuit, "ir"))
    assert left_out(program.circuit, "sparse") == []


@pytest.mark.parametrize("step", ["save", "load"])
def test_a_cache_that_fails_does_not_stop_a_kernel(step, monkeypatch):
    def fail(*arguments):
        raise OSError(28, "No space left on device")

    def double(number):
        return 2 * number

    monkeypatch.setattr(compiling.FunctionCache, f"{step}_overload", fail)
    assert compiling.cached_kernel(double)(21) == 42


@pytest.mark.parametrize("seed", [3, 8, 12, 17, 21, 34, 38])
def test_a_random_problem_meets_epsilon_or_is_warned_of(seed):
    assert "file out of reach" not in examine(seed)
