"""Run Hadamards, phases and swaps, such as those of a truncated QFT, on a dense state."""

from collections.abc import Callable

import numpy as np

from pdeq.compiler.ir.core import Apply, Op, State
from pdeq.compiler.ir.gates import SWAP, H, Phase


def dense_action(op: Op) -> Callable[[State, bool], State] | None:
    """None for any other op. The phases between two Hadamards become one product."""
    size = op.shape.data
    axis = list(range(size))  # swaps only rename the state's axes
    stages: list[tuple[State, int | None]] = []  # phases, and then a Hadamard on an axis
    phases = np.ones((1,) * (size + 1), dtype=complex)
    for call in op.body:
        if not isinstance(call, Apply) or max(call.touched, default=0) >= size or op.width > size:
            return None
        if isinstance(call.op, Phase):
            where = np.ones((), dtype=bool)
            for wire, value in (*call.controls, (call.wires[0], True)):
                where = where & (np.arange(2) == value).reshape(2, *[1] * (size - axis[wire]))
            angle = -call.op.angle if call.inverse else call.op.angle
            phases = phases * np.where(where, np.exp(1j * angle), 1)
        elif call.op == H and not call.controls:
            stages.append((phases, axis[call.wires[0]]))
            phases = np.ones((1,) * (size + 1), dtype=complex)
        elif call.op == SWAP and not call.controls:
            first, second = call.wires
            axis[first], axis[second] = axis[second], axis[first]
        else:
            return None
    scale = 0.5 ** (len(stages) / 2)
    stages.append((phases, None))

    def action(state: State, adjoint: bool) -> State:
        tensor = state.reshape(*[2] * size, -1)
        tensor = tensor.transpose(*np.argsort(axis), size) if adjoint else tensor
        tensor = np.multiply(tensor, scale, dtype=complex, order="C")
        for phases, target in stages[::-1] if adjoint else stages:
            if not adjoint:
                tensor *= phases
            if target is not None:
                zero, one = tensor.reshape(2**target, 2, -1).swapaxes(0, 1)
                zero += one
                one *= -2
                one += zero
            if adjoint:
                tensor *= phases.conj()
        return (tensor if adjoint else tensor.transpose(*axis, size)).reshape(state.shape)

    return action if len(stages) > 1 else None
