"""The unknown's name, delta functions, time, and refusals that name every cause."""

import re

import numpy as np
import pytest
import sympy
from convergence import error, solution

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.frontend.spec import loads

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
ROD = {"x": (0, 1), "t": (1, 3)}
x, y = sympy.symbols("x y", real=True)


def refusal(*arguments, **more):
    with pytest.raises(PdeqError) as caught:
        Problem(*arguments, **more)
    return str(caught.value)


@pytest.mark.parametrize("name", ["T", "phi", "φ", "c", "U", "p_gauge", "V1", "psi"])
@pytest.mark.parametrize(
    "equation",
    ["@_xx = 2", "d^2@/dx^2 = 2", "∂²@/∂x² = 2", "@''(x) = 2", "d/dx(d@/dx) = 2", "Δ@ = 2"],
)
def test_any_name_may_be_the_unknown(equation, name):
    if name == "U":
        equation = equation.replace("d@", "du")
    boundary = {"x": [f"{name}(0) = 1", f"{name}_n = 2"]}
    problem = Problem(equation.replace("@", name), LINE, boundary)
    assert problem.unknown == name.replace("U", "u") and problem.continuous.source == -2
    assert problem.continuous.data == {(0, 0, 0): 1, (0, 1, 1): 2}


def test_u_may_be_a_velocity_and_t_the_time_beside_a_temperature():
    problem = Problem("T_t + u*T_x = T_xx", ROD, {"x": "T = 0"}, parameters={"u": 3}, initial=1)
    assert problem.unknown == "T" and problem.continuous.operator.advection == {0: 3}


def test_an_unknown_from_sympy():
    f = sympy.Function("f")(x)
    assert Problem(sympy.Eq(f.diff(x, 2), 1), {x: (0, 1)}, {x: sympy.Eq(f, 0)}).unknown == "f"


@pytest.mark.parametrize(
    ("equation", "names"),
    [
        ("div(eps*grad(phi)) = 1", "phi and eps are undefined"),
        ("u_xx = f", "u and f are undefined"),
        ("k*T'' = q", "T, k and q are undefined"),
        ("v_xx = 1", "v and u are undefined"),
    ],
)
def test_every_undefined_name_is_listed(equation, names):
    assert names in refusal(equation, LINE, "u = 0")


def test_a_parameter_hides_a_new_function_in_any_spelling():
    problem = Problem("u_xx = delta(x + 1) + noise", LINE, "u = 0", parameters={"δ": 2, "Noise": 1})
    assert sympy.expand(problem.continuous.source) == -2 * x - 3


@pytest.mark.parametrize(
    ("source", "boundary", "exact"),
    [
        ("delta(x - 0.3)", "u = 0", "min(0.7x, 0.3(1 - x))"),
        ("20x*δ(3 - 10x)/0.6", "u = 0", "min(0.7x, 0.3(1 - x))"),
        ("dirac(x - 0.3)", ["u_x = 0", "u = 0"], "min(0.7, 1 - x)"),
        ("delta(x - 0.3)", ["u = 0", "u_x + u = 0"], "min(0.85x, 0.15(2 - x))"),
        ("diff(where(x < 0.3, 1, 2), x)", "u = 0", "min(0.7x, 0.3(1 - x))"),
        ("delta(x - 0.3) - delta(x - 0.6)", "neumann", "-min(max(x, 0.3), 0.6)"),
        ("delta(x) - delta(x - 0.5)", "periodic", "abs(x - 0.5)/2"),
    ],
)
def test_point_sources_on_a_line_are_exact(source, boundary, exact):
    assert error(Problem(f"-u_xx = {source}", LINE, {"x": boundary}, exact=exact), 4) < 1e-12


def test_a_line_source_is_second_order():
    exact = "sin(pi y)*sinh(pi min(x, 0.3))*sinh(pi*(1 - max(x, 0.3)))/(pi sinh(pi))"
    problem = Problem("-Δu = sin(pi y)*delta(x - 0.3)", SQUARE, "u = 0", exact=exact)
    assert error(problem, 6) < error(problem, 4) / 10


