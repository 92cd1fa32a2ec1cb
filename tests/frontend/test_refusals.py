"""What cannot be solved is refused by name, and what only looks like it is not."""

import pytest

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}


def refused(cause, equation, domain=LINE, boundary="dirichlet", **more):
    with pytest.raises(PdeqError, match=cause):
        Problem(equation, domain, boundary, **more)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("u_xx + u*u_x = 1", r"'u\*u_x' is non-linear"),
        ("u_xx + u^2 = 1", "non-linear"),
        ("u_xx = sin(u)", r"'sin\(u\)' is non-linear"),
        ("u_xx = 1/u", "non-linear"),
        ("u_xx = where(u > 0, 1, 0)", "non-linear"),
        ("u_xx = kappa", "Unknown name 'kappa'"),
        ("u_xx = sinn(x)", r"(?s)Did you mean 'sin'.*column 8"),
        ("uxx = 1", "Did you mean 'u_xx'"),
        ("u_xy = 1", "'y' is not an axis"),
        ("u_t = u_xx", "Time dependence"),
        ("diff(u, t) = u_xx", "Time dependence"),
        ("∂u/∂t = u_xx", "Time dependence"),
        ("u_xx = i", "Complex"),
        ("u_xx", "Expected '='"),
        ("u_xx = (1", r"Expected '\)'"),
        ("u_xx = 1; u_x = 0", "Systems"),
        ("x = 1", "does not hold an unknown"),
        ("u_x = 1", "first order"),
        ("u_xxx = 1", "third order"),
        ("u_xxxx + u_xxx = 1", "third-order term in u_xxx"),
        ("diff(u, x, 6) = 1", "order 6"),
        ("(x - 0.3)*u_xx = 1", "changes sign"),
        ("diff(where(abs(x - 0.3) < 1e-7, -1, 1)*u_x, x) = 1", "changes sign"),
        ("diff((x - 0.3)^2*u_x, x) = 1", "vanishes.*x = 0.3"),
        ("diff(x*u_x, x) = 1", "vanishes"),
        ("u_xx = 1/(x - 0.3)", "pole.*x = 0.3"),
        ("u_xx = 1/(x - 0.3)^2", "pole"),
        ("u_xx = 1/(1 - cos(x - 0.3))", "pole|infinite"),
        ("u_xx = 100 + log(x)", "pole"),
        ("u_xx = tan(2x)", "pole"),
        ("u_xx + u/x = 1", "pole"),
        ("u_xx = sqrt(x - 0.5)", "NaN"),
        ("u_xx = sin(x - 0.5)/(x - 0.5)", "NaN"),
        ("u_xx = exp(1000x)", "infinite"),
        ("u_xx = nan", "not a finite number"),
        ("u_xx = 1/0", "Division by zero"),
        ("u_xx = sqrt(-1)", "complex"),
        ("u_xx = diff(sign(x - 0.5), x)*u", "jumps"),
        ("u_xx = 1/2x", "ambiguous"),
        ("u_xx = e^2x", "ambiguous"),
        ("u_xx = 0,5*x", "decimal"),
        ("u_xx = sin(0,5*x)", "decimal"),
        ("u_xx = sin^-1(x)", "ambiguous"),
        ("u_xx = sin x/2", "ambiguous"),
        ("u_xx + ∇·x∇u = 1", "ambiguous"),
        ("u_xx = 1 000", "operator is missing"),
        ("u_xx = u(x - 1)", "point itself"),
        ("u_xx = x*X", "Did you mean 'x'"),
        ("u_xx = " + "tanh(" * 20 + "x" + ")" * 20, "limit"),
        ("u_xx = " + "sign(x - " * 8 + "0.3" + ")" * 8, "limit"),
        ("u_xx = 9^9^9^9", "limit"),
        ("u_xx = ((x^999)^999)^999", "limit"),
        ("u_xx = (((1.0001x)^999)^999)^999", "limit"),
        ("u_xx = exp(exp(exp(9)))", "limit"),
        ("u_xx = exp(1e100*log(3))", "limit"),
        ("u_xx = 1e999999999", "must be 0 or of size"),
        ("diff(u, x, 1e100) = 1", "limit"),
        pytest.param("u_xx = " + "(" * 500 + "1" + ")" * 500, "nested", id="brackets"),
        pytest.param("u_xx = " + "√" * 500 + "x", "nested", id="roots"),
        pytest.param("u_xx = " + "1+" * 20_000 + "1", "longer than", id="long"),
        ("u_xx = __import__('os').getcwd()", "Unexpected character|Expected"),
        ("u_xx = x.real", "Unexpected character"),
    ],
)
def test_equations(equation, cause):
    refused(cause, equation)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("u_xx - u_yy = 1", "not elliptic"),
        ("u_xx + u_y = 1", "no term in u_yy"),
        ("u_xx + 3x*u_xy + u_yy = 1", "not elliptic"),
        ("u_xxxx + u_yyyy = 1", "fourth-order term in u_xxyy"),
        ("u'' = 1", "ambiguous"),
        ("grad(u) = 1", "vector"),
        ("Δu = 1/((x - 0.3)^2 + (y - 0.6)^2)", "pole"),
        ("Δu = 1/(x - y)", "pole|infinite"),
    ],
)
def test_equations_in_two_dimensions(equation, cause):
    refused(cause, equation, SQUARE)


