"""A new alternative is one class and one line in a table."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import pdeq
from pdeq.compiler import choices, options

GUIDE = Path(__file__).resolve().parents[2] / "docs" / "development.md"


def test_the_preconditioner_in_the_guide_solves(monkeypatch):
    text = GUIDE.read_text(encoding="utf-8")
    name, place = re.search(r'Add `"(\w+)": "([\w.:]+)"`', text).groups()
    module = ModuleType(f"pdeq.compiler.{place.split(':')[0]}")
    exec(re.search(r"```python\n(.*?)```", text, re.S)[1], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(choices.PRECONDITIONERS, name, place)
    monkeypatch.setitem(options.CHOICES, "preconditioner", (name,))
    solution = pdeq.compile(pdeq.example("sturm_liouville"), n=5, preconditioner=name).simulate()
    assert solution.problem["preconditioner"] == name
    assert solution.error_vs_classical < 1e-3


@pytest.mark.parametrize("name", ["screened_3d", "gaussian_source"])
def test_small_structured_programs_stay_narrow_enough_for_cirq(name):
    options = {"n": 2, "epsilon": 0.1, "rounds": 0, "oracles": "structured", "wavelet": "shannon"}
    assert len(pdeq.compile(pdeq.example(name), **options).to_cirq().all_qubits()) <= 30


def test_the_symbols_structured_circuit_solves_in_two_dimensions_as_a_file():
    options = {"n": 2, "epsilon": 0.1, "oracles": "structured", "preconditioner": "symbol"}
    program = pdeq.compile(pdeq.example("anisotropic"), rounds=0, **options)
    assert program.simulate("sparse").error_vs_classical < 0.1
