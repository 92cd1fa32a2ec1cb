from itertools import product

import numpy as np
import pytest
from basischeck import amplitudes
from opcheck import check_op

from pdeq.compiler.classical.scaling import SymbolScaling
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.preconditioners.symbol import Symbol
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.oracles.logic.fitting import product_count
from pdeq.compiler.oracles.logic.polynomials import Format, products

SYMBOL = Symbol("symbol")
WALLS = ((0,), (1,), (2,))


def scaling(bits, rows, weights=None, null_modes=None):
    """On the unit box. Unless told otherwise, the constant is the null mode."""
    axes = tuple(range(len(bits)))
    steps, weights = tuple(2.0**-size for size in bits), weights or (1.0,) * len(rows)
    null_modes = (axes,) if null_modes is None else null_modes
    offsets = (0,) * len(bits)
    return SymbolScaling(bits, steps, rows, weights, "shannon", "", offsets, (), null_modes)


def frequencies(bits, count=4000):
    """Of every size, mostly alike on all axes, with every corner of the lowest and highest."""
    rng = np.random.default_rng(0)
    scale = rng.uniform(0, max(bits), count)
    corners = np.indices((6,) * len(bits)).reshape(len(bits), -1)
    found = []
    for size, corner in zip(bits, corners, strict=True):
        near = scale + rng.normal(size=count) - 1
        power = np.where(rng.random(count) < 0.2, rng.uniform(-1, size, count), near)
        k = np.minimum(2.0**power, 2.0 ** (size - 1)).astype(np.int64) * rng.choice([-1, 1], count)
        ends = np.array([0, 1, -1, 2, -2, 2 ** (size - 1)])
        found.append(np.concatenate([k, ends[corner]]) % 2**size)
    return found


def rows_at(grid, indices):
    """|weight * E_row|, from the eigenvalues of the stencils, and whether the mode is kept."""
    signed = [np.where(2 * k > 2**b, k - 2**b, k) for k, b in zip(indices, grid.bits, strict=True)]
    differences = [
        np.abs(np.expm1(2j * np.pi * k / 2**b)) * 2**b
        for k, b in zip(signed, grid.bits, strict=True)
    ]
    symbols = dict(enumerate(differences))
    symbols |= {VALUE: np.ones(len(indices[0])), LAPLACIAN: sum(d**2 for d in differences)}
    null = np.zeros(len(indices[0]), dtype=bool)
    for group in grid.null_modes:
        null |= np.all([indices[axis] == 0 for axis in group], axis=0)
    return np.array([w * symbols[r] for r, w in zip(grid.rows, grid.weights, strict=True)]), ~null


CASES = {
    "square": (scaling((12, 12), (0, 1)), 1e-3),
    "cube": (scaling((21, 21, 21), (0, 1, 2), None, WALLS), 1e-3),
    "fine and tight": (scaling((40, 40), (0, 1)), 1e-8),
    "long": (scaling((20, 20), (0, 1), (1.0, 30.0), WALLS[1:2]), 3e-3),
    "screened": (scaling((20, 20), (VALUE, 0, 1), (30.0, 1.0, 1.0), ()), 1e-5),
    "thin": (scaling((41, 40, 42), (VALUE, 0, 1, 2), (3.0, 1.0, 0.01, 700.0), WALLS[::2]), 1e-3),
    "plate": (scaling((13, 1, 9), (LAPLACIAN, VALUE, 0, 1, 2), (0.01, 3, 1, 1, 2), ()), 3e-3),
    "one row": (scaling((21, 21), (LAPLACIAN,), None, WALLS[:2]), 1e-4),
}


@pytest.mark.parametrize("case", CASES)
def test_gates_give_the_direction_on_fine_grids(case):
    grid, tolerance = CASES[case]
    indices = frequencies(grid.bits)
    rows, kept = rows_at(grid, indices)
    found = amplitudes(SYMBOL.folded(grid, None, "auto", tolerance), indices, grid.bits)[:, 0]
    assert not found[len(rows) :].any() and not found[:, ~kept].any()
    expected = rows[:, kept] / np.linalg.norm(rows[:, kept], axis=0)
    assert np.linalg.norm(found[: len(rows), kept] - expected, axis=0).max() <= tolerance