def test_a_slanted_line_source_converges():
    kink = "abs(2x - y - 0.3)"
    problem = Problem("Δu = 10*delta(2x - y - 0.3)", SQUARE, f"u = {kink}", exact=kink)
    assert error(problem, 5) < min(0.01, error(problem, 3) / 4)


def test_a_point_source_gives_the_greens_function():
    green = "-log((x - 0.3)^2 + (y - 0.6)^2)/(4 pi)"
    problem = Problem("-Δu = 2*delta(2x - 0.6, y - 0.6)", SQUARE, f"u = {green}")
    (point,) = problem.continuous.points
    assert point.strength == 1 and [*map(float, point.position.values())] == [0.3, 0.6]

    def far_error(n):
        centres = (np.arange(2**n) + 0.5) / 2**n
        squares = (centres[:, None] - 0.3) ** 2 + (centres - 0.6) ** 2
        return np.abs(solution(problem, n) + np.log(squares) / (4 * np.pi))[squares > 0.04].max()

    assert far_error(6) < far_error(4) / 10


def test_the_cell_problem_of_a_laminate():
    """The flux k (u_x + 1) is the harmonic mean of k everywhere."""
    k = {"k": "where(x < 0.25, 1, 3)"}
    exact = "where(x < 0.25, x, 1/3 - x/3)"
    problem = Problem("div(k*(grad(u) + 1)) = 0", LINE, "periodic", parameters=k, exact=exact)
    assert error(problem, 4) < 1e-12


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("Δu = delta(x - 2)", "outside the domain"),
        ("Δu = delta(x)*delta(y - 0.5)", "on a wall"),
        ("Δu = delta(x - 0.5)^2", "only be a term"),
        ("Δu = delta(x - 0.5)*delta(x - 0.2)", "an axis for each"),
        ("Δu = delta(x^2 + y^2 - 0.25)", "linear"),
        ("Δu = delta(x^2 - 0.25)", "linear"),
        ("Δu = delta(0.5)", "needs an axis"),
        ("Δu = delta*x", "Unknown name 'delta'"),
        ("Δu = u*delta(x - 0.5)", "only be a term"),
        ("Δu = diff(delta(x - 0.5), x)", "differentiated again"),
        ("Δu = where(x < 0.5, 1, 2)*diff(step(x - 0.5), x)", "jumps"),
        ("Δu = noise(1, 3)", "power of two"),
    ],
)
def test_refused_sources(equation, cause):
    assert cause in refusal(equation, SQUARE, "dirichlet")


@pytest.mark.parametrize(
    "equation", ["2*u_t = 6*Δu + 2", "∂u/∂t - 3*u'' = 1", "3*diff(u(x, t), x, 2) + 1 = diff(u, t)"]
)
@pytest.mark.parametrize("domain", [ROD, dict(reversed(ROD.items()))])
def test_the_heat_equation(equation, domain):
    problem = Problem(equation, domain, "neumann", initial="x*t", exact="x + t")
    for each in (problem, Problem(**problem.definition)):
        found = each.continuous
        assert found.operator.diffusion == {(0, 0): 3} and found.source == 1
        assert (found.evolution.duration, found.evolution.initial, each.exact) == (2, x, x + 3)


def test_time_may_have_any_name_and_the_initial_state_may_be_a_table():
    domain, data = {"tau": (0, 1), "x": (0, 1)}, {"f": [1, 2, 3, 4]}
    found = Problem("u_tau = u_xx + pi^2*u", domain, {"x": "u = 0"}, initial="f", data=data)
    assert found.continuous.evolution.name == "tau" and found.table_n == 2


def test_an_axis_of_space_may_still_be_called_t():
    problem = Problem("u_t = laplace(u)", ROD, "dirichlet")
    assert problem.dimensions == 2 and problem.continuous.evolution is None
    assert "initial" not in problem.definition


def test_initial_belongs_above_the_tables_but_may_name_a_parameter():
    spec = 'equation = "{}"\n[parameters]\ninitial = 1\n'
    spec += '[boundary]\nx = "u = 0"\n[domain]\nx = [0, 1]\n'
    assert loads(spec.format("u_xx = initial")).continuous.source == -1
    with pytest.raises(PdeqError, match="above the first"):
        loads(spec.format("u_t = u_xx") + "t = [0, 1]")


