import math

import mpmath
import numpy as np
import pytest
import sympy
from oraclecheck import all_samples, expression, make_axes, make_field, x

from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.intervals import Enclosure
from pdeq.compiler.oracles.ranges import bounds, norm
from pdeq.compiler.pde.grid import Field

LINES = [
    "2 + cos(2*pi*x) - sin(7*x)/3",
    "x^3 - x + x^40",
    "exp(-1e8*(x - 0.3)^2) - cosh(x)*sinh(x)",
    "sqrt(x) + 1/(x + 0.01) + log(x + 1e-6)",
    "tanh(300*(x - 0.6)) + atan(50*x - 9) + erf(x) - erfc(9*x) + tan(1.5*x)",
    "asin(x) + acos(x/2) + asinh(x) + acosh(1 + x) + atanh(x/2) + 2^x + atan2(x - 0.5, -0.1)",
    "abs(x - 0.31) + Max(x, 0.4, 1 - x) - Min(x^2, 0.2)",
    "where(abs(x - 0.7) < 2^-18, 900, where((x > 0.2) & ~(x >= 0.5), sqrt(x - 0.2), -1))",
]
PLANES = [
    "sin(3*x)*exp(y) + (x - y)^2",
    "1/(0.1 + x^2 + x*y)",
    "where((x < 0.3) | (y > 0.6), x*y, -1)",
    "exp(-1e4*((x - 0.3)^2 + (y - 0.6)^2))",
]


@pytest.mark.parametrize("text", LINES)
def test_enclosures_hold_every_sample(text):
    formula = Formula.of(make_field(text, 12))
    values, cells = formula.samples(), formula.whole()
    for _ in range(9):
        low, high, _ = Enclosure(formula.expression)(formula.boxes(cells))
        inside = values[cells.starts + np.arange(2 ** cells.free[0, 0])]
        assert (low - 1e-9 <= inside.min(axis=1)).all()
        assert (inside.max(axis=1) <= high + 1e-9).all()
        cells = cells.halves(np.ones((1, 1), dtype=bool))


@pytest.mark.parametrize(
    "field",
    [make_field(text, 18) for text in LINES]
    + [make_field(LINES[i], 17, "dn", 1, odd=i == 0) for i in (0, 1, 7)]
    + [make_field(text, 9, "dd pp", 1) for text in PLANES],
    ids=lambda field: str(field.expression)[:20],
)
def test_against_every_sample(field):
    samples = all_samples(field)
    low, high = bounds(field)
    size = np.abs(samples).max()
    assert -1e-14 <= (samples.min() - low) / size <= 1e-4
    assert -1e-14 <= (high - samples.max()) / size <= 1e-4
    assert norm(field) == pytest.approx(np.linalg.norm(samples), rel=1e-9)


@pytest.mark.parametrize("text", ["exp(sin(2*pi*x))", "x*(1 - x)", "1/(x + 0.001)"])
def test_the_norm_on_a_fine_grid_is_the_integral(text):
    square = mpmath.quad(sympy.lambdify(x, expression(text) ** 2, "mpmath"), [0, 0.01, 0.1, 0.5, 1])
    assert norm(make_field(text, 40)) == pytest.approx(math.sqrt(square * 2**40), rel=1e-9)


@pytest.mark.parametrize("n", [40, 60])
def test_narrow_features_on_a_fine_grid(n):
    bump = make_field("exp(-1e12*(x - 0.3)^2)", n)
    assert bounds(bump) == pytest.approx((0, 1), abs=1e-7)
    assert norm(bump) ** 2 == pytest.approx(2**n * math.sqrt(math.pi / 2e12), rel=1e-9)
    layer = make_field("where(abs(x - 0.3) < 2^-41, -7, 0)", n)
    assert bounds(layer) == (-7, 0)
    assert norm(layer) == pytest.approx(7 * 2 ** ((n - 40) / 2), rel=1e-12 if n == 40 else 1e-3)


def test_constants_and_tables_are_exact():
    assert bounds(make_field("-0.3", 40, "dd pp")) == (-0.3, -0.3)
    assert norm(make_field("3", 40, "dd")) == pytest.approx(3 * 2**20.5)
    table = Field(make_axes(1, "pp pp"), (0.5, 0.5), (False, False), table=np.array([[3.0], [-4]]))
    assert (bounds(table), norm(table)) == ((-4, 3), pytest.approx(5 * math.sqrt(2)))