@pytest.mark.parametrize(
    ("case", "form"),
    [
        ("cube", "squared"),
        ("square", "selected"),
        ("long", "combined"),
        ("long", "selected"),
        ("plate", "squared"),
    ],
)
def test_gates_give_the_diagonal_on_fine_grids(case, form):
    grid, tolerance = CASES[case]
    indices = frequencies(grid.bits)
    rows, kept = rows_at(grid, indices)
    energy = np.linalg.norm(rows[:, kept], axis=0)
    expected = np.zeros(len(kept))
    expected[kept] = (energy.min() / energy) ** (2 if form == "squared" else 1)
    if form == "squared":
        op = SYMBOL.squared(grid, "auto", tolerance)
    else:
        op = SYMBOL.diagonal(grid, form == "combined", "auto", tolerance)
    if form == "selected":
        expected = np.exp(1j * np.arccos(expected))
    found = amplitudes(op, indices, grid.bits, int(form == "selected"))[0, 0]
    assert op.name == "PRECOND_LCU"
    assert np.abs(found - expected).max() <= tolerance


def test_narrow_forms_give_the_same_amplitudes_on_fewer_qubits():
    grid = scaling((9, 8, 9), (0, 1, 2), (1.0, 2.0, 0.7))
    op, indices = SYMBOL.direction(grid, 3e-3), frequencies(grid.bits, 500)
    forms = [op, *op.narrow_forms(0)]
    first, *others = (amplitudes(form, indices, grid.bits) for form in forms)
    assert all(np.array_equal(first, other) for other in others)
    wide, narrow, least = (Allocation(Circuit(form, shared_work=True)).qubits for form in forms)
    assert narrow < wide / 2 and least < narrow


@pytest.mark.parametrize(("bits", "most"), [((12, 12), 2300), ((12, 12, 12), 4500)])
def test_cost(bits, most):
    op = SYMBOL.direction(scaling(bits, tuple(range(len(bits)))), 1e-3)
    assert modelled_cost(op) <= most


SMALL = [scaling((3, 2), (0, 1), (1.0, 3.0)), scaling((2, 2, 1), (0, 1, 2), None, WALLS[:1])]


@pytest.mark.parametrize("grid", SMALL)
def test_ops_meet_their_actions_on_small_grids(grid):
    check_op(SYMBOL.folded(grid, None, "structured", 0.01), lowered=len(grid.bits) == 2)
    check_op(SYMBOL.squared(grid, "structured", 0.02), lowered=False)
    check_op(SYMBOL.squared(grid, "table", 1e-6))


@pytest.mark.parametrize("row", range(3))
def test_the_constant_mode_can_go_to_any_row(row):
    op = SYMBOL.direction(scaling((2, 1, 1), (0, 1, 2), None, ()), 1e-3, row)
    stated = block_matrix(op)
    assert stated[16 * row, 0] == 1
    assert np.allclose(stated.T @ stated, np.eye(16))
    found = block_matrix(op, gates=True)
    assert np.linalg.norm(found - stated, 2) <= 1e-3
    assert np.linalg.norm(found[:, 0] - stated[:, 0]) <= 1e-12


def test_the_search_counts_the_products_that_are_made():
    cases = product((0.0, 4.0, -0.25), (-2, 0, 3), (0, 1, 5), (-9, -3, 0, 4), (1, 2, 3, 8, 20))
    for base, top, digits, last, rows in cases:
        word = Format(base, top, top - digits)
        made = list(products(word, last, rows))
        used = max((each.row + 1 for each in made), default=0)
        total = sum(2 ** (each.place - last) for each in made)
        assert product_count(word, last, rows) == (len(made), used, total)
