"""The quantities to read from the solution: weighted integrals of u^2, and Pauli operators."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.parser import parse_expression
from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.text import as_text
from pdeq.compiler.pde.poles import check_finite

MAX_PAULI_TERMS = 10_000

PauliString = tuple[tuple[int, str], ...]

_TERM = re.compile(r"(?P<coefficient>[^\[\]]*)\[(?P<factors>[^\[\]]*)\]")
_CYCLE = "XYZ"


@dataclass(frozen=True)
class Weight:
    """The integral of expression * u^2 over the domain."""

    expression: sympy.Expr


@dataclass(frozen=True)
class Pauli:
    """A Hermitian sum of Pauli strings. `terms` pairs each string, such as ((0, "X"), (1, "Z")),
    with its real coefficient, so `dict(terms)` is the `terms` of OpenFermion's QubitOperator."""

    text: str
    terms: tuple[tuple[PauliString, float], ...]


def read_observable(given: Any, scope: Scope) -> Weight | Pauli:
    if isinstance(given, Weight):
        given = given.expression
    if isinstance(given, Mapping):
        keys = [str(key).strip().lower() for key in given]
        if keys not in (["pauli"], ["weight"]):
            hint = "".join(suggestion(key, ("pauli", "weight")) for key in keys[:1])
            raise PdeqError(f'An observable is a weight, or {{ pauli = "0.5 [Z0]" }}.{hint}')
        (given,) = given.values()
        if keys == ["pauli"] and not hasattr(given, "terms"):
            return parse_pauli(as_text(given))
    if isinstance(given, Pauli):
        return given
    if isinstance(getattr(given, "terms", None), Mapping):  # a QubitOperator
        strings = (" ".join(f"{p}{q}" for q, p in string) for string in given.terms)
        terms = (f"{complex(c)} [{s}]" for s, c in zip(strings, given.terms.values(), strict=True))
        return parse_pauli(" + ".join(terms))
    weight = parse_expression(as_text(given), scope)
    check_finite(weight, scope.box)
    return Weight(weight)


def parse_pauli(text: str) -> Pauli:
    """OpenFermion's notation: '0.5 [Z0] + 0.5 [X0 X1]', or one bare string such as 'X0 X1'."""
    plain = text.replace("−", "-").strip()
    if "[" not in plain and plain:
        plain = f"[{plain}]"
    if plain.count("[") > MAX_PAULI_TERMS:
        raise PdeqError(f"The Pauli operator has more than {MAX_PAULI_TERMS} terms.")
    sums: dict[PauliString, complex] = {}
    at = 0
    while at < len(plain) or not sums:
        match = _TERM.match(plain, at)
        if match is None or (at and not match["coefficient"].strip().startswith(("+", "-"))):
            raise PdeqError(
                f"Cannot read the Pauli operator at column {at + 1}. Write it as "
                "'0.5 [Z0] + 0.5 [X0 X1]'."
            )
        string, phase = _pauli_string(match["factors"])
        sums[string] = sums.get(string, 0) + phase * _coefficient(match["coefficient"])
        at = match.end()
    if any(abs(c.imag) > 1e-12 * abs(c) for c in sums.values()):
        raise PdeqError("The Pauli operator is not Hermitian: a coefficient is not real.")
    terms = tuple((string, c.real) for string, c in sums.items() if c != 0)
    if not terms:
        raise PdeqError("The Pauli operator is zero.")
    return Pauli(text, terms)


def _coefficient(text: str) -> complex:
    plain = re.sub(r"\s", "", text).removesuffix("*")
    digits = plain.lstrip("+-")
    sign = (-1) ** plain[: len(plain) - len(digits)].count("-")
    try:
        value = complex(as_text(digits) or 1)
    except ValueError:
        value = complex("nan")
    if not math.isfinite(value.real + value.imag):
        raise PdeqError(f"The Pauli coefficient '{text.strip()}' is not a finite number.")
    return sign * value


def _pauli_string(text: str) -> tuple[PauliString, complex]:
    """Factors on one qubit are multiplied out, which may leave a phase."""
    letters: dict[int, str] = {}
    phase = 1 + 0j
    for factor in re.findall(r"[A-Z][0-9]+|\S+", text.upper()):
        if not re.fullmatch(r"[IXYZ][0-9]{1,6}", factor):
            raise PdeqError(f"'{factor}' is not a Pauli factor such as X0, Y1 or Z2.")
        letter, qubit = factor[0], int(factor[1:])
        if letter == "I":
            continue
        earlier = letters.pop(qubit, None)
        if earlier is None:
            letters[qubit] = letter
        elif earlier != letter:
            first, second = _CYCLE.index(earlier), _CYCLE.index(letter)
            letters[qubit] = _CYCLE[3 - first - second]
            phase *= 1j if (second - first) % 3 == 1 else -1j
    return tuple(sorted(letters.items())), phase
