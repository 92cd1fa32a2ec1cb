import numpy as np
import pytest
from opcheck import check_op
from wavelet_matrices import wavelet_matrix

from pdeq.compiler.classical.wavelets import transform
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.lowering.lower import Lowering
from pdeq.compiler.lowering.tally import tally
from pdeq.compiler.ops.qwt import QWT
from pdeq.compiler.options import WAVELETS

ORTHOGONAL = [name for name in WAVELETS if name.startswith(("haar", "db", "sym", "coif"))]
ORDERS = ["standard", "interleaved"]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("wavelet", ["haar", "db3", "coif3", "cdf53", "cdf97"])
def test_the_four_transforms_match_pywavelets_along_two_axes(wavelet, order):
    rng = np.random.default_rng(0)
    array = rng.normal(size=(16, 3, 2)) + 1j * rng.normal(size=(16, 3, 2))
    for function, form in [
        (transform.analyse, lambda w: w),
        (transform.synthesise, lambda w: w.T),
        (transform.analyse_inverse, np.linalg.inv),
        (transform.synthesise_inverse, lambda w: np.linalg.inv(w).T),
    ]:
        first, last = (form(wavelet_matrix(bits, wavelet, order)) for bits in (4, 1))
        expected = np.einsum("ai,ijk,ck->ajc", first, array, last)
        assert np.abs(function(array, wavelet, (0, 2), order) - expected).max() < 1e-10


@pytest.mark.parametrize("wavelet", ORTHOGONAL)
def test_the_gates_of_every_filter_give_the_periodised_transform(wavelet):
    op = QWT(3, wavelet)
    distance = np.linalg.norm(block_matrix(op, gates=True) - wavelet_matrix(3, wavelet), 2)
    assert distance <= op.error + 1e-14
    assert op.error < 1e-9


def test_a_long_filter_is_right_where_it_does_not_wrap():
    found = block_matrix(QWT(6, "coif10"), gates=True)
    assert np.abs(found - wavelet_matrix(6, "coif10")).max() < 1e-13


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("bits", "wavelet"),
    [(1, "db3"), (2, "db2"), (4, "haar"), (5, "db3"), (4, "sym4"), (3, "coif2")],
)
def test_gates_match_the_action(bits, wavelet, order):
    check_op(QWT(bits, wavelet, order))


def test_a_level_has_one_rotation_a_layer_and_the_ands_grow_quadratically():
    small, large = (tally(Lowering().op(QWT(n, "db3", "interleaved"))) for n in (20, 40))
    assert large.rotations == 3 * 39
    assert large.ands <= 4.2 * small.ands
    assert tally(Lowering().op(QWT(40, "db3", "interleaved"), 1)).rotations == large.rotations


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3, "cdf53"), "not unitary"),
        ((3, "db99"), "Unknown compact wavelet"),
        ((3, "db2", "sorted"), "order"),
        ((0, "db2"), "at least one qubit"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(PdeqError, match=cause):
        QWT(*arguments)
