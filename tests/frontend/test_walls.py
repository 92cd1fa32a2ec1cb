"""Robin, conormal and degenerate faces: exact where they should be, and otherwise second order."""

import numpy as np
import pytest
import sympy
from convergence import error, order, solution
from sympy import Eq, Matrix, Rational, cos, exp, sin

from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.discretization.matrix_free import GridOperator
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem

x, y = sympy.symbols("x y", real=True)
D = sympy.Derivative
LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}


def manufactured(tensor, exact, faces, drift=(0, 0), beta=2):
    """`faces` has D for Dirichlet, C for conormal, R for Robin and S for a Robin on the slope."""
    axes = (x, y)[: len(faces.split())]
    u, tensor = sympy.Function("u")(*axes), Matrix(tensor)

    def flux(v, i):
        return sum(tensor[i, j] * D(v, s) for j, s in enumerate(axes))

    def operator(v):
        return sum(drift[i] * D(v, s) - D(flux(v, i), s) for i, s in enumerate(axes))

    def condition(kind, i, side):
        def left(v):
            outward = (2 * side - 1) * (D(v, axes[i]) if kind == "S" else flux(v, i))
            return {"D": v, "C": outward}.get(kind, outward + beta * v)

        return Eq(left(u), left(exact).doit())

    boundary = {
        s: [condition(kind, i, side) for side, kind in enumerate(kinds)]
        for i, (s, kinds) in enumerate(zip(axes, faces.split(), strict=True))
    }
    equation = Eq(operator(u), operator(exact).doit())
    return Problem(equation, dict.fromkeys(axes, (0, 1)), boundary, exact=exact)


@pytest.mark.parametrize("lower", ["u = 3", "-k*u_x = 5", "k*u_x = 7*(u - 1)"])
def test_the_robin_terms_add_the_film_to_the_wall_cells_alone(lower):
    """Against the textbook's resistances in series."""
    n, k, beta = 3, 1.5, 40.0
    problem = Problem("-k*u_xx = 1", LINE, {"x": [lower, "-k*u_x = 40*u"]}, parameters={"k": k})
    h, difference = 2.0**-n, np.diff(np.eye(2**n), axis=0)
    expected = k / h**2 * difference.T @ difference
    expected[-1, -1] += 1 / (1 / beta + h / (2 * k)) / h
    expected[0, 0] += {"u": 2 * k / h, "-": 0, "k": 1 / (1 / 7 + h / (2 * k))}[lower[0]] / h
    discrete = discretize(problem, n)
    assert np.allclose(GridOperator(discrete, physical=True).matrix().toarray(), expected)
    extended = GridOperator(discrete).matrix().toarray()
    assert np.allclose(extended, extended.T) and np.linalg.eigvalsh(extended)[0] > 0


@pytest.mark.parametrize("n", [1, 3, 8])
def test_a_layered_wall_between_two_fluids_is_exact(n):
    resistance = "(1/10 + where(x < 0.97, x/50, 0.97/50 + (x - 0.97)/0.2))"
    problem = Problem(
        "diff(k*T_x, x) = 0",
        LINE,
        {"x": ["-k*T_n = 10*(T - 300)", "-k*T_n = 25*(T - 20)"]},
        parameters={"k": "where(x < 0.97, 50, 0.2)"},
        exact=f"300 - 280*{resistance}/(1/10 + 0.97/50 + 0.03/0.2 + 1/25)",
    )
    assert error(problem, n) < 1e-9


@pytest.mark.parametrize("faces", ["DR", "RC", "RR"])
@pytest.mark.parametrize("drift", [0, 1 + x])
def test_robin_faces_in_one_dimension(faces, drift):
    problem = manufactured([[2 + sin(3 * x)]], exp(x) * sin(3 * x + 1), faces, (drift,))
    assert order(problem, 6) > 1.9


SLANTED = [[2, Rational(3, 4)], [Rational(3, 4), 1]]


