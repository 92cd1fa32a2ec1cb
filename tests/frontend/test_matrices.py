"""The discrete operator and its solvers, against matrices that are assembled here."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import pywt
import sympy

from pdeq.compiler.classical import solve as classical
from pdeq.compiler.classical.discretize import discretize, sample
from pdeq.compiler.discretization.galerkin import galerkin_stencil
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 2)}
CUBE = {**SQUARE, "z": (0, 1)}


def physical_matrix(discrete):
    size = 2 ** sum(axis.n for axis in discrete.axes)
    basis = np.eye(size).reshape(*(2**axis.n for axis in discrete.axes), size)
    images = classical.apply_operator(discrete, classical.extend(discrete, basis))
    return classical.restrict(discrete, images).reshape(size, size)


def finite_volumes(c, b, q, size, faces):
    """-(c u')' + b u' + q u on the unit interval, by ghost cells."""
    h, matrix = 1 / size, np.zeros((size, size))
    for j in range(size):
        centre = (j + 0.5) * h
        matrix[j, j] += q(centre)
        for way, face in zip((-1, 1), faces, strict=True):
            k, sign, place = j + way, 1, centre + way * h / 2
            if face == "periodic":
                k, place = k % size, place or 1.0
            elif not 0 <= k < size:
                k, sign = j, -1 if face == "dirichlet" else 1
            matrix[j, j] += c(place) / h**2
            matrix[j, k] += sign * (way * b(centre) / (2 * h) - c(place) / h**2)
    return matrix


FACES = [
    ("periodic",) * 2,
    *((a, b) for a in ("dirichlet", "neumann") for b in ("dirichlet", "neumann")),
]


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize("faces", FACES)
def test_images_give_the_ghost_cell_matrix(faces, n):
    problem = Problem("diff(exp(x)*u_x, x) - (1 + x)*u_x = x^2*u + 1", LINE, {"x": faces})
    expected = finite_volumes(np.exp, lambda t: 1 + t, lambda t: t**2, 2**n, faces)
    discrete = discretize(problem, n)
    assert np.allclose(physical_matrix(discrete), expected, rtol=1e-13)
    assert np.allclose(
        classical.solve_classically(discrete), np.linalg.solve(expected, -np.ones(2**n))
    )


def test_the_plate_operator_is_the_square_of_the_five_point_laplacian():
    one = finite_volumes(lambda t: 1, lambda t: 0, lambda t: 0, 4, ("dirichlet",) * 2)
    five = np.kron(one, np.eye(4)) + np.kron(np.eye(4), one / 4)
    discrete = discretize(Problem("-3Δ²u = 1", SQUARE, "dirichlet"), 2)
    assert np.allclose(physical_matrix(discrete), 3 * five @ five)


GENERAL = "-div((2 + x*y)*grad(u)) + (1 + x)*u_xy/2 + y*u_x + x*u = 1"


@pytest.mark.parametrize("discretization", ["finite-difference", "wavelet"])
def test_the_matrix_its_transpose_and_the_matrix_free_product_agree(discretization):
    problem = Problem(GENERAL, SQUARE, {"x": ["u = 0", "u_x = 0"], "y": "dirichlet"})
    discrete = discretize(problem, 2, discretization)
    u = np.random.default_rng(1).normal(size=(16, 8, 3, 2)) @ [1, 1j]
    matrix = classical.operator_matrix(discrete)
    assert np.allclose(
        classical.apply_operator(discrete, u).reshape(-1, 3), matrix @ u.reshape(-1, 3)
    )
    assert abs(classical.operator_matrix(classical.transposed(discrete)) - matrix.T).max() < 1e-12
    assert not discrete.symmetric and abs(matrix - matrix.T).max() > 1


@pytest.mark.parametrize("discretization", ["finite-difference", "wavelet"])
@pytest.mark.parametrize("c", ["2 + x*y", "where(x < 0.3, 1, 1000)", "t"])
def test_symmetric_problems_give_positive_matrices_that_commute_with_the_mirrors(c, discretization):
    table = np.random.default_rng(2).uniform(1, 1000, (8, 8))
    boundary = {"x": ["u_x = 0", "u = 0"], "y": "periodic"}
    problem = Problem(f"-div(({c})*grad(u)) = 1", SQUARE, boundary, data={"t": table})
    discrete = discretize(problem, 3, discretization)
    matrix = physical_matrix(discrete)
    assert (
        discrete.symmetric and np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 0
    )
    image = classical.apply_operator(discrete, classical.extend(discrete, table))
    assert np.allclose(image, classical.extend(discrete, classical.restrict(discrete, image)))


@pytest.mark.parametrize(
    ("equation", "domain", "n"),
    [
        ("-u_xx + 3*u = 1", LINE, 4),
        ("-u_xx + (1 + x)*u_x = 1", LINE, 4),
        ("-div((1 + x*y)*grad(u)) = 1", SQUARE, 3),
        ("-div((1 + x*z)*grad(u)) - 20*u = 1", CUBE, 3),
        ("-laplace(u) + 3*u_x = 1", CUBE, 3),
        ("-div(exp(8*x)*grad(u)) = 1", CUBE, 4),
    ],
)
def test_the_solver_inverts_any_extended_array(equation, domain, n):
    discrete = discretize(Problem(equation, domain, "dirichlet"), n)
    b = np.random.default_rng(3).normal(size=(*(2**k for k in discrete.bits), 2)) @ [1, 1j]
    u = classical.solver(discrete)(b)
    residual = classical.apply_operator(discrete, u) - b
    if discrete.kills_constants:
        assert abs(u.mean()) < 1e-13
        residual -= residual.mean()
    assert np.linalg.norm(residual) < 1e-8 * np.linalg.norm(b)


def test_a_resonance_of_the_other_symmetry_does_no_harm():
    """cos(pi x) sin(pi y / 2) would resonate on this grid, but the walls exclude it."""
    k2 = float(256 * np.sin(np.pi / 16) ** 2)
    problem = Problem("laplace(u) + k2*u = 1 + x", SQUARE, "dirichlet", parameters={"k2": k2})
    discrete = discretize(problem, 3)
    assert np.abs(np.linalg.eigvalsh(classical.operator_matrix(discrete).toarray())).min() < 1e-10
    b = np.broadcast_to(discrete.source.samples(), (8, 8))
    expected = np.linalg.solve(physical_matrix(discrete), b.ravel())
    assert np.allclose(classical.solve_classically(discrete).ravel(), expected)


@pytest.mark.parametrize("n", [16, 18])
def test_fine_grids_keep_their_digits(n):
    equation = "-diff((1 + x)*u_x, x) + u_x = 2x + 2"
    problem = Problem(equation, LINE, "dirichlet", exact="x*(1 - x)")
    exact = sample(problem, problem.exact, n)
    assert (
        np.abs(classical.solve_classically(discretize(problem, n)) - exact).max() < 4.0**-n + 1e-10
    )


def test_a_lift_across_a_jump_stays_exact_on_any_grid():
    problem = Problem("diff(where(x < 0.3, 1, 5)*u_x, x) = 0", LINE, {"x": ["u = 0", "u = 1"]})
    source = discretize(problem, 60, smooth_lift=True).source.expression
    cell, x = int(Fraction(3, 10) * 2**60), sympy.Symbol("x", real=True)
    values = [source.subs(x, sympy.Rational(2 * j + 1, 2**61)) for j in range(cell - 3, cell + 4)]
    assert sum(values) == 4 * 2**60 and sum(value != 0 for value in values) == 2


def test_a_jump_keeps_its_digits_on_an_irrational_domain():
    problem = Problem("diff(where(x < 1, 1, 3)*u_x, x) = 1", {"x": (0, "pi")}, "dirichlet")
    place = 2**40 / sympy.pi
    face = int(place + 0.5)
    share = float((place - face + sympy.S.Half).evalf(30))
    values = discretize(problem, 40).entries[0].field.at(np.arange(face - 2, face + 1))
    assert np.allclose(values, [1, 1 / (share + (1 - share) / 3), 3], rtol=1e-13)


def test_a_source_that_the_lift_cancels_is_zero():
    problem = Problem("u_xx = 0", LINE, {"x": ["u = 1", "u = 3"]})
    assert discretize(problem, 40).source.expression == 0


def test_problems_survive_pickling_after_use():
    problem = Problem(GENERAL, SQUARE, "dirichlet")
    discrete = discretize(problem, 2)
    u = classical.solve_classically(discrete)
    for copy in (
        discretize(pickle.loads(pickle.dumps(problem)), 2),
        pickle.loads(pickle.dumps(discrete)),
    ):
        assert np.array_equal(classical.solve_classically(copy), u)


def test_the_db3_connection_coefficients_are_beylkins():
    stencil = galerkin_stencil("db3", 2, 1)
    second = np.convolve([w for _, w in stencil.stiffness], [-1, 2, -1])
    first = np.convolve([w for _, w in stencil.to_centres], [-1, 1])
    assert np.allclose(second[4:], [295 / 56, -356 / 105, 92 / 105, -4 / 35, -3 / 560], atol=1e-12)
    assert np.allclose(first[4:], [0, 272 / 365, -53 / 365, 16 / 1095, 1 / 2920], atol=1e-12)


@pytest.mark.parametrize("wavelet", ["db6", "coif4", "db38"])
def test_the_galerkin_stiffness_is_the_integral_of_products_of_slopes(wavelet):
    phi, _, grid = pywt.Wavelet(wavelet).wavefun(level=10)
    slope = np.diff(phi) / grid[1]
    integrals = [slope[k << 10 :] @ slope[: len(slope) - (k << 10)] * grid[1] for k in range(4)]
    second = np.convolve([w for _, w in galerkin_stencil(wavelet, 2, 1).stiffness], [-1, 2, -1])
    assert np.allclose(second[len(second) // 2 :][:4], integrals, atol=1e-3)


@pytest.mark.parametrize(
    ("wavelet", "order", "cause"),
    [
        ("haar", 2, "rough"),
        ("db2", 2, "rough"),
        ("db4", 4, "rough"),
        ("coif1", 4, "rough"),
        ("shannon", 2, "compact"),
    ],
)
def test_galerkin_refuses_unfit_wavelets(wavelet, order, cause):
    with pytest.raises(PdeqError, match=cause):
        discretize(Problem(f"diff(u, x, {order}) = 1", LINE, "dirichlet"), 3, "wavelet", wavelet)
