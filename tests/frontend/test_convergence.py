"""Manufactured solutions: SymPy differentiates a known u, and the error must fall as h^2."""

import re
from importlib.resources import files

import numpy as np
import pytest
import sympy
from convergence import error, order, solution
from sympy import Eq, Piecewise, Rational, cos, exp, pi, sin

from pdeq.compiler.classical.discretize import sample
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.frontend.spec import load

x, y, z = sympy.symbols("x y z", real=True)
D = sympy.Derivative
BOUNDS = {x: (Rational(-1, 2), Rational(1, 2)), y: (1, 2), z: (0, 1)}
SPECS = sorted(path for path in (files("pdeq") / "specs").iterdir() if path.suffix == ".toml")
# Heat equations and periodic cells have circuits of their own, and are tested with those.
STEADY = [path for path in SPECS if not re.search("initial =|effective =", path.read_text("utf-8"))]


def laplace(v):
    return sum(D(v, s, s) for s in sorted(v.free_symbols, key=str))


def manufactured(operator, exact, faces):
    """`faces` has two letters for each axis: P for periodic, D for Dirichlet, N for Neumann."""
    axes = (x, y, z)[: len(faces.split())]
    u = sympy.Function("u")(*axes)
    boundary = {}
    for s, kinds in zip(axes, faces.split(), strict=True):
        conditions = {"P": "periodic", "D": Eq(u, exact), "N": Eq(D(u, s), exact.diff(s))}
        boundary[s] = [conditions[kind] for kind in kinds]
    source = operator(u).subs(u, exact).doit()
    return Problem(Eq(operator(u), source), {s: BOUNDS[s] for s in axes}, boundary, exact=exact)


C = 2 + sin(2 * pi * x + 1)
OPERATORS_1D = {
    "poisson": lambda u: -D(u, x, x),
    "flux": lambda u: D(C * D(u, x), x),
    "outside": lambda u: C * D(u, x, x),
    "advection": lambda u: -D(u, x, x) + (1 + C) * D(u, x) + u,
    "conservative": lambda u: -D(u, x, x) + D(C * u, x) + 9 * u,
    "inside": lambda u: -D(C * u, x, x) + u,
    "indefinite": lambda u: D(u, x, x) + 8 * C * u,
    "front": lambda u: -(3 + cos(2 * pi * x)) * D(C * D(u, x), x) + u,
}


@pytest.mark.parametrize("faces", ["PP", "DD", "NN", "DN", "ND"])
@pytest.mark.parametrize("name", OPERATORS_1D)
def test_one_dimension(name, faces):
    exact = exp(sin(2 * pi * x)) if faces == "PP" else exp(x) * sin(3 * x + 1)
    assert order(manufactured(OPERATORS_1D[name], exact, faces), 6) > 1.9


K = 2 + sin(2 * pi * x) * cos(2 * pi * y + 1) / 2
OPERATORS_2D = {
    "poisson": lambda u: -laplace(u),
    "anisotropic": lambda u: -D(K * D(u, x), x) - 3 * D(u, y, y) + K * D(u, y) - D(u, x) + u,
    "mixed": lambda u: -laplace(u) + K / 3 * D(u, x, y) + u,
    "skew": lambda u: -laplace(u) + D(K / 3 * D(u, y), x) + u,
}


@pytest.mark.parametrize(
    ("name", "faces"),
    [
        *(("poisson", faces) for faces in ("DD DD", "NN NN", "DN ND", "PP ND", "NN PP")),
        *(("anisotropic", faces) for faces in ("PP PP", "ND DN")),
        *(("mixed", faces) for faces in ("PP PP", "DD DD", "DN DD", "PP NN")),
        *(("skew", faces) for faces in ("DD PP", "NN DD")),
    ],
)
def test_two_dimensions(name, faces):
    a, b = (
        2 * pi * s if kind == "PP" else 2 * s for s, kind in zip((x, y), faces.split(), strict=True)
    )
    assert order(manufactured(OPERATORS_2D[name], sin(a + 1) * cos(b) + cos(a), faces), 4) > 1.85


