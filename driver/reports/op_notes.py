"""The five ops of the wavelet-preconditioned algorithm, and where a program departs from them."""

from collections.abc import Mapping
from typing import Any

FIVE_OPS = {
    "QWT": "quantum wavelet transform",
    "PRECOND_LCU": "preconditioner",
    "QMI": "matrix inversion",
    "AA": "amplitude amplification",
    "MAX": "largest level of the axes",
}


def op_notes(report: Mapping[str, Any]) -> dict[str, str]:
    """A sentence for each of the five ops that is absent or stands for something else. `report`
    has an estimate's `by_op`, and whichever facts the circuit carries."""
    facts = {
        **report.get("problem", {}),
        "method": report.get("inversion", {}).get("method"),
        "factor": report.get("inversion", {}).get("factor"),
        "rounds": report.get("amplification", {}).get("rounds"),
        "has_qmi": _runs(report, "QMI"),
    }
    notes = {
        name: _stand_in(name, facts) if _runs(report, name) else _absence(name, facts)
        for name in FIVE_OPS
    }
    return {name: note for name, note in notes.items() if note}


def _runs(report: Mapping[str, Any], name: str) -> bool:
    return bool(report["by_op"].get(name, {}).get("calls"))


def _stand_in(name: str, facts: Mapping[str, Any]) -> str:
    if name == "QWT" and facts.get("wavelet") == "shannon":
        return "Stands for the QFT: Shannon wavelets are bands of Fourier modes."
    if name == "PRECOND_LCU" and facts.get("preconditioner") == "symbol":
        return "Stands for a diagonal taken from the Fourier symbol, with no wavelet levels."
    if name == "PRECOND_LCU" and facts.get("encoding") == "folded":
        return "Stands for one rotation that looks the preconditioner up in a table."
    if name == "QMI" and facts["factor"] == "diagonal":
        return "Stands for one division by the Fourier symbol, with no polynomial."
    if name == "QMI" and facts["method"] not in (None, "qsvt", "chebyshev-step"):
        return f"Stands for inversion by the method '{facts['method']}', not by QSVT."
    if name == "AA" and facts["rounds"] == 0:
        return "Has no rounds: it runs one attempt and amplifies nothing."
    return ""


def _absence(name: str, facts: Mapping[str, Any]) -> str:
    wavelet = facts.get("wavelet")
    if name in ("QWT", "PRECOND_LCU", "MAX") and wavelet == "none":
        return "Absent: the problem is not preconditioned."
    if name == "PRECOND_LCU" and facts["factor"] == "diagonal":
        return "Absent: a diagonal operator is inverted with no preconditioner."
    if name == "MAX" and facts.get("dimensions") == 1:
        return "Absent: in 1D there is one level, so no largest to find."
    if name == "MAX" and facts.get("preconditioner") == "symbol":
        return "Absent: the Fourier symbol takes the place of levels."
    if not facts["has_qmi"]:
        return "Absent."
    if name in ("QWT", "PRECOND_LCU") and wavelet and wavelet != "shannon":
        return "Absent: W^T P is one block-encoding, as the wavelet is not orthogonal."
    if name == "MAX" and facts.get("encoding") == "folded":
        return "Absent: the preconditioner is addressed by each axis's own level."
    return "Absent."
