"""Norms from graded cells, against direct solves on the program's grid and against series."""

import numpy as np
import pytest

import pdeq
from pdeq.compiler.analysis.candidates import analyse
from pdeq.compiler.analysis.graded import graded_ranges
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.analysis.norms import estimate_norms
from pdeq.compiler.classical.discretize import lift_values
from pdeq.compiler.classical.finite_volumes import solve_on_cells
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.options import Options

CUBE = {"x": (0, 1), "y": (0, 1), "z": (0, 1)}
COLD = dict.fromkeys(CUBE, "u = 0")
HOT_SIDE = "laplace(u) = 0", CUBE, COLD | {"z": ["u = 0", "u = 100"]}


def patch(condition, width):
    inside = f"where(0.3 < x < {0.3 + width}, 1, 0)*where(0.6 < y < {0.6 + width}, 1, 0)"
    return "laplace(u) = 0", CUBE, COLD | {"z": ["u = 0", f"{condition} = {inside}"]}


CASES = {
    "a hot side": HOT_SIDE,
    "a patch of flux": patch("u_n", 0.04),
    "a hot spot": patch("u", 0.07),
    "a thin layer": ("-div(where(0.3 < z < 0.302, 0.01, 1)*grad(u)) = 1", CUBE, COLD),
    "an inclusion under a film": (
        "-div(where(0.3 < x < 0.37 and y > 0.21 and z < 0.57, 5, 1)*grad(u)) + 2*u = 9*x",
        CUBE | {"y": (-1, 1)},
        {"x": "periodic", "y": ["u_n = z", "u = 1"], "z": ["u_n = 0", "-u_z = 3*(u - 2)"]},
    ),
    "no fixed level": (
        "-laplace(u) = where(0.3 < x < 0.4, 1, 0)*cos(pi*z)",
        CUBE,
        {"x": "periodic", "y": "neumann", "z": "neumann"},
    ),
}


def on_grid(problem, n):
    return discretize_problem(pdeq.Problem(*problem), Options(n=n, wavelet="shannon"))


def solved(grids):
    v = solve_classically(grids.discrete)
    return v, v + lift_values(grids.problem, grids.discrete)


@pytest.mark.parametrize("name", CASES)
def test_even_cells_give_the_solution_on_the_grid(name):
    grids = on_grid(CASES[name], 4)
    edges = [np.linspace(axis.lower, axis.upper, 17) for axis in grids.discrete.axes]
    u = solved(grids)[1]
    found, converged = solve_on_cells(grids.problem.continuous, edges)
    assert converged and np.abs(found - u).max() <= 1e-6 * np.abs(u).max()


@pytest.mark.parametrize("name", CASES)
def test_the_ranges_hold_a_direct_solve(name, monkeypatch):
    grids = on_grid(CASES[name], 6)
    usual = graded_ranges(grids)
    monkeypatch.setattr("pdeq.compiler.analysis.graded.WIDEST", 1 / 4)
    monkeypatch.setattr("pdeq.compiler.analysis.graded.AT_WALLS", 1 / 16)
    monkeypatch.setattr("pdeq.compiler.analysis.graded.ACROSS", 2)
    for found, shrunken, values in zip(usual, graded_ranges(grids), solved(grids), strict=True):
        true = np.sqrt(np.mean(values**2))
        assert found.low < true < found.high < 1.5 * found.low
        assert shrunken.low < true < shrunken.high


def test_a_solve_that_stops_short_widens_the_range_or_gives_none(monkeypatch):
    plate = "where(0.3 < x < 0.34 and 0.21 < y < 0.7 and 0.33 < z < 0.57, 1000, 1)"
    grids = on_grid((f"-div({plate}*grad(u)) = 1", CUBE, COLD), 5)
    true = np.sqrt(np.mean(solved(grids)[0] ** 2))
    usual, outcomes = graded_ranges(grids)[0], []

    def hurried(problem, edges):
        if outcomes:
            monkeypatch.setattr("pdeq.compiler.classical.finite_volumes.MAX_WORK", 4 * 32**3)
        u, converged = solve_on_cells(problem, edges)
        outcomes.append(converged)
        return u, converged

    monkeypatch.setattr("pdeq.compiler.analysis.graded.solve_on_cells", hurried)
    found = graded_ranges(grids)[0]
    assert outcomes == [True, False]
    assert found.low < usual.low < true < found.high
    assert graded_ranges(grids) is None


def estimated(problem, n):
    analysis = analyse(on_grid(problem, n))
    estimate = estimate_norms(analysis, analysis.candidates[0])
    assert estimate.provenance == "graded"
    assert not estimate.warnings
    return estimate.low.total / 2 ** (1.5 * n), estimate.high.total / 2 ** (1.5 * n)


def test_a_hot_side_has_the_norm_of_its_series():
    j, k = np.ix_(*[np.pi * np.arange(1, 2000, 2)] * 2)
    rate = np.hypot(j, k)
    # The mean square of sinh(rate z) / sinh(rate).
    depth = 1 / (2 * rate * np.tanh(rate)) - 2 * np.exp(-2 * rate) / np.expm1(-2 * rate) ** 2
    low, high = estimated(HOT_SIDE, 20)
    assert low < np.sqrt(np.sum((1600 / (j * k)) ** 2 * depth / 4)) < high < 1.1 * low


@pytest.mark.parametrize("width", [4e-3, 1e-4])
def test_a_small_patch_of_flux_has_the_norm_of_its_series(width):
    j, k = np.ix_(*[np.pi * np.arange(1, 1000)] * 2)
    rate = np.hypot(j, k)
    x, y = (2 * (np.cos(w * a) - np.cos(w * (a + width))) / w for w, a in ((j, 0.3), (k, 0.6)))
    # The mean square of sinh(rate z) / cosh(rate).
    depth = np.tanh(rate) / (2 * rate) - (1 - np.tanh(rate) ** 2) / 2
    low, high = estimated(patch("u_n", width), 30)
    assert low < np.sqrt(np.sum((x * y / rate) ** 2 * depth / 4)) < high < 1.3 * low


@pytest.mark.parametrize(
    "equation",
    [
        "-laplace(u) = where(x^2 + y^2 + z^2 < 0.3, 1, 0)",
        "-laplace(u) + u_x = 1",
        "-laplace(u) - 50*u = 1",
        "-laplace(u) = sin(900*x)",
    ],
)
def test_what_graded_cells_cannot_model_is_left_alone(equation):
    assert graded_ranges(on_grid((equation, CUBE, COLD), 12)) is None
