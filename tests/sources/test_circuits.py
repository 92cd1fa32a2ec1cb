"""The prepared P W b against the matrices, by stated actions and gate by gate."""

import numpy as np
import pytest
from opcheck import check_op
from oraclecheck import amplitude
from source_cases import as_problem, ghost_cell_solution, problem, random_case

import pdeq
from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.classical.solve import extend, transposed
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.discretization.source import with_source
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import precondition
from pdeq.compiler.encodings.source import preconditioned_source
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.evaluate import apply_block, apply_gates
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.polyline_states import PolylineStates, with_little_spill
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.ops.superposition import Stack, Superposition
from pdeq.compiler.oracles.row_states import prepare_rows

TOLERANCE = 1e-4
CASES = {
    "layers": ("diff(where(x < 0.3, 1, 5)*u_x, x) = x", {"x": ["u = 1", "u = -2"]}),
    "inflow": ("-u_xx + (1 + x)*u = 0", {"x": ["u_x = 2", "u = 1"]}),
    "two inflows": ("-u_xx + 2*u_x + u = 0", {"x": ["u_x = 2", "u_x = -1"]}),
    "film": ("u_xx = 0", {"x": ["u = 100", "-u_x = 3*(u - 20)"]}),
    "ring": ("-u_xx + 4*u = delta(x - 0.3)", {"x": "periodic"}),
    "hot side": ("laplace(u) = 0", {"x": "dirichlet", "y": ["u = 0", "u = 1"]}),
    "patch": ("laplace(u) = 0", {"x": "periodic", "y": ["u_n = where(x < 0.3, 1, 0)", "u = 0"]}),
    "wave": ("laplace(u) = 0", {"x": "periodic", "y": ["u = sin(2*pi*x)", "u = 0"]}),
    "point": ("-laplace(u) = delta(x - 0.3)*delta(y - 0.6)", {"x": "dirichlet", "y": "periodic"}),
    "disc": (
        "div(where((x - 0.5)^2 + (y - 0.5)^2 < 0.1, 4, 1)*grad(u)) = 0",
        {"x": ["u = 0", "u = 1"], "y": "periodic"},
    ),
    "mixed": ("u_xx + u_xy + u_yy = 0", {"x": ["u = 0", "u = cos(2*pi*y)"], "y": "periodic"}),
}


def build(discrete, *names, operator=None):
    choice = precondition(measure_coefficients(operator or discrete), *names)
    copies = 2 ** sum(axis.images for axis in discrete.axes)
    b = extend(discrete, right_hand_side(discrete)) / np.sqrt(copies)
    wanted = choice.scaling.diagonal * choice.scaling.transform(b)
    return preconditioned_source(discrete, choice, TOLERANCE), wanted.ravel()


def grid(name, n):
    return discretize(problem(CASES[name][0], **CASES[name][1]), n)


def assert_prepares(op, wanted, run):
    found = op.alpha * run(op, np.ones((1, 1), dtype=complex))[:, 0]
    assert np.linalg.norm(found - wanted) <= TOLERANCE * op.alpha
    assert np.linalg.norm(wanted) > 100 * TOLERANCE * op.alpha


@pytest.mark.parametrize("name", CASES)
def test_structured_gates(name):
    n = 5 if len(CASES[name][1]) == 1 else 3
    assert_prepares(*build(grid(name, n), "shannon", "symbol", "folded", "structured"), apply_gates)


@pytest.mark.parametrize(
    "names",
    [
        ("shannon", "level", "folded"),
        ("shannon", "paper", "product"),
        ("db3", "level", "folded"),
        ("db3", "paper", "product"),
        ("cdf53", "level", "folded"),
        ("none", "paper", "none"),
    ],
)
def test_every_wavelet_and_encoding(names):
    for name, n in (("layers", 4), ("film", 3), ("point", 2)):
        assert_prepares(*build(grid(name, n), *names), apply_block)


@pytest.mark.parametrize(("name", "n"), [("hot side", 6), ("point", 6), ("inflow", 13)])
def test_grids_past_the_tables(name, n):
    assert_prepares(*build(grid(name, n), "shannon", "symbol"), apply_block)