CAUSES = {
    "system": "Systems are not supported.*in turn",
    "nonlinear": "non-linear in u.*Linearise",
    "wave": "Waves.*Helmholtz",
    "data": "Data that depend on time.*stages",
    "initial": "initial = ",
}


@pytest.mark.parametrize(
    ("equation", "face", "initial", "causes"),
    [
        ("u_tt = u_xx", "u = 0", "x", "wave"),
        ("u_tt = u_xx", "u = 0", None, "wave"),
        ("u_t = Δu", "u = 0", None, "initial"),
        ("u_t = u_xx + sin(t)", "u = 0", "x", "data"),
        ("u_t = u_xx", "u = t", "x", "data"),
        ("u_t = (1 + t)*u_xx", "u = 0", None, "data initial"),
        ("u_t + u*u_x = u_xx", "u = sin(t)", "x", "nonlinear data"),
        ("u_tt = u_xx - sin(u) + cos(t)", "u = 0", "x", "nonlinear wave data"),
        ("u_t = u_xx - u*v^2, v_t = v_xx + u*v^2", "u = 0", "x", "system nonlinear"),
        ("u_t = v_xx", "u = 0", "x", "system"),
        ("u_tt = u_xx", "u_x = u^4", "x", "wave nonlinear"),
    ],
)
def test_a_refusal_names_every_cause_and_a_way_out(equation, face, initial, causes):
    message = refusal(equation, ROD, {"x": face}, initial=initial)
    assert {k for k, pattern in CAUSES.items() if re.search(pattern, message)} == {*causes.split()}


@pytest.mark.parametrize(
    ("equation", "domain", "boundary", "cause"),
    [
        ("u_t = -u_xx", ROD, "u = 0", "backward in time"),
        ("u_xx = 1", ROD, "u = 0", "no term in u_t"),
        ("u_t = u_xx", LINE, "u = 0", "needs an axis of space and a time axis"),
        ("u_t = u_xx", ROD, {"x": "u = 0", "t": "u = 0"}, "takes no boundary condition"),
        ("u_t + u_xt = u_xx", ROD, "u = 0", "only derivative in time"),
        ("u_t = -u_xxxx", ROD, "u = 0", "second order in space"),
        ("u_t = u_xx", ROD, "u_t = u_x", "derivative in time"),
        ("(x - 0.2)*u_t = u_xx", ROD, "u = 0", "must be positive"),
    ],
)
def test_refused_heat_equations(equation, domain, boundary, cause):
    assert cause in refusal(equation, domain, boundary, initial="x")


@pytest.mark.parametrize("frequency", [1000, 4096, 65536, 10**6, 2**30])
@pytest.mark.parametrize("c", ["2 + 1.8*sin(2 pi w x)", "1/(2 + 1.8*sin(2 pi w x))"])
def test_a_fast_wave_is_no_pole(c, frequency):
    equation = f"-div(({c})*grad(u)) = x*log(x) + cos(w x)"
    assert Problem(equation, LINE, "u = 0", parameters={"w": frequency}).dimensions == 1


@pytest.mark.parametrize(
    "equation",
    [
        "u_xx = where(x < 0.7, abs(x - 0.3)^-2, 1)",
        "diff(where(x < 1e-3, -1, max(x^2, 0.5))*u_x, x) = 1",
        "diff(u, abs(x^2)) = 1",
    ],
)
def test_refusals_speak_the_specs_language(equation):
    assert not re.search(r"Piecewise|Abs|Max|True|\*\*", refusal(equation, LINE, "u = 0"))


def test_faces_may_be_named_by_their_sides():
    sides = {"Left": "u = 1", "right": "grounded", "bottom": "periodic", "top": "periodic"}
    assert error(Problem("Δu = 0", SQUARE, sides, exact="u(x, y) = 1 - x"), 2) < 1e-12
    assert "both left and right" in refusal("u_xx = 1", LINE, {"left": "u = 0"})
