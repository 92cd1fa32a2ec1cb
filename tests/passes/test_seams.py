"""The rewrites that take ops apart: shared lookups, held results, and transforms in step."""

from dataclasses import replace

import numpy as np
import pytest
from opcheck import check_gradient_form, check_op

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.gates import AND, H, Ry, T, X
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.ops.fourier import QFTCore, linear_phase, qft
from pdeq.compiler.ops.qwt import QWT
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.passes import check_pass, run_passes


def loop(query, calls):
    """The query and its inverse in turn, with gates on wire 0 between."""
    call = query(*range(query.width))
    body = (Repeat(calls // 2, (call, H(0), call.inverted(), T(0))), *[call] * (calls % 2))
    return Circuit(Block("LOOP", query.shape, body), rotations="gradient", shared_work=True)


def measured(circuit, passes):
    assert check_pass(passes, circuit, samples=0)
    result, records = run_passes(circuit, passes, measure=True)
    names = {op.name for op in distinct_ops(result.main)}
    return names, records[-1].t_after / records[0].t_before, records[-1].qubits_after


@pytest.mark.parametrize(("axis", "controlled"), [("y", False), ("z", False), ("y", True)])
def test_an_angle_is_looked_up_once_for_many_queries(axis, controlled):
    rotation = function_rotation(8, lambda k: np.sin(k / 16), 1e-3, "structured", axis)
    body = (rotation(0, *range(2, 10)).when(*[1] * controlled), X(1).when(0))
    circuit = loop(Block("QUERY", Shape(data=10), body), 9)
    names, ratio, _ = measured(circuit, "cancel-seams")
    assert "ANGLE_WORD" in names and ratio < 0.8
    assert run_passes(circuit, "cancel-seams(lookup_qubits=8)")[0] == circuit


def test_the_lookups_at_both_ends_of_a_query_share_their_qubits():
    rotation = function_rotation(7, lambda k: np.sin(k / 8), 1e-3, "structured")(0, *range(1, 8))
    one, both = (
        measured(loop(Block("QUERY", Shape(data=8), body), 5), "cancel-seams,reuse-ancillas")
        for body in ((rotation, X(1).when(0)), (within([rotation], [X(1).when(0)]),))
    )
    assert both[1] < 0.9 and both[2] < 1.1 * one[2]


@pytest.mark.parametrize("calls", [8, 9])
def test_a_ladder_is_not_held_when_its_result_will_do(calls):
    ladder = [AND(7).when(1, 2), *(AND(wire + 5).when(wire + 4, wire) for wire in range(3, 7))]
    wide = Block("WIDE", Shape(data=1), (within([H(w) for w in range(1, 9)], [Ry(0.3)(0)]),))
    query = Block("QUERY", Shape(data=7), (within(ladder, [wide(0).when(11)]),))
    passes = "cancel-seams,reuse-ancillas"
    names, ratio, qubits = measured(loop(query, calls), passes)
    assert "HELD_RESULTS" in names and ratio < 1
    assert (qubits < measured(loop(query, 4), passes)[2]) == (calls == 8)


@pytest.mark.parametrize("rotations", ["gradient", "synthesis"])
def test_transforms_of_three_axes_run_in_step(rotations):
    body = (QWT(3, "db3")(0, 1, 2), QWT(3, "db3")(3, 4, 5).inverted(), QWT(2, "db3")(6, 7))
    circuit = Circuit(Block("MAIN", Shape(data=8), body), rotations="auto", shared_work=True)
    (call,) = run_passes(circuit, "batch-rotations")[0].main.body
    assert call.op.name == "QWT"
    np.testing.assert_allclose(block_matrix(call.op), block_matrix(call.op, gates=True), atol=1e-9)

    transforms = tuple(QWT(11, "db3")(*range(11 * i, 11 * i + 11)) for i in range(3))
    many = Block("MAIN", Shape(data=33), (Repeat(100, transforms),))
    large = replace(circuit, main=many, rotations=rotations)
    (record,) = run_passes(large, "batch-rotations", measure=True)[1]
    assert record.t_after < 0.85 * record.t_before


@pytest.mark.parametrize("controls", [((0, False),), ((0, True), (1, False))])
def test_the_plain_phases_of_a_shifted_transform_are_paid_once(controls):
    data = range(2, 9)
    shift = linear_phase(7, 1, 8, 0.0)(*data).when(*controls)
    body = (shift, qft(7, 0.0)(*data).inverted(), X(0).when(3, 5))
    circuit = loop(Block("QUERY", Shape(data=9), body), 40)
    _, ratio, _ = measured(circuit, "cancel-seams")
    assert ratio < 0.85


@pytest.mark.parametrize("tolerance", [0.0, 0.5])
def test_the_core_of_a_transform_on_a_gradient(tolerance):
    core = QFTCore(6, tolerance)
    check_op(core)
    check_gradient_form(core, 8)


def test_transforms_round_a_diagonal_lose_their_outer_additions():
    to_grid = Block("TO_GRID", Shape(data=7), (qft(7, 0.0)(*range(7)).inverted(),))(*range(1, 8))

    def conjugated(gate):
        main = Block("MAIN", Shape(data=8), (Repeat(30, (within([to_grid], [gate]), H(1))),))
        return Circuit(main, rotations="gradient")

    assert measured(conjugated(X(0).when(2, 7)), "trim-transforms")[1] < 0.9
    assert not check_pass("trim-transforms", conjugated(X(7).when(0)), samples=0)
