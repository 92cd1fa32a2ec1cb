import io
import json
import math
from dataclasses import replace

import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import qasm2
from qiskit.quantum_info import Statevector

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.flatten import flatten
from pdeq.compiler.ir.gates import H, Phase, Ry, X, Z
from pdeq.targets import stream
from pdeq.targets.cirq_circuit import to_cirq, write_cirq_json
from pdeq.targets.clifford_t.writer import write_clifford_t
from pdeq.targets.qasm import qasm_phase, write_qasm
from pdeq.targets.readout import readout_json

WRITERS = (write_cirq_json, write_qasm, write_clifford_t)


def written(writer, circuit):
    text = io.StringIO()
    writer(circuit, text)
    return text.getvalue()


def exact_state(circuit):
    return apply_gates(circuit.main, np.ones((1, 1)))[:, 0]


def exact_u(circuit):
    """The read-out that the random circuits state."""
    return 2j * exact_state(circuit).reshape(2, 2, -1)[:, 1].sum(axis=0)


def read_out(state, names, readout):
    kept = readout["summed"] + readout["axes"][0]
    index = tuple(slice(None) if name in kept else int(name in readout["ones"]) for name in names)
    left = [name for name in names if name in kept]
    tensor = state.reshape((2,) * len(names))[index].transpose([left.index(name) for name in kept])
    return complex(*readout["scale"]) * tensor.reshape(2 ** len(readout["summed"]), -1).sum(axis=0)


@pytest.mark.parametrize("seed", range(6))
def test_cirq_json_and_readout_give_u(random_circuit, seed):
    circuit = random_circuit(seed)
    loaded = cirq.read_json(json_text=written(write_cirq_json, circuit))
    assert loaded == to_cirq(circuit)
    qubits = sorted(loaded.all_qubits())
    result = cirq.Simulator(dtype=np.complex128).simulate(loaded, qubit_order=qubits)
    readout = json.loads(json.dumps(readout_json(circuit, "cirq")))
    u = read_out(result.final_state_vector, [str(qubit) for qubit in qubits], readout)
    np.testing.assert_allclose(u, exact_u(circuit), atol=1e-12)


def test_cirq_keeps_idle_wires_and_needs_no_qubit_for_controls():
    main = Block("MAIN", Shape(outputs=6), (X(0).when(1, 2, (3, False), 4),))
    assert len(to_cirq(Circuit(main)).all_qubits()) == 6


@pytest.mark.parametrize("seed", range(6))
def test_qasm_and_readout_give_u_in_qiskit(random_circuit, seed):
    circuit = random_circuit(seed, width=7, most_controls=6)
    parsed = qasm2.loads(written(write_qasm, circuit), strict=True)
    assert parsed.num_qubits == len(to_cirq(circuit).all_qubits()) + 1
    names = [f"q[{i}]" for i in reversed(range(parsed.num_qubits))]
    u = read_out(Statevector(parsed).data, names, readout_json(circuit, "qasm"))
    np.testing.assert_allclose(u, exact_u(circuit), atol=1e-12)


def test_qasm_gives_the_state_in_cirq(random_circuit):
    circuit = random_circuit(7)
    parsed = circuit_from_qasm(written(write_qasm, circuit))
    state = parsed.final_state_vector(dtype=np.complex128).reshape(16, -1)[:, 0]
    found = np.exp(1j * qasm_phase(circuit)) * state
    np.testing.assert_allclose(found, exact_state(circuit), atol=1e-10)


def with_awkward_angles(circuit):
    angles = (-1e-17, 1e-5, -1.0, 7.0, -math.pi, math.tau, -math.tau, 3 * math.tau, 1e3)
    turns = [gate(angle)(1) for angle in angles for gate in (Ry, Phase)]
    body = (*circuit.main.body, *turns, *(turn.when(0) for turn in turns))
    return replace(circuit, main=replace(circuit.main, statements=body))


@pytest.mark.parametrize("seed", range(3))
def test_qasm_gives_the_state_in_qdk_with_its_sign(random_circuit, seed, monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    from qdk import openqasm, qsharp

    circuit = with_awkward_angles(random_circuit(seed))
    qsharp.init()
    text = written(write_qasm, circuit)
    openqasm.import_openqasm(text, program_type=openqasm.ProgramType.Fragments)
    state = np.reshape(qsharp.dump_machine().as_dense_state(), (16, -1))[:, 0]
    found = np.exp(1j * qasm_phase(circuit)) * state
    np.testing.assert_allclose(found, exact_state(circuit), atol=1e-9)


def test_qasm_gives_the_state_in_pyzx_up_to_a_phase(random_circuit, monkeypatch):
    import pyzx

    monkeypatch.setattr(pyzx.settings, "float_to_fraction_max_denominator", 2**50)
    circuit = with_awkward_angles(random_circuit(0))
    graph = pyzx.Circuit.from_qasm(written(write_qasm, circuit)).to_graph()
    graph.apply_state("0" * len(graph.inputs()))
    state, expected = graph.to_matrix(strategy="naive").reshape(16, -1)[:, 0], exact_state(circuit)
    phase = np.sign(np.vdot(state, expected))
    np.testing.assert_allclose(phase * state, expected, atol=1e-9)


@pytest.mark.parametrize("controls", range(1, 10))
def test_qasm_gathers_any_number_of_controls(controls):
    spread = [Ry(1 + 0.1 * wire)(wire) for wire in range(controls + 1)]
    gates = [gate(0).when(*range(1, controls + 1)) for gate in (X, Z, H)]
    circuit = Circuit(Block("MAIN", Shape(outputs=controls + 1), (*spread, *gates)))
    state = Statevector(qasm2.loads(written(write_qasm, circuit))).reverse_qargs().data
    np.testing.assert_allclose(state[::2], exact_state(circuit), atol=1e-12)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("run_gates", "cache_bytes"), [(2048, 2**25), (7, 2**25), (20, 5000)])
def test_the_cached_stream_is_the_plain_one(
    random_circuit, monkeypatch, shared, run_gates, cache_bytes
):
    monkeypatch.setattr(stream, "RUN_GATES", run_gates)
    monkeypatch.setattr(stream, "KEPT_GATES", 2 * run_gates)
    monkeypatch.setattr(stream, "CACHE_BYTES", cache_bytes)
    circuit = random_circuit(1, shared_work=shared)
    expected = [(gate.op, gate.wires, gate.controls, gate.inverse) for gate in flatten(circuit)]
    assert [gate for run in stream.rendered_runs(circuit, tuple) for gate in run] == expected


@pytest.mark.parametrize("writer", WRITERS)
def test_a_huge_circuit_is_refused_before_anything_is_written(writer):
    text = io.StringIO()
    with pytest.raises(PdeqError, match=r"too large.*1\.00e\+40.*pdeq estimate"):
        writer(Circuit(Block("MAIN", Shape(outputs=1), (Repeat(10**40, (H(0),)),))), text)
    assert not text.getvalue()


@pytest.mark.parametrize("writer", WRITERS)
def test_stand_in_phases_are_never_written(random_circuit, writer):
    with pytest.raises(PdeqError, match="phases"):
        written(writer, replace(random_circuit(0), facts={"phases": "uncomputed"}))


def test_an_unknown_format_gets_a_suggestion(random_circuit):
    with pytest.raises(PdeqError, match="Did you mean 'clifford-t'"):
        readout_json(random_circuit(0), "clifford_t")
