"""Mathematics as people type it gives the same problem as the plain spelling."""

import json
import random

import numpy as np
import pytest
import sympy

from pdeq.compiler.classical.discretize import discretize, sample
from pdeq.compiler.classical.solve import operator_matrix
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Pauli, Problem, Weight

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 2)}
PARAMETERS = {"k": 3, "omega": "2*k", "c": "1 + x", "lambda": "0,5"}
x, y = sympy.symbols("x y", real=True)


def build(equation, domain=SQUARE, **more):
    return Problem(equation, domain, "dirichlet", parameters=PARAMETERS, **more)


def assert_same(first, second):
    a, b = discretize(first, 2), discretize(second, 2)
    assert abs(operator_matrix(a) - operator_matrix(b)).max() < 1e-10
    assert np.allclose(a.source.samples(), b.source.samples(), atol=1e-13)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2x", 2 * x),
        ("2 pi x", 2 * sympy.pi * x),
        ("sin(2πx)·y²", sympy.sin(2 * sympy.pi * x) * y**2),
        ("−x³ × 2 ÷ 4", -(x**3) / 2),
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("2**-1*x", x / 2),
        ("10⁻² x", x / 100),
        ("1e-3x + 2e", x / 1000 + 2 * sympy.E),
        ("e^(-x) + e^-y + eˣ", sympy.exp(-x) + sympy.exp(-y) + sympy.exp(x)),
        ("x(1 - x)(y + 1)", x * (1 - x) * (y + 1)),
        ("xy + kx + k(1 - x)", x * y + 3),
        ("x^2y", x**2 * y),
        ("sin²(x) + cos^2(y)", sympy.sin(x) ** 2 + sympy.cos(y) ** 2),
        ("sin 2πx cos y", sympy.sin(2 * sympy.pi * x) * sympy.cos(y)),
        ("SIN(PI*X) + np.exp(y)", sympy.sin(sympy.pi * x) + sympy.exp(y)),
        ("√2 x + ½", sympy.sqrt(2) * x + 0.5),
        ("2|x - 0.5| |y|", 2 * abs(x - 0.5) * abs(y)),
        ("cos(ωx) + λ", sympy.cos(6 * x) + 0.5),
        ("c(x) + c(x, y)", 2 + 2 * x),
        (r"\frac{\pi}{2} \cdot \sin\left(x\right)", sympy.pi / 2 * sympy.sin(x)),
        ("ｘ\u200b +\u00a0𝑦", x + y),
        (
            "where(0.2 < x ≤ 0.7 and not y > 1, 1, 2)",
            sympy.Piecewise((1, (x > 0.2) & (x <= 0.7) & (y <= 1)), (2, True)),
        ),
        ("where((x < 0.2) | (y > 1), 1, 0)", sympy.Piecewise((1, (x < 0.2) | (y > 1)), (0, True))),
        ("3*(x < 0.5) + max(x, y)", sympy.Piecewise((3, x < 0.5), (0, True)) + sympy.Max(x, y)),
        ("diff(x^3*y, x, 2) + laplace(y^2)", 6 * x * y + 2),
    ],
)
def test_expressions(text, value):
    problem = build("Δu = 1", exact=text)
    assert np.allclose(sample(problem, problem.exact, 3), sample(problem, value, 3), atol=1e-14)


@pytest.mark.parametrize(
    ("plain", "spellings"),
    [
        (
            "-u_xx - u_yy + 9*u = 1",
            [
                "−Δu + k²u = 1",
                "∇²u + 1 = k^2 u",
                "-∇^2 u(x, y) + 3ku - 1 = 0",
                "-∇·∇u + 9u == 1",
                "-∂²u/∂x² - ∂^2u/∂y^2 + 9u = 1",
                "-d²u/dx² - d^2u/dy^2 + 9u = 1",
                "-∂_x^2 u - ∂_yy u + 9u = 1",
                "-uₓₓ - u_{yy} + 9 U = 1",
                "-Laplacian(u) + 9*u = 1",
                r"-\frac{\partial^2 u}{\partial x^2} - diff(u, y, y) + 9u = 1",
                "-1/2 u_xx - 1/2 Δu - u_yy/2 + 9u = 1",
            ],
        ),
        (
            "diff((1 + x)*u_x, x) + diff((1 + x)*u_y, y) = 1",
            [
                "∇·(c∇u) = 1",
                "div(c grad(u)) = 1",
                "∂/∂x(c ∂u/∂x) + d/dy(c du/dy) = 1",
                "(c u_x)_x + c*u_yy = 1",
                "c*Δu + u_x = 1",
                "c*Δu + ∇c·∇u = 1",
            ],
        ),
        (
            "2*u_xx + u_xy + u_yy + 3*u_x - u_y = 1",
            [
                "div([[2, 0.5], [0.5, 1]] * grad(u)) + (3, -1)·∇u = 1",
                "2u_xx + ∂²u/∂x∂y + u_yy + dot([3, -1], grad(u)) = 1",
                "2u_xx + d²u/dxdy + u_yy + diff(3u, x) - u_y = 1",
            ],
        ),
        (
            "laplace(laplace(u)) = 1",
            ["Δ²u = 1", "∇⁴u = 1", "ΔΔu = 1", "u_xxxx + 2u_xxyy + u_yyyy = 1"],
        ),
    ],
)
def test_equations(plain, spellings):
    for spelling in spellings:
        assert_same(build(spelling), build(plain))


