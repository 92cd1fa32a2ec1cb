"""A user's Cirq circuit as the source."""

import cirq
import numpy as np
import pytest
import sympy
from opcheck import check_op
from source_cases import problem

import pdeq
from pdeq.targets.from_cirq import state_from_cirq

Q = cirq.LineQubit.range(24)
ROD = problem("2*u_xx = 0", x="dirichlet")


def bump(qubits):
    return cirq.Circuit(cirq.ry(0.7)(qubits[0]), cirq.H.on_each(qubits[1:]), cirq.CZ(*qubits[:2]))


def test_every_kind_of_gate_keeps_its_phase():
    a, b, c = Q[:3]
    circuit = cirq.Circuit(
        cirq.H(a),
        cirq.rx(0.4)(b),
        cirq.ry(2.5)(c),
        cirq.CNOT(a, b) ** 0.3,
        cirq.CCZ(a, b, c),
        cirq.T(a) ** -1,
        cirq.ISWAP(b, c) ** 0.5,
        cirq.CSWAP(b, a, c),
        cirq.PhasedXPowGate(phase_exponent=0.2)(a),
        cirq.Y(c).controlled_by(a, b, control_values=[0, 1]),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=0))(c, a),
        cirq.global_phase_operation(1j),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.qft(a, b, c))),
    )
    check_op(state_from_cirq(circuit), matrix=circuit.unitary()[:, 0], error=1e-7)


def test_the_solution_is_that_of_its_amplitudes():
    circuit = bump(Q[:3]) + cirq.global_phase_operation(np.exp(0.3j))
    b = (circuit.unitary()[:, 0] * np.exp(-0.3j)).real
    matrix = np.eye(8, k=1) + np.eye(8, k=-1) - np.diag([3, 2, 2, 2, 2, 2, 2, 3])
    wanted = np.linalg.solve(2 * 64 * matrix, b)
    program = pdeq.compile(ROD, source=circuit)
    assert np.linalg.norm(program.simulate().u - wanted) < 1e-3 * np.linalg.norm(wanted)


def test_a_wide_circuit_is_counted_with_bounds():
    padding = cirq.Circuit([cirq.CCZ(*Q[i : i + 3]), cirq.H(Q[i + 1])] for i in range(20))
    counts = []
    for circuit in (bump(Q), bump(Q) + padding):
        report = pdeq.compile(ROD, source=circuit, rounds=0).estimate(physical=False)
        assert report["problem"]["n"] == 24
        assert any("too wide to analyse" in warning for warning in report["warnings"])
        counts.append(report["logical"]["t_count"])
    assert counts[1] - counts[0] == 20 * 4


@pytest.mark.parametrize(
    ("given", "circuit", "options", "message"),
    [
        (ROD, "H 0", {}, "must be a cirq.Circuit"),
        (ROD, bump(Q[:3]), {"n": 4}, "has 3 qubits, but needs n = 4"),
        (ROD, bump(Q[:3]) + cirq.measure(Q[0]), {}, "must be unitary"),
        (ROD, bump(Q[:3]) + cirq.S(Q[0]), {}, "must be real"),
        (ROD, cirq.Circuit(cirq.ry(sympy.Symbol("t"))(Q[0])), {}, "unresolved parameter"),
        (problem("u_xx = 1", x="dirichlet"), bump(Q[:3]), {}, "must be zero"),
    ],
)
def test_refusals(given, circuit, options, message):
    with pytest.raises(pdeq.PdeqError, match=message):
        pdeq.compile(given, source=circuit, **options)
