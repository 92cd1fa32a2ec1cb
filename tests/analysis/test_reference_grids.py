"""Norms and spectra of grids that are not solved, against solves of those very grids."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal

import pdeq
from pdeq.compiler.analysis.candidates import analyse
from pdeq.compiler.analysis.extrapolation import extrapolate
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.analysis.norms import estimate_norms
from pdeq.compiler.analysis.reference import lift_on
from pdeq.compiler.classical.preconditioned import Norms, Preconditioned
from pdeq.compiler.options import Options

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
CUBE = SQUARE | {"z": (0, 1)}
COOLED = {"x": ["u = 2", "-u_x = 3*u"]}
HOT = {"x": ["u = 0", "u = 1"]}


def analysed(n, *problem):
    options = Options(n=n, wavelet="shannon")
    analysis = analyse(discretize_problem(pdeq.Problem(*problem), options))
    return analysis, analysis.candidates[0]


def solved(analysis, candidate):
    discrete = analysis.grids.discrete
    vectors = Preconditioned(discrete, candidate.preconditioning.scaling).vectors(lift_on(discrete))
    return Norms.of(map(np.linalg.norm, vectors))


@pytest.fixture
def small_references(monkeypatch):
    monkeypatch.setattr("pdeq.compiler.analysis.grids.REFERENCE_BITS", {1: 8, 2: 10})
    monkeypatch.setattr("pdeq.compiler.analysis.reference.FINEST_BITS", {1: 8, 2: 8})


@pytest.mark.parametrize(
    ("problem", "provenance", "within"),
    [
        (("-div((2 + x)*grad(u)) = cos(40*x)", LINE, "dirichlet"), "extrapolated", 1e-3),
        (("-u_xx + u = where(x < 0.3, 1, 0)", LINE, "neumann"), "extrapolated", 2**-8 / 0.3),
        (("-u_xx + u = where(x < 0.2515, 1, 0)", LINE, "neumann"), "extrapolated", 2**-8 / 0.25),
        (("-div((2 + 1.8*sin(2*pi*512*x))*grad(u)) = 1", LINE, "dirichlet"), "averaged", 0.01),
        (("-div((2 + cos(2*pi*4096*x))*grad(u)) = 1", LINE, "dirichlet"), "averaged", 0.01),
        (("div(where(0.3 < x < 0.3005, 1e-3, 1)*grad(u)) = 0", LINE, HOT), "averaged", 0.02),
        (("-u_xx = exp(-1e7*(x - 0.3)^2)", LINE, "dirichlet"), "averaged", 0.01),
        (("-u_xx + u = cos(2*pi*900*x)", LINE, "periodic"), "averaged", 1),
        (("-div((2 + sin(2*pi*512*x))*grad(u)) = 1", LINE, COOLED), "averaged", 0.01),
        (("-u_xx + 1500*u_x = 1", LINE, "dirichlet"), "averaged", 0.02),
        (("-1e-7*u_xx + u = 1", LINE, "dirichlet"), "averaged", 0.02),
        (("-div((2 + sin(2*pi*16*x))*grad(u)) = 1", SQUARE, "dirichlet"), "averaged", 0.02),
        (("-div((2 + sin(90*x)*sin(90*y))*grad(u)) = 1", SQUARE, "dirichlet"), "averaged", 0.03),
        (("laplace(u) = 0", SQUARE, {"x": "periodic", "y": "u = sin(24*pi*x)"}), "bound", 5),
        (("-div((2 + sin(2*pi*16*x))*grad(u)) = 1", SQUARE, "dirichlet"), "graded", 0.02),
        (("-div((2 + sin(90*x)*sin(90*y))*grad(u)) = 1", SQUARE, "dirichlet"), "graded", 0.03),
        (("laplace(u) = 0", SQUARE, {"x": "periodic", "y": "u = sin(24*pi*x)"}), "graded", 0.03),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
@pytest.mark.usefixtures("small_references")
def test_every_norm_lies_in_its_range(problem, provenance, within, monkeypatch):
    if provenance != "graded":  # as for the problems that graded grids cannot take
        monkeypatch.setattr("pdeq.compiler.analysis.norms.graded_ranges", lambda grids: None)
    case = analysed(14 // len(problem[1]), *problem)
    estimate, true = estimate_norms(*case), solved(*case)
    assert estimate.provenance == provenance
    assert np.all(estimate.low.array() <= true.array() * (1 + 1e-6))
    assert np.all(estimate.high.array() >= true.array() * (1 - 1e-6))
    assert estimate.best.solution == pytest.approx(true.solution, rel=within)
    assert bool(estimate.warnings) == (estimate.high.solution > 1.5 * estimate.low.solution)


def test_the_energy_of_a_corner_is_followed_as_it_grows():
    case = analysed(9, "laplace(u) = 0", SQUARE, {"x": "u = 0", "y": ["u = 0", "u = 1"]})
    estimate, true = estimate_norms(*case), solved(*case)
    assert true.scaled_solution < estimate.values.scaled_solution < 2 * true.scaled_solution
    assert estimate.low.solution < true.solution < estimate.high.solution


def rms(estimate, n, dimensions=1):
    return [end / 2 ** (n * dimensions / 2) for end in estimate.solution_range]


def test_waves_that_a_usual_reference_grid_misses_keep_their_norms_at_n_50():
    k = 2 * np.pi * 1000
    fast = "-div((2 + cos(2*pi*x))*grad(u)) + 4*u = cos(2*pi*1000*x)"
    estimate = estimate_norms(*analysed(50, fast, LINE, "periodic"))
    # Locally u = b / (c k^2), and the mean of 1 / c^2 is 2 / 3^(3/2).
    assert rms(estimate, 50) == pytest.approx([3**-0.75 / k**2] * 2, rel=2e-3)
    aliased = "-div((2 + cos(2*pi*4096*x))*grad(u)) + 4*u = cos(2*pi*x)"
    estimate = estimate_norms(*analysed(50, aliased, LINE, "periodic"))
    homogenised = 0.5**0.5 / (3**0.5 * 4 * np.pi**2 + 4)
    assert rms(estimate, 50) == pytest.approx([homogenised] * 2, rel=1e-6)


def test_a_screened_cube_has_its_exact_norm():
    equation = "-laplace(u) + 10*u = 1 + sin(2*pi*x)*cos(2*pi*y) + cos(4*pi*z)"
    estimate = estimate_norms(*analysed(40, equation, CUBE, "periodic"))
    exact = np.linalg.norm([0.1, 0.5 / (8 * np.pi**2 + 10), 0.5**0.5 / (16 * np.pi**2 + 10)])
    low, high = rms(estimate, 40, 3)
    assert exact * (1 - 2e-4) < low < exact < high < exact * (1 + 2e-4)
    assert estimate.best.solution / 2**60 == pytest.approx(exact, rel=2e-5)


def test_an_axis_along_which_nothing_varies_takes_no_points():
    equation = "-div(where(0.5 < x < 0.5002, 1e-3, 1)*grad(u)) = 1"
    sheet = estimate_norms(*analysed(30, equation, SQUARE, {"x": "dirichlet", "y": "neumann"}))
    line = estimate_norms(*analysed(30, equation, LINE, "dirichlet"))
    assert sheet.provenance == "extrapolated"
    assert rms(sheet, 30, 2) == pytest.approx(rms(line, 30), rel=1e-5)


@pytest.mark.parametrize("reaction", ["", " + 9*r^2*u"])
@pytest.mark.usefixtures("small_references")
def test_a_coefficient_that_vanishes_on_a_wall_gets_a_close_bound(reaction):
    equation = f"-diff(r^2*u_r, r){reaction} = r^2"
    analysis, candidate = analysed(11, equation, {"r": (0, 1)}, {"r": ["u_r = 0", "u = 0"]})
    system = Preconditioned(analysis.grids.discrete, candidate.preconditioning.scaling)
    true = system.least_singular_value()
    assert candidate.spectrum.provenance == "bound"
    # The bound takes each coefficient at its least, so with two of them it is looser.
    assert true / (3 if reaction else 2) < candidate.spectrum.low < true * (1 + 1e-6)


def test_a_resonance_of_the_fine_grid_alone_is_found_among_waves():
    eigenvalue = np.pi**2 * (5**2 + 6**2)
    equation = f"-laplace(u) - {eigenvalue * (1 - 1e-4)}*u = x"
    _, candidate = analysed(30, equation, SQUARE, "dirichlet")
    weight = candidate.preconditioning.scaling.at_frequencies([np.array(5), np.array(6)])
    assert candidate.spectrum.low == pytest.approx(1e-4 * eigenvalue * weight**2, rel=1e-3)


@pytest.mark.parametrize("distance", [3e-2, 1e-3, -1e-3, 2e-5])
@pytest.mark.usefixtures("small_references")
def test_a_resonance_with_a_varying_coefficient_is_bounded_or_warned_of(distance):
    points = 2**13
    diagonal = 2.0 * points**2 - 30 * (np.arange(points) + 0.5) / points
    diagonal[[0, -1]] += points**2
    beside = np.full(points - 1, -(points**2.0))
    (eigenvalue,) = eigvalsh_tridiagonal(diagonal, beside, "i", (5, 5))
    equation = f"-u_xx - (30*x + {eigenvalue * (1 - distance)})*u = x"
    analysis, candidate = analysed(13, equation, LINE, "dirichlet")
    system = Preconditioned(analysis.grids.discrete, candidate.preconditioning.scaling)
    true, spectrum = system.least_singular_value(), candidate.spectrum
    assert not spectrum.warnings or abs(distance) < 1e-4
    assert spectrum.warnings or true / 3 < spectrum.low < true
    estimate = estimate_norms(analysis, candidate)
    low, high = estimate.solution_range
    assert spectrum.warnings or low <= solved(analysis, candidate).solution <= high


@pytest.mark.parametrize(
    "law", [lambda n: 1 + 4.0**-n, lambda n: 1 + 2.0**-n, lambda n: 3 + n, lambda n: 5 + 2.0**n]
)
def test_convergence_and_growth_are_both_followed(law):
    found = extrapolate([law(n) for n in range(3, 7)], levels=44)
    assert found.best == pytest.approx(law(50), rel=1e-9)
    assert found.low <= found.best <= found.high
