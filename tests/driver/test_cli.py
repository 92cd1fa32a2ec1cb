"""The command line, as users' scripts call it."""

import json
import subprocess
import sys

import numpy as np
import pytest

import pdeq
from pdeq.cli import main
from pdeq.files import staged

SMALL = ("sturm_liouville", "-n", "2", "--wavelet", "shannon")
SPEC = 'equation = "{}"\n[domain]\nx = [0, 1]\n[boundary]\n{}\n'
PERIODIC = 'x = "periodic"'

# Runs with pdeq made unimportable.
PLAIN_CIRQ = """
import json, sys
sys.modules["pdeq"] = None
import cirq, numpy as np
circuit, readout = cirq.read_json(sys.argv[1]), json.load(open(sys.argv[2]))
named = {str(qubit): qubit for qubit in circuit.all_qubits()}
listed = [named.pop(name) for name in readout["summed"] + sum(readout["axes"], [])]
simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
state = simulator.simulate(circuit, qubit_order=listed + list(named.values())).final_state_vector
u = state.reshape(2 ** len(readout["summed"]), -1, 2 ** len(named))[:, :, 0].sum(axis=0)
print(json.dumps((u * complex(*readout["scale"])).real.tolist()))
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_solve_gives_the_documented_keys_and_a_plot(capsys, tmp_path):
    result = run_json(capsys, "solve", "mixed_2d", "-n", "2", "--plot", "u.png")
    assert result["schema"] == 1
    assert result["grid"] == [[0.125, 0.375, 0.625, 0.875]] * 2
    x, y = np.meshgrid(*result["grid"], indexing="ij")
    np.testing.assert_allclose(result["u"], 1 + x**2 + 2 * y**2, atol=0.03)
    assert result["error_vs_classical"] < 1e-3 < result["error_vs_exact"] < 0.02
    assert 0.5 < result["success_probability"] <= 1
    assert result["observables"] == {}
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")


def test_estimate_gives_the_documented_keys(capsys, tmp_path):
    report = run_json(capsys, "estimate", *SMALL, "--report", "r.html", "--pass-savings")
    keys = {
        "problem": "dimensions n wavelet encoding",
        "inversion": "kappa_p effective_condition basis degree",
        "amplification": "success_probability rounds",
        "logical": "qubits t_count toffoli_count rotations t_depth",
        "by_op": "QWT PRECOND_LCU QMI AA MAX",
        "physical": "qubits code_distance factories seconds failure_probability",
    }
    for section, names in keys.items():
        assert set(names.split()) <= set(report[section])
    assert report["schema"] == 1
    assert report["passes"]
    assert "sturm_liouville" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_papers_circuit_gives_u_in_plain_cirq(capsys):
    options = ("sturm_liouville", "-n", "2", "--wavelet", "db3", "--encoding", "product")
    files = ("--emit", "cirq", "-o", "c.json", "--readout", "r.json")
    assert main(["compile", *options, "--rounds", "0", *files]) == 0
    plain = subprocess.check_output([sys.executable, "-c", PLAIN_CIRQ, "c.json", "r.json"])
    expected = pdeq.compile(pdeq.example("sturm_liouville"), n=2).simulate().classical
    assert np.linalg.norm(json.loads(plain) - expected) <= 1e-3 * np.linalg.norm(expected)


def test_ir_text_stands_in_for_a_spec(capsys):
    assert main(["compile", *SMALL, "--emit", "ir", "-o", "p.ir"]) == 0
    assert run_json(capsys, "solve", "p.ir")["error_vs_classical"] < 1e-3
    from_ir = run_json(capsys, "estimate", "p.ir", "--logical")
    assert from_ir["logical"] == run_json(capsys, "estimate", *SMALL, "--logical")["logical"]
    assert main(["estimate", "p.ir", "-n", "5"]) == 2
    assert "already compiled" in capsys.readouterr().err


def test_a_flag_wins_over_the_spec(capsys, tmp_path):
    text = SPEC.format("-u_xx + u = 1", PERIODIC) + "[solver]\nn = 3\n"
    (tmp_path / "s.toml").write_text(text)
    assert len(run_json(capsys, "solve", "s.toml")["u"]) == 8
    assert len(run_json(capsys, "solve", "s.toml", "-n", "2")["u"]) == 4


def test_condition_lists_each_n_and_plots(capsys, tmp_path):
    result = run_json(
        capsys, "condition", "paper_l1", "--wavelet", "db3", "-n", "4", "--plot", "c.svg"
    )
    assert [row["n"] for row in result["rows"]] == [2, 3, 4]
    assert result["rows"][-1]["product"] == pytest.approx(128)
    assert "<svg" in (tmp_path / "c.svg").read_text(encoding="utf-8")


def test_a_printed_example_is_a_spec(capsys, tmp_path):
    assert "paper_l1" in run_json(capsys, "examples")["examples"]
    assert main(["examples", "paper_l1"]) == 0
    (tmp_path / "mine.toml").write_text(capsys.readouterr().out, encoding="utf-8")
    assert pdeq.load("mine.toml").equation == pdeq.example("paper_l1").equation


def test_passes_and_layout(capsys, tmp_path):
    assert "reuse-ancillas" in [row["name"] for row in run_json(capsys, "passes")["passes"]]
    assert main(["layout", *SMALL, "-o", "l.svg"]) == 0
    assert "<svg" in (tmp_path / "l.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("equation", "boundary", "flags", "cause"),
    [
        ("-u_xx + u^2 = 1", PERIODIC, (), "linear"),
        ("-u_xx + u = foo", PERIODIC, (), "foo"),
        ("-u_xx + u = 1", "", (), "boundary"),
        ("-u_xx = 1", PERIODIC, (), "mean"),
        ("-u_xx + u = 1", PERIODIC, ("-n", "40"), "memory"),
        ("-u_xx + u = 1", PERIODIC, ("-n", "0"), "n must be"),
        ("-u_xx + u = 1", PERIODIC, ("--wavelet", "shanon"), "shannon"),
        ("-u_xx + u = 1", PERIODIC, ("--wavelet", "cdf53", "--encoding", "product"), "unitary"),
        ("-u_xx + u_x + u = 1", PERIODIC, ("--factor", "root"), "first-order"),
        ("-u_xx + u = 1", PERIODIC, ("-n", "12", "--encoding", "none"), "phases"),
    ],
)
def test_a_refusal_names_its_cause_and_touches_no_file(
    capsys, tmp_path, equation, boundary, flags, cause
):
    (tmp_path / "s.toml").write_text(SPEC.format(equation, boundary))
    (tmp_path / "u.png").write_text("mine")
    assert main(["solve", "s.toml", "--plot", "u.png", "--json", *flags]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert cause in err
    assert (tmp_path / "u.png").read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.toml", "u.png"]


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (("-o", "s.toml"), "is the input"),
        (("-o", "c.ir", "--readout", "nowhere/r.json"), "nowhere"),
        (("-o", "c.ir", "--readout", "c.ir"), "Two outputs"),
        (("-o", "."), "folder"),
    ],
)
def test_outputs_that_cannot_be_written_are_refused(capsys, tmp_path, outputs, cause):
    text = SPEC.format("-u_xx + u = 1", PERIODIC)
    (tmp_path / "s.toml").write_text(text)
    assert main(["compile", "s.toml", *outputs]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_an_interrupt_leaves_no_partial_file(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged(tmp_path / "out.qasm") as (path,):
        path.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["--help"], ["estimate", "s.toml"]], ids=str)
def test_help_and_refusals_import_no_heavy_library(tmp_path, arguments):
    (tmp_path / "s.toml").write_text(SPEC.format("-u_xx + u*u = 1", PERIODIC))
    command = [sys.executable, "-X", "importtime", "-m", "pdeq", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.returncode == (0 if arguments == ["--help"] else 2)
    assert "pdeq.cli" in imported
    assert not imported & {"cirq", "qualtran", "openfermion"}