@pytest.mark.parametrize("name", ["hot side", "patch", "point"])
def test_alpha_and_cost_grow_slowly(name):
    """Alpha is per root of the grid's points, and the cost is in T gates."""
    alphas, costs = [], []
    for n in (12, 24):
        discrete = grid(name, n)
        weights = dict.fromkeys(discrete.rows, 1.0)
        op = prepare_rows(discrete.fluxes, weights, 1e-5, "auto", 0.0)
        alphas.append(op.alpha / 2**n)
        costs.append(modelled_cost(op))
    assert alphas[1] < 2.5 * alphas[0] and costs[1] < 3 * costs[0]


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_whole_programs(seed):
    domain, walls, terms = random_case(seed)
    wanted = ghost_cell_solution(domain, walls, 2, **terms)
    found = pdeq.compile(as_problem(domain, walls, **terms), n=2, passes=()).simulate().u
    assert np.linalg.norm(found - wanted) < 1e-3 * np.linalg.norm(wanted)


def test_a_source_for_the_transpose():
    given = problem("-u_xx + (3 + x)*u_x = 1", x=["u = 1", "u = 0"])
    discrete = discretize(given, 4)
    adjoint = with_source(transposed(discrete), given.continuous)
    assert adjoint.slopes
    assert_prepares(*build(adjoint, "shannon", "symbol", operator=discrete), apply_gates)


@pytest.mark.parametrize("walls", [["u = 1", "u = 0"], ["u_x = 1", "u = 2"]])
def test_tables(walls):
    tables = {"k": np.array([1, 2, 5, 3, 1, 1, 4, 2.0]), "q": np.arange(8.0) ** 2}
    given = Problem("diff(k*u_x, x) = diff(q, x)", {"x": (0, 1)}, {"x": walls}, data=tables)
    assert_prepares(*build(discretize(given, 3), "shannon", "symbol"), apply_gates)


@pytest.mark.parametrize("twin", [False, True])
def test_polylines(twin):
    lines = [
        [1, 2, 3, 4, 5, -2, 0, 0, 7],
        [0, 0, 0, -3, -2, -1, 0, 1, 2],
        [-1] * 9,
    ]
    runs = (
        ((0, 5, 1.0, 1.0), (5, 1, -2.0, 0.0), (6, 2, 0.0, 0.0), (8, 1, 7.0, 0.0))[: 3 + twin],
        ((0, 3, 0.0, 0.0), (3, 5 + twin, -3.0, 1.0)),
        ((0, 8 + twin, -1.0, 0.0),),
    )
    op = PolylineStates(3, (with_little_spill(runs[0]), *runs[1:], ()), twin, 1e-9)
    check_op(op)
    block = apply_gates(op, np.eye(4)).reshape(-1, 4, 4)
    index = (np.arange(len(block)) + twin) // (1 + twin)
    for i, line in enumerate(lines):
        assert np.allclose(op.alphas[i] * block[:, i, i], np.take(line, index))
    assert np.isclose(block[0, 3, 3], 1)


def test_sums_and_stacks_of_states():
    first, second, third = map(prepare_state, ([1, -2], [3, 1j], [0, 1]))
    total, stack = Superposition((first, second, third)), Stack(2, (2, 0), (2, -1), (first, second))
    for op, wanted in ((total, [4, -1 + 1j]), (stack, [-3, -1j, 0, 0, 2, -4, 0, 0])):
        check_op(op, matrix=np.array(wanted) / op.alpha)
        assert np.allclose(op.alpha * apply_block(op, np.ones((1, 1)))[:, 0], wanted)


def test_gates_of_a_long_register():
    """Single amplitudes of the flux of data that jump off the grid, at every scale."""
    walls = {"x": "periodic", "y": ["u = 0", "u = where(0.3 < x < 2, 1, 0)"]}
    discrete = discretize(problem("laplace(u) = 0", {"x": (0, "pi"), "y": (0, 2)}, **walls), 13)
    part = discrete.fluxes[1]
    op = prepare_rows([part], {1: 1.0}, 1e-8, "auto", 0.0)
    jump, wall = round(0.3 / np.pi * 2**13), 2**13 - 1
    for along, across in ((0, 0), (40, -3), (1500, -300)):
        wanted = part.field.at(np.array(jump + along), np.array(wall + across)) / np.sqrt(2)
        assert wanted and np.isclose(amplitude(op, (jump + along << 14) + wall + across), wanted)