@pytest.mark.parametrize("spelling", ["(c u')' = 1", "c u″ + u′ = 1", "c(x) u''(x) + u'(x) = 1"])
def test_primes(spelling):
    assert_same(build(spelling, LINE), build("diff((1 + x)*u_x, x) = 1", LINE))


@pytest.mark.parametrize(
    "faces",
    [["u(0) = 2", "u'(1) = 3"], ["2u - 4 = 0", "u_n = 3"], ["U = 2 + x", "-2 du/dx = -6x"]],
)
def test_boundary_conditions(faces):
    assert Problem("u'' = 0", LINE, {"X": faces}).lift == 2 + 3 * x


def test_the_normal_points_outward():
    assert Problem("u'' = 0", LINE, {"x": ["∂u/∂n = 3", "u = 0"]}).lift == 3 - 3 * x


def test_sympy_input():
    s, t, k = sympy.symbols("x y k")
    u = sympy.Function("u")(s, t)
    c = sympy.Piecewise((1, s < 0.5), (2, True))
    equation = sympy.Eq(-sympy.Derivative(c * u.diff(s), s) - u.diff(t, 2), k * sympy.E**s)
    problem = Problem(equation, {s: (0, 1), t: (0, sympy.pi)}, "dirichlet", parameters={k: 0.1})
    text = "-diff(where(x < 0.5, 1, 2)*u_x, x) - u_yy = 0.1*exp(x)"
    assert_same(problem, build(text, {"x": (0, 1), "y": (0, "pi")}))


def test_a_definition_builds_the_problem_again():
    u = sympy.Function("u")(x)
    problem = Problem(
        "-diff(c*u_x, x) + k*u = f",
        {x: sympy.Interval(0, sympy.pi)},
        {x: [sympy.Eq(u, 0.1), "u_x = k"]},
        parameters={"k": 0.3, "c": 1 + x},
        exact=x**2,
        observables={"w": Weight(x), "p": {"Pauli": "Z0"}},
        data={"f": np.arange(4) / 7},
    )
    copy = Problem(**json.loads(json.dumps(problem.definition)))
    assert_same(copy, problem)
    assert (copy.exact, copy.lift, copy.observables) == (x**2, problem.lift, problem.observables)


def test_observables_agree_with_openfermion():
    from openfermion import QubitOperator

    operator = QubitOperator("0.5 [Z0] - 2 [X0 Y3] + 1e-3 [] + 1j [X1 Y1] + [Z0]")
    given = {"text": {"pauli": "0.5 [Z0] −2 [Y3 X0] + 1e-3 [] + 1j [X1 Y1] + [z0]"}, "w": "2x"}
    observables = build("Δu = 1", observables={**given, "object": operator}).observables
    assert observables["w"] == Weight(2 * x)
    for name in ("text", "object"):
        assert isinstance(observables[name], Pauli)
        assert dict(observables[name].terms) == operator.terms


def random_expression(rng, depth):
    """The same expression as text and as a number, at x = 1/4."""
    if depth == 0:
        return rng.choice([("x", 0.25), ("2", 2.0), ("0.3", 0.3), ("pi", np.pi), ("k", 3.0)])
    (a, p), (b, q) = random_expression(rng, depth - 1), random_expression(rng, depth - 1)
    return rng.choice(
        [
            (f"({a} + {b})", p + q),
            (f"({a} − {b})", p - q),
            (f"({a}) ({b})", p * q),
            (f"(-{a}·{b})", -p * q),
            (f"({a}/(1 + ({b})²))", p / (1 + q**2)),
            (f"cos({a})", np.cos(p)),
        ]
    )


def test_random_expressions_have_their_value():
    rng = random.Random(0)
    for _ in range(40):
        text, value = random_expression(rng, 3)
        assert float(build("u'' = 1", LINE, exact=text).exact.subs(x, 0.25)) == pytest.approx(value)


def test_damaged_equations_are_read_or_refused():
    rng = random.Random(1)
    words = [*"()[],'^*/+-=<|&_∇Δ∂√²", "u", "x", "y", "0", "9", "e", "where", "sin", "log", "diff"]
    seed = [
        "-",
        "div",
        "(",
        "c",
        "*",
        "∇",
        "u",
        ")",
        "+",
        "u_x",
        "=",
        "where",
        "(",
        "x",
        "<",
        "0.5",
    ]
    seed += [",", "sin", "(", "y", ")", ",", "2", "^", "x", ")"]
    outcomes = set()
    for _ in range(400):
        parts = list(seed)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(parts))
            parts[at : at + rng.randint(0, 1)] = rng.sample(words, rng.randint(0, 2))
        try:
            discrete = discretize(build(" ".join(parts)), 2)
            outcomes.add(bool(np.isfinite(discrete.source.samples()).all()))
        except PdeqError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