def test_three_dimensions():
    operator = lambda u: -laplace(u) + (1 + x * y) * u  # noqa: E731
    assert order(manufactured(operator, exp(x) * sin(2 * y + z), "DN DD NN"), 3) > 1.9


@pytest.mark.parametrize(
    ("operator", "exact", "faces"),
    [
        (lambda u: D(u, (x, 4)), exp(sin(2 * pi * x)), "PP"),
        (lambda u: D(u, (x, 4)), sin(pi * x), "NN"),
        (lambda u: D(C * D(u, x, x), x, x) + D(u, x) + u, cos(pi * x) + x + 2, "DD"),
        (lambda u: -C * D(u, (x, 4)) + D(u, x, x), cos(pi * x), "DD"),
        (lambda u: D(u, (x, 4)) - 3 * u, sin(pi * (2 * x + 1) / 4) + x, "DN"),
        (lambda u: laplace(K * laplace(u)), cos(pi * x) * sin(pi * y) + exp(x) * sin(y), "DD DD"),
        (
            lambda u: D(u, (x, 4)) + 2 * D(u, x, x, y, y) + D(u, (y, 4)) - D(u, y, y),
            sin(2 * pi * x) * cos(pi * y),
            "PP NN",
        ),
    ],
)
def test_fourth_order(operator, exact, faces):
    assert order(manufactured(operator, exact, faces), 5) > 1.9


def test_a_beam_with_end_moments():
    ends = ["u = 0, u'' = 0", "u = 1 and u_xx = 20"]
    problem = Problem("u'''' = 120x", {"x": (0, 1)}, {"x": ends}, exact="x^5")
    assert order(problem, 5) > 1.9


@pytest.mark.parametrize("place", ["1/4", "0.3", "1/pi"])
@pytest.mark.parametrize("upper", ["u = a - a^2/2 + (1 - a)^2/20", "u_x = 0"])
def test_a_jump_anywhere_keeps_second_order(place, upper):
    exact = "where(x < a, x - x^2/2, a - a^2/2 + (x - a)/10 - (x^2 - a^2)/20)"
    problem = Problem(
        "-diff(where(x < a, 1, 10)*u_x, x) = 1",
        {"x": (0, 1)},
        {"x": ["u = 0", upper]},
        parameters={"a": place},
        exact=exact,
    )
    assert all(error(problem, n) < 0.2 * 4.0**-n for n in (4, 7, 10))


def test_a_jump_outside_the_derivative_is_divided_out():
    exact = Piecewise((x**2 / 2, x < 0), (x**2 / 8, True))
    operator = lambda u: Piecewise((1, x < 0), (4, True)) * D(u, x, x)  # noqa: E731
    assert order(manufactured(operator, exact, "DN"), 5) > 1.9


def test_a_coefficient_outside_the_derivative_may_jump_at_the_wrap():
    operator = lambda u: -(2 + x) * D(u, x, x) + u  # noqa: E731
    assert order(manufactured(operator, sin(2 * pi * x), "PP"), 5) > 1.9


def test_a_transport_term_that_jumps_keeps_its_flux():
    problem = Problem(
        "-u_xx + diff(where(x < 1/2, 0, 2)*u, x) = 0",
        {"x": (0, 1)},
        {"x": ["u = 0", "u = e - 1/2"]},
        exact="where(x < 1/2, x, exp(2x - 1) - 1/2)",
    )
    assert error(problem, 9) < 2e-3 and order(problem, 8) > 0.9


def test_a_round_inclusion_converges_to_the_classical_dipole_field():
    exact = "where(x^2 + y^2 < 1/4, x/2, x - x/(8*(x^2 + y^2)))"
    outside = "u = x - x/(8*(x^2 + y^2))"
    problem = Problem(
        "div(where(x^2 + y^2 < 1/4, 3, 1)*grad(u)) = 0",
        {"x": (-1, 1), "y": (-1, 1)},
        {"x": outside, "y": outside},
        exact=exact,
    )
    assert error(problem, 6) < 2e-3 and error(problem, 6) < error(problem, 4) / 3


