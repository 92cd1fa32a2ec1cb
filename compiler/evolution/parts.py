"""v(t) = exp(-t A) v(0) + (1 - exp(-t A)) / A b: the two inputs, and what is made of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.classical.heat import HeatProblem
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.block_encoding import ALPHA_MARGIN
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.encodings.source import preconditioned_source
from pdeq.compiler.ir.core import Block, Op, Shape, equal_to, registers, within
from pdeq.compiler.limits import COARSEST_TOLERANCE, attainable
from pdeq.compiler.ops.combine import place
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.source import prepare_source

# Shares of the error: the approximation of the exponential, that of the resolvent inside it, the
# oracles of each query, P, the input state and the last Fourier transforms. Synthesis has the rest.
EXPONENTIAL, RESOLVENT, ENCODING, PRECOND, STATE, QFT = 0.35, 0.15, 0.15, 0.05, 0.05, 0.02


@dataclass(frozen=True)
class Request:
    """What a method must make, within the absolute `error` for each part that is present.
    `initial_norm` is zero if the initial state's part is left out."""

    problem: HeatProblem
    oracles: str
    initial_norm: float
    has_source: bool
    error: float

    def initial_state(self, gain: float) -> Op:
        """v(0) in the Fourier basis, for a method that can multiply its error by `gain`."""
        tolerance = attainable(STATE * self.error / (gain * self.initial_norm))
        problem = self.problem
        return prepare_source(problem.initial, problem.axes, tolerance, self.oracles, "fourier")

    def source_state(self, choice: Preconditioning, gain: float) -> Op:
        """P W b, likewise. Its alpha sets its own tolerance, and is only known once it is built."""
        # The lift meets A's own value row, without the shift. If A has none, the shifted problem
        # has the same b, and the rows that P is made for.
        source = self.problem if VALUE in self.problem.rows else choice.coefficients.discrete
        tolerance = COARSEST_TOLERANCE
        while True:
            state = preconditioned_source(source, choice, tolerance)
            needed = attainable(STATE * self.error / (gain * state.alpha))
            if tolerance <= needed:
                return state
            tolerance = attainable(needed / ALPHA_MARGIN)


@dataclass(frozen=True)
class Propagation:
    """alpha times the block of `state` is a part of v(t), in the Fourier basis.

    `factor` names the method: "diagonal", "root" or "full". `queries` counts the runs of the
    block-encoding, whose effective condition number is `condition`. `tolerance` is the finest that
    was asked of an oracle.
    """

    state: Op
    factor: str
    queries: int = 1
    condition: float = 1.0
    basis: str = "bound"
    computable: bool = True
    tolerance: float = COARSEST_TOLERANCE
    overhead: float = 1.0  # the part of alpha that is the method's, and not the data's


def followed_by(state: Op, *ops: Op) -> Op:
    """The state, and then each op on all its outputs with flags of its own."""
    steps = (state, *ops)
    data, *flags = registers(state.shape.outputs, *(op.shape.flags for op in steps))
    body = tuple(op(*data, *own) for op, own in zip(steps, flags, strict=True))
    shape = Shape(outputs=len(data), flags=sum(map(len, flags)))
    return Block("EVOLVED", shape, body, math.prod(op.alpha for op in steps))


def added(states: Sequence[Op], select: Op | None = None) -> Op:
    """The sum of one or two states, which share their flags. Before they are added, `select` acts
    on the wire that tells them apart and on their outputs."""
    if len(states) == 1:
        return states[0]
    sizes = max(state.shape.flags for state in states), select.shape.flags if select else 0
    data, choice, shared, own = registers(states[0].shape.outputs, 1, *sizes)
    calls = [place(op, data, shared).when(*equal_to(choice, i)) for i, op in enumerate(states)]
    calls += [select(*choice, *data, *own)] if select else []
    alphas = [state.alpha for state in states]
    body = within([prepare_state(np.sqrt(alphas))(*choice)], calls)
    return Block("PARTS", Shape(outputs=len(data), flags=1 + sum(sizes)), (body,), sum(alphas))


def scaled(state: Op, alpha: float) -> Op:
    """The same circuit, as an encoding of a multiple of its state."""
    return Block("EVOLVED", state.shape, (state(*range(state.width)),), alpha)


def renamed(op: Op, label: str) -> Op:
    return Block(label, op.shape, op.body, op.alpha, stands_for=op)
