"""Features that a grid misses, and the error of a grid against exact solutions."""

import numpy as np
import pytest

import pdeq
from pdeq.compiler.analysis.accuracy import assess_grid
from pdeq.compiler.analysis.convergence import fit_convergence
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.analysis.resolution import find_resolution
from pdeq.compiler.classical.discretize import lift_values, sample
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.options import Options

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
FLOW = pdeq.Problem(
    "u_xx + 10*u_x = 0",
    {"x": (0, 10)},
    {"x": ["u = 0", "u = 1"]},
    exact="(1 - exp(-10*x))/(1 - exp(-100))",
)
GAUSSIAN = pdeq.Problem(
    "-u_xx = exp(-x^2/(2*s^2))/(s*sqrt(2*pi))",
    {"x": (-1, 1)},
    "dirichlet",
    parameters={"s": 0.01},
    exact="(1 - x*erf(x/(s*sqrt(2))) - s*sqrt(2/pi)*exp(-x^2/(2*s^2)))/2",
)
STEP = pdeq.Problem(
    "-u_xx = where(x > 0.3, 1, 0)",
    LINE,
    "dirichlet",
    exact="0.245*x - where(x > 0.3, (x - 0.3)^2/2, 0)",
)


def on(problem, n):
    return discretize_problem(problem, Options(n=n))


def true_error(problem, n):
    discrete, exact = on(problem, n).discrete, sample(problem, problem.exact, n)
    u = solve_classically(discrete) + lift_values(problem, discrete)
    return np.linalg.norm(u - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("equation", "domain", "kind", "length"),
    [
        ("-div((2 + cos(2*pi*4096*x))*grad(u)) = 1", LINE, "wave", 2**-12),
        ("-u_xx = sin(2*pi*300*x)*sin(2*pi*700*x)", LINE, "wave", 1e-3),
        ("-u_xx = sin(1000*pi*x^2)", LINE, "wave", 1e-3),
        ("-u_xx = 1 + exp(-1e14*(x - 0.3)^2)", LINE, "peak", 1e-7),
        ("-u_xx = max(0, 1 - 1e4*abs(x - 0.3))", LINE, "peak", 1e-4),
        ("-u_xx = where(0.4 < x < 0.4 + 1e-9, 1, 0)", LINE, "jump", 1e-9),
        ("-u_xx = where((x - 0.3001)^2 < 1e-14, 1, 0)", LINE, "jump", 2e-7),
        ("-laplace(u) = where((x - 0.3)^2 + (y - 0.4)^2 < 1e-8, 1, 0)", SQUARE, "jump", 1e-4),
        ("-laplace(u) = exp(-1e6*(x - y)^2)", SQUARE, "peak", 1e-3),
        ("-1e-8*u_xx + u = 1", LINE, "layer", 1e-4),
        ("-u_xx + 2000*u_x = 1", LINE, "layer", 1e-3),
        ("-u_xx - 1e6*u = 1", LINE, "wave", 2e-3 * np.pi),
    ],
)
def test_the_finest_feature_is_found(equation, domain, kind, length):
    resolution = find_resolution(pdeq.Problem(equation, domain, "dirichlet"))
    finest = resolution.features[0]
    assert finest.kind == kind
    assert length / 2.1 < finest.length < 2.1 * length
    assert resolution.missed(finest.n - 1)
    assert not resolution.missed(resolution.least_n)


@pytest.mark.parametrize(
    ("problem", "n"),
    [(FLOW, 4), (FLOW, 8), (FLOW, 15), (GAUSSIAN, 5), (GAUSSIAN, 9), (STEP, 4), (STEP, 7)]
    + [(pdeq.example(name), 3) for name in ("poisson_dirichlet", "paper_l1", "plate")],
)
def test_the_estimated_error_is_the_true_one(problem, n):
    assert assess_grid(on(problem, n)).error == pytest.approx(true_error(problem, n), rel=0.25)


@pytest.mark.parametrize(("problem", "cause"), [(FLOW, "boundary layer"), (GAUSSIAN, "peak")])
def test_a_coarse_grid_gets_its_cause_and_an_n_that_does(problem, cause):
    (warning,) = assess_grid(on(problem, 4)).warnings
    assert cause in warning
    enough = int(warning.split("n = ")[-1].split()[0])
    assert true_error(problem, enough) < 0.012 < true_error(problem, enough - 2)
    assert not assess_grid(on(problem, enough)).warnings


@pytest.mark.parametrize(
    "problem",
    [
        *map(pdeq.example, ("sturm_liouville", "layered", "gaussian_source", "screened_3d")),
        pdeq.Problem("-1e-6*u_xx + u = sin(pi*x)", LINE, "dirichlet"),  # it has no layer
    ],
    ids=lambda problem: problem.name,
)
def test_a_resolved_problem_is_left_alone(problem):
    accuracy = assess_grid(on(problem, 4))
    assert not accuracy.warnings
    assert not accuracy.remarks


def test_the_error_is_unknown_if_no_solvable_grid_resolves_the_data():
    accuracy = assess_grid(on(pdeq.Problem("-u_xx = sin(1e8*x)", LINE, "dirichlet"), 4))
    assert accuracy.error is None
    assert "n = 28 or more" in accuracy.warnings[0]


def test_a_needlessly_fine_grid_is_remarked_on():
    (remark,) = assess_grid(on(FLOW, 30)).remarks
    enough = int(remark.split()[2])
    assert true_error(FLOW, enough) < 1e-3 < true_error(FLOW, enough - 2)


@pytest.mark.parametrize("order", [0.8, 4 / 3, 2])
def test_the_order_of_a_number_is_measured(order):
    fit = fit_convergence({n: 3 + 5 * 2 ** (-order * n) for n in (4, 5, 6)})
    assert (fit.order, fit.limit) == pytest.approx((order, 3))
    n = fit.least_n(1e-5)
    assert 5 / 3 * 2 ** (-order * n) <= 1e-5 < 5 / 3 * 2 ** (-order * (n - 1))
