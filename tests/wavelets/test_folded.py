from functools import reduce

import numpy as np
import pytest
from opcheck import check_op
from wavelet_matrices import difference_matrix, wavelet_matrix

from pdeq.compiler.classical.levels import grid_levels, paper_values, top_level
from pdeq.compiler.classical.wavelets.energy import energy_range
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.compact.folded import CompactDerivatives
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Shape, equal_to
from pdeq.compiler.ir.evaluate import apply_block, apply_gates, block_matrix
from pdeq.compiler.ir.gates import X
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.arithmetic import AddConstant

FAMILIES = ["haar", "db2", "db3", "sym4", "coif2", "cdf53", "cdf97"]


def column(bits, wavelet, rows, oracles="structured", **changes):
    offsets = changes.get("offsets", (0,) * len(bits))
    fields = {
        "steps": tuple(2.0**-size for size in bits),
        "weights": (1.0,) * len(rows),
        "order": "interleaved",
        "offsets": offsets,
        "values": paper_values(top_level(bits, offsets), 2 if LAPLACIAN in rows else 1),
        "tolerance": 1e-10,
    }
    return CompactDerivatives(
        bits=bits, wavelet=wavelet, rows=rows, oracles=oracles, **fields | changes
    )


def dense_column(op):
    synthesis = reduce(np.kron, [wavelet_matrix(n, op.wavelet, op.order).T for n in op.bits])
    scaled = synthesis * np.take(op.values, grid_levels(op.bits, op.offsets, op.order)).ravel()
    differences = []
    for axis, step in enumerate(op.steps):
        factors = [np.eye(2**size) for size in op.bits]
        factors[axis] = difference_matrix(op.bits[axis], step)
        differences.append(reduce(np.kron, factors))
    operators = dict(enumerate(differences))
    operators |= {VALUE: np.eye(len(scaled)), LAPLACIAN: sum(d.T @ d for d in differences)}
    blocks = [w * operators[row] @ scaled for row, w in zip(op.rows, op.weights, strict=True)]
    return np.vstack(blocks + [0 * scaled] * (2**op.shape.outputs - len(blocks)))


def assert_encodes(op):
    expected = dense_column(op) / op.alpha
    assert np.linalg.norm(block_matrix(op, gates=True) - expected, 2) <= op.error + 1e-10
    assert np.linalg.norm(block_matrix(op) - expected, 2) <= 1e-10


@pytest.mark.parametrize("oracles", ["structured", "table"])
@pytest.mark.parametrize("bits", [1, 2, 3, 4])
@pytest.mark.parametrize("wavelet", FAMILIES)
def test_one_axis_matches_pywavelets(wavelet, bits, oracles):
    assert_encodes(column((bits,), wavelet, (VALUE, 0), oracles, weights=(3.0, -0.7)))


@pytest.mark.parametrize(
    ("wavelet", "rows"),
    [
        ("db3", (VALUE, 0)),
        ("db6", (LAPLACIAN,)),
        ("haar", (LAPLACIAN, VALUE, 0)),
        ("cdf53", (0,)),
        ("cdf97", (VALUE,)),
    ],
)
def test_a_staircase_with_full_bonds_matches_pywavelets(wavelet, rows):
    assert_encodes(column((6,), wavelet, rows))


@pytest.mark.parametrize("wavelet", ["db38", "sym20", "coif17"])
def test_the_longest_filters_match_pywavelets(wavelet):
    assert_encodes(column((4,), wavelet, (LAPLACIAN, VALUE)))


@pytest.mark.parametrize("wavelet", FAMILIES)
def test_two_axes_match_pywavelets(wavelet):
    assert_encodes(column((2, 2), wavelet, (VALUE, 0, 1), weights=(2.0, 1.0, 0.5)))


@pytest.mark.parametrize("wavelet", ["db3", "cdf53"])
@pytest.mark.parametrize(
    ("bits", "offsets", "rows", "oracles"),
    [
        ((3, 2), (0, 1), (VALUE, 0, 1), "structured"),
        ((2, 2), (3, 0), (LAPLACIAN, VALUE, 1), "structured"),
        ((2, 3), (0, 0), (LAPLACIAN,), "auto"),
        ((1, 2, 2), (1, 0, 2), (0, 1, 2), "auto"),
        ((2, 1), (0, 0), (1,), "auto"),
        ((3, 2), (0, 2), (VALUE,), "auto"),
        ((3,), (2,), (0,), "auto"),
    ],
)
def test_any_axes_rows_and_values(bits, offsets, rows, oracles, wavelet):
    rng = np.random.default_rng(sum(bits))
    values = rng.uniform(0.1, 1, top_level(bits, offsets) + 1)
    values[rng.integers(len(values) - 1)] = 0
    changes = {
        "values": tuple(values),
        "steps": tuple(rng.uniform(0.1, 1, len(bits))),
        "weights": tuple(-rng.uniform(0.5, 1, len(rows))),
    }
    assert_encodes(column(bits, wavelet, rows, oracles, offsets=offsets, **changes))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_loose_tolerance_cuts_the_bonds_and_is_kept(tolerance):
    loose, tight = (column((6,), "coif3", (0,), tolerance=t) for t in (tolerance, 1e-10))
    assert_encodes(loose)
    assert loose.width < tight.width


