"""The ops of a measuring circuit against their stated actions, and the clock's statistics."""

import numpy as np
import pytest
from opcheck import check_op

import pdeq
from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import precondition
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.evaluate import apply_gates, block_matrix
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.measurement.clocks import Clock, schedule, shortest_clock
from pdeq.compiler.measurement.gradients import TabledDirection, gradients
from pdeq.compiler.measurement.means import field_mean
from pdeq.compiler.measurement.probes import Expectation, Overlap, Probe, Success
from pdeq.compiler.measurement.readout import answer_readout
from pdeq.compiler.measurement.series import inverse_series
from pdeq.compiler.ops.amplitude_estimation import AmplitudeEstimation, amplitude_of
from pdeq.compiler.ops.combine import Scalar
from pdeq.compiler.ops.states import prepare_state

ONE = np.ones((1, 1), dtype=complex)


def flagged(amplitudes):
    """A state on one wire, where a second wire is zero."""
    return Block("STATE", Shape(outputs=1, flags=1), (prepare_state(amplitudes)(0, 1),))


def probe_of(problem, **options):
    main = pdeq.compile(problem, observable="it", tolerance=0.3, passes=(), **options).circuit.main
    return next(op for op in distinct_ops(main) if isinstance(op, Probe))


def line(equation, boundary, observable):
    return pdeq.Problem(equation, {"x": (0, 1)}, {"x": boundary}, observables={"it": observable})


def cell(k, axes="xy"):
    domain, wanted = dict.fromkeys(axes, (0, 1)), {"it": {"effective": axes[-1]}}
    return pdeq.Problem(f"-div({k}*grad(u)) = 0", domain, "periodic", observables=wanted)


LEFT, RIGHT = flagged([1, 2, -3, 1]), flagged([2, 1, 1, 3])
LAYERS = "-(where(x < 0.5, 1, 3)*u_x)_x"
CORNER, PORE = cell("where(x < 0.5 and y < 0.5, 9, 1)"), cell("where(x < 0.25 and y < 0.5, 1, 9)")
PROBES = {
    "overlap": lambda: Overlap(LEFT, RIGHT),
    "success": lambda: Success(LEFT),
    "expectation": lambda: Expectation(LEFT, Scalar(-0.7, 1)),
    "cell": lambda: probe_of(CORNER, n=2),
    "dual cell": lambda: probe_of(PORE, n=2),
    "dual line": lambda: probe_of(cell("where(x < 0.125, 1, 9)", "x"), n=3),
    "square": lambda: probe_of(line(f"{LAYERS} = 2", "dirichlet", {"integral": "u"}), n=1),
    "pair": lambda: probe_of(line(f"{LAYERS} = x", "dirichlet", {"integral": "u"}), n=1),
}


@pytest.mark.parametrize("name", PROBES)
def test_a_probe_has_its_stated_amplitude_and_is_its_own_inverse(name):
    probe = PROBES[name]()
    assert np.allclose(
        block_matrix(probe, gates=True), np.diag([amplitude_of(probe), 1]), atol=5e-3
    )
    assert 0.01 < abs(amplitude_of(probe)) < 0.99
    twice = Block("TWICE", probe.shape, (probe(*range(probe.width)),) * 2)
    assert np.allclose(block_matrix(twice, gates=True), np.eye(2), atol=1e-9)


def test_the_plain_probes_give_their_formulas():
    left, right = np.array([1, -3]) / 15**0.5, np.array([2, 1]) / 15**0.5
    found = [amplitude_of(PROBES[name]()) for name in ("overlap", "success", "expectation")]
    assert found == pytest.approx([left @ right, 1 - 2 * left @ left, -0.7 * left @ left])
    assert [len(PROBES[name]().sources) for name in ("cell", "square", "pair")] == [0, 1, 2]
    assert [PROBES[name]().dual for name in ("cell", "dual cell")] == [False, True]


@pytest.mark.parametrize(("size", "stretch"), [(4, 0), (6, 0), (5, 1), (7, 1), (4, 2), (22, 0)])
def test_the_clock_has_the_distribution_that_outcomes_are_drawn_from(size, stretch):
    window, probe = tuple(np.kaiser(size, 2.0)), Overlap(LEFT, RIGHT)
    bits = ((size << stretch) - 1).bit_length() + 1
    op = AmplitudeEstimation(probe, window, stretch, bits, 0.0)
    whole = Block("WHOLE", Shape(outputs=op.width), op.body)
    state = apply_gates(whole, ONE).reshape(2**bits, -1)
    assert np.allclose(state[:, :1], op.act(ONE, False), atol=1e-10)
    clock, angle = Clock(window, stretch, bits), np.arccos(amplitude_of(probe))
    phases = clock.spacing * np.arange(2**bits)
    expected = (clock.chance(phases - angle) + clock.chance(phases + angle)) / 2
    assert np.allclose(np.sum(np.abs(state) ** 2, axis=1), expected, atol=1e-10)


