import numpy as np
import pytest
from opcheck import check_op
from oraclecheck import lowered_tally, make_field

from pdeq.compiler.ir.evaluate import apply_block, block_matrix
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.oracles.chebyshev import ChebyshevSum, chebyshev_diagonal
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.multiplier import multiplier


@pytest.mark.parametrize("carry", [False, True])
@pytest.mark.parametrize("terms", [1, 2, 3, 4, 6])
def test_gates_match_the_stated_action(terms, carry):
    check_op(ChebyshevSum(2, tuple(np.random.default_rng(terms).normal(size=terms)), carry))


@pytest.mark.parametrize(("walls", "offset"), [("pp", 0.5), ("dd", 1)])
def test_gates_give_the_samples(walls, offset):
    line = Formula.of(make_field("exp(x) - 2", 3, walls, offset))
    op = chebyshev_diagonal(line, 1e-11)
    found = op.alpha * block_matrix(op, gates=True)
    assert np.abs(found - np.diag(line.samples())).max() <= 1e-11


def test_only_the_leading_bits_are_read():
    line = Formula.of(make_field("cosh(x/4) - 1.015", 16))
    op = chebyshev_diagonal(line, 1e-4)
    assert op.shape.flags < 16
    assert (
        np.abs(op.alpha * apply_block(op, np.ones((2**16, 1)))[:, 0] - line.samples()).max() <= 1e-4
    )


@pytest.mark.parametrize("text", ["sqrt(x)", "where(abs(x - 0.3) < 1e-7, 2, x)", "abs(x - 0.5)"])
def test_a_function_that_is_not_analytic_has_no_series(text):
    assert chebyshev_diagonal(Formula.of(make_field(text, 40)), 1e-8) is None


def test_a_tight_multiplier_is_a_series():
    field = make_field("exp(x) - 1.86", 13, "dd", 1, odd=True)
    op = multiplier(field, 1e-12)
    assert any(isinstance(inner, ChebyshevSum) for inner in distinct_ops(op))
    found = op.alpha * apply_block(op, np.ones((2**14, 1)))[:, 0]
    assert np.abs(found - field.samples()).max() <= 1e-12
    fine = multiplier(make_field("exp(x) - 1.86", 40), 1e-13)
    assert lowered_tally(fine, bits=50).ands < 2000