@pytest.mark.parametrize(
    "equation",
    [
        "u_xx = x*log(x) + sin(x)/x + sqrt(x)",
        "u_xx = 1/(1e-8 + (x - 0.3)^2)",
        "u_xx = exp(-1e8*(x - 0.3)^2) + tanh(1e4*(x - 0.5))",
        "u_xx = where(x > 0.5, 1/x, 0) + 1/(x + 0.001)",
        "u_xx = where(x == 0.5, 1, sin(x - 0.5)/(x - 0.5))",
        "diff(exp(-20x)*u_x, x) = sin(1e5 x)",
        "u_xx + 3.14^2*u = 1",
        "u_xx = x*sqrt(1e40 + 1) + erf(x)",
        "(1 + sqrt(x))*u_xx = 1",
    ],
)
def test_near_misses_are_accepted(equation):
    assert Problem(equation, LINE, "dirichlet").dimensions == 1


def test_time_as_an_axis():
    refused("Time dependence", "u_t = u_xx", {"x": (0, 1), "t": (0, 1)}, {"x": "dirichlet"})


@pytest.mark.parametrize(
    ("equation", "boundary", "cause"),
    [
        ("Δu = 1", {"x": "dirichlet"}, "boundary condition for y is missing"),
        ("Δu = 1", {"x": "dirichlet", "z": "dirichlet"}, "'z' is not an axis"),
        ("Δu = 1", "dirichelt", "Did you mean 'dirichlet'"),
        ("Δu = 1", "robin", "Robin"),
        ("Δ²u = 1", "u + 2*u_n = 0", "Robin"),
        ("Δu = 1", "u_y = 0", "Tangential"),
        ("Δu = 1", "u = 1/x", "NaN"),
        ("Δu = 1", "u(1, y) = 0", "point itself"),
        ("Δu = 1", {"x": ["periodic", "u = 0"], "y": "periodic"}, "only one"),
        ("Δu = 1", {"x": ["u = 0"], "y": "periodic"}, "two conditions"),
        ("Δ²u = 1", "free", "free edge"),
        ("Δ²u = 1", {"x": ["u = 0", "u = 1"], "y": "dirichlet"}, "corner"),
        ("Δu + u_xy - u = 1", "neumann", "mixed derivative u_xy"),
        ("Δu + u_x = cos(pi x)", "neumann", "singular problem"),
    ],
)
def test_boundaries(equation, boundary, cause):
    refused(cause, equation, SQUARE, boundary)


@pytest.mark.parametrize(
    ("equation", "domain", "boundary"),
    [
        ("u_xx = 1e-4 + sin(2 pi x)", LINE, "periodic"),
        ("u_xx = 1", LINE, {"x": ["u_x = 0", "u_x = 1.01"]}),
        ("(1 + x)*u_xx = cos(pi x)", LINE, "neumann"),
        ("Δu = exp(-400*((x - 0.5)^2 + (y - 0.5)^2))", SQUARE, "periodic"),
        ("Δu = where(x^2 + y^2 < 1, 1, 0) - 0.75", SQUARE, "neumann"),
    ],
)
def test_unbalanced_singular_problems(equation, domain, boundary):
    refused("non-zero mean", equation, domain, boundary)


