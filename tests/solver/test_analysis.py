"""Condition numbers, bounds and predictions against dense values."""

import pytest

import pdeq
from pdeq.compiler.analysis.candidates import analyse
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.analysis.norms import estimate_norms
from pdeq.compiler.analysis.spectrum import bounded_spectrum
from pdeq.compiler.classical.preconditioned import Preconditioned
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import precondition
from pdeq.compiler.options import Options
from pdeq.compiler.solver.conditioning import conditioning

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 2)}


def instance(problem, n, **options):
    problem = pdeq.example(problem) if isinstance(problem, str) else pdeq.Problem(*problem)
    return discretize_problem(problem, Options(n=n, **options))


# Dense-matrix figures for periodic -u'': kappa_p, product, and the level-wise folded estimate.
@pytest.mark.parametrize(
    ("wavelet", "n", "kappa_p", "product", "folded"),
    [
        ("db3", 4, 6.8, 128, 20),
        ("db3", 8, 10.8, 32_768, 59),
        ("coif3", 6, 5.2, 2_048, 34),
        ("cdf53", 8, 2.9, None, 19),
        ("shannon", 6, 4.5, None, 4.5),
    ],
)
def test_condition_numbers_of_the_laplacian(wavelet, n, kappa_p, product, folded):
    row = conditioning(instance("paper_l1", n), wavelet)
    assert row.kappa_p == pytest.approx(kappa_p, abs=0.06)
    assert product is None or row.product == pytest.approx(product, rel=1e-3)
    assert row.kappa_p - 1e-9 <= row.folded <= 1.5 * folded


COERCIVE = [
    ("sturm_liouville", 7),
    ("paper_l3", 7),
    ("layered", 5),
    (("-u_xx + x*u_x/2 - u = 1", LINE, "dirichlet"), 6),
    (("u_xxxx - u_xx + 50*u = x", LINE, "periodic"), 6),
    (("-u_xx - 9*u_yy + u_xy + 3*u = x", SQUARE, "periodic"), 4),
    (("-laplace(u) = 1", SQUARE, {"x": "dirichlet", "y": "neumann"}), 3),
]
BASES = [("shannon", "symbol"), ("shannon", "level"), ("db6", "paper"), ("cdf97", "level")]


@pytest.mark.parametrize(("problem", "n"), COERCIVE, ids=range(len(COERCIVE)))
def test_a_bound_is_never_on_the_unsafe_side(problem, n, monkeypatch):
    case, bounded = instance(problem, n), 0
    if len(case.discrete.axes) == 1:
        monkeypatch.setattr("pdeq.compiler.analysis.spectral_bounds.WHOLE_GRID_BITS", 0)
    for wavelet, preconditioner in BASES:
        choice = precondition(measure_coefficients(case.discrete), wavelet, preconditioner)
        if bound := bounded_spectrum(choice):
            values = Preconditioned(case.discrete, choice.scaling).singular_values()
            assert values[-1] / 30 <= bound.low <= values[-1] * (1 + 1e-8)
            assert bound.high >= values[0] * (1 - 1e-8)
            bounded += 1
    assert bounded >= 2


@pytest.mark.parametrize(
    "problem",
    [
        "paper_l2",
        ("-u_xx - (60 + x)*u = x", LINE, "dirichlet"),
        ("-u_xx + 40*x^2*u = 1 + x", {"x": (-1, 1)}, "periodic"),
    ],
    ids=["l2", "helmholtz", "potential"],
)
@pytest.mark.parametrize("basis", [("shannon", "symbol"), ("db3", "level")], ids=str)
def test_extrapolation_stays_safe_and_close(problem, basis, monkeypatch):
    def analysed():
        analysis = analyse(instance(problem, 8, wavelet=basis[0], preconditioner=basis[1]))
        (candidate,) = analysis.candidates
        return candidate.spectrum, estimate_norms(analysis, candidate)

    spectrum, norms = analysed()
    monkeypatch.setattr("pdeq.compiler.analysis.spectrum.DENSE_SIZE", 32)
    monkeypatch.setattr("pdeq.compiler.analysis.grids.REFERENCE_BITS", {1: 6})
    monkeypatch.setattr("pdeq.compiler.analysis.reference.SPARE_LEVELS", 1)
    guessed_spectrum, guess = analysed()
    assert guessed_spectrum.provenance == guess.provenance == "extrapolated"
    assert 0.6 * spectrum.low <= guessed_spectrum.low <= spectrum.low
    assert guess.values.extended == pytest.approx(norms.values.extended, rel=0.1)
    assert guess.values.solution == pytest.approx(norms.values.solution, rel=0.1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sturm_liouville", {"n": 14, "wavelet": "shannon"}),
        ("layered", {"n": 12, "wavelet": "shannon"}),
        ("poisson_dirichlet", {"n": 4, "wavelet": "db3"}),
    ],
)
def test_the_predicted_success_probability_is_the_simulated_one(name, options):
    program = pdeq.compile(pdeq.example(name), rounds=0, **options)
    predicted = program.circuit.facts["amplification"]["success_probability"]
    solution = program.simulate()
    assert solution.success_probability == pytest.approx(predicted, rel=0.01)
    assert solution.error_vs_classical <= 1e-3
