"""HHL and the inverse-times-step polynomial."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from opcheck import check_op
from scipy.special import erf

import pdeq
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.evaluate import apply_block, block_matrix
from pdeq.compiler.ir.gates import Ry, Rz, X
from pdeq.compiler.ir.walk import call_counts
from pdeq.compiler.ops import hhl
from pdeq.compiler.qsp.hhl_filter import FEWEST_TICKS, Clock, filter_series, filter_values
from pdeq.compiler.qsp.step_polynomial import StepInverse
from pdeq.compiler.solver.inversions.hhl import hhl_inverse


def small_matrix(singular_values):
    """A block-encoding of a complex 2 by 2 matrix that is not normal."""
    turns = [Ry(2 * np.arccos(s))(1).when((0, bool(i))) for i, s in enumerate(singular_values)]
    body = (Ry(0.7)(0), Rz(0.4)(0), *turns, Ry(-1.9)(0), X(0))
    return Block("MATRIX", Shape(data=1, flags=1), body)


@pytest.mark.parametrize(("gap", "tolerance"), [(0.6, 1e-9), (0.002, 0.01)])
def test_hhl_gates_apply_the_stated_filter(gap, tolerance):
    """The second clock is so coarse that its rotation leaves out the high bits."""
    op = hhl_inverse(small_matrix((0.9, 0.3)), Clock(gap, 4), 1.0, tolerance)
    assert (op.rotation.width < op.bits) == (gap < 0.01)
    check_op(op)
    assert np.abs(block_matrix(op, gates=True) - block_matrix(op)).max() < 1e-9


def test_hhl_gates_invert_a_matrix_that_is_not_normal():
    matrix, clock = small_matrix((0.9, 0.5)), Clock.within(0.5, 3e-3)
    op = hhl_inverse(matrix, clock, 1 / clock.peak, 1e-8)
    product = op.alpha * block_matrix(op, gates=True) @ block_matrix(matrix)
    assert 1e-6 < np.linalg.norm(product - np.eye(2), 2) <= clock.relative_error <= 3e-3
    calls = call_counts(op)
    assert calls[matrix, False] + calls[matrix, True] == clock.queries


def test_hhl_gives_the_pseudoinverse_with_and_without_a_dense_matrix(monkeypatch):
    matrix, clock = small_matrix((0.7, 0.0)), Clock.within(0.7, 1e-3)
    op = hhl_inverse(matrix, clock, 1 / clock.peak, 1e-8)
    expected = np.linalg.pinv(block_matrix(matrix), rcond=1e-9) / op.alpha
    dense = block_matrix(op)
    assert np.abs(dense - expected).max() < 1e-3
    monkeypatch.setattr(hhl, "DENSE_SIZE", 0)
    assert np.allclose(block_matrix(op), dense, atol=1e-12)
    assert np.allclose(apply_block(op, np.eye(2) + 0j, adjoint=True), dense.conj().T, atol=1e-12)


@pytest.mark.parametrize("bits", [5, 7, 10])
def test_the_clocks_error_bound_holds_and_is_tight(bits):
    ratios = []
    for ticks in (*np.arange(FEWEST_TICKS, 15, 0.125), 23.4, 60.5, 200.2):
        if ticks < 2**bits / 2:
            clock = Clock(np.sin(ticks * np.pi / 2**bits), bits)
            series = filter_series(clock.amplitudes(np.arange(2 ** (bits - 1))))
            x = np.geomspace(clock.gap, 1, 60)
            error = np.abs(filter_values(series, x) * x / clock.peak - 1).max()
            ratios.append(error / clock.relative_error)
    assert max(ratios) <= 1
    assert max(ratios) > 0.7 or bits == 5


def test_the_step_polynomial_as_printed_is_not_bounded():
    c, epsilon = 32, 1e-3
    z = 1 + 2 / c
    ratio, orders = z + np.sqrt(z**2 - 1), np.arange(40)
    series = np.where(orders, 4, 2) * (-1 / ratio) ** orders / np.sqrt(z**2 - 1)
    step = chebyshev.Chebyshev.interpolate(lambda x: (1 + erf(3 * c * x)) / 2, 801)

    def inverse(x):
        return chebyshev.chebval(2 * x - z, series)

    x = np.linspace(1 / c, 1, 500)
    assert np.abs(inverse(x) - 1 / x).max() < epsilon
    assert max(np.abs(step(x) - 1).max(), np.abs(step(-x)).max()) < epsilon / c
    assert np.abs(inverse(x) * step(x) - inverse(-x) * step(-x)).max() / (2 * c) > 1e6

    repaired = StepInverse.within(1 / c, epsilon)
    ours = chebyshev.chebval(2 * x - z, series[: repaired._terms + 1])
    assert np.allclose(repaired.inverse_factor(x, 0 * x), ours, rtol=1e-10)


@pytest.mark.parametrize("gap", [1.0, 0.4, 1 / 32, 1 / 300])
@pytest.mark.parametrize("error", [0.5, 1e-3, 1e-9])
def test_the_repaired_step_polynomial_is_accurate_odd_and_bounded(gap, error):
    polynomial = StepInverse.within(gap, error / gap)
    coefficients = polynomial.coefficients()
    assert len(coefficients) == polynomial.degree + 1 and not coefficients[::2].any()
    x = np.geomspace(gap, 1, 400)
    assert np.abs(chebyshev.chebval(x, coefficients) * polynomial.scale - 1 / x).max() < error / gap
    everywhere = np.concatenate([np.linspace(-1, 1, 801), np.linspace(0, gap, 400)])
    assert 0.98 < np.abs(chebyshev.chebval(everywhere, coefficients)).max() < 0.995


def test_the_step_polynomials_scaled_degree_covers_the_computed_one(monkeypatch):
    gap = 1 / 3000
    scaled = StepInverse.within(gap, 1e-3 / gap)
    degree, maximum = scaled.degree, scaled.maximum
    monkeypatch.setattr("pdeq.compiler.qsp.step_polynomial.LEAST_GAP", gap)
    assert scaled.degree <= degree < 1.03 * scaled.degree
    assert maximum == pytest.approx(scaled.maximum, rel=5e-3)


def test_a_step_polynomial_past_double_precision_is_refused():
    with pytest.raises(pdeq.PdeqError, match="double precision"):
        StepInverse.within(0.1, 1e-13)


@pytest.mark.parametrize("method", ["hhl", "chebyshev-step"])
@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("paper_l1", {"wavelet": "db3", "encoding": "product"}),
        ("paper_l2", {"wavelet": "shannon"}),
        ("paper_l3", {"wavelet": "shannon", "epsilon": 1e-5}),
        ("neumann", {"wavelet": "shannon", "preconditioner": "paper"}),
    ],
)
def test_both_methods_meet_epsilon(method, spec, options):
    program = pdeq.compile(pdeq.example(spec), n=3, inversion=method, passes=(), **options)
    solution = program.simulate()
    assert solution.error_vs_classical <= options.get("epsilon", 1e-3)
    planned = program.circuit.facts["amplification"]["amplified_probability"]
    assert solution.success_probability == pytest.approx(planned, abs=0.02)


def test_hhl_solves_at_gate_level_and_survives_ir_text(tmp_path):
    options = {"n": 2, "wavelet": "shannon", "epsilon": 0.02, "rounds": 0}
    program = pdeq.compile(pdeq.example("paper_l1"), inversion="hhl", **options)
    assert program.simulate("cirq").error_vs_classical < 0.02
    program.to_ir(tmp_path / "hhl.ir")
    stored = pdeq.compile(pdeq.load_ir(tmp_path / "hhl.ir"), passes=())
    assert np.allclose(stored.simulate().u, program.simulate().u, rtol=1e-3)


def test_the_methods_are_counted_on_a_huge_grid_in_their_order_of_cost():
    problem = pdeq.Problem("-u_xx + u_x + u = sin(2*pi*x)", {"x": (0, 1)}, "periodic")
    costs = []
    for method in ("qsvt", "chebyshev-step", "hhl"):
        options = {"wavelet": "shannon", "preconditioner": "level", "inversion": method}
        report = pdeq.compile(problem, n=40, passes=(), **options).estimate(physical=False)
        assert report["by_op"]["QMI"]["t_count"] > 0.9 * report["logical"]["t_count"]
        costs.append(report["inversion"]["degree"])
    assert costs == sorted(set(costs))
