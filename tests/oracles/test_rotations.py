import mpmath
import numpy as np
import pytest
from opcheck import check_gradient_form, check_op

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ops.rotations.choice import function_rotation, table_rotation
from pdeq.compiler.ops.rotations.fitting import Fit
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation, TableRotation
from pdeq.compiler.ops.rotations.pieces import merged


def turns_at(pieces, index):
    terms = next(terms for mask, value, terms in pieces if index & mask == value)
    return sum(-c if (index & parity).bit_count() % 2 else c for parity, c in terms)


def step_rotation(bits, steps, axis="y"):
    """A step (depth, prefix, angle) holds where the leading `depth` bits are `prefix`."""
    boxes = [
        (2**bits - 2 ** (bits - depth), prefix << (bits - depth), ((0, angle / (2 * np.pi)),))
        for depth, prefix, angle in steps
    ]
    return PiecewiseRotation(bits, tuple(merged(boxes)), axis)


def rotation_matrix(angles, axis):
    cosine, sine = np.diag(np.cos(angles)), np.diag(np.sin(angles))
    if axis == "y":
        return np.block([[cosine, -sine], [sine, cosine]])
    return np.kron(np.eye(2), cosine) + 1j * np.kron(np.diag([1, -1]), sine)


@pytest.mark.parametrize("axis", "yz")
@pytest.mark.parametrize("bits", [0, 1, 3])
def test_table(bits, axis):
    angles = np.random.default_rng(bits).uniform(-7, 7, 2**bits)
    op = table_rotation(angles, axis)
    assert np.allclose(block_matrix(op), rotation_matrix(angles, axis))
    check_op(op)
    check_gradient_form(op, 9)


def test_a_long_table_adds_several_words_exactly():
    op = table_rotation(np.random.default_rng(1).integers(0, 32, 128) * np.pi / 16)
    assert any(parity for parity, _ in op.lookup(8).pieces[0][2])
    assert op.gradient_form(8, False)[1] < 1e-12
    check_gradient_form(op, 8)


def test_a_tolerance_shortens_the_words_of_a_table():
    op = table_rotation([0.1, 0.7, -1.1, 2.0], "y", 0.03)
    assert op.lookup(30).columns < 10
    check_gradient_form(op, 8)


@pytest.mark.parametrize("axis", "yz")
def test_steps(axis):
    op = step_rotation(4, [(1, 1, 0.3), (2, 1, -2.5), (3, 1, 0.3), (4, 1, 1), (4, 0, 0)], axis)
    angles = [0, 1, 0.3, 0.3, *[-2.5] * 4, *[0.3] * 8]
    assert np.allclose(block_matrix(op), rotation_matrix(angles, axis))
    check_op(op)
    check_gradient_form(op, 9)


def test_equal_steps_merge():
    assert len(step_rotation(9, [(2, 0, 1), (2, 1, 1), (1, 1, 2)]).pieces) == 2


@pytest.mark.parametrize("axis", "yz")
def test_slopes(axis):
    def angle(k):
        return np.arctan(9 / (k + 3)) - k / 30

    op = function_rotation(6, angle, 0.02, "structured", axis)
    assert 2 < len(op.pieces) < 12
    assert np.linalg.norm(block_matrix(op) - rotation_matrix(angle(np.arange(64)), axis), 2) < 0.02
    assert op.gradient_form(10, False)[1] == 0
    check_op(op)
    check_gradient_form(op, 10)


@pytest.mark.parametrize("degree", [2, 3])
def test_higher_degrees(degree):
    def angle(k):
        return 3 * np.sin(k / 7)

    fit = Fit(5, angle, 0.06, np.arange(0))
    lookup = fit.lookup(fit.cover((0, 5), degree, 9, {}, limit=4), 9)
    op = PiecewiseRotation(5, tuple(lookup.pieces), "y")
    assert max(parity.bit_count() for *_, terms in op.pieces for parity, _ in terms) >= 2
    assert np.abs(2 * np.pi * op.all_turns() - angle(np.arange(32))).max() <= 0.06
    check_op(op)
    check_gradient_form(op, lookup.columns)


ANGLES = {
    "near zero": lambda m, k, size: m.atan(0.3 / (k + 1)),
    "symbol": lambda m, k, size: m.acos(1 / m.sqrt(1 + 10 * k * k)),
    "whole range": lambda m, k, size: m.acos(m.sin(1.5 * (k / size + 0.1)) / (k / size + 0.1) / 2),
    "bump": lambda m, k, size: m.exp(-(((k - 300) / 40) ** 2)),
}


@pytest.mark.parametrize("name", ANGLES)
@pytest.mark.parametrize(("bits", "tolerance"), [(40, 1e-5), (62, 1e-4), (40, 1e-8)])
def test_accuracy_on_a_long_register(name, bits, tolerance):
    angle, size = ANGLES[name], 2.0**bits
    op = function_rotation(bits, lambda k: angle(np, k.astype(float), size), tolerance)
    rng = np.random.default_rng(0)
    for piece in op.pieces:
        mask, first, _ = piece
        last = first + (2**bits - 1 - mask)
        for k in (first, last, (first + last) // 2, int(rng.integers(first, last + 1))):
            exact = angle(mpmath, mpmath.mpf(k), size)
            assert abs(2 * np.pi * turns_at([piece], k) - exact) <= tolerance


def test_a_fit_of_the_cosine_alone_copes_with_a_square_root():
    op = function_rotation(40, lambda k: np.arccos(1 - k / 2**39), 1e-5, cosine=True)
    rng = np.random.default_rng(0)
    for k in (0, 2**40 - 1, *rng.integers(2**40, size=200), *2 ** rng.uniform(0, 40, 200)):
        assert abs(np.cos(2 * np.pi * turns_at(op.pieces, int(k))) - 1 + k / 2**39) <= 1e-5


def test_words_added_in_several_batches(monkeypatch):
    monkeypatch.setattr("pdeq.compiler.ops.rotations.batches.BATCH", 1)
    check_gradient_form(function_rotation(5, lambda k: np.sin(k / 9), 0.03, "structured"), 9)


def test_auto_takes_a_table_for_noise_and_a_fit_for_a_line():
    noise = np.random.default_rng(0).normal(size=256)
    assert isinstance(function_rotation(8, noise.__getitem__, 1e-5), TableRotation)
    assert len(function_rotation(8, lambda k: np.pi * k / 256, 1e-5).pieces) == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: function_rotation(40, np.sin, 1e-3, "table"), "2\\^40 values"),
        (lambda: function_rotation(40, np.sin, 1e-3), "varies too fast"),
        (lambda: function_rotation(9, lambda k: np.where(k, 1, np.nan), 1e-3), "finite"),
        (lambda: function_rotation(9, np.sin, 1e-3, "tables"), "Unknown oracles"),
        (lambda: table_rotation([1, 2, 3]), "power of two"),
        (lambda: table_rotation([1, 2], "x"), "axis"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(PdeqError, match=message):
        build()
