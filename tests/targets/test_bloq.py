from collections import Counter

import numpy as np
import pytest
from qualtran import BloqBuilder, CtrlSpec, QBit, QUInt, testing
from qualtran.drawing import GraphvizCallGraph, PrettyGraphDrawer, get_musical_score_data
from qualtran.resource_counting import QECGatesCost, get_cost_value
from qualtran.serialization.bloq import bloqs_from_proto, bloqs_to_proto

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.gates import AND, SWAP, GlobalPhase, H, Phase, Ry, Rz, T, X, Y
from pdeq.targets.bloq import Subroutine, to_bloq
from pdeq.targets.clifford_t.counts import logical_resources


@pytest.mark.parametrize("seed", range(3))
def test_qualtran_counts_what_we_count(random_circuit, seed):
    call = Block("STEP", Shape(data=5), random_circuit(seed).main.body)(*range(5))
    main = Block("MAIN", Shape(outputs=5), (Repeat(10**30 + 7, (call, call.inverted())),))
    ours = logical_resources(Circuit(main))
    theirs = get_cost_value(to_bloq(Circuit(main)), QECGatesCost())
    assert theirs.total_t_and_ccz_count()["n_ccz"] == ours.toffoli_count
    assert theirs.rotation == ours.rotations
    assert theirs.t == ours.lowered.tally.t_gates


def test_each_decomposition_is_valid_and_agrees_with_its_call_graph(random_circuit):
    graph, _ = to_bloq(random_circuit(0)).call_graph()
    composed = [bloq for bloq in graph if hasattr(bloq, "placements")]
    assert {"MAIN", "REPEAT × 2", "PRECOND_LCU", "MAX"} <= {str(b).strip("†") for b in composed}
    for bloq in composed:
        parts = testing.assert_valid_bloq_decomposition(bloq).bloq_instances
        calls = {callee: edge["n"] for callee, edge in graph[bloq].items()}
        assert Counter(part.bloq for part in parts) == calls


def small_circuit():
    compute = Block("COMPUTE", Shape(outputs=1, data=2), (AND(0).when(1, (2, False)),))
    turn = Block("TURN", Shape(data=2), (Rz(0.9)(0).when(1), T(1), Y(0), GlobalPhase(0.4)()))
    body = (
        *(Ry(1.0 + wire)(wire) for wire in range(3)),
        within([compute(3, 0, 1)], [Phase(0.3)(2).when(3)]),
        Repeat(3, (turn(2, 0).inverted(), H(2), SWAP(1, 2))),
        X(0).when(1, 2),
    )
    return Circuit(Block("MAIN", Shape(outputs=3), body), (("x", 2), ("none", 0), ("s", 1)))


def test_the_tensor_is_the_final_state():
    circuit = small_circuit()
    bloq = to_bloq(circuit)
    assert [register.name for register in bloq.signature] == ["x", "s"]
    expected = apply_gates(circuit.main, np.ones((1, 1)))[:, 0]
    np.testing.assert_allclose(bloq.tensor_contract(), expected, atol=1e-12)


@pytest.mark.parametrize("value", [1, 0])
def test_a_controlled_program_prepares_the_state_or_leaves_zeros(value):
    circuit = small_circuit()
    expected = np.zeros((2, 8, 2), dtype=complex)
    expected[value, :, value] = apply_gates(circuit.main, np.ones((1, 1)))[:, 0]
    expected[1 - value, 0, 1 - value] = 1
    bloq, add = to_bloq(circuit).get_ctrl_system(CtrlSpec(cvs=value))
    builder = BloqBuilder()
    (control,), (x, s) = add(builder, [builder.add_register("c", 1)], {})
    assert builder.finalize(c=control, x=x, s=s).bloq_counts() == {bloq: 1}
    np.testing.assert_allclose(bloq.tensor_contract(), expected.reshape(16, 2), atol=1e-12)


def test_a_controlled_subroutine_is_its_matrix_under_the_control():
    step = Block("STEP", Shape(data=2), (Ry(0.7)(0).when(1), T(1)))
    part = to_bloq(Circuit(step)).main.adjoint()
    expected = np.eye(8, dtype=complex)
    expected[4:, 4:] = apply_gates(step, np.eye(4), adjoint=True)
    np.testing.assert_allclose(part.controlled().tensor_contract(), expected, atol=1e-12)


def test_qualtran_costs_controlled_bloqs():
    def toffolis(bloq):
        return get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count()["n_ccz"]

    body = (Repeat(10**20, (X(0).when(1, 2),)),)
    bloq = to_bloq(Circuit(Block("MAIN", Shape(outputs=3), body)))
    assert toffolis(bloq) == 10**20
    assert toffolis(bloq.controlled()) == 2 * 10**20
    assert toffolis(bloq.controlled(CtrlSpec(QBit(), [1, 0, 1]))) == 2 * 10**20 + 2
    assert toffolis(bloq.controlled(CtrlSpec(QUInt(3), 5))) == 2 * 10**20 + 2
    assert 2 * 10**20 < toffolis(bloq.controlled().controlled()) <= 3 * 10**20


def test_bloqs_serialise():
    bloq = to_bloq(small_circuit())
    library = bloqs_to_proto(bloq, bloq.controlled(), max_depth=8)
    names = {arg.string_val for entry in library.table for arg in entry.bloq.args}
    assert {"MAIN", "TURN", "COMPUTE"} <= names
    flat = bloq.decompose_bloq().flatten(lambda part: isinstance(part.bloq, Subroutine))
    again = bloqs_from_proto(bloqs_to_proto(flat))[0]
    assert abs(np.vdot(again.tensor_contract(), bloq.tensor_contract())) == pytest.approx(1)


def test_qualtran_draws_it(random_circuit):
    bloq = to_bloq(random_circuit(0))
    assert isinstance(bloq.main, Subroutine)
    parts = bloq.main.decompose_bloq()
    assert "PRECOND_LCU" in GraphvizCallGraph.from_bloq(bloq, max_depth=2).get_graph().to_string()
    assert "PRECOND_LCU" in PrettyGraphDrawer(parts).get_graph().to_string()
    assert get_musical_score_data(parts).max_x > len(parts.bloq_instances) // 5
