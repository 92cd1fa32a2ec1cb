"""What an estimate and a solution show first: in a terminal, and in a notebook."""

import base64
import io
import re
import sys
import time
from importlib.metadata import version

import numpy as np
import pytest
import scipy

import pdeq
from pdeq.cli import main
from pdeq.compiler.progress import progress
from pdeq.reports.estimate_summary import estimate_summary
from pdeq.reports.estimate_table import estimate_table

MARKUP = "<img src=x onerror=alert(1)>"
ANSWER = {
    "tolerance": 0.02,
    "confidence": 0.95,
    "runs": 3,
    "t_count": 7_654_321,
    "seconds": 90.0,
    "error_budget": {"sampling": 0.015, "discretization": None},
    "classical": {"method": "multigrid", "seconds": 7200.0, "bytes": 4e9, "basis": "modelled"},
}


@pytest.fixture(scope="module")
def program():
    problem = pdeq.Problem("-u_xx + (2 + x)*u = 1", {"x": [0, 1]}, "dirichlet", name=MARKUP)
    return pdeq.compile(problem, n=3, epsilon=0.05)


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_command_prints_one_screen_unless_it_is_verbose(capsys):
    outputs = []
    for flags in [], ["--verbose"]:
        assert main(["estimate", "sturm_liouville", "-n", "3", *flags]) == 0
        outputs.append(capsys.readouterr().out)
    short, full = outputs
    report = pdeq.compile(pdeq.example("sturm_liouville"), n=3).estimate()
    cost = report["read_out"][report["read_out"]["state"]]["t_count_per_solution"]
    assert lines(short)[1].startswith(f"T count {cost:,} ")
    assert f"Physical qubits {report['physical']['qubits']:,} " in " ".join(lines(short))
    assert len(lines(short)) <= 24
    assert "Error budget" in full and "Error budget" not in short
    assert f"scipy {scipy.__version__}" in " ".join(full.split())


def test_the_answer_comes_first(program):
    report = program.estimate(physical=False).to_json() | {"answer": ANSWER}
    for text in estimate_summary(report), estimate_table(report):
        title, target, *rest = lines(text)[:5]
        assert title == "Cost of the answer" and target.endswith("to 2%, with 95% confidence")
        assert rest == [
            "T count 7,654,321 (3 runs)",
            "Run time 1.5 min",
            "Classical solve 2 hours and 4 GB (multigrid, modelled)",
        ]
    assert "sampling 1.50e-02 75.0%" in lines(estimate_table(report))
    assert estimate_table(report).count("Error budget") == 1


def test_reports_record_the_versions(program):
    assert pdeq.__version__ == version("pdeq")
    for report in program.estimate(physical=False), program.simulate():
        versions = report.to_json()["versions"]
        assert (versions["pdeq"], versions["numpy"]) == (pdeq.__version__, np.__version__)


def test_a_notebook_gets_short_reprs_and_html_that_keeps_text_as_text(program):
    estimate, solution = program.estimate(physical=False), program.simulate()
    assert all(len(repr(value)) < 100 for value in (program, estimate, solution))
    assert f"{estimate['logical']['t_count']:,}" in estimate._repr_html_()
    for html in estimate._repr_html_(), solution._repr_html_():
        assert MARKUP not in html and "&lt;img src=x" in html
    assert base64.b64decode(re.search(r'base64,(.*?)"', html)[1]).startswith(b"\x89PNG")


def test_a_plot_shows_u_and_can_be_saved(program, tmp_path):
    solution = program.simulate()
    figure = solution.plot(tmp_path / "u.svg")
    np.testing.assert_array_equal(figure.axes[0].lines[-1].get_ydata(), solution.u)
    assert "<svg" in (tmp_path / "u.svg").read_text()
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(pdeq.PdeqError, match="must end in png"):
        solution.plot(tmp_path / "u.txt")


@pytest.mark.parametrize(("module", "shown"), [("ipykernel.iostream", True), ("io", False)])
def test_progress_shows_in_a_notebook_and_not_in_a_pipe(monkeypatch, module, shown):
    stream = type("Stream", (io.StringIO,), {"__module__": module})()
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    for seconds in progress([1.1, 0], "Waiting"):
        time.sleep(seconds)
    assert ("Waiting" in stream.getvalue()) == shown
