"""Pauli and fermion operators, against matrices that are built by hand."""

from functools import reduce

import numpy as np
import pytest
import sympy
from openfermion import BosonOperator, FermionOperator, QubitOperator

import pdeq
from pdeq.compiler.frontend.pauli import measurement_settings

LETTERS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]], "": np.eye(2)}


def problem(given):
    return pdeq.Problem("u'' = 1", {"x": [0, 1]}, "dirichlet", observables={"m": given})


def read(given):
    return problem(given).observables["m"].terms


def matrix(terms, qubits):
    return sum(
        c * reduce(np.kron, [np.array(LETTERS[dict(s).get(q, "")]) for q in range(qubits)])
        for s, c in terms
    )


def test_rounding_residue_is_no_reason_to_refuse():
    operator = QubitOperator("0.1 [X0] + 0.7 [Z0] + 0.3 [X0 X1] + 0.2 [Z1]")
    assert any(c.imag for c in (operator**3).terms.values())
    cube = np.linalg.matrix_power(matrix(operator.terms.items(), 2), 3)
    np.testing.assert_allclose(matrix(read(operator**3), 2), cube, atol=1e-14)


def test_sympy_numbers_are_coefficients():
    assert read(QubitOperator("Z0", sympy.sqrt(4) / 8)) == ((((0, "Z"),), 0.25),)


def test_small_coefficients_survive_reading_and_grouping():
    terms = read({"pauli": "1e-20 [Z0] + 2e-20*[z0 I3] - 1e-30 [Z1] + 5e-25 [X0X1]"})
    z0, z1, xx = terms
    assert [c for _, c in terms] == pytest.approx([3e-20, -1e-30, 5e-25], rel=1e-15, abs=0)
    assert measurement_settings(terms) == [(z0, z1), (xx,)]


@pytest.mark.parametrize("size", [1.0, 1e-12])
def test_fermions_follow_jordan_wigner(size):
    lower, z, one = np.array([[0, 1], [0, 0]]), np.diag([1, -1]), np.eye(2)
    first, last = (reduce(np.kron, parts) for parts in ([lower, one, one], [z, z, lower]))
    expected = size * (first.T @ last + last.T @ first + first.T @ first)
    text = f"{size} [0^ 2] + {size} [2^ 0] + {size} [0^ 0]"
    for given in ({"fermion": text}, FermionOperator(text)):
        np.testing.assert_allclose(matrix(read(given), 3), expected, atol=1e-14 * size)
        assert pdeq.Problem(**problem(given).definition).observables["m"].terms == read(given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (QubitOperator("Z0", sympy.Symbol("g")), "Substitute a value for g"),
        (QubitOperator("Z0", 1e-20j), "not Hermitian"),
        (QubitOperator(), "is zero"),
        (BosonOperator("0^ 0"), "not BosonOperator"),
        ({"pauli": "[Z0] + 1e-9j [X0]"}, "not Hermitian"),
        ({"pauli": "[Z0] + X1"}, "at column 5"),
        ({"pauli": "nan [Z0]"}, "not a finite number"),
        ({"fermion": "[0^ 1]"}, "not Hermitian"),
        ({"fermion": "[X0]"}, "not a fermion factor"),
        ({"fermion": "[99999^ 99999]"}, "modes 0 to 1023"),
        ({"fermion": " ".join(map(str, range(40)))}, "more than 10000 terms"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(pdeq.PdeqError, match=message):
        read(given)
