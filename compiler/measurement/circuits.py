"""Circuits that read numbers from the solution state. Each starts from the zero state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import GlobalPhase, H, S, X
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.ops.combine import place
from pdeq.compiler.ops.phase_estimation import PhaseEstimation
from pdeq.compiler.ops.states import prepare_state


class Event(NamedTuple):
    """That the wires in `zeros` are all found at zero after `op`."""

    op: Op
    zeros: tuple[int, ...]


def solution_state(circuit: Circuit) -> tuple[Op, float]:
    """An op that prepares u, less any lift, divided by the factor that comes with it.

    M' is 4 |++><++| (x) M, so Hadamards turn the selectors into two more flags.
    """
    main, readout = circuit.main, circuit.readout
    grid = [wire for axis in readout.axes for wire in axis]
    order = [*grid, *(wire for wire in range(main.width) if wire not in grid)]
    body = (main(*range(main.width)), *map(H, readout.summed), *map(X, readout.ones))
    shape = Shape(outputs=len(grid), flags=main.width - len(grid))
    factor = readout.scale.real * 2 ** (len(readout.summed) / 2)
    return Block("STATE", shape, renumbered(body, order.index)), factor


def followed_by(state: Op, op: Op) -> Op:
    """The state that `op` makes of a prepared one."""
    data, first, second = registers(state.shape.outputs, state.shape.flags, op.shape.flags)
    shape = Shape(outputs=len(data), flags=len(first + second))
    return Block("STATE", shape, (state(*data, *first), op(*data, *second)), state.alpha * op.alpha)


def state_sum(states: Sequence[Op]) -> Op:
    """alpha * block is the sum of theirs, for one state or two."""
    if len(states) == 1:
        return states[0]
    shared = max(state.shape.flags for state in states)
    data, (choice,), flags = registers(states[0].shape.outputs, 1, shared)
    body: list[Statement] = []
    for value, state in zip((False, True), states, strict=True):
        body.append(place(state, data, flags).when((choice, value)))
        body += [GlobalPhase(math.pi)().when((choice, value))] * (state.alpha < 0)
    sizes = [abs(state.alpha) for state in states]
    whole = within([prepare_state(np.sqrt(sizes))(choice)], body)
    return Block("STATE", Shape(outputs=len(data), flags=1 + shared), (whole,), sum(sizes))


def basis_change(letters: Sequence[tuple[int, str]], bits: int) -> Op:
    """After it, measuring a listed qubit measures its letter, X or Y."""
    body = [S(qubit).inverted() for qubit, letter in letters if letter == "Y"]
    return Block("BASIS", Shape(data=bits), (*body, *(H(qubit) for qubit, _ in letters)))


def interference(state: Op, reference: Op) -> Op:
    """A Hadamard test of the overlap a of two prepared states. With every other wire at zero,
    wire 0 is found at 0 with probability |1 + a|^2 / 4, and at 1 with |1 - a|^2 / 4."""
    sizes = state.shape.outputs, state.shape.flags, reference.shape.flags
    grid, first, second = registers(*sizes, start=1)
    overlap = [state(*grid, *first).when(0), reference(*grid, *second).inverted().when(0)]
    shape = Shape(outputs=1, flags=sum(sizes))
    return Block("INTERFERENCE", shape, (within([H(0)], overlap),))


def signed_event(state: Op, block: Op, negative: bool) -> Event:
    """For the part v of the state in which its flags are zero, and the block B of an op, an event
    of probability (v^T v + v^T B v) / 2, or with a minus sign if `negative`."""
    sizes = state.shape.outputs, state.shape.flags, block.shape.flags
    grid, flags, own = registers(*sizes, start=1)
    body: list[Statement] = [state(*grid, *flags), within([H(0)], [block(*grid, *own).when(0)])]
    body += [X(0)] * negative
    return Event(Block("SIGNED_TEST", Shape(outputs=1 + sum(sizes)), tuple(body)), (0, *flags))


def amplitude_estimation(event: Event, bits: int, tolerance: float) -> Op:
    """Its first `bits` wires end in y, and sin(pi (y + 1/2) / 2^bits)^2 estimates the event's
    probability p, to a standard error of pi sqrt(p (1 - p)) / 2^bits (Brassard et al.)."""
    return PhaseEstimation(event.op, tuple(range(event.op.width)), event.zeros, bits, tolerance)