@pytest.mark.parametrize(
    "op",
    [
        column((3,), "db3", (VALUE, 0)),
        column((3,), "db3", (VALUE, 0), "auto"),
        column((4,), "cdf53", (0,)),
        column((2, 1), "sym4", (0, 1)),
        column((1, 2), "cdf97", (LAPLACIAN,), "auto"),
    ],
    ids=lambda op: f"{op.wavelet}-{op.bits}-{op.oracles}",
)
def test_gates_match_the_action(op):
    check_op(op)


@pytest.mark.parametrize(("wavelet", "level"), [("db3", 37), ("cdf53", 36)])
def test_the_gates_at_forty_bits_write_a_fine_wavelet(wavelet, level):
    """A fine wavelet is the same on any grid, so a window of the result must match a small one."""
    op = column((40,), wavelet, (0,), tolerance=1e-7)
    window, translation, depth = 8, 0x5A5A57FFF, 41 - level
    place = (2 * translation + 1) << (depth - 1)
    high, low, flags = range(window, 40), range(window), range(40, op.width)
    body = (
        *(X(wire) for wire, one in equal_to((*high, *low), place) if one),
        op(*high, *low, *flags),
        AddConstant(40, (4 - translation) << depth)(*high, *low),
    )
    found = apply_gates(Block("WINDOW", Shape(window, 0, op.width - window), body), np.ones((1, 1)))
    wave = wavelet_matrix(window, wavelet, "interleaved")[9 << (depth - 1)]
    expected = op.values[level] * difference_matrix(window, 2.0**-40) @ wave / op.alpha
    assert np.linalg.norm(found[:, 0] - expected) <= op.error


def test_the_action_keeps_its_digits_on_a_fine_grid():
    """The second difference of a coarse CDF 5/3 wavelet is five spikes, and zero elsewhere."""
    bits = 18
    op = column((bits,), "cdf53", (LAPLACIAN,))
    state = np.zeros((2**bits, 1), dtype=complex)
    state[3 * 2 ** (bits - 4)] = 1
    found = apply_block(op, state)[:, 0]
    spikes = found[np.abs(found) > 1e-14 * np.abs(found).max()]
    assert sorted(spikes.real / np.abs(spikes).min()) == pytest.approx([-16, -1, -1, 9, 9])


@pytest.mark.parametrize(
    ("wavelet", "published"),
    [("db3", (20, 39, 59, 80)), ("coif3", (19, 34, 49, 64)), ("cdf53", (7, 13, 19, 24))],
)
def test_the_effective_condition_number_rivals_a_plain_sum_over_cells(wavelet, published):
    """The figures are for one sum over cells a level, with the best cut, from dense matrices."""
    for bits, plain in zip((4, 6, 8, 10), published, strict=True):
        alpha = column((bits,), wavelet, (0,)).alpha
        assert alpha**2 / energy_range(wavelet, 1, bits)[0] <= 1.2 * plain


def test_alpha_squared_is_linear_in_the_bits_for_three_axes():
    small, large = (column((n,) * 3, "db3", (VALUE, 0, 1, 2)).alpha for n in (20, 40))
    assert (large / small) ** 2 < 2.3


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_alpha_of_a_decaying_synthesis_stays_bounded(axes):
    small, large = (column((n,) * axes, "cdf53", (VALUE,)).alpha for n in (20, 40))
    assert large < 1.01 * small


def test_the_cost_is_about_linear_in_the_bits():
    small, large = (
        modelled_cost(column((n,), "cdf53", (VALUE, 0), tolerance=1e-7), 30) for n in (20, 40)
    )
    assert large < 2.3 * small


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"order": "standard"}, "interleaved"),
        ({"values": (1.0, 1.0)}, "4 values"),
        ({"values": (1.0, 1.0, -1.0, 1.0)}, "negative"),
        ({"values": (1.0, 0.0, 0.0, 0.0)}, "is zero"),
    ],
)
def test_bad_fields_are_refused(changes, cause):
    with pytest.raises(PdeqError, match=cause):
        _ = column((3,), "db3", (0,), **changes).alpha
