"""Values and samples of observables, and the circuits that measure them."""

import json
from functools import cache

import numpy as np
import pytest

import pdeq
from pdeq.cli import main
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.evaluate import apply_block, apply_gates
from pdeq.compiler.ir.gates import Ry
from pdeq.compiler.measurement import circuits as measurement
from pdeq.compiler.measurement.quadratic import Observables
from pdeq.compiler.measurement.quadratic_forms import PauliSum
from pdeq.observables import read_observables
from pdeq.solutions import _run

PAULI = "0.5 [Z0] + 0.5 [X0 X1] - 0.7 [Y0 Y2] + 0.2 [Y1 Z2] + 0.3 []"
OBSERVABLES = {"energy": "1", "moment": "x - 0.3", "pauli": {"pauli": PAULI}}
PROBLEMS = {
    "plain": ("-u_xx + 4*u = 1 + 9*sin(pi*x)", "periodic"),
    "lift": ("-u_xx + u = 3*x", {"x": ["u = 1", "u_x = -1"]}),
    "singular lift": ("-u_xx = x - 1.5", {"x": ["u_x = 1", "u_x = 2"]}),
}
ZERO = np.ones((1, 1), dtype=complex)


@cache
def program(name, **options):
    equation, boundary = PROBLEMS[name]
    problem = pdeq.Problem(equation, {"x": (0, 2)}, boundary, observables=OBSERVABLES)
    return pdeq.compile(problem, **{"n": 3, "wavelet": "shannon", "passes": ()} | options)


def pauli_matrix(terms, qubits):
    letters = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
    total = 0
    for string, coefficient in terms:
        product = np.eye(1)
        for qubit in range(qubits):
            product = np.kron(product, letters.get(dict(string).get(qubit), np.eye(2)))
        total = total + coefficient * product
    return total


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("options", [{"state": "extended"}, {"state": "direct"}, {"rounds": 2}])
def test_values_match_the_classical_solve(name, options):
    compiled = program(name, epsilon=1e-5, **options)
    solution = compiled.simulate()
    (x,), u = solution.grid, solution.classical
    terms = compiled._compiled.analysis.grids.problem.observables["pauli"].terms
    matrices = {"energy": np.eye(8) / 4, "moment": np.diag(x - 0.3) / 4}
    for key, matrix in (matrices | {"pauli": pauli_matrix(terms, 3)}).items():
        found, expected = solution.observables[key], (u @ matrix @ u).real
        assert found["classical"] == pytest.approx(expected, rel=1e-10)
        assert found["value"] == pytest.approx(expected, rel=2e-4)
        assert found["value"] == pytest.approx((solution.u @ matrix @ solution.u).real, rel=1e-9)


def test_pauli_qubits_are_openfermions_in_two_dimensions():
    import openfermion

    operator = openfermion.QubitOperator("0.4 [Z0] + 0.9 [X1 Z2] + 0.6 [Y0 Y3] + 0.1 [X3]")
    domain = {"x": (0, 1), "y": (0, 3)}
    observables = {"m": operator, "w": "x*y"}
    problem = pdeq.Problem("-laplace(u) = x + y^2", domain, "dirichlet", observables=observables)
    solution = pdeq.compile(problem, n=2, wavelet="shannon", passes=()).simulate()
    u = solution.classical.ravel()
    expected = (u @ openfermion.get_sparse_operator(operator, 4) @ u).real
    assert solution.observables["m"]["value"] == pytest.approx(expected, rel=3e-3)
    integral = np.outer(*solution.grid).ravel() @ u**2 * 3 / 16
    assert solution.observables["w"]["value"] == pytest.approx(integral, rel=3e-3)


def test_the_extended_observable_and_xi_give_the_value():
    """The paper's formulas, with M' and the state written out."""
    compiled = program("plain", rounds=0, state="extended")
    state = apply_block(compiled.circuit.main, ZERO)[:, 0]
    success = np.vdot(state, state).real
    psi, xi = state / np.sqrt(success), 2 * abs(compiled.circuit.readout.scale) * np.sqrt(success)
    extended = np.kron(np.ones((4, 4)), np.eye(8) / 4)
    value = xi**2 / 4 * np.vdot(psi, extended @ psi).real
    assert value == pytest.approx(compiled.simulate().observables["energy"]["classical"], rel=2e-3)


@pytest.mark.parametrize("name", ["plain", "lift"])
@pytest.mark.parametrize("rounds", [0, 2])
def test_error_bars_are_calibrated_and_the_estimate_predicts_them(name, rounds):
    compiled = program(name, rounds=rounds)
    outcome, solution = _run(compiled._compiled, "ir", 0).outcome, compiled.simulate()
    observables = Observables(compiled._compiled.analysis.grids, 3)
    draws = [
        read_observables(observables, outcome, solution.classical, 4000, seed)
        for seed in range(200)
    ]
    for key, exact in solution.observables.items():
        scores = [(d[key]["sampled"] - exact["value"]) / d[key]["standard_error"] for d in draws]
        assert abs(np.mean(scores)) < 0.25 and 0.85 < np.std(scores) < 1.15

    # Equal shares of the runs cannot beat the best shares, and are not far behind them.
    cost = compiled.estimate(physical=False)["observables"]["moment"]
    # With this many shots, the allowance for outcomes that never came up is negligible.
    long = read_observables(observables, outcome, solution.classical, 10**7, 0)["moment"]
    needed = long["runs"] * (long["standard_error"] / cost["standard_error"]) ** 2
    assert 0.93 < needed / cost["repetitions"] < (1.07 if (name, rounds) == ("plain", 0) else 2)


