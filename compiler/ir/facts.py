"""The types of the facts that reports read. A user may edit them in IR text, or in a pass."""

import math
from collections.abc import Mapping
from typing import Any

from pdeq.compiler.errors import PdeqError

# A dict lists a section's keys, with "*" for any other, and a list gives the type of its items.
TYPES: dict[str, Any] = {
    "problem": {
        **dict.fromkeys(("dimensions", "n"), int),
        "epsilon": float,
        "domain": {"*": [float]},
        **dict.fromkeys(("name", "equation", "wavelet", "encoding", "preconditioner"), str),
    },
    "inversion": {
        **dict.fromkeys(("kappa_p", "effective_condition"), float),
        "degree": int,
        **dict.fromkeys(("basis", "method", "factor", "phases"), str),
    },
    "amplification": {
        "rounds": int,
        "basis": str,
        "schedule": str,
        "success_range": [float],
        "*": float,
    },
    "error_budget": {"*": float},
    "scale": {"basis": str, "error": float},
    "warnings": [str],
    "assumptions": [str],
}
WORDS = {int: "a whole number", float: "a number", str: "text"}


def verify_facts(value: Any, expected: Any = TYPES, where: str = "facts") -> None:
    if isinstance(expected, dict):
        _require(isinstance(value, Mapping), where, "an object")
        for key, item in value.items():
            if kind := expected.get(key, expected.get("*")):
                verify_facts(item, kind, f"{where}.{key}")
    elif isinstance(expected, list):
        _require(isinstance(value, list | tuple), where, "a list")
        for item in value:
            verify_facts(item, expected[0], f"each item of {where}")
    else:
        finite = isinstance(value, float) and math.isfinite(value)
        fits = (
            (finite or isinstance(value, int)) if expected is float else isinstance(value, expected)
        )
        _require(fits, where, WORDS[expected])


def _require(holds: bool, where: str, what: str) -> None:
    if not holds:
        raise PdeqError(f"Invalid IR: {where} must be {what}.")
