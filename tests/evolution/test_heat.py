"""The heat equation against SciPy's exponential of a matrix that is built here."""

import numpy as np
import pytest
from scipy.linalg import expm

import pdeq
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.classical.discretize import lift_values, sample
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.options import Options

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
STEP, CORNER = "where(0.25 < x < 0.5, 1, 0)", "where(x < 0.5 and y < 0.25, 1, 0)"


def heat(equation, boundary, initial, duration, domain=LINE, **more):
    return pdeq.Problem(equation, domain | {"t": (0, duration)}, boundary, initial=initial, **more)


def line(n, walls, k=lambda x: 1 + 0 * x, flow=lambda x: 0 * x):
    """(k u')' - flow u' = M u + g by ghost cells. A wall (a, b, c) holds a u + b u' = c."""
    size, h = 2**n, 2.0**-n
    padded = np.eye(size + 2, size + 1, -1)  # the last column is the constant
    padded[-1] = 0
    if walls is None:
        padded[0, size - 1] = padded[-1, 0] = 1
    for (a, b, c), cell, out in zip(walls or (), (0, size - 1), (-1, 1), strict=False):
        ghost = a / 2 + b * out / h
        padded[cell + 1 + out, [cell, size]] = -(a / 2 - b * out / h) / ghost, c / ghost
    faces, centres = np.arange(size + 1) * h, (np.arange(size) + 0.5) * h
    rows = np.diff(k(faces)[:, None] * np.diff(padded, axis=0), axis=0) / h**2
    rows -= flow(centres)[:, None] * (padded[2:] - padded[:-2]) / (2 * h)
    return rows[:, :size], rows[:, size], centres


def evolved(matrix, source, initial, duration):
    bordered = np.zeros((len(matrix) + 1,) * 2)
    bordered[:-1] = np.c_[matrix, source]
    return (expm(duration * bordered) @ np.append(initial, 1))[:-1]


def step(x):
    return (x > 0.25) * (x < 0.5) * 1.0


def wavy(x):
    return 2 + np.cos(2 * np.pi * x)


COLD, SHUT = (1, 0, 0), (0, 1, 0)
# The method if only one suits, the problem, and its matrix's walls and terms.
CASES = {
    "rod": ("root", lambda: pdeq.example("cooling_rod"), [COLD, COLD], {"k": wavy}),
    "insulated": ("diagonal", lambda: heat("u_t = u_xx", "neumann", STEP, 0.01), [SHUT] * 2, {}),
    "periodic": (
        "root",
        lambda: heat("u_t = div((2 + cos(2*pi*x))*grad(u)) + x", "periodic", STEP, 0.02),
        None,
        {"k": wavy, "source": lambda x: x},
    ),
    "data": (
        "root",
        lambda: heat("u_t = div((1 + x)*grad(u))", {"x": ["u = 1", "u_x = 2"]}, STEP, 0.05),
        [(1, 0, 1), (0, 1, 2)],
        {"k": lambda x: 1 + x},
    ),
    "inflow": (
        "root",
        lambda: heat("u_t = u_xx + 1", {"x": ["u_x = -1", "u_x = 0"]}, STEP, 0.1),
        [(0, 1, -1), SHUT],
        {"source": np.ones_like},
    ),
    "growth": (
        "root",
        lambda: heat("u_t = u_xx + 20*x*u", "dirichlet", STEP, 0.1),
        [COLD, COLD],
        {"reaction": lambda x: 20 * x},
    ),
    "robin": (
        None,
        lambda: heat("u_t = u_xx", {"x": ["u = 3", "-u_x = 5*(u - 2)"]}, STEP, 0.1),
        [(1, 0, 3), (5, 1, 10)],
        {},
    ),
    "flow": (
        "full",
        lambda: heat("u_t = u_xx - 20*u_x + x", "periodic", STEP, 0.015),
        None,
        {"flow": lambda x: 20 + 0 * x, "source": lambda x: x},
    ),
    "outflow": (
        "full",
        lambda: heat("u_t = u_xx - 5*(1 + x)*u_x", {"x": ["u = 1", "u_x = 0"]}, STEP, 0.03),
        [(1, 0, 1), SHUT],
        {"flow": lambda x: 5 * (1 + x)},
    ),
}


def reference(name, n):
    _, build, walls, terms = CASES[name]
    problem, terms = build(), dict(terms)
    reaction, source = (terms.pop(key, np.zeros_like) for key in ("reaction", "source"))
    matrix, data, x = line(n, walls, **terms)
    duration = float(problem.continuous.evolution.duration)
    return problem, evolved(matrix + np.diag(reaction(x)), data + source(x), step(x), duration)


