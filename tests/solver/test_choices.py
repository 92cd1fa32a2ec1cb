"""A new alternative is one class and one line in a table."""

import re
import sys
from pathlib import Path
from types import ModuleType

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