@pytest.mark.parametrize(
    ("tensor", "faces", "more"),
    [
        ([[1, 0], [0, 1]], "RR RR", {}),
        ([[1 + x * y, 0], [0, 2]], "DR RC", {"beta": 1 + x + y, "drift": (1, -2)}),
        (SLANTED, "DD CC", {}),
        (SLANTED, "DC CC", {"drift": (1, -2)}),
        (SLANTED, "RR CR", {}),
        (SLANTED, "DD SS", {}),
        ([[2, 1], [-1, 1]], "DD CR", {}),
        ([[2, y / 2], [y / 2, 1 + x]], "CR DC", {}),
    ],
)
def test_robin_and_conormal_faces_in_two_dimensions(tensor, faces, more):
    assert order(manufactured(tensor, sin(2 * x + 1) * cos(2 * y - 1) + x, faces, **more), 4) > 1.8


@pytest.mark.parametrize(
    "spelling",
    ["n·(K grad u) = 0", "dot(K*grad(u), n) = 0", "(K∇u)·n = 0", "u_x/2 + u_y = 0", "No-Flux"],
)
def test_spellings_of_an_insulated_face(spelling):
    def solve(face):
        boundary, tensor = {"x": ["u = 0", "u = 1"], "y": face}, {"K": [[2, 0.5], [0.5, 1]]}
        return solution(Problem("div(K*grad(u)) = 0", SQUARE, boundary, parameters=tensor), 3)

    assert np.allclose(solve(spelling), solve("insulated"))
    assert not np.allclose(solve(spelling), solve("u_y = 0"), atol=0.01)


def test_neumann_keeps_its_meaning_and_warns():
    def problem(face, equation="2*u_xx + u_xy + u_yy = 0"):
        return Problem(equation, SQUARE, {"x": ["u = 0", "u = 1"], "y": face}, exact="x")

    assert error(problem("neumann"), 3) < 1e-12 and "insulated" in problem("neumann").warnings[0]
    assert not problem("u_y = 0").warnings and not problem("neumann", "Δu = 0").warnings


def test_a_robin_face_warns_of_its_sign_and_size():
    def warnings(lower):
        return " ".join(Problem("-u_xx = 1", LINE, {"x": [lower, "u = 0"]}).warnings)

    assert "sign" in warnings("-u_x = 0.5*u") and "Biot number of 500" in warnings("u_x = 500*u")
    assert not warnings("u_x = 2*u")


@pytest.mark.parametrize(
    ("equation", "boundary", "exact"),
    [
        ("u_xxxx = 24", "clamped", "x^2*(1 - x)^2"),
        ("u_xxxx = 48", ["u = 0, u_x = 0", "pinned"], "x^2*(1 - x)*(3 - 2x)"),
        ("u_xxxx = 24", ["clamped", "neumann"], "x^2*(2 - x)^2"),
        ("(e^x*u'')'' - u'' + u = 4e^(2x)", "u = e^x, u_x = e^x", "e^x"),
    ],
)
def test_clamped_beams(equation, boundary, exact):
    problem = Problem(equation, LINE, {"x": boundary}, exact=exact)
    assert order(problem, 5) > 1.9 and "clamped" in problem.warnings[0]


def test_a_clamped_square_plate_sags_as_timoshenko_says():
    """By 0.00126532 q a^4 / D at its centre."""
    problem = Problem("Δ²u = 1", SQUARE, "clamped")
    errors = [solution(problem, n).max() / 0.00126532 - 1 for n in (4, 5)]
    assert abs(errors[1]) < min(0.02, abs(errors[0]) / 3.5)


def test_a_clamped_beam_has_its_own_resonances():
    Problem("u_xxxx = pi^4*u + 1", LINE, "clamped")
    with pytest.raises(PdeqError, match="resonant"):
        Problem("u_xxxx = 4.730040745^4*u + 1", LINE, "clamped")


CYLINDER, DISC = {"r": (0, 1), "z": (0, 1)}, {"r": (0, 1), "theta": (0, "2 pi")}
BALL = {"r": (0, 1), "theta": (0, "pi")}
AXIAL = {"r": ["regular", "u = exp(1)*cos(z)"], "z": "u = exp(r^2)*cos(z)"}
F = "(3 + 4r^2)*exp(r^2)*cos(z)"
RIM, POLAR = {"r": ["regular", "u = cos(2 theta)"], "theta": "periodic"}, "r^2*cos(2 theta)"
SHELL = {"r": ["regular", "u = cos(theta)"], "theta": "regular"}
SPHERE = {"r": (0, 1)}, {"r": ["u_r = 0", "u_r + u = cos(1)"]}, "sin(r)/r"


