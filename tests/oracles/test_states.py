import numpy as np
import pytest
from opcheck import check_gradient_form, check_op
from oraclecheck import amplitude, lowered_tally

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.sparse_states import cell_state, sparse_state


def seeded_amplitudes(seed):
    """Of any length, real or complex, often with zeros and repeats."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 17))
    parts = rng.normal(size=(2, size)) if seed % 2 else rng.integers(-1, 2, (2, size))
    values = (parts[0] + 1j * parts[1] * (seed % 4 > 1)) * (rng.random(size) < 0.7)
    return values if values.any() else -np.ones(size)


@pytest.mark.parametrize("seed", range(24))
def test_dense_and_sparse_states(seed):
    values = seeded_amplitudes(seed)
    dense = prepare_state(values)
    sparse = sparse_state(dense.width, {i: value for i, value in enumerate(values) if value})
    for op in (dense, sparse):
        found = op.alpha * block_matrix(op, gates=True)[:, 0]
        assert np.allclose(found, np.pad(values, (0, len(found) - len(values))))
    check_op(dense)


@pytest.mark.parametrize("values", [[-2], [1j], [0.3, 0.1j, -1]])
def test_small_states(values):
    check_op(prepare_state(values))
    if len(values) > 1:
        check_gradient_form(prepare_state(values), 9)


@pytest.mark.parametrize("values", [[1] * 8, [1, -1, 1, -1], [1, 0, 0, 1], [0, 0, 1], [1, 1j]])
def test_uniform_states_are_clifford(values):
    counts = lowered_tally(prepare_state(values))
    assert (counts.ands, counts.t_gates, counts.rotations) == (0, 0, 0)


def test_cells_on_a_long_register():
    cells = {(0, 38): 1e-6, (2**39 + 12345, 0): -2j, (2**40 - 8, 3): 0.5}
    op = cell_state(40, cells)
    for index, value in {
        77: 1e-6,
        2**38: 0,
        2**39 + 12345: -2j,
        2**39 + 12344: 0,
        2**40 - 3: 0.5,
    }.items():
        assert amplitude(op, index) == pytest.approx(value, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("values", [[], [0, 0], [1, np.nan]])
def test_refusals(values):
    with pytest.raises(PdeqError, match="amplitudes"):
        prepare_state(values)
