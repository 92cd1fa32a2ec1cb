"""No building block takes more Toffolis than Qualtran's."""

import numpy as np
import pytest
from oraclecheck import lowered_tally
from qualtran import QUInt
from qualtran.bloqs import arithmetic
from qualtran.bloqs.data_loading import QROM
from qualtran.bloqs.mcmt import MultiAnd
from qualtran.bloqs.qft import ApproximateQFT
from qualtran.resource_counting import QECGatesCost, get_cost_value

from pdeq.compiler.ir.gates import AND
from pdeq.compiler.ops.arithmetic import Add, AddConstant, Increment
from pdeq.compiler.ops.extremum import Compare
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.rotations.choice import table_rotation


def toffolis(bloq):
    counts = get_cost_value(bloq, QECGatesCost())
    return counts.and_bloq + counts.toffoli + counts.cswap


def ours(op, controls=0, bits=40):
    """In Toffolis, with four T gates counted as one."""
    counts = lowered_tally(op, controls, bits)
    assert not counts.rotations
    return counts.ands + counts.t_gates / 4


@pytest.mark.parametrize("n", [4, 32])
def test_arithmetic(n):
    number = QUInt(n)
    assert ours(Increment(n)) == n - 2 <= toffolis(arithmetic.AddK(number, 1))
    assert ours(Increment(n), 1) == n - 1 <= toffolis(arithmetic.AddK(number, 1).controlled())
    assert ours(AddConstant(n, 11)) <= toffolis(arithmetic.AddK(number, 11))
    assert ours(AddConstant(n, 11), 1) <= toffolis(arithmetic.AddK(number, 11).controlled())
    assert ours(Add(n)) == n - 1 <= toffolis(arithmetic.Add(number))
    assert ours(Add(n), 1) <= toffolis(arithmetic.CAdd(number))
    assert ours(Compare(n)) <= toffolis(arithmetic.LinearDepthHalfGreaterThan(number))
    assert ours(AND, n) <= toffolis(MultiAnd((1,) * n))


@pytest.mark.parametrize("bits", [3, 6, 9])
def test_a_table_rotation_against_one_qrom_and_one_addition(bits):
    words = np.random.default_rng(0).integers(2**16, size=2**bits)
    op = table_rotation(2 * np.pi * words / 2**16)
    assert op.gradient_form(24, False)[1] < 1e-12
    assert ours(op, bits=24) <= toffolis(QROM.build_from_data(words)) + 16 - 2


@pytest.mark.parametrize("n", [8, 32])
def test_qft(n):
    assert ours(qft(n, 1e-6)) <= 0.75 * toffolis(ApproximateQFT.from_epsilon(n, 1e-6))
