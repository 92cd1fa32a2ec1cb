"""Whatever the lift, u is the plain ghost-cell solution."""

import numpy as np
import pytest
from source_cases import as_problem, ghost_cell_solution, problem, random_case, solution

from pdeq.compiler.classical.discretize import discretize, lift_values, sample
from pdeq.compiler.discretization.right_hand_side import has_source, right_hand_side
from pdeq.compiler.discretization.source import lift_formula
from pdeq.compiler.frontend.problem import Problem

COLD = ("u", "0"), ("u", "0")
SQUARE = {"x": (0, 1), "y": (0, 1)}
CASES = {
    "hot side": (SQUARE, {"x": COLD, "y": (("u", "0"), ("u", "100"))}, {}),
    "wavy wall": (
        {"x": (0, 2), "y": (0, 1)},
        {"x": None, "y": (("u", "sin(3*pi*x)"), ("slope", "0"))},
        {},
    ),
    "jump at the wrap": (SQUARE, {"x": None, "y": (("u", "x"), ("u", "abs(x - 0.3)"))}, {}),
    "patches": (
        {"x": (-1, 2), "y": (0.5, 0.6)},
        {
            "x": (("slope", "where(y > 0.53, 2, 0)"), ("u", "1")),
            "y": (("u", "where(abs(x - 0.4) < 0.3, 5, x)"), ("u", "sqrt(x + 1)")),
        },
        {"c": "2 + x*y", "reaction": "3"},
    ),
    "a centre on the jump": (SQUARE, {"x": COLD, "y": (("u", "where(x <= 3/16, 1, 0)"),) * 2}, {}),
    "robin": (
        SQUARE,
        {"x": (("u", "1 + y"), ("robin", "3", "20*y")), "y": (("robin", "1 + x", "2"), ("u", "5"))},
        {"c": "1 + x", "drift": {"x": "2", "y": "-x"}},
    ),
    "a film": (
        SQUARE,
        {"x": (("u", "y*y"), ("robin", "30", "20")), "y": (("robin", "1", "2"), ("u", "5"))},
        {},
    ),
    "cube": (
        {"x": (0, 1), "y": (0, 2), "z": (1, 1.5)},
        {
            "x": (("u", "where(y < 0.7, where(z > 1.2, 1, 0), 0)"), ("u", "exp(y*z)")),
            "y": (("u", "2"), ("slope", "x*z")),
            "z": (("u", "x + y"), ("u", "where(x > 0.4, 3, y)")),
        },
        {},
    ),
}


def assert_plain(domain, walls, terms, n):
    wanted = ghost_cell_solution(domain, walls, n, **terms)
    found = solution(as_problem(domain, walls, **terms), n)
    assert np.abs(found - wanted).max() <= 1e-8 * np.abs(wanted).max()


@pytest.mark.parametrize("name", CASES)
def test_rough_data(name):
    for n in (3,) if name == "cube" else (1, 3, 4):
        assert_plain(*CASES[name], n)


@pytest.mark.parametrize("seed", range(8))
def test_random_problems(seed):
    assert_plain(*random_case(seed), 3 + seed % 2)


EXACT = {
    "a coat within the last half cell": (
        "diff(where(x < 0.99, 50, 0.2)*u_x, x) = 0",
        ["u = 100", "u = 0"],
        "100*(1 - where(x < 0.99, x/50, 0.99/50 + (x - 0.99)/0.2)/(0.99/50 + 0.01/0.2))",
    ),
    "a flux into two layers": (
        "diff(where(x < 0.3, 1, 10)*u_x, x) = 0",
        ["u_x = -10", "u = 0"],
        "where(x < 0.3, 3.7 - 10*x, 1 - x)",
    ),
    "a point load": ("-u_xx = delta(x - 0.3)", "dirichlet", "where(x < 0.3, 0.7*x, 0.3*(1 - x))"),
    "a point load by an insulated wall": (
        "-u_xx = delta(x - 0.01)",
        ["u_x = 0", "u = 0"],
        "1 - max(x, 0.01)",
    ),
    "the derivative of a step": (
        "diff(where(x < 0.4, 8, 1)*u_x, x) = diff(where(x < 0.4, 2, 1), x)",
        "dirichlet",
        "where(x < 0.4, 3*x/26, (1 - x)/13)",
    ),
    "a film": ("u_xx = 0", ["u = 100", "-u_x = 3*(u - 20)"], "100 - 60*x"),
}


