"""The targets on compiled programs."""

import re

import numpy as np
import pytest
from qiskit import qasm2
from qualtran.resource_counting import QECGatesCost, get_cost_value

import pdeq
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.gates import H
from pdeq.compiler.ops.fourier import QFT
from pdeq.inputs import example_names
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.simulators import memory
from pdeq.targets.simulators.run import check_engine, final_state
from pdeq.targets.simulators.sparse import SparseState


def qualtran_toffolis(program):
    return get_cost_value(program.to_bloq(), QECGatesCost()).total_t_and_ccz_count()["n_ccz"]


@pytest.mark.parametrize("name", example_names())
def test_reported_counts_are_the_files_and_qualtrans(name):
    program = pdeq.compile(pdeq.example(name), n=3, epsilon=0.05, wavelet="shannon")
    text, counts = program.to_clifford_t(), logical_resources(program.circuit)
    assert counts.t_count == text.count("\nt ") + text.count("\ntdg ")
    assert counts.qubits == int(re.search(r"qreg q\[(\d+)\]", text)[1])
    assert counts.toffoli_count == qualtran_toffolis(program)


@pytest.mark.parametrize("options", [{}, {"wavelet": "db3", "encoding": "product"}])
def test_qualtran_counts_the_same_toffolis_at_n_40(options):
    program = pdeq.compile(pdeq.example("sturm_liouville"), n=40, **options)
    assert qualtran_toffolis(program) == logical_resources(program.circuit).toffoli_count > 0


def sturm_liouville_by_hand(points):
    """The periodic flux-form system, with the coefficient on the cell faces."""
    faces = (np.arange(points) + 1) / points
    x = faces - 0.5 / points
    difference = points * (np.roll(np.eye(points), 1, axis=1) - np.eye(points))
    matrix = difference.T @ np.diag(2 + np.cos(2 * np.pi * faces)) @ difference + 4 * np.eye(points)
    return np.linalg.solve(matrix, 1 + np.sin(2 * np.pi * x) + np.cos(4 * np.pi * x))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_clifford_t_text_solves_sturm_liouville(seed):
    program = pdeq.compile(pdeq.example("sturm_liouville"), n=3, epsilon=0.02, rounds=0)
    text, readout = program.to_clifford_t(), program.readout("clifford-t")
    state = SparseState(qasm2.loads(text, strict=True).num_qubits, seed)
    state.run([text])
    axis, summed, ones = (
        [int(name[2:-1]) for name in names]
        for names in (readout["axes"][0], readout["summed"], readout["ones"])
    )
    leading = max(axis + summed + ones) + 1
    rest = [qubit for qubit in range(leading) if qubit not in axis + summed]
    tensor = state.amplitudes(leading).reshape((2,) * leading).transpose(rest + summed + axis)
    chosen = tensor[tuple(int(qubit in ones) for qubit in rest)]
    u = complex(*readout["scale"]) * chosen.reshape(-1, 8).sum(axis=0)
    expected = sturm_liouville_by_hand(8)
    assert np.linalg.norm(u - expected) <= 0.02 * np.linalg.norm(expected)


def fourier_on_a_gradient(rotation_budget):
    main = Block("MAIN", Shape(outputs=4), (H(0), H(3), H(2).when(3), QFT(4, 0.0)(0, 1, 2, 3)))
    return Circuit(main, rotation_budget=rotation_budget, rotations="gradient")


def test_the_sparse_engine_runs_a_phase_gradient_register():
    circuit = fourier_on_a_gradient(0.02)
    assert logical_resources(circuit).lowered.gradient_bits
    assert np.linalg.norm(final_state(circuit, "sparse") - final_state(circuit, "ir")) <= 0.02


def test_a_phase_gradient_register_takes_no_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**4)
    check_engine(fourier_on_a_gradient(1e-9), "sparse")
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**3)
    with pytest.raises(PdeqError, match=r"memory.*2\^4 amplitudes"):
        check_engine(fourier_on_a_gradient(1e-9), "sparse")
