"""Each kind of face and source, from its bundled example to gates."""

import numpy as np
import pytest

import pdeq
from pdeq.compiler.classical.discretize import discretize, lift_values, sample
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.solutions import read_out

EPSILON = 1e-2


@pytest.mark.parametrize(
    ("name", "n", "discretization_error"),
    [
        ("cooled_wall", 3, 0),
        ("insulated", 2, 0.02),
        ("point_source", 3, 0),
        ("step_bearing", 3, 0),
        ("potential", 3, 0.01),
        ("sphere", 2, 0.03),
        ("cylinder", 2, 0.03),
        ("clamped_beam", 3, 0.35),
    ],
)
def test_the_gates_give_the_exact_solution(name, n, discretization_error):
    """After every pass, and with no stated action trusted."""
    problem = pdeq.example(name)
    program = pdeq.compile(problem, n=n, epsilon=EPSILON, rounds=0)
    u = read_out(program.circuit, apply_gates(program.circuit.main, np.ones((1, 1), complex)))
    u += lift_values(problem, discretize(problem, n))
    exact, classical = sample(problem, problem.exact, n), program.simulate().classical
    assert np.linalg.norm(u - classical) <= EPSILON * np.linalg.norm(classical)
    assert np.linalg.norm(u - exact) <= (EPSILON + discretization_error) * np.linalg.norm(exact)


def test_a_robin_face_and_a_point_source_cost_little_more_on_a_fine_grid():
    problem = pdeq.Problem("-u_xx = delta(x - 0.3)", {"x": (0, 1)}, {"x": ["u = 0", "u_x + u = 0"]})
    coarse, fine = (
        pdeq.compile(problem, n=n, epsilon=EPSILON).estimate(physical=False) for n in (15, 30)
    )
    assert fine["logical"]["t_count"] < 3 * coarse["logical"]["t_count"] and not fine["warnings"]
