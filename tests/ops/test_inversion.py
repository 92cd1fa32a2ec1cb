"""QMI, its polynomials and phases, AA, and the combinators that they rest on."""

import math

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from opcheck import check_op

from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.gates import H, Phase, Ry
from pdeq.compiler.lowering.lower import Lowering
from pdeq.compiler.lowering.tally import tally
from pdeq.compiler.ops.amplify import AA, best_rounds, expected_unknown_cost, gain, unknown_ranges
from pdeq.compiler.ops.combine import Chain, Embed, Sandwich, Scalar, Select, Sum, Transition
from pdeq.compiler.ops.level_code import Magnitude
from pdeq.compiler.ops.qmi import QMI
from pdeq.compiler.qsp.low_peak import low_peak_inverse
from pdeq.compiler.qsp.phases import phase_factors, realised_polynomial
from pdeq.compiler.qsp.polynomials import OddInverse, RootInverse

DAMP = Block("DAMP", Shape(data=1, flags=1), (Ry(0.7)(1), Ry(0.9)(1).when(0)), scale=3.0)
TURN = Block("TURN", Shape(data=1), (H(0), Phase(0.4)(0)))
COLUMN = Block("G", Shape(1, 1, 1), (Ry(1.1)(0), TURN(1).when(0), DAMP(1, 2)))
SKEW = Sum((1.0, 0.4j), (Embed(DAMP, 1, 0), Embed(TURN, 0, 1)))
SYMMETRIC = Select((DAMP, Scalar(-0.3, 1)))


@pytest.mark.parametrize(
    "op",
    [
        *(Scalar(value, 1) for value in (1.0, -1.0, 0.0, -0.3)),
        *(SKEW, SYMMETRIC, Chain((DAMP, TURN, DAMP)), Embed(TURN, 1, 1, adjoint=True)),
        *(Transition(2, 1, 2), Sandwich(COLUMN, SKEW)),
        Sum((0.5, -2.0, 1.0), (DAMP, TURN, Scalar(1.0, 1))),
    ],
    ids=lambda op: op.name,
)
def test_combinators_match_their_actions(op):
    check_op(op)


def test_a_sum_of_unequal_terms_has_the_right_alpha():
    total = Sum((0.5, -2.0), (DAMP, TURN))
    expected = 0.5 * DAMP.alpha * block_matrix(DAMP) - 2 * block_matrix(TURN)
    np.testing.assert_allclose(total.alpha * block_matrix(total, gates=True), expected, atol=1e-12)


@pytest.mark.parametrize("degree", range(1, 10))
def test_qmi_transforms_singular_values_for_every_degree_mod_4(degree):
    coefficients = np.random.default_rng(degree).normal(size=degree + 1)
    coefficients[1 - degree % 2 :: 2] = 0
    coefficients *= 0.9 / np.abs(coefficients).sum()
    middle = SKEW if degree % 2 else SYMMETRIC
    op = QMI(COLUMN, middle, degree, phase_factors(coefficients), 1.0)
    g, m = block_matrix(COLUMN), block_matrix(middle)
    if degree % 2:
        left, values, right = np.linalg.svd(g.conj().T @ m @ g)
        expected = right.conj().T @ np.diag(chebval(values, coefficients)) @ left.conj().T
    else:
        squares, vectors = np.linalg.eigh(g.conj().T @ (np.eye(4) + m) @ g / 2)
        expected = vectors @ np.diag(chebval(np.sqrt(squares), coefficients)) @ vectors.conj().T
    np.testing.assert_allclose(block_matrix(op, gates=True), expected, atol=1e-10)
    check_op(op, lowered=degree < 3)


@pytest.mark.parametrize("degree", [6, 7])
def test_stand_in_phases_give_the_same_counts(degree):
    phases = tuple(np.random.default_rng(0).uniform(0.1, 0.7, degree + 1).tolist())
    real, stand_in = (tally(Lowering().op(QMI(COLUMN, SKEW, degree, p, 1.0))) for p in (phases, ()))
    assert (real.ands, real.rotations) == (stand_in.ands, stand_in.rotations)


@pytest.mark.parametrize("kappa", [1.0, 1.5, 10, 300])
def test_polynomials_meet_their_error_and_stay_bounded(kappa):
    values = np.linspace(1 / kappa, 1, 5001)
    odd, root = OddInverse.within(1 / kappa, 1e-3), RootInverse.within(1 / kappa, 0.0, 1e-4)
    assert np.abs(odd(values) - 1 / values).max() <= 1e-3
    assert np.abs(root(np.sqrt(values)) * values - 1).max() <= 1e-4
    x = np.cos(np.linspace(0, np.pi, 20_000))
    for polynomial in (odd, root):
        realised = chebval(x, realised_polynomial(phase_factors(polynomial.coefficients())))
        assert 0.98 < np.abs(realised).max() < 0.995
        np.testing.assert_allclose(realised, polynomial(x) / polynomial.scale, atol=1e-5)


def test_the_low_peak_polynomial_costs_less_with_amplification():
    plain, low = RootInverse.within(1 / 15, 0.0, 4e-4), low_peak_inverse(1 / 15, 0.0, 4e-4)
    values = np.linspace(1 / 15, 1, 5001)
    assert np.abs(low(np.sqrt(values)) * values - 1).max() <= 4e-4
    assert low.degree * low.maximum < 0.6 * plain.degree * plain.maximum


def test_the_odd_polynomial_is_no_longer_than_it_must_be():
    odd = OddInverse.within(0.1, 1e-3)
    values = np.linspace(0.1, 1, 5001)
    assert np.abs(OddInverse(0.1, odd.order - 1)(values) - 1 / values).max() > 1e-3


ATTEMPT = Block("A", Shape(outputs=1, flags=2), (TURN(0), Ry(2.2)(1), Ry(1.9)(2).when(0)))


@pytest.mark.parametrize("rounds", [0, 1, 2, 3])
def test_amplification_matches_its_action(rounds):
    check_op(AA(ATTEMPT, rounds))


@pytest.mark.parametrize("probability", [1e-6, 0.01, 0.2, 0.49, 0.8, 1.0])
def test_known_rounds_succeed_at_least_as_the_theory_says(probability):
    amplified = probability * gain(probability, best_rounds(probability)) ** 2
    assert amplified >= max(probability, 1 - probability) - 1e-12


def test_the_unknown_schedules_mean_cost_matches_sampling():
    random, angle, totals = np.random.default_rng(0), math.asin(0.1), []
    for _ in range(4000):
        drawn = []
        for limit in unknown_ranges():
            drawn.append(random.integers(limit))
            if random.random() < math.sin((2 * drawn[-1] + 1) * angle) ** 2:
                break
        totals.append((len(drawn), sum(drawn)))
    np.testing.assert_allclose(expected_unknown_cost(0.01), np.mean(totals, axis=0), rtol=0.05)


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_magnitude_writes_the_size_of_a_frequency(bits):
    found = np.abs(block_matrix(Magnitude(bits), gates=True)).argmax(axis=0)
    size = np.abs(np.fft.fftfreq(2**bits, 2.0**-bits))
    np.testing.assert_array_equal(found >> bits, size > 0)
    np.testing.assert_array_equal(found % 2 ** (bits - 1), np.maximum(size - 1, 0))
