"""Constant coefficients are inverted by one diagonal, with no polynomial."""

import numpy as np
import pytest
from opcheck import check_op

import pdeq
from pdeq.compiler.encodings.diagonal_inverse import InverseSymbol
from pdeq.compiler.ir.evaluate import block_matrix

LINE = {"x": (0, 2)}


@pytest.mark.parametrize("oracles", ["table", "structured"])
@pytest.mark.parametrize("terms", [(0, 1, 0, -30), (0, 1, -3, -2), (0, 2, 5, 1), (0.1, 1, 0, 2)])
def test_the_gates_invert_the_difference_matrix(terms, oracles):
    bending, diffusion, advection, reaction = terms
    op = InverseSymbol(3, 0.25, *terms, False, oracles, 1e-5)
    check_op(op)
    shift, one = np.roll(np.eye(8), 1, axis=1), np.eye(8)
    second = (2 * one - shift - shift.T) / 0.25**2
    matrix = bending * second @ second + diffusion * second + reaction * one
    matrix += advection * (shift - shift.T) / 0.5
    fourier = np.fft.fft(one, norm="ortho")
    inverse = fourier.conj().T @ (op.alpha * block_matrix(op)) @ fourier
    assert np.abs(inverse @ matrix - one).max() < 1e-4 * op.alpha * np.abs(matrix).sum(0).max()


@pytest.mark.parametrize(
    ("equation", "boundary"),
    [
        ("u_xx + 60*u = 1 + x", "dirichlet"),
        ("u_xx + 9*u = x", {"x": ["dirichlet", "neumann"]}),
        ("u_xx - 3*u_x + u = exp(sin(pi*x))", "periodic"),
        ("-u_xx + u_x = sin(pi*x)", "periodic"),
    ],
)
def test_indefinite_and_first_order_operators_solve_gate_by_gate(equation, boundary):
    problem = pdeq.Problem(equation, LINE, boundary)
    program = pdeq.compile(problem, n=4, oracles="structured")
    assert program.circuit.facts["inversion"]["factor"] == "diagonal"
    assert program.simulate("cirq").error_vs_classical < 1e-3


def test_a_pole_among_high_frequencies_is_left_to_the_polynomial():
    problem = pdeq.Problem("u_xx + 12000*u = 1 + cos(pi*x)", LINE, "periodic")
    program = pdeq.compile(problem, n=7, epsilon=0.05, wavelet="shannon", passes=())
    assert program.circuit.facts["inversion"]["factor"] == "full"
