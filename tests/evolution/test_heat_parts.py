"""The heat equation's own ops, and the bounds that its contour rests on."""

import numpy as np
import pytest
from opcheck import check_op
from scipy.linalg import expm

import pdeq
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.discretization.matrix_free import GridOperator
from pdeq.compiler.evolution.contour import find_contour
from pdeq.compiler.evolution.numerical_range import numerical_range
from pdeq.compiler.evolution.paired import PairedTransforms
from pdeq.compiler.evolution.resolvents import NodeValues
from pdeq.compiler.evolution.separable import HeatKernel
from pdeq.compiler.evolution.series import truncated_series
from pdeq.compiler.ops.combine import Chain, Transition
from pdeq.compiler.options import Options

VALUES = NodeValues((0.3 + 1j, -2, 1 - 1j, 0.1j), 1e-9)


@pytest.mark.parametrize(
    "op", [VALUES, HeatKernel(3, 2.0, 1, "auto", 1e-9)], ids=lambda op: op.kind
)
def test_the_diagonals(op):
    check_op(op)


def test_a_fitted_kernel():
    check_op(HeatKernel(6, 30.0, 0, "structured", 1e-3), lowered=False)


@pytest.mark.parametrize("errors", [(0.02, 0.02), (0.2, 1e-3), (1e-3, 0.2)])
def test_paired_transforms_of_any_two_degrees(errors):
    even = truncated_series(lambda x: np.cos(3 * x), 0, errors[0])
    odd = truncated_series(lambda x: np.sin(3 * x), 1, errors[1])
    for factor in (VALUES, Chain((VALUES, Transition(2, 0, 2)))):
        check_op(PairedTransforms(factor, even.phases(), odd.phases()), lowered=False)


LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 2)}


@pytest.mark.parametrize(
    ("equation", "domain", "boundary"),
    [
        ("u_t = u_xx - 30*u_x", LINE, "dirichlet"),
        ("u_t = u_xx - 8*u_x - x*u", LINE, "neumann"),
        ("u_t = u_xx + 9*sin(2*pi*x)*u_x + 3*u", LINE, "periodic"),
        ("u_t = u_xx - where(x < 0.5, 9, -9)*u_x", LINE, {"x": ["u = 0", "-u_x = 4*u"]}),
        ("u_t = u_xx + 2*u_yy + 2*u_xy - 4*u_y", SQUARE, "periodic"),
    ],
)
def test_the_sum_of_resolvents_is_the_exponential(equation, domain, boundary):
    problem = pdeq.Problem(equation, domain | {"t": (0, 0.04)}, boundary, initial="x")
    discrete = discretize_problem(problem, Options(n=6 // len(domain))).discrete
    matrix = 0.04 * GridOperator(discrete, physical=True).matrix().toarray()
    region = numerical_range(discrete, problem.continuous)
    assert region.leftmost() <= np.linalg.eigvalsh(matrix + matrix.T)[0] / 2 + 1e-9
    contour, _ = find_contour(region, 1.0, 1.0, (1e-5, np.inf))
    resolvents = np.linalg.inv(matrix - contour.nodes[:, None, None] * np.eye(64))
    total = np.tensordot(contour.weights, resolvents, 1)
    assert np.linalg.norm(total - expm(-matrix), 2) < 1e-5
