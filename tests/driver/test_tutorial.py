"""The tutorial's cells run in order, and show what its text says."""

import ast
import json
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"


def run_cell(source, names):
    """What a notebook would show for the cell's last expression."""
    *statements, last = ast.parse(source).body
    if not isinstance(last, ast.Expr):
        return exec(source, names)
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    value = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
    return getattr(value, "_repr_html_", lambda: None)() or repr(value)


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"], {}
    shown = [run_cell("".join(c["source"]), names) for c in cells if c["cell_type"] == "code"]
    assert not any("object at 0x" in text for text in shown if text)
    assert "QMI" in capsys.readouterr().out
    assert names["solution"].error_vs_classical < 1e-3
    assert names["measured"].answer["value"] == pytest.approx(80 / 0.44, rel=0.01)
    assert names["narrow"]["logical"]["qubits"] <= names["budget"]
    assert names["narrow"]["physical"]["qubits"] < names["estimate"]["physical"]["qubits"]

    assert "SWAP " in names["plain"].to_ir()
    assert "SWAP " not in names["rewritten"].to_ir()
    assert (tmp_path / "report.html").stat().st_size