@pytest.mark.parametrize(
    ("equation", "domain", "boundary"),
    [
        ("u_xx = x^2 - 1/3", LINE, "periodic"),
        ("u_xx = sqrt(x) - 2/3", LINE, "neumann"),
        ("u_xx = where(x < 0.3, 7, -3)", LINE, "neumann"),
        ("u_xx + u_x = exp(sin(2 pi x)) - 1.2660659", LINE, "periodic"),
        ("diff((1 + x)*u_x, x) = 5", LINE, {"x": ["u_x = 1", "u_x = 3"]}),
        ("Δu = where(x^2 + y^2 < 1, 1, 0) - pi/4", SQUARE, "neumann"),
        ("Δu + sin(2 pi y)*u_x = x - y", SQUARE, "periodic"),
    ],
)
def test_balanced_singular_problems(equation, domain, boundary):
    assert Problem(equation, domain, boundary).continuous.singular


@pytest.mark.parametrize(
    ("equation", "k2", "domain", "boundary"),
    [
        ("u_xx + k2*u = 1", "pi^2", LINE, "dirichlet"),
        ("u_xx + k2*u = 1", "(40 pi)^2", LINE, "periodic"),
        ("u_xx + k2*u = 1", "(1.5 pi)^2", LINE, {"x": ["u = 0", "u_x = 0"]}),
        ("Δu + k2*u = 1", "5 pi^2", SQUARE, "dirichlet"),
        ("u_xxxx = k2*u + 1", "pi^4", LINE, "dirichlet"),
        ("u_xx + 2*u_x + k2*u = 1", "1 + 4 pi^2", LINE, "dirichlet"),
        ("-u_xx + (x^2 - k2)*u = 1", "3", {"x": (-7, 7)}, "dirichlet"),
        ("diff((1 + x)^2*u_x, x) + k2*u = 1", "1/4 + (pi/log(2))^2", LINE, "dirichlet"),
        ("Δu + 2*u_y + k2*u = 1", "1 + 2 pi^2", SQUARE, "dirichlet"),
    ],
)
def test_resonance(equation, k2, domain, boundary):
    refused("resonant", equation, domain, boundary, parameters={"k2": k2})
    Problem(equation, domain, boundary, parameters={"k2": f"1.001*({k2})"})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"domain": {"x": (1, 0)}}, "below the upper"),
        ({"domain": {"x": (0, float("inf"))}}, "not a finite"),
        ({"domain": {"x": (0, 1), "y": (0, "x")}}, "constants"),
        ({"domain": {"x": 1}}, "Two bounds"),
        ({"domain": {f"x{k}": (0, 1) for k in range(13)}}, "1 to 12 axes"),
        ({"parameters": {"a": "b", "b": "a"}}, "circle: a -> b -> a"),
        ({"parameters": {"x": 1}}, "defined twice"),
        ({"parameters": {"u": 1}}, "unknown"),
        ({"parameters": {"a b": 1}}, "cannot be a name"),
        ({"parameters": {"a": True}}, "number or an expression"),
        ({"parameters": {"a": "1,000"}}, "ambiguous"),
        (
            {
                "parameters": {
                    "a0": "x",
                    **{f"a{k + 1}": f"sin(a{k}) + cos(a{k})" for k in range(40)},
                }
            },
            "limit",
        ),
        ({"parameters": {**{f"a{k}": f"a{k + 1}" for k in range(900)}, "a900": 1}}, "deeply"),
        ({"exact": "u"}, "must not hold"),
        ({"observables": {"p": {"pauli": "1j [X0]"}}}, "not Hermitian"),
        ({"observables": {"p": {"pauli": "[Q0]"}}}, "not a Pauli factor"),
        ({"observables": {"p": {"paul": "[X0]"}}}, "Did you mean 'pauli'"),
        ({"solver": {"n": 61}}, "1 to 60"),
    ],
)
def test_definitions(arguments, cause):
    refused(cause, "u_xx = 1", **arguments)
