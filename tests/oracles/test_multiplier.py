import random

import numpy as np
import pytest
from opcheck import check_op, random_states
from oraclecheck import all_samples, make_axes, make_field

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.evaluate import apply_block, apply_gates
from pdeq.compiler.ir.text import dumps, loads
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.oracles.multiplier import multiplier
from pdeq.compiler.pde.grid import Field

# The expression, its walls, the offset and oddness of the first axis, and the most alpha / max.
FIELDS = [
    ("-3", "pp", 0.5, False, 1),
    ("2", "dd", 1, True, 1),
    ("cos(2*pi*x)", "pp", 1, False, 1),
    ("-2*sin(6*pi*x + 1)", "pp", 0.5, False, 1.1),
    ("sin(pi*x)", "dd", 0.5, True, 1.1),
    ("cos(2*pi*x) + sin(4*pi*x)/2 - 1/4", "pp", 1, False, 1.3),
    ("cosh(x/4) - 1.015", "pp", 1, False, 1),
    ("exp(x) - 2", "dn", 1, False, 1),
    ("x^3 - x", "dd", 1, True, 1),
    ("exp(-40*(x - 0.3)^2)", "nn", -1.5, True, 1),
    ("sqrt(x)", "dd", 0, False, 1),
    ("where(abs(x - 0.5) < 0.25, -1, x)", "dn", 1, False, 1),
    ("exp(y)", "pp dd", 1, False, 1),
    ("cos(2*pi*x)*sin(2*pi*y)", "pp pp", 1, False, 1.1),
    ("cos(2*pi*(x - y))", "pp pp", 1, False, 1.1),
    ("x^2 - exp(y) + 1", "dd pp", 1, False, 1),
    ("exp(x + y) - 4", "dd pp", 1, False, 1),
    ("1/(2 + x - y) - 0.6", "pp pp", 0.5, False, 1),
    ("1/(1 + x^2 + 2*y) - 0.6", "pp pp", 0.5, False, 1.8),
    ("where((x > 0.3) & (x < 0.7) & (y < 0.4), 1, -1)", "dd pp", 1, False, 1),
    ("where((x > 0.3) | (y < 0.4), x*y, 1/(y - 0.1))", "pp pp", 0.5, False, 1),
    ("where((x - 0.5)^2 + (y - 0.4)^2 < 0.1, 1, -x)", "pp pp", 0.5, False, 1),
    ("where(x + y <= 1, 2, -1)", "dd pp", 0.5, False, 1),
    ("where(sqrt((x - pi/9)^2 + y^2) > 0.6, 1, 0)", "pp pp", 0.5, False, 1),
    ("abs(x - y)", "pp pp", 0.5, False, 1),
    ("exp(-30*(x - 0.5)^2 - 40*(y - 0.45)^2) - 0.45", "dd pp", 1, False, 1.25),
    ("2 - exp(x)*y^2", "pp pp", 0.5, False, 1.01),
    ("x*y*z + cos(x + y*z)", "pp pp pp", 0.5, False, 2),
]


def assert_encodes(op, field, tolerance, basis, run=apply_gates):
    samples = all_samples(field)
    state = random_states(op.shape.data, 0, 1).reshape(samples.shape)
    state /= np.abs(state)  # so that each sample is checked alone
    forward = np.fft.fftn if basis == "fourier" else np.asarray
    back = np.fft.ifftn if basis == "fourier" else np.asarray
    found = back(run(op, forward(state).reshape(-1, 1)).reshape(samples.shape))
    assert np.abs(op.alpha * found - samples * state).max() <= tolerance * np.abs(samples).max()


@pytest.mark.parametrize("basis", ["grid", "fourier"])
@pytest.mark.parametrize(("text", "walls", "offset", "odd", "slack"), FIELDS)
def test_structured_gates_give_the_samples(text, walls, offset, odd, slack, basis):
    field = make_field(text, {1: 5, 2: 3, 3: 2}[len(walls.split())], walls, offset, odd)
    op = multiplier(field, 1e-3, "structured", basis)
    assert_encodes(op, field, 1e-3, basis)
    assert op.alpha <= slack * np.abs(field.samples()).max() * (1 + 1e-9)
    assert all(inner.width < 6 for inner in distinct_ops(op) if inner.name == "TABLE_ROTATION")


@pytest.mark.parametrize("style", ["auto", "table", "structured"])
@pytest.mark.parametrize("basis", ["grid", "fourier"])
@pytest.mark.parametrize("case", [2, 5, 8, 15])
def test_gates_match_the_stated_action(case, basis, style):
    text, walls, offset, odd, _ = FIELDS[case]
    field = make_field(text, 3 if len(walls) == 2 else 2, walls, offset, odd)
    op = multiplier(field, 1e-6, style, basis)
    check_op(op)
    assert_encodes(op, field, 1e-6, basis)


@pytest.mark.parametrize("basis", ["grid", "fourier"])
@pytest.mark.parametrize("shape", [(8, 4), (1, 4), (1, 1)])
def test_tables(shape, basis):
    table = np.random.default_rng(0).normal(size=shape)
    field = Field(make_axes(2, "dd pp"), (1, 0.5), (False, False), table=table)
    op = multiplier(field, 1e-9, "auto", basis)
    assert op.alpha == np.abs(table).max()
    assert_encodes(op, field, 1e-9, basis)


@pytest.mark.parametrize(
    ("text", "style", "message"),
    [
        ("exp(x)", "table", "2\\^40 values"),
        ("where(sin(3*x) < y, 1, 2)", "auto", "first or second degree"),
        ("exp(sin(1e7*x*x))", "auto", "No structured oracle"),
    ],
)
def test_refusals(text, style, message):
    with pytest.raises(PdeqError, match=message):
        multiplier(make_field(text, 40, "pp pp"), 1e-4, style)


def seeded_expression(rng, depth, names):
    name, number = rng.choice(names), rng.choice([0.25, 0.3, 0.5, 0.75])
    if not depth:
        return rng.choice([f"({name} - {number})", f"cos(2*pi*{name})", f"sin(pi*{name})"])
    a, b = (seeded_expression(rng, d, names) for d in (depth - 1, rng.randrange(depth)))
    forms = [f"({a} + {b})", f"{a}*{b}", f"exp({a})", f"abs({a})", f"1/(2 + ({a})^2)"]
    return rng.choice([*forms, f"where({name} <= {number}, {a}, {b})", f"Max({a}, {b})"])


@pytest.mark.parametrize("seed", range(30))
def test_seeded_fields_and_their_stored_text(seed):
    rng = random.Random(seed)
    names = rng.choice(["x", "xy"])
    walls = " ".join(rng.choice(["pp", "dd", "dn"]) for _ in names)
    layout = rng.randint(1, 6 // len(names)), walls, rng.choice([0, 0.5, 1, 1.5]), seed % 5 == 0
    field, basis = (
        make_field(seeded_expression(rng, 2, names), *layout),
        rng.choice(["grid", "fourier"]),
    )
    op = multiplier(field, 1e-2, "structured", basis)
    assert_encodes(op, field, 1e-2, basis, apply_block)
    assert loads(dumps(Circuit(op))).main == op


def test_a_sampled_fourier_series():
    field = make_field("1/(4 + cos(pi*x)) - 0.26", 12, "nn", 1)
    op = multiplier(field, 1e-4, "auto", "fourier")
    assert op.inner.name == "SHIFTS"
    assert_encodes(op, field, 1e-4, "fourier")
