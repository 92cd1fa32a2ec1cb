"""The columns of a sweep's file, and what may stand in its cells.

Stored sweeps must open in every later release: add columns, but rename or remove none.
"""

import re
from collections.abc import Mapping
from typing import Any

FORMAT = 1

# Each column's place in an estimate, and its type.
RESULTS: dict[str, tuple[str, str, type]] = {
    "n": ("problem", "n", int),
    "t_count": ("logical", "t_count", int),
    "qubits": ("logical", "qubits", int),
    "toffoli_count": ("logical", "toffoli_count", int),
    "rotation_count": ("logical", "rotations", int),
    "t_depth": ("logical", "t_depth", int),
    "rotation_basis": ("logical", "rotation_basis", str),
    "chosen_wavelet": ("problem", "wavelet", str),
    "chosen_preconditioner": ("problem", "preconditioner", str),
    "kappa_p": ("inversion", "kappa_p", float),
    "effective_condition": ("inversion", "effective_condition", float),
    "condition_basis": ("inversion", "basis", str),
    "degree": ("inversion", "degree", int),
    "success_probability": ("amplification", "success_probability", float),
    "rounds": ("amplification", "rounds", int),
    "expected_t_count": ("amplification", "expected_t_count", int),
    "physical_qubits": ("physical", "qubits", int),
    "code_distance": ("physical", "code_distance", int),
    "factories": ("physical", "factories", int),
    "seconds": ("physical", "seconds", float),
    "failure_probability": ("physical", "failure_probability", float),
    "chosen_state": ("problem", "state", str),
    "t_count_per_solution": ("solution", "t_count_per_solution", int),
    "answer_runs": ("answer", "runs", int),
    "answer_t_count": ("answer", "t_count", int),
    "answer_seconds": ("answer", "seconds", float),
}
# `format` is last, so that a line which has it is whole.
RESERVED = (*RESULTS, "warnings", "error", "libraries", "settings", "version", "format")
# The columns that pdeq 0.1 lacked. Its files keep their header, and so their rows' text.
LATER_COLUMNS = (*list(RESULTS)[list(RESULTS).index("chosen_state") :], "libraries")

NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")

# Where the comma marks decimals, a spreadsheet also starts a cell after each semicolon.
_FORMULA_START = re.compile(r'(^|;)(?=[ "]*[-=+@＝＋－＠])')


def results(estimate: Mapping[str, Any]) -> dict[str, Any]:
    read_out, answer = estimate.get("read_out") or {}, estimate.get("answer") or {}
    solution = None if answer else read_out.get(read_out.get("state"))
    parts = {**estimate, "solution": solution}
    row = {name: (parts.get(part) or {}).get(key) for name, (part, key, _) in RESULTS.items()}
    return row | {"warnings": " ".join(estimate["warnings"])}


def defused(text: str) -> str:
    """The text on one line, with an apostrophe wherever a spreadsheet would start a formula."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text)


def cell_value(cell: str) -> Any:
    """A cell as a value for JSON."""
    if not NUMBER.fullmatch(cell) or abs(float(cell)) == float("inf"):
        return cell or None
    return int(cell) if cell.lstrip("+-").isdigit() else float(cell)
