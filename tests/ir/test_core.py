import math

import numpy as np
import pytest
from opcheck import check_op

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, Within
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.flatten import Allocation, flatten
from pdeq.compiler.ir.gates import AND, SWAP, GlobalPhase, H, Phase, Ry, Rz, S, T, X, Y, Z
from pdeq.compiler.ir.verify import verify
from pdeq.compiler.lowering.lower import lower

ANGLES = (0.3, -2.9, math.pi / 2, math.pi, 2 * math.pi, -3 * math.pi / 4)
GATES = [X, Y, Z, H, S, T, SWAP, *(g(a) for g in (Phase, Rz, Ry, GlobalPhase) for a in ANGLES)]


@pytest.mark.parametrize("gate", GATES, ids=repr)
@pytest.mark.parametrize("values", [(), (False,), (True, False, True)])
def test_gate_under_controls_is_its_matrix_also_once_lowered(gate, values):
    k = len(values)
    call = gate(*range(k, k + gate.width)).when(*enumerate(values))
    op = Block("G", Shape(data=k + gate.width), (call,))
    chosen = np.zeros(2**k)
    chosen[sum(value << (k - 1 - i) for i, value in enumerate(values))] = 1
    expected = np.kron(np.diag(chosen), gate.matrix())
    expected += np.kron(np.diag(1 - chosen), np.eye(2**gate.width))
    np.testing.assert_allclose(block_matrix(op, gates=True), expected, atol=1e-12)
    check_op(op, matrix=expected)


def test_check_op_needs_an_action_that_does_not_come_from_the_gates():
    flip = Block("FLIP", Shape(data=1), (X(0),))
    with pytest.raises(AssertionError, match="FLIP states no action"):
        check_op(flip)
    with pytest.raises(AssertionError, match="off by"):
        check_op(flip, matrix=Z.matrix())


def phase_on_both(name):
    return Block(name, Shape(data=2), (Within((AND(2).when(0, 1),), (Phase(0.3)(2),)),))


def test_counts_come_from_the_hierarchy():
    main = Block("MAIN", Shape(data=2), (Repeat(10**15, (phase_on_both("A")(0, 1),)),))
    counts = lower(Circuit(main)).tally
    assert (counts.ands, counts.measured_ands, counts.rotations) == (10**15,) * 3


def test_a_count_too_large_for_doubles_is_refused():
    main = Block("MAIN", Shape(data=2), (Repeat(10**400, (phase_on_both("A")(0, 1),)),))
    with pytest.raises(PdeqError, match="too large to count"):
        lower(Circuit(main, rotations="auto"))


@pytest.mark.parametrize(("shared", "qubits"), [(False, 4), (True, 3)])
def test_kinds_of_op_share_work_qubits_only_when_asked(shared, qubits):
    main = Block("MAIN", Shape(data=2), (phase_on_both("A")(0, 1), phase_on_both("B")(1, 0)))
    circuit = Circuit(main, shared_work=shared)
    assert Allocation(circuit).qubits == qubits
    assert max(max(gate.touched) for gate in flatten(circuit)) == qubits - 1


def test_a_callee_never_takes_a_live_work_qubit():
    body = (Within((AND(2).when(0, 1),), (phase_on_both("A")(0, 1), Z(2))),)
    circuit = Circuit(Block("MAIN", Shape(data=2), body), shared_work=True)
    assert [gate.wires[0] for gate in flatten(circuit)] == [2, 3, 3, 3, 2, 2]


def test_a_dirty_work_qubit_is_caught():
    with pytest.raises(PdeqError, match="LEAK leaves a work qubit dirty"):
        block_matrix(Block("LEAK", Shape(data=1), (X(1).when(0),)))


def test_a_shared_flag_is_not_post_selected_between_its_uses():
    half = Block("HALF", Shape(data=0, flags=1), (Ry(2 * math.acos(0.5))(0),))
    twice = Block("TWICE", Shape(flags=1), (half(0), half(0)))
    assert block_matrix(twice)[0, 0] == pytest.approx(2 * 0.5**2 - 1)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [(X(0, 1), "takes 1 wires"), (X(0).when(0), "twice"), (Rz(math.nan)(0), "angle"), (3, "int")],
)
def test_verify_names_the_fault(statement, cause):
    with pytest.raises(PdeqError, match=cause):
        verify(Circuit(Block("MAIN", Shape(data=2), (statement,))))


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"problem": 3}, "facts.problem must be an object"),
        ({"warnings": "one"}, "facts.warnings must be a list"),
        ({"error_budget": {"qft": "small"}}, "facts.error_budget.qft must be a number"),
    ],
)
def test_verify_names_a_fact_of_the_wrong_type(facts, cause):
    with pytest.raises(PdeqError, match=cause):
        verify(Circuit(phase_on_both("A"), facts=facts | {"mine": [1, "free"]}))
