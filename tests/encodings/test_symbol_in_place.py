"""The symbol's in-place ops, gate by gate on sampled frequencies, against the stencils' symbols."""

from dataclasses import replace

import numpy as np
import pytest
from basischeck import amplitudes
from opcheck import check_op

import pdeq
from pdeq.compiler.classical.scaling import SymbolScaling
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.preconditioners.symbol import Symbol
from pdeq.compiler.encodings.symbol.in_place import InPlaceDirection, in_place
from pdeq.compiler.ir.text import loads
from pdeq.compiler.ops.rotations.accumulate import add_function
from pdeq.passes.rewriting.mapping import reachable_ops

SYMBOL, TOLERANCE = Symbol("symbol"), 2e-3


def box(bits, weights, null_modes):
    steps = tuple(2.0**-size for size in bits)
    rows, sizes = tuple(weights), tuple(weights.values())
    return SymbolScaling(bits, steps, rows, sizes, "shannon", "", (0,) * len(bits), (), null_modes)


BOXES = {
    "periodic square": box((12, 12), {0: 1.0, 1: 1.0}, ((0, 1),)),
    "cube with walls": box((9, 11, 10), {0: 1.0, 1: 3.0, 2: 1.0}, ((0,), (1,), (2,))),
    "thin and screened": box((33, 20, 1), {VALUE: 3.0, 0: 1.0, 1: 0.01, 2: 70.0}, ()),
}


def sampled_rows(grid):
    """Indices of every size and sign, each row's size at them, and which modes are not null."""
    rng = np.random.default_rng(1)
    octave = rng.uniform(-2, max(grid.bits), 1500)
    signed = [
        np.minimum(2.0 ** (octave + 2 * rng.normal(size=1500)), 2 ** (bits - 1)).astype(np.int64)
        * rng.choice([-1, 1], 1500)
        for bits in grid.bits
    ]
    sizes = {
        axis: np.abs(np.expm1(2j * np.pi * k / 2**bits)) * 2**bits
        for axis, (k, bits) in enumerate(zip(signed, grid.bits, strict=True))
    }
    sizes[VALUE] = np.ones(1500)
    rows = np.array([w * sizes[row] for row, w in zip(grid.rows, grid.weights, strict=True)])
    null = [np.all([signed[axis] == 0 for axis in group], axis=0) for group in grid.null_modes]
    indices = [k % 2**bits for k, bits in zip(signed, grid.bits, strict=True)]
    return indices, rows, ~np.any([np.zeros(1500), *null], axis=0)


@pytest.mark.parametrize("grid", BOXES.values(), ids=BOXES)
def test_gates_give_the_direction(grid):
    indices, rows, kept = sampled_rows(grid)
    found = amplitudes(in_place(SYMBOL.direction(grid, TOLERANCE)), indices, grid.bits)[:, 0]
    assert not found[len(rows) :].any() and not found[:, ~kept].any()
    expected = rows[:, kept] / np.linalg.norm(rows[:, kept], axis=0)
    assert np.linalg.norm(found[: len(rows), kept] - expected, axis=0).max() <= TOLERANCE


@pytest.mark.parametrize(("name", "power"), [("cube with walls", 2), ("thin and screened", 1)])
def test_gates_give_the_diagonal(name, power):
    grid = BOXES[name]
    indices, rows, kept = sampled_rows(grid)
    energy, expected = np.linalg.norm(rows[:, kept], axis=0), np.zeros(len(kept))
    expected[kept] = (energy.min() / energy) ** power
    op = in_place(replace(SYMBOL.diagonal(grid, True, "auto", TOLERANCE), power=power))
    assert np.abs(amplitudes(op, indices, grid.bits)[0, 0] - expected).max() <= TOLERANCE


@pytest.mark.parametrize("row", range(3))
def test_the_constant_mode_goes_to_its_row(row):
    grid = box((5, 1, 9), {0: 100.0, 1: 0.01, 2: 1.0}, ())
    op = in_place(replace(SYMBOL.direction(grid, 1e-2), constant_row=row))
    found = amplitudes(op, [np.zeros(1, dtype=int)] * 3, grid.bits)[:, 0, 0]
    assert np.linalg.norm(found - np.eye(4)[row]) <= 1e-2


def test_a_function_is_added_to_a_register():
    op = add_function(4, lambda j: np.sqrt(j + 3) / 5 - 0.7, 0.02)
    check_op(op)
    images = np.abs(op.act(np.eye(2**op.width)[:, :: 2**op.columns], False)).argmax(axis=0)
    exact = np.sqrt(np.arange(16) + 3) / 5 - 0.7
    assert np.abs((images / 2**op.columns - exact + 0.5) % 1 - 0.5).max() <= 0.02


def test_only_a_tight_budget_takes_the_in_place_form(tmp_path):
    spec = tmp_path / "layers.toml"
    spec.write_text(
        'equation = "-div(where(x < 0.5, 1, 2)*grad(u)) = sin(2*pi*y)"\n'
        "[domain]\nx = [0, 1]\ny = [0, 1]\n"
        '[boundary]\nx = "periodic"\ny = "periodic"\n'
    )
    roomy, tight = (
        pdeq.compile(pdeq.load(spec), n=7, epsilon=0.2, max_qubits=q) for q in (5000, 150)
    )
    for program in (roomy, tight):
        ops = reachable_ops(program.circuit, held=True)
        swapped = any(op.name == "ADD_FUNCTION" or type(op) is InPlaceDirection for op in ops)
        assert swapped == (program is tight)
    assert tight.estimate(physical=False)["logical"]["qubits"] <= 150
    assert loads(tight.to_ir()).main == tight.circuit.main
