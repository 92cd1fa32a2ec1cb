"""Matrix-product states, from their gates."""

import numpy as np
import pytest
from opcheck import check_op
from oraclecheck import amplitude, expression, x

from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.chains import chain_line
from pdeq.compiler.oracles.formula import AxisRegister, Formula
from pdeq.compiler.oracles.ranges import formula_norm

LINES = [
    "-exp(3*x)",
    "1/(0.01 + (x - 0.3)**2)",
    "where(x < 0.37, sin(40*x), -2) + sqrt(x)",
    "exp(-(x - 0.6)**2/0.0002)",
]


def line(text, n, twin=0.0):
    return Formula(expression(text), (AxisRegister(x, 0.0, 2.0**-n, n, 0.5 - twin / 2, twin),))


@pytest.mark.parametrize("twin", [0.0, 1.0])
@pytest.mark.parametrize("text", LINES)
def test_gates_give_the_samples(text, twin):
    formula = line(text, 9, twin)
    op, wanted = chain_line(formula, 1e-6), formula.samples()
    found = op.alpha * apply_gates(op, np.ones((1, 1)))[:, 0]
    assert np.linalg.norm(found - wanted) <= 1e-6 * np.linalg.norm(wanted)
    assert np.isclose(formula_norm(formula), np.linalg.norm(wanted))


def test_controlled_and_inverted():
    formula = line(LINES[2], 3)
    op = chain_line(formula, 1e-8)
    check_op(op, matrix=formula.samples() / op.alpha, error=1e-8)


def test_a_long_register():
    formula = line(LINES[1], 30, 1.0)
    op = chain_line(formula, 1e-6)
    assert np.isclose(op.alpha, formula_norm(formula), rtol=1e-9)
    assert op.shape.flags <= 3 and modelled_cost(op) < 15_000
    for index in (5, 644_245_094, 2**31 - 1):
        assert np.isclose(amplitude(op, index), formula(index), rtol=1e-4)


def test_subnormal_tails():
    values = np.exp(-((np.arange(256) - 127.5) ** 2) / 3.3)
    assert 0 < values[values > 0].min() < 1e-310
    op = prepare_state(values)
    assert np.allclose(op.alpha * apply_gates(op, np.ones((1, 1)))[:, 0], values)
