"""At n = 40: entries read from the gates themselves, and costs."""

import numpy as np
import pytest
from oraclecheck import amplitude, lowered_tally, make_axes, make_field

from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.oracles.envelope import line_state
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.multiplier import multiplier
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.oracles.source import prepare_source

THIRD = 2**40 // 3  # the last face below x = 1/3


def names(op):
    return {inner.name for inner in distinct_ops(op)}


@pytest.mark.parametrize(
    ("text", "walls", "points"),
    [
        ("exp(x) - 1.8", "pp", [(0,), (2**40 - 1,), (123456789012,)]),
        ("exp(-1e12*(x - 1/3)^2)", "pp", [(THIRD,), (THIRD + 2**20,), (5,)]),
        (
            "where(x < 1/3, -1, x)",
            "dd",
            [(THIRD - 1,), (THIRD,), (2**41 - THIRD - 2,), (2**41 - THIRD - 1,)],
        ),
        (
            "where((x < 1/3) & (y > 1/3), 1, -1)",
            "pp pp",
            [(THIRD + i, THIRD + j) for i in (-1, 0) for j in (-1, 0)],
        ),
        ("where(x + 2*y < 1, 1, 3)", "pp pp", [(2**39 - 3, 2**38), (2**39 - 2, 2**38)]),
        ("sqrt(1 + x - y)", "pp pp", [(THIRD, 2**39 + 5)]),
    ],
)
def test_multiplier_entries(text, walls, points):
    field = make_field(text, 40, walls, offset=1)
    op = multiplier(field, 1e-3)
    for point in points:
        index = point[0] if len(point) == 1 else point[0] << 40 | point[1]
        assert abs(amplitude(op, index) - field.at(*map(np.array, point))) <= 1e-3 * op.alpha


@pytest.mark.parametrize(
    ("text", "other"),
    [
        ("exp(-1e12*(x - 1/3)^2)", THIRD + 2**19),
        ("1e6*x + where(abs(x - 1/3) < 2^-41, 2^40, 0)", 2**39),
    ],
)
def test_a_narrow_source_keeps_half_its_amplitude(text, other):
    field = make_field(text, 40)
    op = line_state(Formula.of(field), 1e-3, "auto", alone=True)
    assert op.alpha == pytest.approx(2 * norm(field))
    for index in (THIRD, other):
        assert amplitude(op, index) == pytest.approx(field.at(np.array(index)), rel=0.01)


def test_a_cosine_in_the_fourier_basis_is_one_increment():
    op = multiplier(make_field("cos(2*pi*x)", 40, offset=1), 1e-6, "auto", "fourier")
    counts = lowered_tally(op)
    assert (op.alpha, op.shape.flags) == (pytest.approx(1), 1)
    assert (counts.ands, counts.t_gates, counts.rotations) == (38, 0, 0)


def test_smooth_periodic_functions_need_no_qft():
    field = make_field("exp(sin(2*pi*x)/2) - 1.1", 40)
    assert "QFT" not in names(multiplier(field, 1e-5, "auto", "fourier"))
    source = prepare_source(field, make_axes(40, "pp"), 1e-5, "auto", "fourier")
    assert "QFT" not in names(source)
    assert source.shape.flags == 0


def test_a_narrow_spike_is_not_taken_for_a_short_series():
    field = make_field("exp(sin(2*pi*x)) + exp(-1e12*(x - 0.3)^2)", 40)
    assert "QFT" in names(multiplier(field, 1e-2, "auto", "fourier"))


@pytest.mark.parametrize(
    "build",
    [
        lambda n: function_rotation(n, lambda k: np.arctan(1 / (k + 1.0)), 1e-4),
        lambda n: multiplier(make_field("cosh(x) - 1.27", n), 1e-3, "auto", "fourier"),
        lambda n: multiplier(make_field("where(x < 0.3, x, -1)", n, "dn", 1), 1e-3),
        lambda n: prepare_source(make_field("x^2", n), make_axes(n, "dd"), 1e-3, "auto", "fourier"),
    ],
)
def test_doubling_n_little_more_than_doubles_the_cost(build):
    small, large = (lowered_tally(build(n)).ands for n in (20, 40))
    assert large <= 2.5 * small
    assert large < 2000


def test_strips_along_the_walls_at_a_tight_tolerance():
    text = "exp(x*y) + where(x < 2^-30, 2^61*y, 0) + where(y > 1 - 2^-30, 2^30*(1 + x), 0)"
    field = make_field(text, 30, "pp pp")
    op = prepare_source(field, make_axes(30, "dn dd"), 1e-13, "auto", "fourier")
    assert op.alpha == pytest.approx(2**61 * np.sqrt(2**30 / 3), rel=1e-8)


def test_a_product_at_a_tight_tolerance_stays_small():
    op = multiplier(make_field("x*y - 1/2", 30, "dd dd", offset=1), 1e-13)
    assert "CHEBYSHEV_SUM" in names(op)
    assert lowered_tally(op, bits=50).ands < 2000