def test_data_that_disagree_at_a_corner():
    """The four rotations of this problem add up to u = 1."""
    boundary = {"x": "dirichlet", "y": ["u = 0", "u = 1"]}
    u = solution(Problem("laplace(u) = 0", {"x": (0, 1), "y": (0, 1)}, boundary), 4)
    assert np.allclose(sum(np.rot90(u, k) for k in range(4)), 1, atol=1e-12)
    assert u[7, 15] > 0.9 > 0.02 > u[7, 0]


def test_rough_boundary_data_enter_through_the_wall_cells():
    """abs(...) of a positive function is smooth, but is not known to be."""
    trace, slope = "u = abs(exp(x)*sin(y + 1))", "u_x = abs(exp(x)*sin(y + 1))"
    problem = Problem(
        "-laplace(u) + u_x + u_xy/2 = exp(x)*(sin(y + 1) + cos(y + 1)/2)",
        {"x": (0, 1), "y": (0, 1)},
        {"x": [trace, slope], "y": trace},
        exact="exp(x)*sin(y + 1)",
    )
    assert len(problem.continuous.unlifted) == 2 and order(problem, 4) > 1.85


@pytest.mark.parametrize("faces", ["periodic", ["u = exp(sin(2 pi x))", "u_x = 2 pi"]])
def test_tables_converge(faces):
    exact, c = exp(sin(2 * pi * x)), 2 + sin(2 * pi * x + 1)
    source = -(c * exact.diff(x)).diff(x) + c * exact.diff(x) + c * exact
    errors = []
    for n in (7, 8):
        centres = (np.arange(2**n) + 0.5) / 2**n
        data = {"c": sympy.lambdify(x, c)(centres), "f": sympy.lambdify(x, source)(centres)}
        equation = "-diff(c*u_x, x) + c*u_x + c*u = f"
        errors.append(error(Problem(equation, {x: (0, 1)}, {x: faces}, data=data, exact=exact), n))
    assert errors[0] / errors[1] > 3.7


def test_a_singular_problem_with_a_lift_has_zero_mean():
    problem = Problem("u_xx = 1", {"x": (0, 1)}, {"x": ["u_x = 1", "u_x = 2"]})
    u, centres = solution(problem, 3), (np.arange(8) + 0.5) / 8
    exact = centres + centres**2 / 2
    assert np.allclose(u, exact - exact.mean(), atol=1e-14)


@pytest.mark.parametrize("wavelet", ["db3", "sym6", "coif2"])
@pytest.mark.parametrize(("name", "faces"), [("flux", "PP"), ("flux", "DN"), ("advection", "DD")])
def test_galerkin(name, faces, wavelet):
    exact = exp(sin(2 * pi * x)) if faces == "PP" else exp(x) * sin(3 * x + 1)
    problem = manufactured(OPERATORS_1D[name], exact, faces)
    assert order(problem, 7, discretization="wavelet", wavelet=wavelet) > 1.85


def test_galerkin_with_mixed_and_fourth_order_terms():
    mixed = manufactured(OPERATORS_2D["mixed"], sin(2 * pi * x) * cos(2 * y), "PP DD")
    beam = manufactured(lambda u: D(C * D(u, x, x), x, x), cos(pi * x), "DD")
    assert order(mixed, 4, discretization="wavelet") > 1.85
    assert order(beam, 6, discretization="wavelet", wavelet="auto") > 1.85


def test_galerkin_converges_across_a_jump():
    problem = load(files("pdeq") / "specs" / "layered.toml")
    assert error(problem, 9, discretization="wavelet") < 0.02
    assert order(problem, 8, discretization="wavelet") > 0.9


@pytest.mark.parametrize("path", STEADY, ids=lambda path: path.stem)
def test_bundled_specs(path):
    problem = load(path)
    n = (5, 4, 3)[problem.dimensions - 1]
    if problem.exact is not None:
        size = np.abs(sample(problem, problem.exact, n)).max()
        assert error(problem, n) < 1e-12 * size or order(problem, n) > 1.9
    elif problem.table_n is None:
        means = [np.mean(solution(problem, n + k) ** 2) for k in (-1, 0, 1)]
        assert abs(means[2] - means[1]) < 0.6 * abs(means[1] - means[0])
    else:
        assert solution(problem, problem.table_n).min() > 0
