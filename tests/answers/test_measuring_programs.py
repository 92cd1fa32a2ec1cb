"""`--observable` from end to end: known answers, coverage, the emitted files and the refusals."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from qualtran.resource_counting import QECGatesCost, get_cost_value

import pdeq
from pdeq.cli import main
from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.measurement.baseline import fft_solve
from pdeq.compiler.measurement.cells import Conductance
from pdeq.compiler.measurement.quantity import Sample

OBNOSOV = math.sqrt(31 / 13)
SPEC = """equation = "-div(where(x < 0.5 and y < 0.5, {k}, 1)*grad(u)) = {f}"
[domain]
x = [0, 1]
y = [0, 1]
[boundary]
x = "{x}"
y = "periodic"
[observables]
it = {it}
"""
# Runs with pdeq made unimportable, and prints the probability of each value.
PLAIN_CIRQ = """
import json, sys
sys.modules["pdeq"] = None
import cirq, numpy as np
circuit, readout = cirq.read_json(sys.argv[1]), json.load(open(sys.argv[2]))
named = {str(qubit): qubit for qubit in circuit.all_qubits()}
measured = [named.pop(name) for name in readout["measured"]]
simulator = cirq.Simulator(dtype=np.complex64, split_untangled_states=False)
state = simulator.simulate(circuit, qubit_order=measured + list(named.values())).final_state_vector
chances = (np.abs(state.reshape(len(readout["values"]), -1)) ** 2).sum(axis=1)
print(json.dumps([readout["values"], chances.tolist(), readout["runs"]]))
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec(it='{ effective = "x" }', x="periodic", k=10, f=0):
    with open("cell.toml", "w") as file:
        file.write(SPEC.format(it=it, x=x, k=k, f=f))
    return "cell.toml"


def run_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "observable", "exact", "tolerance"),
    [
        ("square_inclusion", "k_eff", OBNOSOV, 0.01),
        ("composite_wall", "flux", OBNOSOV, 0.01),
        ("hot_side", "centre", 25, 0.01),
        ("checkerboard", "k_eff", math.sqrt(10), 0.05),
    ],
)
def test_known_answers_with_n_left_to_pdeq(capsys, name, observable, exact, tolerance):
    options = "--observable", observable, "--tolerance", str(tolerance), "-O0"
    answer = run_json(capsys, "solve", name, *options)["answer"]
    assert answer["value"] == pytest.approx(exact, rel=tolerance)
    assert answer["low"] < exact < answer["high"]


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_over_200_seeds_the_intervals_cover_as_often_as_they_claim(confidence):
    """With no bias to allow for, too wide an interval would show as well."""
    problem = pdeq.Problem(
        "-u_xx = x", {"x": (0, 1)}, "dirichlet", observables={"it": {"value": [0.5]}}
    )
    program = pdeq.compile(problem, observable="it", n=5, confidence=confidence, passes=())
    answers = [program.simulate(seed=seed).answer for seed in range(200)]
    covered = np.mean([each["low"] <= 1 / 16 <= each["high"] for each in answers])
    within = np.mean([abs(16 * each["value"] - 1) <= 0.01 for each in answers])
    noise = 2.5 * math.sqrt(confidence * (1 - confidence) / 200)
    assert confidence - noise < min(covered, within)
    assert max(covered, within) < confidence + 0.025 + noise
    assert answers[7] == program.simulate(seed=7).answer


def test_the_intervals_cover_obnosovs_value_with_every_error_counted():
    program = pdeq.compile(pdeq.example("square_inclusion"), observable="k_eff", passes=())
    answers = [program.simulate(seed=seed).answer for seed in range(200)]
    assert sum(each["low"] <= OBNOSOV <= each["high"] for each in answers) >= 190
    assert len({each["value"] for each in answers}) > 10


def test_plain_cirq_gives_the_number_from_the_files_alone(capsys):
    options = spec(), "--observable", "it", "-n", "1", "--tolerance", "0.02"
    assert main(["compile", *options, "--emit", "cirq", "-o", "c.json", "--readout", "r.json"]) == 0
    command = [sys.executable, "-c", PLAIN_CIRQ, "c.json", "r.json"]
    values, chances, runs = json.loads(
        subprocess.run(command, capture_output=True, check=True).stdout
    )
    # On two cells an axis, each row is two resistances in series, by symmetry.
    exact = (20 / 11 + 1) / 2
    assert runs == 1
    assert np.dot(chances, np.abs(np.array(values) / exact - 1) <= 0.02) >= 0.95
    assert np.mean(np.abs(np.array(values) / exact - 1) <= 0.02) < 0.5


