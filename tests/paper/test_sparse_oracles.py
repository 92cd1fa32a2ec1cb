"""The oracles of M and of M', gate by gate."""

import numpy as np
import pytest
from opcheck import check_op

from pdeq import PdeqError, Problem
from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.walk import call_counts
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.measurement.quadratic import Observables
from pdeq.compiler.measurement.quadratic_forms import PauliSum
from pdeq.compiler.measurement.sparse_oracles import ExtendedLocation, ExtendedValue, sparse_oracles

WORD = 5
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
CASES = {
    "x - 1.1": 0.5 * np.diag(np.arange(4) / 2 + 0.25 - 1.1),
    "where(x < 1, 3, 0)": 0.5 * np.diag([3, 3, 0, 0]),
    "0.5 [Z0] + 0.25 [X0 X1] - 0.125 [Y0 Y1] + 0.125 [Y0 Z1]": (
        np.kron(Z, np.eye(2)) / 2 + np.kron(X, X) / 4 - np.kron(Y, Y) / 8 + np.kron(Y, Z) / 8
    ),
}


def oracles(text):
    given = {"pauli": text} if "[" in text else text
    problem = Problem("-u_xx = 1", {"x": (0, 2)}, "dirichlet", observables={"m": given})
    build = discretize_problem(problem, problem.options.updated({"n": 2}))
    return sparse_oracles(Observables(build, 2).named["m"], WORD)


def outputs(op):
    """What the gates write for each input, which they must leave as it was."""
    inputs = 2**op.shape.data
    matrix = block_matrix(op, gates=True)
    written, kept = np.divmod(np.abs(matrix).argmax(axis=0), inputs)
    assert np.array_equal(kept, np.arange(inputs)) and np.allclose(matrix.sum(axis=0), 1)
    return written


def matrix_from(location, value):
    size = 2**location.shape.outputs
    words = outputs(value).reshape(size, size)
    parts = np.divmod(words, 2**WORD) if value.shape.outputs > WORD else (words, 0 * words)
    real, imaginary = ((part + 2 ** (WORD - 1)) % 2**WORD - 2 ** (WORD - 1) for part in parts)
    entries = value.alpha * (real + 1j * imaginary)
    listed = np.zeros((size, size), dtype=int)
    for row, columns in enumerate(outputs(location).reshape(size, -1)):
        np.add.at(listed[row], columns, 1)
    assert listed.max() == 1 and not entries[listed == 0].any()
    return entries


@pytest.mark.parametrize("text", CASES)
def test_the_oracles_give_m(text):
    location, value = oracles(text)
    assert np.abs(matrix_from(location, value) - CASES[text]).max() <= value.alpha / 2
    for op in location, value:  # the line above has checked this table of outputs against M
        inputs = 2**op.shape.data
        matrix = np.zeros((2**op.shape.outputs * inputs, inputs))
        matrix[outputs(op) * inputs + np.arange(inputs), np.arange(inputs)] = 1
        check_op(op, matrix=matrix)


@pytest.mark.parametrize("text", ["x - 1.1", "0.5 [Z0] + 0.25 [X0 X1] - 0.25 [X1]"])
def test_one_query_gives_the_oracles_of_the_extended_observable(text):
    location, value = oracles(text)
    extended = ExtendedLocation(location), ExtendedValue(value)
    expected = np.kron(np.ones((4, 4)), matrix_from(location, value))
    assert np.array_equal(matrix_from(*extended), expected)
    for outer, inner in zip(extended, (location, value), strict=True):
        assert call_counts(outer)[inner, False] == 1
        assert modelled_cost(outer) == modelled_cost(inner)


def test_pauli_oracles_grow_linearly_with_n():
    terms = ((((0, "Z"),), 0.5), (((0, "X"), (9, "Y")), 0.3))
    costs = [sum(map(modelled_cost, sparse_oracles(PauliSum(terms, n, 1), 20))) for n in (20, 40)]
    assert costs[0] < costs[1] < 2 * costs[0]
    with pytest.raises(PdeqError, match="bits"):
        sparse_oracles(PauliSum(terms, 20, 1), 1)
