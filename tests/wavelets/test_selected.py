import numpy as np
import pytest
from opcheck import check_gradient_form

from pdeq.compiler.encodings.compact.selected import prepare, rotate
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.evaluate import block_matrix


def test_each_selected_state_is_prepared_with_its_signs():
    rng = np.random.default_rng(0)
    amplitudes = rng.normal(size=(8, 16)) * (rng.random((8, 16)) < 0.4)
    op = Block("STATES", Shape(3, 4), tuple(prepare(amplitudes, range(3), range(3, 7))))
    found = np.einsum("tss->ts", block_matrix(op, gates=True).reshape(8, 16, 16))
    norms = np.linalg.norm(amplitudes, axis=0)
    assert np.abs(found * norms - amplitudes).max() < 1e-12


@pytest.mark.parametrize(("rows", "words"), [(3, 1), (12, 2)])
def test_a_sparse_table_keeps_its_angles_and_lowers_onto_a_gradient(rows, words):
    angles = np.full((16, 16), np.nan)
    angles[:rows, :10] = np.random.default_rng(rows).uniform(-3, 3, (rows, 10))
    (call,) = rotate(angles, 0, range(1, 9))
    assert len(call.op.pieces[0][2]) == words
    op = Block("TABLE", Shape(1, 8), (call,))
    cosines, sines = np.einsum("tss->ts", block_matrix(op).reshape(2, 256, 256)).real
    assert np.nanmax(np.abs(np.arctan2(sines, cosines) - angles.ravel())) < 1e-12
    check_gradient_form(call.op, 7)
