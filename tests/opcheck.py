"""The one generic test of an op: its gates against its stated action."""

import numpy as np

from pdeq.compiler.ir.core import Block, Shape, Within
from pdeq.compiler.ir.evaluate import apply_block, apply_gates
from pdeq.compiler.ir.verify import verify_op
from pdeq.compiler.lowering.lower import Lowering, gradient_state

ROUNDING = 1e-9


def random_states(qubits, seed, columns=2):
    rng = np.random.default_rng(seed)
    states = rng.normal(size=(2**qubits, columns)) + 1j * rng.normal(size=(2**qubits, columns))
    return states / np.linalg.norm(states, axis=0)


def with_control(op, call):
    """A block whose first data wire controls `op`; `call` places it on (control, wires)."""
    outputs, data, flags = op.shape
    wires = [*range(outputs), *range(outputs + 1, op.width + 1)]
    return Block("CONTROLLED", Shape(outputs, data + 1, flags), (call(outputs, wires),))


def stated_action(op, matrix=None):
    """A function of states and `adjoint`. It never falls back on the op's own gates."""
    if matrix is not None:
        matrix = np.asarray(matrix, dtype=complex).reshape(-1, 2**op.shape.data)
        return lambda states, adjoint=False: (matrix.conj().T if adjoint else matrix) @ states

    def action(states, adjoint=False):
        result = op.act(states, adjoint)
        assert result is not None, f"{op.name} states no action: give check_op its matrix"
        return result

    return action


def controlled_action(op, action, states):
    outputs, data, _ = op.shape
    expected = np.zeros((2**outputs, 2, 2**data, states.shape[1]), dtype=complex)
    expected[0, 0] = states[: 2**data]
    expected[:, 1] = action(states[2**data :]).reshape(2**outputs, 2**data, -1)
    return expected.reshape(-1, states.shape[1])


def assert_close(found, expected, tolerance, what):
    distance = np.linalg.norm(found - expected, axis=0).max()
    assert distance <= tolerance + ROUNDING, f"{what}: off by {distance:.3g}"


def check_op(op, seed=0, lowered=True, matrix=None, error=0.0):
    """Alone, inverted and controlled, global phase included; then the same once lowered.

    An op that states no action needs `matrix`: its block, worked out without its gates, to
    within `error` beyond the op's own.
    """
    action, error = stated_action(op, matrix), op.error + error
    verify_op(op)
    outputs, data, _ = op.shape
    narrow, wide, both = (random_states(n, seed) for n in (data, outputs + data, data + 1))
    forms = {"gates": (op, with_control(op, lambda c, wires: op(*wires).when(c)))}
    if lowered:
        lowering = Lowering()
        alone = Block("LOWERED", op.shape, (lowering.op(op)(*range(op.width)),))
        forms["lowered"] = (alone, with_control(op, lambda c, w: lowering.op(op, 1)(c, *w)))
    for name, (alone, controlled) in forms.items():
        what = f"{op.name}, {name}"
        assert_close(apply_gates(alone, narrow), action(narrow), error, what)
        inverse = apply_gates(alone, wide, adjoint=True)
        assert_close(inverse, action(wide, adjoint=True), error, f"{what}, inverted")
        expected = controlled_action(op, action, both)
        assert_close(apply_gates(controlled, both), expected, error, f"{what}, controlled")


def check_gradient_form(op, bits, seed=0):
    """The op lowered onto a phase-gradient register, alone and controlled."""
    for subject in (op, with_control(op, lambda c, wires: op(*wires).when(c))):
        lowering = Lowering(bits, always=True)
        lowered = lowering.op(subject)
        assert lowered.width == subject.width + bits, f"{op.name} does not use the register"
        prepare = gradient_state(bits)(*range(subject.width, lowered.width))
        body = (Within((prepare,), (lowered(*range(lowered.width)),)),)
        states = random_states(subject.shape.data, seed, columns=1)
        found = apply_gates(Block("GRADIENT", subject.shape, body), states)
        tolerance = op.error + lowering.rounding_error(subject)
        assert_close(found, apply_block(subject, states), tolerance, f"{op.name} on a gradient")