def test_a_run_with_no_hits_still_has_an_error_bar():
    for seed in range(8):
        for found in program("plain", rounds=2).simulate(shots=1, seed=seed).observables.values():
            assert abs(found["sampled"] - found["value"]) < 3 * found["standard_error"]


def test_the_command_samples_by_its_seed(capsys):
    def sampled(seed):
        flags = ["-n", "3", "--wavelet", "shannon", "-O0", "--shots", "500", "--seed", seed]
        assert main(["solve", "observables", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)["observables"]

    first, again, other = map(sampled, "112")
    assert first == again != other
    assert first["parity"]["shots"] == 500 and first["parity"]["runs"] == 1000


def test_each_setting_is_measured_in_its_own_basis():
    observable = program("plain")._compiled.analysis.grids.problem.observables["pauli"]
    settings, total = PauliSum(observable.terms, 3, 1).settings, 0
    for setting in settings:
        turn = apply_gates(measurement.basis_change(setting.letters, 3), np.eye(8) + 0j)
        total = total + turn.conj().T @ np.diag(setting.outcomes()) @ turn
    assert len(settings) == 3 and np.allclose(total, pauli_matrix(observable.terms, 3))


def test_a_coarse_vector_stands_for_its_constant_refinement():
    terms = ((((0, "Z"), (2, "X")), 0.5), (((1, "Y"), (2, "Y")), 0.3), (((2, "Z"), (4, "X")), 0.9))
    observable = PauliSum((*terms, (((2, "Z"), (3, "Z")), 0.2)), 3, 2)
    coarse = np.random.default_rng(0).normal(size=(4, 4))
    fine = np.kron(coarse, np.ones((2, 2))).ravel() / 2
    image = pauli_matrix(observable.terms, 6) @ fine
    assert observable.form(coarse, coarse) == pytest.approx((fine @ image).real)
    assert observable.second_moment(coarse) == pytest.approx(np.linalg.norm(image) ** 2)


def chance(event):
    """From the gates alone."""
    whole = Block("WHOLE", Shape(outputs=event.op.width), (event.op(*range(event.op.width)),))
    state = apply_gates(whole, ZERO).reshape((2,) * event.op.width)
    picks = tuple(0 if wire in event.zeros else slice(None) for wire in range(event.op.width))
    return np.sum(np.abs(state[picks]) ** 2)


@pytest.mark.parametrize("key", ["moment", "pauli"])
def test_the_measuring_circuits_give_both_terms_at_gate_level(key):
    compiled = program("lift", rounds=0)
    observables = Observables(compiled._compiled.analysis.grids, 3)
    observable, v = observables.named[key], compiled.simulate().classical - observables.lift
    state, scale = measurement.solution_state(compiled.circuit)

    reference, size = observables.reference(observable)
    plus, minus = np.abs(apply_gates(measurement.interference(state, reference), ZERO)[:, 0]) ** 2
    cross = observable.form(observables.lift, v)
    assert (plus - minus) * scale * size == pytest.approx(cross, rel=3e-3)

    block, factor = observables.block(observable)
    plus, minus = (chance(measurement.signed_event(state, block, sign)) for sign in (False, True))
    assert (plus - minus) * scale**2 * factor == pytest.approx(observable.form(v, v), rel=3e-3)


@pytest.mark.parametrize("probability", [0.04, 0.37, 0.8])
def test_amplitude_estimation_has_its_stated_error(probability):
    coin = Block("COIN", Shape(outputs=2), (Ry(2 * np.arccos(probability**0.5))(0), Ry(1.0)(1)))
    bits = 7
    op = measurement.amplitude_estimation(measurement.Event(coin, (0,)), bits, 0.0)
    final = apply_gates(op, np.eye(2**op.width, 1) + 0j).reshape(2**bits, -1)
    estimates = np.sin(np.pi * (np.arange(2**bits) + 0.5) / 2**bits) ** 2
    error = np.sqrt(np.sum(np.abs(final) ** 2, axis=1) @ (estimates - probability) ** 2)
    stated = np.pi * np.sqrt(probability * (1 - probability)) / 2**bits
    assert error == pytest.approx(stated, rel=0.05)


def test_with_no_source_the_lift_gives_the_value():
    problem = pdeq.Problem(
        "u_xx = 0", {"x": (0, 1)}, {"x": ["u = 0", "u = 1"]}, observables={"e": "1"}
    )
    compiled = pdeq.compile(problem, n=6)
    found = compiled.simulate(shots=10).observables["e"]
    assert found["value"] == found["sampled"] == pytest.approx(1 / 3, rel=1e-3)
    assert compiled.estimate(physical=False)["observables"]["e"]["repetitions"] == 0


def test_a_qubit_that_the_grid_lacks_is_refused():
    for use in ("simulate", "estimate"):
        with pytest.raises(pdeq.PdeqError, match="pauli acts on qubit 2"):
            getattr(program("plain", n=2), use)()