@pytest.mark.parametrize("name", EXACT)
def test_straight_lines_are_exact(name):
    equation, walls, exact = EXACT[name]
    given = Problem(equation, {"x": (0, 1)}, {"x": walls}, exact=exact)
    for n in (2, 4, 9):
        assert np.allclose(solution(given, n), sample(given, given.exact, n), rtol=1e-8)


@pytest.mark.parametrize("axis", ["regular", "u_r = 0"])
@pytest.mark.parametrize("lid", ["u_z = 1", "u_z + u = 2 + r^2"])
def test_no_flux_enters_through_the_axis_of_a_cylinder(axis, lid):
    """The conductivity is zero there, so the slope that would carry a flux is 0 / 0."""
    walls = {"r": [axis, "u_r = 2"], "z": ["u = r^2", lid]}
    equation, domain = "-div(r*grad(u)) + r*u_z = -3*r", {"r": (0, 1), "z": (0, 1)}
    given = Problem(equation, domain, walls, exact="r^2 + z")
    assert np.allclose(solution(given, 4), sample(given, given.exact, 4), rtol=1e-8)


@pytest.mark.parametrize("walls", ["dirichlet", "periodic", "neumann", ["u_n = 0", "u = 0"]])
@pytest.mark.parametrize("x", [0.3, 0.999])
def test_a_point_source_is_the_adjoint_of_interpolation(walls, x):
    given = problem(f"-laplace(u) + u = 2*delta(x - {x})*delta(y - 0.61)", x=walls, y="neumann")
    discrete, size = discretize(given, 7), 2**7
    weights = []
    for place, axis in zip((x, 0.61), discrete.axes, strict=True):
        hats = np.maximum(1 - np.abs(np.arange(size + 1) + 0.5 - place * size), 0)
        face = axis.faces[1]
        hats[0 if face == "periodic" else -2] += hats[-1] * (-1 if face == "dirichlet" else 1)
        weights.append(hats[:-1] * size)
    assert discrete.fluxes
    assert np.allclose(right_hand_side(discrete), 2 * np.outer(*weights), atol=1e-8)


def test_thin_boxes_of_source_become_fluxes():
    source = "where(abs(x - 0.3) < 0.004, where(abs(y - 0.9) < 0.005, 900, 50), 1)"
    given = problem(f"-laplace(u) = {source}", x="dirichlet", y="periodic")
    discrete = discretize(given, 8)
    assert discrete.source.samples().max() == 1
    assert np.allclose(right_hand_side(discrete), sample(given, given.continuous.source, 8))


def test_fine_differences_agree_with_coarse_ones():
    """Past 2^14 cells a derivative replaces the quotient, unless the data swing too fast."""
    for k, gentle in ((2, True), (3000, False)):
        given = problem("laplace(u) = 0", x="periodic", y=[f"u = sin({2 * k}*pi*x)", "u = 0"])
        discrete = discretize(given, 19)
        cells, rows = np.arange(5000, 5100), np.array(7)
        wanted = (discrete.lift.at(cells, rows) - discrete.lift.at(cells + 1, rows)) * 2**19
        assert np.allclose(discrete.fluxes[0].field.at(cells, rows), wanted, rtol=0, atol=k * 1e-8)
        assert ("cos" in str(discrete.fluxes[0].field.expression)) == gentle


@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize(
    "given",
    [
        ("u_xx = 0", {"x": ["u = 1", "u = 3"]}),
        ("laplace(u) = 0", {"x": "u = 1 + x*y", "y": "u = 1 + x*y"}),
        ("diff((1 + x^2)*u_x, x) + u_x = 1 + 2*x", {"x": ["u = 0", "u = 1"]}),
    ],
)
def test_a_lift_that_solves_the_problem_leaves_no_source(given, n):
    assert not has_source(discretize(problem(given[0], **given[1]), n))


def test_a_linear_lift_that_meets_a_slope_leaves_no_source():
    assert not has_source(discretize(problem("u_xx = 0", x=["u_n = 3", "u = 0"]), 40))


def test_the_lift_of_unbroken_data_is_one_formula_on_any_grid():
    given = problem("laplace(u) = 1", x="u = 1 + y^2*x", y=["u = 1", "u = 1 + x^3"])
    for n in (2, 6):
        wanted = lift_values(given, discretize(given, n))
        assert np.allclose(sample(given, lift_formula(given.continuous), n), wanted)


def test_tabulated_layers_along_the_flow_leave_no_source():
    table = {"k": np.broadcast_to(1.0 + np.arange(256) % 3, (256, 256))}
    walls = {"x": ["u = 0", "u = 1"], "y": "neumann"}
    assert not has_source(discretize(Problem("div(k*grad(u)) = 0", SQUARE, walls, data=table), 8))