def distance(found, expected):
    return np.linalg.norm(found.ravel() - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("name", CASES)
def test_one_dimension(name):
    problem, expected = reference(name, 4)
    program = pdeq.compile(problem, n=4)
    facts, solution = program.circuit.facts, program.simulate()
    assert CASES[name][0] in (facts["inversion"]["factor"], None)
    assert distance(solution.classical, expected) < 1e-7
    assert distance(solution.u, expected) < 1e-3
    predicted = facts["amplification"]["amplified_probability"]
    assert solution.success_probability == pytest.approx(predicted, rel=1e-2)


@pytest.mark.parametrize(("term", "flow"), [("", 0.0), (" - 3*u_x", 3.0)])
def test_two_dimensions(term, flow):
    equation = "u_t = diff((2 + cos(2*pi*x))*u_x, x) + u_yy" + term
    problem = heat(equation, {"x": "periodic", "y": ["u = 0", "u = 1"]}, CORNER, 0.02, SQUARE)
    along, _, x = line(3, None, wavy, lambda x: flow + 0 * x)
    across, data, y = line(3, [COLD, (1, 0, 1)])
    matrix = np.kron(along, np.eye(8)) + np.kron(np.eye(8), across)
    expected = evolved(matrix, np.tile(data, 8), np.outer(x < 0.5, y < 0.25).ravel(), 0.02)
    assert distance(pdeq.compile(problem, n=3).simulate().u, expected) < 1e-3


@pytest.mark.parametrize("name", ["insulated", "rod", "periodic", "flow"])
def test_the_gates_give_the_same(name):
    problem, expected = reference(name, 2)
    program = pdeq.compile(problem, n=2, epsilon=0.03, rounds=0)
    assert distance(program.simulate("sparse").u, expected) < 0.03


@pytest.mark.parametrize("name", ["black_scholes", "warming_plate"])
def test_the_examples_converge_at_second_order(name):
    problem, errors = pdeq.example(name), []
    for n in (5, 6):
        discrete = discretize_problem(problem, Options(n=n)).discrete
        u = solve_classically(discrete) + lift_values(problem, discrete)
        errors.append(distance(u, sample(problem, problem.exact, n).ravel()))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_the_cost_hardly_grows_with_the_grid():
    rod = pdeq.example("cooling_rod")
    small, large = (pdeq.compile(rod, n=n).estimate(physical=False) for n in (15, 30))
    first, second = (e["read_out"]["direct"]["t_count_per_solution"] for e in (small, large))
    assert second <= min(1e7, 3 * first)
    assert not large["warnings"]


def test_the_success_probability_is_right_past_the_reference_grid():
    program = pdeq.compile(heat("u_t = u_xx", "dirichlet", STEP, 0.01), n=14, rounds=0)
    facts = program.circuit.facts["amplification"]
    low, high = facts["success_range"]
    assert facts["basis"] == "extrapolated"
    assert low * (1 - 1e-3) < program.simulate().success_probability < high * (1 + 1e-3)


def test_the_decay_of_a_wave_is_free():
    program = pdeq.compile(heat("u_t = u_xx", "periodic", "sin(4*pi*x)", 0.2), n=6)
    solution, rate = program.simulate(), (128 * np.sin(np.pi / 32)) ** 2
    assert solution.rounds == 0
    assert distance(solution.u, np.exp(-0.2 * rate) * np.sin(4 * np.pi * solution.grid[0])) < 1e-3


def test_a_state_that_has_settled_on_its_lift_needs_no_gates():
    solution = pdeq.compile(heat("u_t = u_xx", {"x": ["u = 0", "u = 9"]}, "0", 5), n=3).simulate()
    assert distance(solution.u, 9 * solution.grid[0]) < 1e-12
    assert "no gates run" in solution.warnings[0]


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (("u_t = div((2 + cos(2*pi*x))*grad(u))", "dirichlet", STEP, 0.6), "decays"),
        (("u_t = u_xx - 100*u_x", "periodic", STEP, 0.005), "Convection is strong"),
    ],
)
def test_a_large_cost_gets_its_cause(problem, cause):
    (warning,) = pdeq.compile(heat(*problem), n=4).circuit.facts["warnings"]
    assert cause in warning


def test_options_that_have_no_circuit_are_all_named():
    with pytest.raises(pdeq.PdeqError, match=r"wavelet = 'shannon', not 'db3'.*inversion"):
        pdeq.compile(pdeq.example("cooling_rod"), wavelet="db3", inversion="hhl")
