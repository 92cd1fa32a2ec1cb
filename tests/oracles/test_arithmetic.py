import numpy as np
import pytest
from opcheck import check_gradient_form, check_op
from scipy.linalg import dft

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Shape, within
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.lowering.lower import gradient_state
from pdeq.compiler.ops.arithmetic import Add, AddConstant, AddSpread, Increment
from pdeq.compiler.ops.fourier import linear_phase, qft
from pdeq.compiler.ops.images import Images
from pdeq.compiler.pde.grid import Axis


@pytest.mark.parametrize("bits", range(6))
def test_increment(bits):
    check_op(Increment(bits))
    assert block_matrix(Increment(bits), gates=True)[1 % 2**bits, 0] == 1


@pytest.mark.parametrize("amount", [-17, -6, -4, -1, 0, 1, 2, 3, 5, 8, 11, 13, 16])
def test_add_constant(amount):
    check_op(AddConstant(4, amount))
    assert block_matrix(AddConstant(4, amount), gates=True)[(3 + amount) % 16, 3] == 1


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_add(bits):
    check_op(Add(bits))
    assert block_matrix(Add(bits), gates=True)[2**bits + 1, 2**bits] == 1


def test_add_spread_extends_a_sign():
    op = AddSpread(2, (0, 0, 1, None))
    check_op(op)
    assert block_matrix(op, gates=True)[0b11_0011, 0b11_0101] == 1


@pytest.mark.parametrize(
    ("bits", "tolerance"), [(1, 0), (2, 0), (3, 1e-9), (5, 0), (7, 0.06), (7, 0.24)]
)
def test_qft(bits, tolerance):
    check_op(qft(bits, tolerance))
    check_gradient_form(qft(bits, tolerance), 8)


@pytest.mark.parametrize("tolerance", [0.15, 0.24, 0.33])
def test_qft_on_a_gradient_is_within_its_tolerance_in_operator_norm(tolerance):
    form, extra = qft(6, tolerance).gradient_form(6, False)
    body = (within([gradient_state(6)(*range(6, 12))], [form(*range(12))]),)
    found = block_matrix(Block("QFT", Shape(data=6), body), gates=True)
    assert 0.01 < np.linalg.norm(found - dft(64, "sqrtn"), 2) <= tolerance + extra


def test_qft_reports_the_error_of_a_short_register():
    assert qft(7, 0).gradient_form(7, False)[1] > 0
    check_gradient_form(qft(7, 0), 7)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(("numerator", "log", "tolerance"), [(1, 6, 0), (-23, 7, 0), (1, 9, 0.05)])
def test_linear_phase(numerator, log, tolerance, signed):
    op = linear_phase(5, numerator, log, tolerance, signed)
    check_op(op)
    check_gradient_form(op, 8)
    k = np.concatenate([np.arange(32), -np.arange(32)][: 1 + signed])
    assert np.allclose(np.diag(block_matrix(op)), np.exp(2j * np.pi * numerator * k / 2**log))


@pytest.mark.parametrize("low", ["dirichlet", "neumann"])
@pytest.mark.parametrize("high", ["dirichlet", "neumann"])
def test_images_mirror_each_wall(low, high):
    op = Images(2, Axis("x", 0, 1, 2, (low, high)).copy_signs)
    check_op(op)
    f = np.array([1.0, 2, 3, 5])
    extended = block_matrix(op, gates=True)[:, :4] @ f * np.sqrt(len(op.copy_signs))
    assert np.allclose(extended[:4], f)
    assert np.allclose(extended[4:8], f[::-1] * (-1 if high == "dirichlet" else 1))
    assert np.allclose(extended[-4:], f[::-1] * (-1 if low == "dirichlet" else 1))


def test_images_refuse_impossible_signs():
    with pytest.raises(PdeqError, match="signs"):
        Images(2, (1, 1, 1, -1))
