"""The solver options: the `[solver]` table of a spec, and the flags of the same names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from pdeq.compiler import choices
from pdeq.compiler.errors import PdeqError, suggestion

MAX_N = 60
MIN_EPSILON = 1e-9
MIN_TOLERANCE = 1e-6  # an answer shares it among parts whose own tolerances are far finer
MAX_ROUNDS = 10**18
MAX_QUBITS = 10**9

CHOICES = {
    "encoding": ("folded", "product", "none"),
    "inversion": tuple(choices.INVERSIONS),
    "discretization": ("finite-difference", "wavelet"),
    "oracles": ("auto", "table", "structured"),
    "preconditioner": ("auto", *choices.PRECONDITIONERS),
    "factor": ("auto", "root", "full"),
    "state": ("auto", *choices.STATES),
    "rotations": ("auto", "synthesis", "gradient"),
    "schedule": ("known", "unknown"),
}
WAVELETS = ("auto", *(name for name in choices.WAVELETS if name != "none"))


@dataclass(frozen=True)
class Options:
    """Checked options. `n = None` means the size of the problem's tables, or else 4."""

    n: int | None = None
    epsilon: float = 1e-3
    wavelet: str = "auto"
    encoding: str = "folded"
    inversion: str = "qsvt"
    discretization: str = "finite-difference"
    oracles: str = "auto"
    preconditioner: str = "auto"
    factor: str = "auto"
    state: str = "auto"
    rotations: str = "auto"
    schedule: str = "known"
    rounds: int | None = None
    observable: str | None = None
    tolerance: float = 0.01
    confidence: float = 0.95
    max_qubits: int | None = None

    def updated(self, values: Mapping[str, Any]) -> "Options":
        """These options with `values` checked and put in. A value of None changes nothing."""
        changes = {}
        for key, value in values.items():
            name = key.strip().lower().replace("discretisation", "discretization").replace("-", "_")
            if name not in NAMES:
                raise PdeqError(f"Unknown solver option '{key}'.{suggestion(name, NAMES)}")
            if value is not None:
                changes[name] = _checked(name, value)
        return replace(self, **changes)


NAMES = tuple(field.name for field in fields(Options))


def _checked(name: str, value: Any) -> Any:
    if name == "n":
        return _whole_number(name, value, 1, MAX_N)
    if name == "rounds":
        return _whole_number(name, value, 0, MAX_ROUNDS)
    if name == "epsilon":
        return _fraction(name, value, MIN_EPSILON)
    if name == "tolerance":
        return _fraction(name, value, MIN_TOLERANCE)
    if name == "confidence":
        return _fraction(name, value, 0.5)
    if name == "max_qubits":
        return _whole_number(name, value, 1, MAX_QUBITS)
    if name == "observable":
        if not isinstance(value, str) or not value.strip():
            raise PdeqError(f"observable must be a name from [observables], not {value!r}.")
        return value.strip()
    word = re.sub(r"[\s_]+", "-", str(value).strip().lower())
    if name == "wavelet":
        word, allowed = re.sub(r"[-/]", "", word), WAVELETS
        listing = "auto, shannon, haar, dbK, symK, coifK, cdf53, cdf97"
    else:
        allowed = CHOICES[name]
        listing = ", ".join(allowed)
    if word not in allowed:
        raise PdeqError(f"Unknown {name} '{value}'.{suggestion(word, allowed)} Choose: {listing}.")
    return word


def _whole_number(name: str, value: Any, low: int, high: int) -> int:
    number = value
    digits = isinstance(value, str) and re.fullmatch(r"\s*\+?[0-9]{1,30}\s*", value)
    if digits or (isinstance(value, float) and value.is_integer()):
        number = int(value)
    if (
        isinstance(number, bool)
        or not isinstance(number, Integral)
        or not low <= int(number) <= high
    ):
        raise PdeqError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(number)


def _fraction(name: str, value: Any, low: float) -> float:
    number = value
    if isinstance(value, str):
        text = value.strip().replace("−", "-").replace(",", ".")
        try:
            number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            number = None
    if isinstance(number, bool) or not isinstance(number, Real) or not low <= float(number) < 1:
        raise PdeqError(f"{name} must be a number from {low:g} to below 1, not {value!r}.")
    return float(number)
