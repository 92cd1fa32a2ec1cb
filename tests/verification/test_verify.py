"""`pdeq verify` passes sound files, and fails when an angle, a gate or a pass is spoilt."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from spoiling import forget_circuits, scaled_fits

import pdeq
from pdeq.cli import main
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.ir.core import Apply
from pdeq.compiler.ir.gates import Rz
from pdeq.compiler.ops.rotations import lookup
from pdeq.passes import map_bodies
from pdeq.targets.clifford_t import gadgets, synthesised
from pdeq.targets.verification.waves import wave_solution

TRIGONOMETRIC, GENERAL = "sturm_liouville", "paper_l3"


@pytest.fixture
def spoil(monkeypatch):
    forget_circuits()
    yield monkeypatch
    forget_circuits()


def verify(name, **options):
    return pdeq.compile(
        pdeq.example(name), **{"n": 20, "rounds": 0, "epsilon": 0.03} | options
    ).verify()


def run(capsys, *arguments):
    status = main(["verify", *arguments, "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_the_readmes_solution_runs_whole(capsys):
    status, report = run(capsys, TRIGONOMETRIC, "-n", "40")
    assert (status, report["passed"], report["ops"]["unchecked"]) == (0, True, [])
    assert 0 < report["whole_file"]["error"] < 1e-3
    assert report["whole_file"]["points"] == 256
    assert report["ops"]["checked"] > 20
    counted = pdeq.compile(pdeq.example(TRIGONOMETRIC), n=40).estimate(physical=False)
    assert report["whole_file"]["lines"] == counted.to_json()["logical"]["gates"]


def test_the_readmes_answer_is_held_by_its_probe(capsys):
    status, report = run(capsys, "square_inclusion", "--observable", "k_eff")
    assert (status, report["whole_file"]) == (0, None)
    assert report["probe"]["value"] == pytest.approx(np.sqrt(31 / 13), rel=0.01)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("screened_3d", {"n": 5}),
        ("plate", {"n": 10}),
        (TRIGONOMETRIC, {"n": 14, "max_qubits": 70}),
        ("layered", {"n": 5, "rotations": "gradient"}),
        ("cooling_rod", {"n": 4}),
    ],
)
def test_other_kinds_of_circuit_run_whole(name, options):
    verdict = verify(name, **options)
    assert verdict.passed, verdict.faults
    assert verdict.whole_file["error"] <= 0.03


def test_out_of_reach_it_checks_the_ops_and_a_small_grid():
    verdict = verify(GENERAL, n=40)
    assert verdict.passed and verdict.whole_file is None
    assert verdict.ops["checked"] > 20
    assert verdict.small_grid["error"] < 0.03
    assert "not a few waves" in verdict.notes[0]


@pytest.mark.parametrize("name", [TRIGONOMETRIC, "poisson_dirichlet"])
def test_spoilt_fits_fail(name, spoil):
    scaled_fits(spoil, 0.8)
    verdict = verify(name, oracles="structured")
    assert not verdict and "u is off by" in verdict.faults[0]


def test_a_spoilt_word_fails_op_by_op(spoil):
    synthesise_all = synthesised.synthesise_all

    def swapped(angles, error):
        words = synthesise_all(angles, error)
        return words | {max(words): words[sorted(words)[len(words) // 2]]}

    spoil.setattr(synthesised, "synthesise_all", swapped)
    assert "from its body in the IR" in verify(GENERAL).faults[0]


def test_a_lowering_that_drops_a_bit_fails(spoil):
    phase_sum = lookup.phase_sum
    spoil.setattr(lookup, "phase_sum", lambda bits, *rest: phase_sum(bits[1:], *rest))
    faults = verify(GENERAL).faults
    assert any("ROTATION differs" in fault for fault in faults)


@pytest.mark.parametrize("gadget", ["COMPUTE_AND", "UNCOMPUTE_AND"])
def test_a_spoilt_gate_fails(gadget, spoil):
    spoil.setattr(gadgets, gadget, getattr(gadgets, gadget)[:-1])
    assert not verify(GENERAL)


def test_a_spoilt_plugin_fails_with_status_one(tmp_path, capsys):
    plugin = tmp_path / "lossy.py"
    plugin.write_text(
        "from pdeq.passes import map_bodies, register_pass\n"
        "@register_pass\n"
        "def lose_a_hadamard(circuit):\n"
        "    def lossy(body):\n"
        "        first = getattr(body[0], 'op', None) if body else None\n"
        "        return body[1:] if first and first.name == 'H' else body\n"
        "    return map_bodies(circuit, lossy)\n"
    )
    options = ("-n", "14", "--rounds", "0", "--epsilon", "0.03")
    assert main(["verify", TRIGONOMETRIC, *options, "--plugin", str(plugin)]) == 1
    assert "FAILED" in capsys.readouterr().out


def test_a_pass_is_judged_by_what_it_does():
    def in_two(share):
        def split(body):
            for call in body:
                if isinstance(call, Apply) and isinstance(call.op, Rz):
                    yield from [replace(call, op=Rz(call.op.angle * share))] * 2
                else:
                    yield call

        return ["default", lambda circuit: map_bodies(circuit, split)]

    assert verify(GENERAL, passes=in_two(0.5)).faults == []
    assert "before any pass" in verify(GENERAL, passes=in_two(0.49)).faults[0]


def test_an_edited_file_fails(tmp_path, capsys):
    text = pdeq.compile(pdeq.example(GENERAL), n=20, rounds=0, epsilon=0.03).to_ir()
    path = tmp_path / "program.ir"
    path.write_text(text)
    status, report = run(capsys, str(path))
    assert status == 0, report["faults"]
    start = text.index("\nop @QMI ")
    changed = re.sub(r"RZ\((.*?)\)", lambda m: f"RZ({float(m[1]) + 0.1})", text[start:], count=1)
    path.write_text(text[:start] + changed)
    status, report = run(capsys, str(path))
    assert (status, report["passed"]) == (1, False)
    assert any(fault.startswith("QMI differs") for fault in report["faults"])


def test_a_program_with_no_spec_has_its_ops_checked(tmp_path):
    path = tmp_path / "bare.ir"
    path.write_text("pdeq-ir 2\nmain @M\nop @M outputs=3 {\nH 0\nH 1\nRY(0.3) 2 if 0 !1\n}\nend\n")
    verdict = pdeq.compile(pdeq.load_ir(path)).verify()
    assert verdict.passed and verdict.whole_file is None and verdict.ops["checked"]


@pytest.mark.parametrize(
    "name", [TRIGONOMETRIC, "paper_l2", "anisotropic", "plate", "warming_plate"]
)
def test_the_solve_on_waves_is_the_classical_solve(name):
    problem = pdeq.example(name)
    grids = discretize_problem(problem, problem.options.updated({"n": 6}))
    expected = solve_classically(grids.discrete)
    points = np.indices(expected.shape).reshape(expected.ndim, -1).T
    found = wave_solution(grids.discrete, points)
    assert np.linalg.norm(found - expected.ravel()) < 1e-7 * np.linalg.norm(expected)
