"""The repetitions and T counts that `estimate` gives for observables and read-outs."""

from dataclasses import replace

import numpy as np
import pytest

import pdeq
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.lowering.lower import lower
from pdeq.compiler.measurement import circuits as measurement
from pdeq.compiler.measurement.repetitions import Term, clock_bits, sampling_runs

QUICK = {"wavelet": "shannon", "state": "extended", "passes": ()}


def compiled(equation, observables, boundary="periodic", data=None, **options):
    problem = pdeq.Problem(equation, {"x": (0, 1)}, boundary, observables=observables, data=data)
    return pdeq.compile(problem, **QUICK | options)


def test_sampling_is_quadratic_in_the_precision_and_amplitude_estimation_linear():
    program = compiled("-u_xx + 4*u = 1 + sin(2*pi*x)", {"e": "1"}, n=4, rounds=0)
    coarse, fine = (program.estimate(physical=False, precision=p) for p in (2**-7, 2**-10))
    first, second = (report["observables"]["e"] for report in (coarse, fine))
    chance = coarse["read_out"]["extended"]["solution_probability"]
    assert first["repetitions"] == pytest.approx((1 - chance) / chance * 2**14, abs=1)
    assert first["t_count"] == first["repetitions"] * coarse["logical"]["t_count"]
    assert second["repetitions"] == pytest.approx(64 * first["repetitions"], rel=1e-3)
    quick, slow = (cost["amplitude_estimation"] for cost in (first, second))
    assert slow["repetitions"] == 8 * quick["repetitions"]
    assert not coarse["warnings"] and "Lower epsilon" in fine["warnings"][0]

    state, _ = measurement.solution_state(program.circuit)
    event = measurement.Event(state, tuple(range(state.shape.outputs, state.width)))
    whole = measurement.amplitude_estimation(event, *slow["clock_bits"], 1e-3)
    budget = program.circuit.rotation_budget * slow["repetitions"]  # the same for each call
    circuit = replace(program.circuit, main=whole, registers=(), rotation_budget=budget)
    assert slow["t_count"] == pytest.approx(lower(circuit).modelled_t_count, rel=0.03)


def test_a_huge_grid_needs_no_more_repetitions_with_a_lift():
    observables = {"w": "x", "p": {"pauli": "1 [Z0] + 0.5 [X1 X7] + 0.2 [Z7]"}}
    walls = {"x": ["u = 1", "u = 0"]}
    small, huge = (
        compiled("-u_xx = 9*sin(pi*x)", observables, walls, n=n).estimate(physical=False)
        for n in (8, 40)
    )
    assert not huge["warnings"]
    for name in observables:
        there, here = huge["observables"][name], small["observables"][name]
        assert (here["basis"], there["basis"]) == ("computed", "extrapolated")
        assert there["runs"]["lift"] > 0
        assert there["repetitions"] == pytest.approx(here["repetitions"], rel=0.2)
    exact = 1 / 12 + 9 / np.pi**2 * (8 / np.pi**3) + 81 / np.pi**4 / 4
    assert huge["observables"]["w"]["expected_value"] == pytest.approx(exact, rel=1e-5)


def test_a_value_of_zero_has_a_finite_cost_and_a_warning():
    observables = {"zero": {"pauli": "Z0"}, "nothing": "0"}
    report = compiled("-u_xx = sin(2*pi*x)", observables, n=3).estimate(physical=False)
    zero, nothing = report["observables"].values()
    assert zero["near_zero"] and 1e8 < zero["repetitions"] < 1e10
    assert nothing["repetitions"] == 0
    (warning,) = (text for text in report["warnings"] if "observable" in text)
    assert "zero is near zero" in warning


def test_a_weight_with_no_oracle_can_still_be_sampled():
    program = compiled("-u_xx + u = 1", {"w": "x"}, n=30)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pdeq.compiler.measurement.quadratic.multiplier", refuse)
        report = program.estimate(physical=False)
    cost = report["observables"]["w"]
    assert cost["repetitions"] > 0 and cost["amplitude_estimation"] is None
    assert "varies too fast" in str(report)


def test_a_weight_that_the_reference_grid_misses_is_not_free():
    program = compiled("-u_xx + u = 1", {"w": "where(abs(x - 0.5) < 1e-6, 1, 0)"}, n=30)
    report = program.estimate(physical=False)
    assert report["observables"]["w"]["repetitions"] is None
    assert "misses" in report["warnings"][0] and "misses" in report.to_html()


def refuse(*_):
    raise pdeq.PdeqError("It varies too fast.")


def test_point_sources_make_the_repetitions_grow_and_say_so():
    def report(n):
        pair = np.zeros(2**n)
        pair[[0, 2 ** (n - 1)]] = 1, -1
        return compiled("-u_xx = f", {"e": "1"}, data={"f": pair}).estimate(physical=False)

    coarse, fine = report(5), report(7)
    growth = fine["observables"]["e"]["repetitions"] / coarse["observables"]["e"]["repetitions"]
    assert 3.5 < growth < 5
    assert any("rough" in text and "N^1," in text for text in fine["warnings"])


def test_a_smooth_table_and_the_highest_mode_are_told_apart():
    def warnings(table):
        program = compiled("-u_xx + u = f", {"e": "1"}, data={"f": table})
        return " ".join(program.estimate(physical=False)["warnings"])

    assert not warnings(np.sin(2 * np.pi * np.arange(16) / 16))
    assert "rough" in warnings((-1.0) ** np.arange(16))


def test_the_read_outs_are_costed_side_by_side():
    programs = {
        state: compiled("-u_xx + (4 + x)*u = 1 + 3*sin(2*pi*x)", {}, n=4, state=state)
        for state in ("extended", "direct")
    }
    beside = programs["extended"].estimate(physical=False)["read_out"]
    assert beside["state"] == "extended" and beside["direct"]["rounds"] > 0
    direct = programs["direct"].estimate(physical=False)
    assert direct["read_out"]["direct"]["t_count"] == direct["logical"]["t_count"]
    assert beside["direct"]["t_count"] == pytest.approx(direct["logical"]["t_count"], rel=0.15)
    for state, program in programs.items():
        main = measurement.solution_state(program.circuit)[0]
        found = np.linalg.norm(apply_block(main, np.ones((1, 1)) + 0j)) ** 2
        chance = program.estimate(physical=False)["read_out"][state]["solution_probability"]
        assert chance == pytest.approx(found, rel=5e-3)


def test_runs_are_shared_at_the_least_cost():
    terms = [Term(3.0, 100), Term(1.0, 900), Term(0.0, 5)]
    runs = sampling_runs(terms, 0.01)
    assert sum(t.spread**2 / n for t, n in zip(terms, runs, strict=True)) <= 1e-4
    assert np.dot(runs, [100, 900, 5]) == pytest.approx((3 * 10 + 1 * 30) ** 2 / 1e-4, rel=1e-4)
    bits = clock_bits(terms, 0.01)
    assert 0.25e-4 < sum((t.spread / 2**b) ** 2 for t, b in zip(terms, bits, strict=True)) <= 1e-4
