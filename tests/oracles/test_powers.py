import numpy as np
import pytest
from oraclecheck import lowered_tally, make_field

from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.multiplier import multiplier
from pdeq.compiler.oracles.powers import power_diagonal


@pytest.mark.parametrize(("walls", "offset"), [("pp", 0.5), ("dd", 1), ("dd", 0.75)])
@pytest.mark.parametrize(
    "text",
    [
        "x - 0.5",
        "0.2 - 3*x",
        "x^2 - 0.5",
        "1 + x - 2*x^2",
        "where(x < 0.01, 0.1, x) - 0.5",
        "where(x > 0.99, 0.7, x^2)",
    ],
)
def test_gates_give_the_samples(text, walls, offset):
    line = Formula.of(make_field(text, 2, walls, offset))
    op = power_diagonal(line, 1e-12)
    found = op.alpha * block_matrix(op, gates=True)
    assert np.abs(found - np.diag(line.samples())).max() <= 1e-12


@pytest.mark.parametrize("text", ["x^3", "exp(x)", "where(x < 0.3, 1, x)", "abs(x - 0.5)"])
def test_other_functions_are_declined(text):
    assert power_diagonal(Formula.of(make_field(text, 5)), 1e-12) is None


@pytest.mark.parametrize("text", ["x - 0.5", "x^2 - 0.5"])
def test_a_weight_that_nearly_vanishes_stays_within_its_mean(text):
    op = multiplier(make_field(text, 30), 1e-13, mean=0.5 + 1e-13)
    assert op.alpha <= 0.5 + 1e-12
    assert lowered_tally(op, bits=50).ands < 2000