@pytest.mark.parametrize(
    ("equation", "domain", "boundary", "exact"),
    [
        (f"(1/r)*diff(r*u_r, r) + u_zz = {F}", CYLINDER, AXIAL, "exp(r^2)*cos(z)"),
        (f"u_rr + u_r/r + u_zz = {F}", CYLINDER, AXIAL, "exp(r^2)*cos(z)"),
        (f"div(r*grad(u)) = r*{F}", CYLINDER, AXIAL, "exp(r^2)*cos(z)"),
        (f"r*u_rr + u_r + r*u_zz = r*{F}", CYLINDER, AXIAL, "exp(r^2)*cos(z)"),
        ("diff(r^2*u_r, r)/r^2 = -sin(r)/r", *SPHERE),
        ("u'' + 2u'/r = -sin(r)/r", *SPHERE),
        ("(r^2*u')' = -r*sin(r)", *SPHERE),
        ("u_rr + u_r/r + diff(u, theta, 2)/r^2 = 0", DISC, RIM, POLAR),
        ("r^2*u_rr + r*u_r + diff(u, theta, 2) = 0", DISC, RIM, POLAR),
        (
            "diff(r^2*u_r, r)/r^2 + diff(sin(theta)*u_theta, theta)/(r^2*sin(theta)) = 0",
            BALL,
            SHELL,
            "r*cos(theta)",
        ),
        (
            "r^2*u_rr + 2r*u_r + diff(u, theta, 2) + cot(theta)*u_theta = 0",
            BALL,
            SHELL,
            "r*cos(theta)",
        ),
        ("r^2*u'' + r*u' - u = 3r^2", {"r": (0, 1)}, "u = r^2", "r^2"),
        ("(1 - x^2)*u'' - 2x*u' - u = 2 - 7x^2", {"x": (-1, 1)}, "regular", "x^2"),
        ("div((x + y)*grad(u)) = 9x^2 + 6x*y", SQUARE, "u = x^3", "x^3"),
    ],
)
def test_a_coefficient_that_vanishes_on_a_wall_or_at_a_corner(equation, domain, boundary, exact):
    problem = Problem(equation, domain, boundary, exact=exact)
    assert order(problem, 6 - len(domain)) > 1.8 and "vanishes" in problem.warnings[0]


def test_a_vanishing_coefficient_has_its_true_contrast_on_the_grid():
    problem = Problem("u_rr + u_r/r = 1", {"r": (0, 1)}, {"r": ["regular", "u = 0"]})
    (entry,) = discretize(problem, 6).entries
    assert entry.field.samples().min() == 2**-6


@pytest.mark.parametrize(
    ("equation", "domain", "boundary", "cause"),
    [
        ("u_xx + u_x/x = 1", LINE, "dirichlet", "no value or flux can be given"),
        ("u_xx + u_x/x = 1", LINE, {"x": ["u_x = 1", "u = 0"]}, "no value or flux"),
        ("x*u_xx = 1", LINE, {"x": ["regular", "u = 0"]}, "first derivative does not"),
        ("diff(x*u_x, x) - u = 1", LINE, "periodic", "vanishes"),
        ("diff(where(x < 0.1, 0, 1)*u_x, x) = 1", LINE, {"x": ["regular", "u = 0"]}, "vanishes"),
        ("u_xx + u_x/x = 1", {"x": (-1, 1)}, "dirichlet", "pole"),
        ("Δu = 1", SQUARE, {"x": "u_x + u_y = 0", "y": "u = 0"}, "oblique"),
        ("Δu = 1", SQUARE, {"x": "where(y < 0.5, u, u_x) = 0", "y": "u = 0"}, "one part"),
        ("u_xx = 1", LINE, {"x": ["u = 0", "u_x = u"]}, "resonant"),
        ("u_xx = 1", LINE, {"x": ["u = 0", "u_x = u^4"]}, "non-linear"),
    ],
)
def test_refusals(equation, domain, boundary, cause):
    with pytest.raises(PdeqError, match=cause):
        Problem(equation, domain, boundary)


def test_a_tabulated_conductivity_may_be_insulated_but_not_cooled():
    def problem(face):
        return Problem("div(k*grad(u)) = 1", LINE, {"x": ["u = 0", face]}, data={"k": [1, 2]})

    assert problem("insulated").table_n == 1
    with pytest.raises(PdeqError, match="formulas, not tables"):
        problem("u_x + u = 0")