def test_the_stated_counts_are_the_files_and_qualtrans():
    program = pdeq.compile(pdeq.load(spec()), observable="it", n=3, tolerance=0.1)
    report, text = program.estimate(), program.to_clifford_t()
    answer, toffolis = report["answer"], report["logical"]["toffoli_count"]
    assert answer["t_count"] == text.count("\nt ") + text.count("\ntdg ")
    assert (
        toffolis
        == get_cost_value(program.to_bloq(), QECGatesCost()).total_t_and_ccz_count()["n_ccz"]
    )
    assert program.readout("clifford-t")["measured"][0] == "q[0]"
    assert answer["seconds"] == report["physical"]["seconds"]
    assert report["physical"]["failure_probability"] <= answer["failure_budget"]["logical"]
    assert sum(answer["failure_budget"].values()) == pytest.approx(0.05)
    assert {"method", "seconds", "bytes", "basis"} <= set(answer["classical"])
    assert "Faster" in str(report) and "<svg" in report.to_html()


def test_ir_text_keeps_the_measurement_and_holds_no_timing():
    program = pdeq.compile(pdeq.load(spec()), observable="it", n=2, tolerance=0.1)
    program.to_ir("m.ir")
    again = pdeq.compile(pdeq.load_ir("m.ir"), passes=())
    assert again.readout() == program.readout()
    assert again.simulate(seed=3).answer == program.simulate(seed=3).answer
    assert "seconds" not in program.to_ir()


def test_a_gate_level_engine_finds_the_same_amplitude():
    layers = pdeq.example("two_layers").definition | {"observables": {"it": {"integral": "u"}}}
    program = pdeq.compile(pdeq.Problem(**layers), observable="it", n=1, tolerance=0.3)
    found = [program.simulate(engine).answer["noiseless"] for engine in ("ir", "cirq")]
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_the_classical_estimate_sets_the_budget_and_not_the_answer(monkeypatch):
    true = Conductance.solved
    monkeypatch.setattr(Conductance, "solved", lambda *a: Sample(1.3 * true(*a).value, 1.0))
    answer = pdeq.compile(pdeq.load(spec()), observable="it", n=4, passes=()).simulate().answer
    assert answer["noiseless"] == pytest.approx(answer["classical"] / 1.3, rel=4e-3)


def test_a_value_of_zero_gets_an_absolute_tolerance_and_says_so():
    problem = pdeq.load(spec('{ integral = "(x - 0.5)*u" }', x="dirichlet", k=1, f=1))
    program = pdeq.compile(problem, observable="it", n=3, confidence=0.999, passes=())
    answer = program.simulate().answer
    assert any("cannot be told from zero" in warning for warning in program.warnings)
    assert -1e-5 < answer["low"] < 0 < answer["high"] < 1e-5


@pytest.mark.parametrize("name", ["mixed_2d", "advection", "plate", "screened_3d"])
def test_the_classical_baseline_solves_the_same_system(name):
    discrete = discretize(pdeq.example(name), 3)
    found, reference = fft_solve(discrete, 1e-9)[0], solve_classically(discrete)
    assert np.linalg.norm(found - reference) < 1e-6 * np.linalg.norm(reference)


@pytest.mark.parametrize(
    ("observable", "x", "cause"),
    [
        ("{ value = [0.5, 1.5] }", "dirichlet", "outside the domain: y = 1.5"),
        ("{ value = [0.5] }", "dirichlet", "one coordinate for each of x, y"),
        ('{ flux = "x = 0.5" }', "dirichlet", "face 'x = 0.5' does not exist"),
        ('{ flux = "z = 1" }', "dirichlet", "face 'z = 1' does not exist"),
        ('{ flux = "y = 1" }', "dirichlet", "y is periodic"),
        ('{ effective = "y" }', "dirichlet", "periodic cell, but there are walls on x"),
        ('{ integral = "u^2" }', "dirichlet", "non-linear"),
        ('{ integral = "u_xx" }', "dirichlet", "first derivatives"),
        ('{ integal = "u" }', "dirichlet", "Did you mean 'integral'"),
        ('{ pauli = "1 [Z0]" }', "dirichlet", "needs n"),
    ],
)
def test_a_bad_observable_exits_2_and_names_the_cause(capsys, observable, x, cause):
    assert main(["estimate", spec(observable, x), "--observable", "it"]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


def test_it_asks_for_n_when_it_cannot_tell():
    with pytest.raises(PdeqError, match=r"cannot choose n.*voxels.*Give n"):
        pdeq.compile(pdeq.example("random_medium"), observable="k_eff")
    hot = pdeq.Problem(
        **pdeq.example("hot_side").definition | {"observables": {"q": {"flux": "y = 1"}}}
    )
    with pytest.raises(PdeqError, match="may be infinite"):
        pdeq.compile(hot, observable="q")
    with pytest.raises(PdeqError, match=r"Unknown observable 'Q'.*Choose: q"):
        pdeq.compile(hot, observable="Q")
