"""Oracles for media with jumps, noise and fine stripes, by their gates on sampled grid points."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from basischeck import amplitudes
from opcheck import check_op
from sympy import Abs, Max, Piecewise, Rational, exp, pi, sin

from pdeq.compiler.discretization.faces import face_coefficient
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.oracles.multiplier import multiplier, row_multiplier
from pdeq.compiler.oracles.ranges import bounds
from pdeq.compiler.pde.box import Box, Interval, symbol
from pdeq.compiler.pde.grid import Field
from pdeq.compiler.pde.noise import noise

x, y = map(symbol, "xy")
HALF, TOLERANCE = Rational(1, 2), 1e-4


def two_phases(condition):
    return Piecewise((10, condition), (1, True))


def centred_field(expression, dimensions, n, face=None, walls=False):
    """At the cell centres or on the faces along one axis, less the middle of its range."""
    faces = ("neumann" if walls else "periodic",) * 2
    box = Box(tuple(Interval(name, sympy.S(0), sympy.S(1), faces) for name in "xyz"[:dimensions]))
    expression = expression(box.intervals) if callable(expression) else expression
    if face is not None:
        expression = face_coefficient(expression, face, box, n, True)
    offsets = tuple(1.0 if axis == face else 0.5 for axis in range(dimensions))
    axes = tuple(interval.axis(n) for interval in box.intervals)
    field = Field(axes, offsets, (False,) * dimensions, expression)
    return field.affine(1, -sum(bounds(field)) / 2)


def points(field, count=2000):
    """Random ones, those beside each eighth of an axis, and the two sides of jumps."""
    rng, found = np.random.default_rng(0), []
    for axis in field.axes:
        near = rng.integers(8, size=count) * 2 ** (axis.bits - 3) + rng.integers(-2, 2, size=count)
        anywhere = rng.integers(2**axis.bits, size=count)
        found.append(np.where(rng.random(count) < 0.5, anywhere, near) % 2**axis.bits)
    low, high = found[0], np.roll(found[0], 1)
    for _ in range(field.axes[0].bits):
        middle = (low + high) // 2
        same = field.at(middle, *found[1:]) == field.at(low, *found[1:])
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return [np.concatenate([found[0], low, high]), *(np.tile(each, 3) for each in found[1:])]


SQUARE = two_phases((Abs(x - HALF) < HALF / 2) & (Abs(y - HALF) < HALF / 2))
DISC = two_phases((x - HALF) ** 2 + (y - HALF) ** 2 < Rational(1, 10))
OFF_CENTRE = two_phases(
    (x - Rational(3, 10)) ** 2 + (y - Rational(47, 100)) ** 2 <= Rational(1, 21)
)
TILTED = two_phases(sympy.sqrt(2) * (x - Rational(3, 10)) ** 2 + x * y + (y - HALF) ** 2 < 0.3)

# The expression, the arguments of `centred_field`, and the most T gates.
MEDIA = {
    "square": (SQUARE, (2, 12, 0), 200),
    "square between walls": (SQUARE, (2, 40, 1, True), 500),
    "layers": (Piecewise((2, x < 0.3), (50, x < 0.301), (7, True)), (1, 20, 0, True), 300),
    "checkerboard": (two_phases((x - HALF) * (y - HALF) > 0), (2, 12), 0),
    "fine checkerboard": (two_phases(sin(256 * pi * x) * sin(256 * pi * y) > 0), (2, 20), 0),
    "disc": (DISC, (2, 40), 5500),
    "disc off centre": (OFF_CENTRE, (2, 36, 0, True), 6500),
    "tilted ellipse": (TILTED, (2, 20), 10_000),
    "diamond": (two_phases(Abs(x - HALF) + Abs(y - HALF) <= HALF / 2), (2, 20), 400),
    "corner": (two_phases(Max(x, 2 * y) < HALF), (2, 20), 200),
    "plane through grid points": (two_phases(2 * x + 3 * y < Rational(5, 2)), (2, 20), 200),
    "voxels": (lambda box: two_phases(noise(1, 4096, box) < HALF), (3, 12, 1), 500),
    "voxels between walls": (
        lambda box: two_phases(noise(2, 64, box) < 0.3),
        (2, 12, 1, True),
        1000,
    ),
    "voxels under the grid": (
        lambda box: two_phases(noise(3, 4096, box) < HALF),
        (2, 9, 1, True),
        500,
    ),
    "noise as a value": (lambda box: 1 + 9 * noise(1, 2**30, box), (2, 30), 1800),
    "mean of noisy values": (lambda box: exp(2 * noise(1, 4096, box)), (2, 12, 0), 5000),
    "noise and a slope": (
        lambda box: Piecewise((1 + x, noise(1, 16, box) < HALF), (3, True)),
        (2, 12),
        1500,
    ),
    "stripes": (exp(sin(2 * pi * 65536 * x)), (1, 20, 0, True), 200),
    "stripes off the grid": (1 / (2 + sin(10**7 * x)), (1, 30, 0), 3000),
}


@pytest.mark.parametrize("name", MEDIA)
def test_gates_give_the_medium_on_fine_grids(name):
    expression, grid, most = MEDIA[name]
    field = centred_field(expression, *grid)
    op, size = multiplier(field, TOLERANCE, "structured"), bounds(field)[1]
    indices = points(field)
    found = op.alpha * amplitudes(op, indices, [axis.bits for axis in field.axes])[0, 0]
    assert np.abs(found - field.at(*indices)).max() <= TOLERANCE * size
    assert op.alpha <= 1.001 * size
    assert modelled_cost(op) <= most


@pytest.mark.parametrize(
    ("expression", "grid"),
    [
        (SQUARE, (2, 3, 0)),
        (OFF_CENTRE, (2, 2, 1, True)),
        (lambda box: two_phases(noise(1, 4, box) < HALF), (3, 2, 2)),
        (lambda box: two_phases(noise(1, 4, box) < 0.75), (2, 2, 0, True)),
    ],
)
def test_small_media_as_matrices(expression, grid):
    field = centred_field(expression, *grid)
    op = multiplier(field, TOLERANCE, "structured")
    check_op(op, matrix=np.diag(field.samples().ravel()) / op.alpha, error=TOLERANCE)


@pytest.mark.parametrize(
    ("expression", "dimensions", "walls", "most"),
    [
        (SQUARE, 2, False, 300),
        (OFF_CENTRE, 2, True, 3000),
        (lambda box: two_phases(noise(1, 4096, box) < HALF), 3, False, 650),
        (lambda box: two_phases((noise(1, 64, box) < HALF) & (x > 0.3)), 2, True, 1200),
        (lambda box: two_phases(noise(1, 2**14, box) < noise(2, 8, box)), 2, True, 3000),
    ],
)
def test_rows_share_one_oracle(expression, dimensions, walls, most):
    faces = (centred_field(expression, dimensions, 12, face, walls) for face in range(dimensions))
    fields = [field.affine(1 / 4.5) for field in faces]
    fields.insert(0, replace(fields[0], expression=Rational(-3, 10)))
    op, indices = row_multiplier(fields, TOLERANCE, "auto"), points(fields[1], 1000)
    row = np.arange(len(indices[0])) % len(fields)
    found = amplitudes(op, [row, *indices], [2, *(axis.bits for axis in fields[0].axes)])[0, 0]
    expected = np.choose(row, [field.at(*indices) for field in fields])
    assert op.alpha == 1 and np.abs(found - expected).max() <= TOLERANCE
    assert modelled_cost(op) <= most


@pytest.mark.parametrize(
    ("expression", "grid", "basis", "tolerance"),
    [
        ((1 + 0.7 * sin(2 * pi * x)) ** 3, (1, 14), "fourier", 1e-4),
        (exp(6 * x), (1, 20), "grid", 5e-7),
        (1 / (0.02 + (x - 0.3) ** 2 + 2 * y**2), (2, 16, 0, True), "grid", 1e-3),
    ],
)
def test_alpha_leaves_a_coefficient_of_high_contrast_positive(expression, grid, basis, tolerance):
    field = centred_field(expression, *grid)
    size, mean = bounds(field)[1], -float((field.expression - expression).subs({x: 0.5, y: 0.5}))
    op = multiplier(field, tolerance, "auto", basis, mean)
    assert size <= op.alpha * (1 + 1e-6) and op.alpha <= mean
    if len(field.axes) > 1:
        indices = points(field, 500)
        found = op.alpha * amplitudes(op, indices, [axis.bits for axis in field.axes])[0, 0]
        assert np.abs(found - field.at(*indices)).max() <= tolerance * size
