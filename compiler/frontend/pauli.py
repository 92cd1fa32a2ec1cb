"""Pauli and fermion operators as observables. OpenFermion does the algebra.

Its sums drop any coefficient below 1e-8, so it is only asked to add numbers near 1.
"""

import cmath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.text import as_text

MAX_PAULI_TERMS = 10_000
MAX_MODES = 1024  # a fermion's Pauli string has a factor for each lower mode
ROUNDING = 1e-12  # an imaginary part below this share of the largest coefficient is residue

PauliString = tuple[tuple[int, str], ...]
Terms = tuple[tuple[PauliString, float], ...]

_TERM = re.compile(r"(?P<coefficient>[^\[\]]*)\[(?P<factors>[^\[\]]*)\]")
_EXAMPLES = {"Pauli": "0.5 [Z0] + 0.5 [X0 X1]", "fermion": "0.5 [0^ 1] + 0.5 [1^ 0]"}


@dataclass(frozen=True)
class Pauli:
    """A Hermitian sum of Pauli strings. `terms` pairs each string, such as ((0, "X"), (1, "Z")),
    with its real coefficient, so `dict(terms)` is the `terms` of OpenFermion's QubitOperator."""

    text: str
    terms: Terms


def is_operator(given: Any) -> bool:
    """Whether the value is a Pauli, or has terms as OpenFermion's operators do."""
    return isinstance(given, Pauli) or isinstance(getattr(given, "terms", None), Mapping)


def read_operator(given: Any) -> Pauli:
    """A QubitOperator, or a FermionOperator by the Jordan-Wigner map."""
    if isinstance(given, Pauli):
        return given
    from openfermion import FermionOperator, QubitOperator

    if not isinstance(given, QubitOperator | FermionOperator):
        raise PdeqError(
            f"An operator must be a QubitOperator or a FermionOperator, not {type(given).__name__}."
        )
    _require_few(len(given.terms))
    terms = {factors: _number(value) for factors, value in given.terms.items()}
    return _as_pauli(_jordan_wigner(terms) if isinstance(given, FermionOperator) else terms)


def parse_pauli(text: str) -> Pauli:
    """OpenFermion's notation: '0.5 [Z0] + 0.5 [X0 X1]', or one bare string such as 'X0 X1'."""
    terms = [(_pauli_factors(factors), value) for factors, value in _split(text, "Pauli")]
    from openfermion import QubitOperator

    return Pauli(text, _real_terms(_added([QubitOperator(*term) for term in terms])))


def parse_fermion(text: str) -> Pauli:
    """OpenFermion's notation, '0.5 [0^ 1] + 0.5 [1^ 0]', by the Jordan-Wigner map."""
    terms = [(_fermion_factors(factors), value) for factors, value in _split(text, "fermion")]
    from openfermion import FermionOperator

    return _as_pauli(_jordan_wigner(_added([FermionOperator(*term) for term in terms])))


def measurement_settings(terms: Terms) -> list[Terms]:
    """Groups whose strings agree on every qubit that they share, largest terms first."""
    from openfermion import QubitOperator, group_into_tensor_product_basis_sets

    ordered = sorted(terms, key=lambda term: -abs(term[1]))
    rank = {string: place for place, (string, _) in enumerate(ordered)}
    strings = QubitOperator()
    strings.terms = dict.fromkeys(rank, 1.0)
    groups = group_into_tensor_product_basis_sets(strings, seed=0).values()
    places = sorted(sorted(rank[string] for string in group.terms) for group in groups)
    return [tuple(ordered[place] for place in group) for group in places]


def _split(text: str, what: str) -> list[tuple[str, complex]]:
    """Each term's factors and coefficient. OpenFermion's own split skips text it cannot read."""
    plain = text.replace("−", "-").strip()
    if "[" not in plain and plain:
        plain = f"[{plain}]"
    _require_few(plain.count("["))
    terms: list[tuple[str, complex]] = []
    at = 0
    while at < len(plain) or not terms:
        match = _TERM.match(plain, at)
        if match is None or (at and not match["coefficient"].strip().startswith(("+", "-"))):
            raise PdeqError(
                f"Cannot read the {what} operator at column {at + 1}. Write it as "
                f"'{_EXAMPLES[what]}'."
            )
        written = re.sub(r"\s", "", match["coefficient"]).removesuffix("*")
        digits = written.lstrip("+-")
        sign = (-1) ** written[: len(written) - len(digits)].count("-")
        terms.append((match["factors"], sign * _number(as_text(digits) or 1)))
        at = match.end()
    return terms


def _pauli_factors(text: str) -> str:
    factors = re.findall(r"[A-Z][0-9]+|\S+", text.upper())
    for factor in factors:
        if not re.fullmatch(r"[IXYZ][0-9]{1,6}", factor):
            raise PdeqError(f"'{factor}' is not a Pauli factor such as X0, Y1 or Z2.")
    return " ".join(factor for factor in factors if factor[0] != "I")


def _fermion_factors(text: str) -> str:
    for factor in text.split():
        if not re.fullmatch(r"[0-9]{1,6}\^?", factor):
            raise PdeqError(f"'{factor}' is not a fermion factor such as 0^ or 1.")
    return text


def _number(value: Any) -> complex:
    try:
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        number = complex("nan")
    if not cmath.isfinite(number):
        symbols = sorted(map(str, getattr(value, "free_symbols", ())))
        hint = f" Substitute a value for {', '.join(symbols)}." if symbols else ""
        raise PdeqError(f"The coefficient '{value!s:.60}' is not a finite number.{hint}")
    return number


def _require_few(terms: int) -> None:
    if terms > MAX_PAULI_TERMS:
        raise PdeqError(f"The operator has more than {MAX_PAULI_TERMS} terms as Pauli strings.")


def _added(operators: list[Any]) -> dict[Any, complex]:
    total: dict[Any, complex] = {}
    for operator in operators:
        for factors, value in operator.terms.items():
            total[factors] = total.get(factors, 0) + value
    return total


def _jordan_wigner(terms: Mapping[Any, complex]) -> dict[PauliString, complex]:
    from openfermion import FermionOperator, jordan_wigner

    modes = [{mode for mode, _ in factors} for factors in terms]
    if max(set().union(*modes), default=0) >= MAX_MODES:
        raise PdeqError(f"A fermion operator is limited to the modes 0 to {MAX_MODES - 1}.")
    _require_few(sum(2 ** len(each) for each in modes))
    return _added([jordan_wigner(FermionOperator(each)) * terms[each] for each in terms])


def _real_terms(terms: Mapping[PauliString, complex]) -> Terms:
    from openfermion import QubitOperator, hermitian_conjugated

    operator = QubitOperator()
    operator.terms = {string: _number(value) for string, value in terms.items()}
    residue = ROUNDING * max((max(abs(c.real), abs(c.imag)) for c in terms.values()), default=0)
    if not operator.isclose(hermitian_conjugated(operator), rtol=0, atol=2 * residue):
        raise PdeqError("The operator is not Hermitian: a Pauli string's coefficient is not real.")
    real = tuple((string, value.real) for string, value in terms.items() if value.real)
    if not real:
        raise PdeqError("The Pauli operator is zero.")
    return real


def _as_pauli(terms: Mapping[PauliString, complex]) -> Pauli:
    real = _real_terms(terms)
    texts = (f"{c!r} [{' '.join(f'{p}{q}' for q, p in string)}]" for string, c in real)
    return Pauli(" + ".join(texts), real)