def test_amplitude_estimation_inverted_controlled_and_lowered():
    check_op(AmplitudeEstimation(Success(LEFT), (1.0, 2.0, 2.0), 1, 4, 0.0))


@pytest.mark.parametrize(("half_width", "miss"), [(0.3, 0.05), (0.01, 0.05), (0.004, 0.002)])
def test_the_shortest_clock_covers_every_phase(half_width, miss):
    clock = shortest_clock(half_width, miss, spare_bits=4)
    window = np.repeat(clock.window, 2**clock.stretch)
    ticks, phases = np.arange(len(window)), clock.spacing * np.arange(2**clock.bits)
    coverages = []
    for angle in 1 + clock.spacing * np.linspace(0, 1, 41):
        chances = np.abs(np.fft.fft(window * np.exp(1j * angle * ticks), 2**clock.bits)) ** 2
        coverages.append(chances[np.abs(phases - angle) <= half_width].sum() / chances.sum())
    assert 1 - miss <= min(coverages) < 1 - 0.7 * miss
    if miss == 0.05:  # the prolate window, which is the best, needs 2.56 / half_width calls
        assert clock.calls < 1.06 * 2.56 / half_width + 1


def test_a_very_high_confidence_takes_the_median_of_several_runs():
    found = schedule(0.01, 1 - 1e-7, spare_bits=4)
    miss = sum(found.failure.values())
    assert found.runs == 5
    assert 10 * miss**3 == pytest.approx(1e-7, rel=0.01)


@pytest.mark.parametrize("foot", [0.0, 0.05])
def test_each_series_has_the_error_that_it_states(foot):
    values = np.linspace(0.05, 1.2, 4001)
    for series in inverse_series(foot, 0.05, 1.2, 0.05, 0.01):
        found = np.polynomial.chebyshev.chebval(
            2 * (values - foot) / (1.2 - foot) - 1, series.coefficients
        )
        errors = np.abs(found - 1 / values) / (series.absolute + series.relative / values)
        assert errors.max() == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("oracles", ["auto", "structured"])
def test_the_gates_own_error_in_a_conductivity_is_within_its_budget(oracles):
    """The stated actions are exact, so only the gates show what the oracles' errors do."""
    options = {"observable": "it", "n": 2, "tolerance": 0.1, "oracles": oracles, "passes": ()}
    circuit = pdeq.compile(CORNER, **options).circuit
    probe, readout = circuit.main.body[0].op.probe, answer_readout(circuit)
    assert isinstance(probe.derivatives.body[0].op, TabledDirection) == (oracles == "auto")
    found = readout.value(block_matrix(probe, gates=True)[0, 0].real)
    moved = abs(found / readout.value(amplitude_of(probe)) - 1)
    assert moved < circuit.facts["error_budget"]["oracles"]


@pytest.mark.parametrize(("axes", "n"), [("xy", 2), ("xy", 12), ("xyz", 12)])
def test_the_directions_are_exact_on_the_uniform_field(axes, n):
    """The budget of an effective conductivity rests on this."""
    sizes = measure_coefficients(discretize(cell("where(x < 0.5, 2, 1)", axes), n))
    for row in range(len(axes)):
        isometry, _ = gradients(precondition(sizes, "shannon", "symbol"), row, True, 0.01, 0.01)
        outputs, data, _ = isometry.shape
        found = apply_gates(Block("ZERO", Shape(outputs, 0, data), isometry.body[:1]), ONE)
        assert np.linalg.norm(np.delete(found, row)) < 1e-12


def test_a_sampled_mean_is_within_its_stated_error():
    problem = line("-(where(x < 0.3, 5, 1 + x)*u_x)_x = 0", "periodic", {"effective": "x"})
    (entry,) = discretize(problem, 40).entries
    mean = field_mean(entry.field, 4.0, 1e-3, 1e-4)
    assert abs(mean.value - (1.5 + 0.7 + 0.455)) < mean.error < 1e-3
