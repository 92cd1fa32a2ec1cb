"""Whole programs against classical solves and exact solutions."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg

import pdeq
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.inputs import example_names
from pdeq.solutions import read_out
from pdeq.targets.simulators.run import final_state

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
EPSILON = 1e-3


def solve(problem, engine="ir", **options):
    problem = pdeq.example(problem) if isinstance(problem, str) else problem
    return pdeq.compile(problem, **options).simulate(engine)


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def sturm_liouville(n):
    """The same discrete problem, assembled and solved without pdeq."""
    size = 2**n
    x = (np.arange(size) + 0.5) / size
    difference = size * (np.roll(np.eye(size), 1, axis=1) - np.eye(size))
    faces = np.diag(2 + np.cos(2 * np.pi * (x + 0.5 / size)))
    source = 1 + np.sin(2 * np.pi * x) + np.cos(4 * np.pi * x)
    return scipy.linalg.solve(difference.T @ faces @ difference + 4 * np.eye(size), source)


@pytest.mark.parametrize("name", example_names())
def test_every_bundled_spec_solves_to_epsilon(name):
    problem = pdeq.example(name)
    n = problem.table_n or (5, 3, 2)[problem.dimensions - 1]
    assert solve(problem, n=n, wavelet="shannon").error_vs_classical <= problem.options.epsilon


@pytest.mark.parametrize(
    "name", ["sturm_liouville", "paper_l1", "paper_l2", "paper_l3", "screened_3d"]
)
def test_the_papers_algorithm_solves_to_epsilon(name):
    assert solve(name, n=2, wavelet="db3", encoding="product").error_vs_classical <= EPSILON


@pytest.mark.parametrize(
    "options",
    [
        {"n": 3, "encoding": "none", "factor": "root"},
        {"n": 2, "encoding": "product", "wavelet": "shannon", "state": "direct"},
        {"n": 4, "wavelet": "db3"},
        {"n": 4, "wavelet": "cdf97", "rounds": 0},
        {"n": 4, "wavelet": "sym4", "preconditioner": "paper", "factor": "full", "rounds": 1},
        {"n": 5, "wavelet": "shannon", "preconditioner": "level", "oracles": "structured"},
        {"n": 5, "wavelet": "shannon", "state": "direct", "epsilon": 1e-7},
        {"n": 4, "wavelet": "shannon", "schedule": "unknown"},
        {"n": 1},
    ],
    ids=str,
)
def test_each_option_gives_u_with_its_norm_and_sign(options):
    u = solve("sturm_liouville", **options).u
    assert distance(u, sturm_liouville(options["n"])) <= options.get("epsilon", EPSILON)


@pytest.mark.parametrize("name", ["paper_l1", "poisson_dirichlet", "plate"])
def test_smooth_solutions_converge_at_second_order(name):
    coarse, fine = (
        solve(name, n=n, epsilon=1e-6, wavelet="shannon").error_vs_exact for n in (4, 5)
    )
    assert 3.6 < coarse / fine < 4.4


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("sturm_liouville", {"n": 3, "wavelet": "shannon"}),
        ("sturm_liouville", {"n": 3, "wavelet": "db3", "rounds": 0}),
        (("-laplace(u) + 30*u = cos(2*pi*x) + y", SQUARE, "periodic"), {"n": 2, "rounds": 0}),
        (("-diff((1 + x)*u_x, x) = 1", LINE, "dirichlet"), {"n": 2}),
        (("-u_xx = x - 1/2", LINE, "neumann"), {"n": 3}),
        (("-u_xx + u = x", LINE, {"x": ["u = 1", "u_x = 2"]}), {"n": 2, "rounds": 0}),
    ],
    ids=["shannon", "db3", "2d", "dirichlet", "neumann", "mixed"],
)
def test_the_gates_in_cirq_agree_with_the_ir_engine(problem, options):
    problem = pdeq.example(problem) if isinstance(problem, str) else pdeq.Problem(*problem)
    program = pdeq.compile(problem, **options)
    gates, ops = program.simulate("cirq"), program.simulate("ir")
    assert gates.error_vs_classical <= EPSILON
    assert distance(gates.u, ops.u) < 1e-4
    assert gates.success_probability == pytest.approx(ops.success_probability, abs=1e-4)


def test_the_engine_calls_no_linear_solver(monkeypatch):
    circuit = pdeq.compile(pdeq.example("sturm_liouville"), n=4, wavelet="shannon").circuit
    for module in (np.linalg, scipy.linalg, scipy.sparse.linalg):
        for name in ("solve", "inv", "pinv", "lstsq", "svd", "eigh", "spsolve", "splu", "gmres"):
            monkeypatch.setattr(module, name, None, raising=False)
    u = circuit.readout.scale * final_state(circuit, "ir").reshape(4, -1).sum(axis=0)
    monkeypatch.undo()
    assert distance(u, sturm_liouville(4)) <= EPSILON


def test_a_problem_that_its_lift_solves_needs_no_gates():
    problem = pdeq.Problem("u_xx = 0", LINE, {"x": ["u = 1", "u = 3"]}, exact="1 + 2*x")
    program = pdeq.compile(problem, n=3)
    assert program.simulate().error_vs_exact < 1e-12
    assert program.estimate(physical=False)["logical"]["t_count"] == 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sturm_liouville", {"n": 8}),
        ("paper_l3", {"n": 7}),
        ("poisson_dirichlet", {"n": 4, "preconditioner": "level", "rotations": "gradient"}),
    ],
)
def test_the_constructions_of_large_grids_solve_gate_by_gate(name, options):
    """Structured oracles after every pass, with no stated action trusted."""
    program = pdeq.compile(pdeq.example(name), oracles="structured", rounds=0, **options)
    state = apply_gates(program.circuit.main, np.ones((1, 1), dtype=complex))
    assert distance(read_out(program.circuit, state), program.simulate().classical) <= EPSILON


def test_clifford_t_gates_on_a_phase_gradient_give_u():
    options = {"n": 3, "epsilon": 0.1, "rounds": 0, "oracles": "structured"}
    solution = solve("sturm_liouville", "sparse", rotations="gradient", **options)
    assert distance(solution.u, sturm_liouville(3)) <= 0.1


def test_the_sparse_engine_runs_the_file_that_is_counted():
    program = pdeq.compile(pdeq.example("sturm_liouville"), n=8, rounds=0)
    assert "PHASE_GRADIENT" in program.to_outline()
    solution = program.simulate("sparse")
    assert distance(solution.u, sturm_liouville(8)) <= 1e-3
    assert solution.warnings == []


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize(
    "options", [{}, {"preconditioner": "level"}, {"wavelet": "db3"}, {"n": 13}], ids=str
)
def test_a_source_of_zero_mean_does_not_pay_for_the_constant_mode(boundary, options):
    problem = pdeq.Problem("-diff((2 + x)*u_x, x) + u/100 = cos(2*pi*x)", LINE, boundary)
    solution = solve(problem, **{"n": 5, "state": "extended"} | options)
    assert solution.error_vs_classical <= EPSILON
    assert solution.rounds < 20


@pytest.mark.parametrize(
    "equation", ["-u_xx + (2 + x)*u = sin(2*pi*x)", "-u_xx + u = cos(2*pi*x) + cos(16*pi*x)"]
)
def test_the_constant_mode_stays_if_a_potential_or_aliasing_reaches_it(equation):
    solution = solve(pdeq.Problem(equation, LINE, "periodic"), n=3)
    assert solution.error_vs_classical <= EPSILON
    assert abs(solution.u.mean()) > 10 * EPSILON * np.abs(solution.u).max()
