"""The examples run and print what they promise. tests/passes runs the two plug-ins."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def output(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return output


def test_compile_to_cirq(run):
    assert float(re.search(r"relative error: (\S+)", run("compile_to_cirq.py"))[1]) <= 1e-3


def test_estimate_resources(run, tmp_path):
    counts = re.search(r"T gates: (\d+) reported, (\d+) in", run("estimate_resources.py"))
    assert counts[1] == counts[2] != "0"
    assert (tmp_path / "report.html").stat().st_size


def test_simulate(run):
    *_, (value, error) = re.findall(r"= (\S+) \+- (\S+)", run("simulate.py"))
    assert float(value) == pytest.approx(0.25, abs=4 * float(error) + 0.002)
