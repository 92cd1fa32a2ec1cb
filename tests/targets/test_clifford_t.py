import io
import re
import tracemalloc
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.gates import AND, GlobalPhase, H, Phase, Ry, Rz, T, X
from pdeq.targets.clifford_t import synthesised
from pdeq.targets.clifford_t.counts import OpCost, logical_resources
from pdeq.targets.clifford_t.writer import check_clifford_t, clifford_t_text, write_clifford_t
from pdeq.targets.readout import readout_json

GATE_SET = {"h", "s", "sdg", "t", "tdg", "x", "y", "z", "cx", "cz", "measure", "reset", "if_else"}


def program(width, *statements, **settings):
    return Circuit(Block("MAIN", Shape(outputs=width), statements), **settings)


def file_t_depth(text):
    """The longest chain of T gates along the qubits, and from a measurement to its use."""
    depth, measured = defaultdict(int), []
    for line in text.splitlines()[4:]:
        qubits = re.findall(r"q\[\d+\]", line) + (measured if line.startswith("if") else [])
        depth.update(dict.fromkeys(qubits, max(depth[q] for q in qubits) + line.startswith("t")))
        measured = qubits if line.startswith("measure") else measured
    return max(depth.values())


@pytest.mark.parametrize("seed", range(6))
def test_counts_are_those_of_the_file_as_qiskit_reads_it(random_circuit, seed):
    circuit = random_circuit(seed, shared_work=bool(seed % 2), rotation_budget=1e-3)
    text = "".join(clifford_t_text(circuit))
    parsed, counts = qasm2.loads(text, strict=True), logical_resources(circuit)
    gates = Counter(parsed.count_ops())
    assert set(gates) <= GATE_SET
    assert counts.rotation_basis == "synthesised"
    assert counts.t_count == gates["t"] + gates["tdg"]
    assert counts.toffoli_count == gates["measure"]
    assert counts.gates == gates.total() == text.count("\n") - 4
    assert counts.qubits == parsed.num_qubits
    assert file_t_depth(text) <= counts.t_depth < counts.t_count
    assert sum(cost.self_t_count for cost in counts.by_op.values()) == counts.t_count


def test_the_readout_scale_restores_the_global_phase():
    gates = (Ry(0.7)(0), H(1), Rz(1.1)(1).when(0), Phase(0.4)(0).inverted(), GlobalPhase(2.0)())
    circuit = program(3, *gates, AND(2).when(0, 1), rotation_budget=1e-7)
    state = Statevector(qasm2.loads("".join(clifford_t_text(circuit)))).reverse_qargs().data
    scale = complex(*readout_json(circuit, "clifford-t")["scale"])
    assert np.linalg.norm(scale * state - apply_gates(circuit.main, np.ones((1, 1)))[:, 0]) < 1e-7


def test_t_depth_sees_parallel_gates_and_shared_work():
    assert logical_resources(program(9, *(T(wire) for wire in range(9)))).t_depth == 1
    toffolis = program(6, X(0).when(1, 2), X(3).when(4, 5), shared_work=True)
    assert logical_resources(toffolis).t_depth == 4
    assert file_t_depth("".join(clifford_t_text(toffolis))) == 4


def test_by_op_counts_nested_ops_of_one_name_once():
    inner = Block("MAX", Shape(data=3), (X(0).when(1, 2),))
    outer = Block("MAX", Shape(data=3), (inner(0, 1, 2), inner(2, 1, 0), T(0)))
    loop = Block("QMI", Shape(data=3), (Repeat(10**35, (outer(0, 1, 2),)), T(1)))
    report = logical_resources(program(3, loop(0, 1, 2), inner(0, 1, 2)))
    many = 10**35
    assert report.by_op["MAX"] == OpCost(many + 1, 9 * many + 4, 2 * many + 1, 9 * many + 4)
    assert report.by_op["QMI"] == OpCost(1, 9 * many + 1, 2 * many, 1)
    assert report.by_op["QWT"] == OpCost()
    assert set(report.to_json()["by_op"]) == {"MAIN", "QWT", "PRECOND_LCU", "QMI", "AA", "MAX"}
    assert report.to_json()["logical"]["t_count"] == 9 * many + 5


def test_an_uncomputed_and_is_free():
    compute = Block("COMPUTE", Shape(outputs=1, data=2), (AND(0).when(1, 2),))
    counts = logical_resources(program(3, within([compute(3, 0, 1)], [X(2).when(3)])))
    assert (counts.t_count, counts.toffoli_count, counts.qubits) == (4, 1, 4)
    assert counts.by_op["COMPUTE"] == OpCost(2, 4, 1, 4)


def test_the_model_is_labelled_and_close_to_synthesis():
    circuit = program(1, *(Phase(0.01 + 0.05 * k)(0) for k in range(60)))
    real = logical_resources(circuit)
    model = logical_resources(replace(circuit, facts={"phases": "uncomputed"}))
    assert (real.rotation_basis, model.rotation_basis) == ("synthesised", "modelled")
    assert model.t_count == pytest.approx(real.t_count, rel=0.03)
    assert model.gates == pytest.approx(real.gates, rel=0.06)


def test_past_the_limits_few_angles_are_synthesised_and_many_are_modelled():
    few = program(1, Repeat(10**12, (Phase(0.3)(0), H(0))))
    many = program(1, *(Phase(1e-4 * (k + 1))(0) for k in range(synthesised.MAX_ANGLES + 1)))
    fine = program(1, Phase(0.3)(0), rotation_budget=1e-17)
    for circuit, cause, basis in (
        (few, "lines", "synthesised"),
        (many, "distinct rotation angles", "modelled"),
        (fine, "precision", "synthesised"),
    ):
        with pytest.raises(PdeqError, match=f"{cause}.*pdeq estimate"):
            check_clifford_t(circuit)
        assert logical_resources(circuit).rotation_basis == basis


def test_writing_takes_no_more_memory_for_a_longer_file(random_circuit):
    class Discard(io.TextIOBase):
        def write(self, text):
            return len(text)

    def peak(count):
        call = Block("STEP", Shape(data=5), random_circuit(0).main.body)(*range(5))
        circuit = program(5, Repeat(count, (call,)), rotation_budget=count * 1e-3)
        logical_resources(circuit)
        tracemalloc.start()
        write_clifford_t(circuit, Discard())
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(2000) < 1.5 * peak(20)
