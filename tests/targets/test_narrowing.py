import numpy as np
import pytest

import pdeq
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.gates import AND, H, Phase, Ry, Rz, T, X
from pdeq.compiler.ir.verify import verify_op
from pdeq.compiler.ir.walk import work_size
from pdeq.passes import run_passes
from pdeq.passes.framework.random_programs import random_circuit
from pdeq.targets.narrowing import narrowed


def checked_narrowing(op):
    """Under a control too, since a control skips the compute half of a Within."""
    narrow = narrowed(op)
    verify_op(narrow)
    for controls in ((), (op.width,)):
        before, after = (
            Block("BOTH", Shape(data=op.width + 1), (form(*range(op.width)).when(*controls),))
            for form in (op, narrow)
        )
        np.testing.assert_allclose(
            block_matrix(after, True), block_matrix(before, True), atol=1e-12
        )
    return narrow


def test_a_ladder_that_steps_through_a_table_is_removed():
    def both_values(wire, below, bit, one, zero):
        return within([AND(wire).when(below, bit)], [one, within([X(wire).when(below)], [zero])])

    turns = [Ry(0.1 + k)(3).when(5) for k in range(4)]
    halves = (both_values(5, 4, 2, *turns[:2]), both_values(5, 4, 2, *turns[2:]))
    table = Block("TABLE", Shape(data=4), (both_values(4, 0, 1, *halves),))
    assert work_size(table) == 2
    assert work_size(checked_narrowing(table)) == 0


@pytest.mark.parametrize(
    ("uses", "work"),
    [
        ([Phase(0.3)(4), T(0).when(4).inverted(), Repeat(2, (H(2).when(4),))], 0),
        ([H(2).when(4, (0, False)), H(3).when(4, 0)], 0),  # never, and with a control twice
        ([within([X(4).when(0)], [H(2).when(4)])], 0),
        ([H(2).when((4, False))], 1),  # a Nand is no And
        ([within([X(0)], [H(2).when(4)])], 1),  # its source changes
        ([Rz(0.3)(0).when(4)], 1),
        ([Rz(0.3)(4)], 1),
        ([within([X(4).when(3)], [H(2).when(4)])], 1),
    ],
)
def test_a_wire_goes_only_if_controls_can_stand_for_it(uses, work):
    op = Block("OP", Shape(data=4), (within([AND(4).when(0, (1, False))], uses),))
    assert work_size(checked_narrowing(op)) == work


@pytest.mark.parametrize("seed", range(12))
def test_random_optimised_programs_keep_their_unitary(seed):
    checked_narrowing(run_passes(random_circuit(seed, 5), None)[0].main)


def test_passes_that_buy_t_with_qubits_do_not_widen_the_cirq_circuit():
    problem = pdeq.example("sturm_liouville")
    plain, optimised = (pdeq.compile(problem, n=7, rounds=0, passes=p) for p in ((), None))
    assert len(optimised.to_cirq().all_qubits()) <= len(plain.to_cirq().all_qubits())
    assert optimised.simulate("cirq").error_vs_classical <= 1e-3
