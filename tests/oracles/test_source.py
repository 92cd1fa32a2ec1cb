import numpy as np
import pytest
from opcheck import check_op
from oraclecheck import all_samples, make_axes, make_field

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.evaluate import apply_block, apply_gates
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.pde.grid import Field

# The expression, the walls, and whether its structured preparation does without flags.
SOURCES = [
    ("-1", "dd", True),
    ("1 + sin(2*pi*x) + cos(4*pi*x)", "pp", True),
    ("sin(pi*x/2)", "dn", True),
    ("sin(pi*x)", "nn", False),
    ("-exp(sin(2*pi*x))", "pp", False),
    ("exp(-2000*(x - 0.3)^2)", "nd", False),
    ("where(x < 1/3, -1, where(x < 0.4, 0, 3))", "dd", True),
    ("x + where(abs(x - 0.7) < 1/64, -500, 0)", "dd", False),
    ("-6", "dd nn", True),
    ("sin(pi*x)*sin(pi*y)", "dd dd", True),
    ("1 + sin(2*pi*x)*cos(2*pi*y) + cos(4*pi*z)", "pp pp pp", True),
    ("-exp(-9*(x - 0.3)^2 - 5*y^2)", "pp dd", False),
    ("x^2 - 3*y + x*y", "dd pp", False),
    ("where((x < 0.3) & (y > 0.6), y, -1)", "pp pp", False),
    ("1/(1 + x + 3*y^2)", "pp pp", False),
    ("exp(x*y) + where(x < 1/8, 64*y, 0) + where(y > 7/8, -9/(1 + x*y), 0)", "dd pp", False),
    ("where(x^2 + y^2 < 0.5, 1, 0)", "pp pp", False),
]


def build(text, walls, n, tolerance, style, basis):
    source = make_field(text, n, " ".join(["pp"] * len(walls.split())))
    axes = make_axes(n, walls)
    return prepare_source(source, axes, tolerance, style, basis), expected(source, axes, basis)


def expected(source, axes, basis):
    values = all_samples(source)
    for i, axis in enumerate(axes):
        copies = [
            s * (np.flip(values, i) if c % 2 else values) for c, s in enumerate(axis.copy_signs)
        ]
        values = np.concatenate(copies, axis=i) / np.sqrt(len(copies))
    return (np.fft.fftn(values, norm="ortho") if basis == "fourier" else values).reshape(-1)


def assert_prepares(op, wanted, tolerance, run=apply_gates):
    size = np.linalg.norm(wanted)
    assert op.name == "SOURCE"
    assert op.alpha == pytest.approx(size, rel=max(tolerance**2, 1e-9))
    assert np.linalg.norm(op.alpha * run(op, np.ones((1, 1)))[:, 0] - wanted) <= tolerance * size


@pytest.mark.parametrize("basis", ["grid", "fourier"])
@pytest.mark.parametrize(("text", "walls", "flag_free"), SOURCES)
def test_structured_gates_give_the_source(text, walls, flag_free, basis):
    op, wanted = build(text, walls, 5 if len(walls) == 2 else 3, 1e-3, "structured", basis)
    assert_prepares(op, wanted, 1e-3)
    assert (op.shape.flags == 0) == flag_free


@pytest.mark.parametrize("style", ["auto", "table", "structured"])
@pytest.mark.parametrize("case", [1, 4, 11])
def test_controlled_and_inverted(case, style):
    op, wanted = build(*SOURCES[case][:2], 2, 1e-6, style, "fourier")
    check_op(op, matrix=wanted / op.alpha, error=1e-6)
    assert_prepares(op, wanted, 1e-6)


@pytest.mark.parametrize("case", [1, 4, 5, 6, 7])
def test_a_finer_grid_by_stated_actions(case):
    op, wanted = build(*SOURCES[case][:2], 13, 1e-5, "auto", "grid")
    assert_prepares(op, wanted, 1e-5, apply_block)


def test_a_tight_source_from_a_series():
    op, wanted = build("exp(x) - x^2", "dd", 12, 1e-12, "auto", "grid")
    assert op.shape.flags > 12
    assert_prepares(op, wanted, 1e-12, apply_block)


@pytest.mark.parametrize("shape", [(4, 4), (4, 1)])
def test_tables(shape):
    table = np.random.default_rng(0).normal(size=shape)
    source, axes = (
        Field(make_axes(2, "pp pp"), (0.5,) * 2, (False,) * 2, table=table),
        make_axes(2, "dn pp"),
    )
    op = prepare_source(source, axes, 1e-9, "auto", "fourier")
    assert_prepares(op, expected(source, axes, "fourier"), 1e-9)


def test_a_zero_source_is_refused():
    with pytest.raises(PdeqError, match="zero"):
        prepare_source(make_field("where(x > 2, 1, 0)", 40), make_axes(40, "pp"), 1e-3)
