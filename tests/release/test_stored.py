"""What users stored with the release at commit 111a254. Never regenerate `stored/`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pdeq
from pdeq.cli import main

STORED = Path(__file__).parent / "stored"
PROGRAMS = json.loads((STORED / "programs.json").read_text())
KEYS = json.loads((STORED / "json_keys.json").read_text())


@pytest.mark.parametrize("name", PROGRAMS)
def test_stored_ir_gives_the_solution_that_it_gave(name):
    expected = PROGRAMS[name]
    program = pdeq.compile(pdeq.load_ir(STORED / f"{name}.ir"), passes=())
    error = np.linalg.norm(program.simulate().u - expected["u"])
    assert error <= expected["epsilon"] * np.linalg.norm(expected["u"])
    assert 0 < program.estimate(physical=False)["logical"]["t_count"] <= 1.05 * expected["t_count"]


def test_a_stored_sweep_resumes(tmp_path, capsys):
    path = Path(shutil.copy(STORED / "sweep.csv", tmp_path))
    rows = path.read_text().splitlines()[1:]
    flags = ["--vary", "n=2,3,4", "--vary", "wavelet=shannon", "--jobs", "1", "--json"]
    assert main(["sweep", "sturm_liouville", *flags, "-o", str(path)]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["resumed"], report["computed"], report["failed"]) == (2, 1, 0)
    assert all(row in path.read_text() for row in rows)


@pytest.mark.parametrize("command", KEYS)
def test_every_released_json_key_is_still_there(command, capsys):
    assert main([*command.split(), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert [path for path in KEYS[command] if not _has(report, path.split("."))] == []


def _has(value, path):
    for key in path:
        try:
            value = value[int(key) if isinstance(value, list) else key]
        except (KeyError, IndexError, TypeError):
            return False
    return True
