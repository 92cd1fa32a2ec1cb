"""Quantum matrix inversion by the singular value transform (Gilyén et al., arXiv 1806.01838)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import (
    Apply,
    Block,
    Op,
    Repeat,
    Shape,
    State,
    Statement,
    Within,
    equal_to,
    registers,
    within,
)
from pdeq.compiler.ir.evaluate import apply_block, block_matrix
from pdeq.compiler.ir.gates import AND, H, Rz, X
from pdeq.compiler.ops.combine import Sandwich
from pdeq.compiler.progress import progress
from pdeq.compiler.qsp.phases import realised_polynomial

Step = Callable[[State, bool], State]  # a matrix, or its adjoint, on some columns

PROBED_DEGREE = 16  # above this, two probes are a small part of the work
STAND_IN_PHASE = 0.5  # any angle that is not a multiple of pi / 8 costs the same


@dataclass(frozen=True, eq=False)
class QMI(Op):
    """Applies the polynomial of `phases` (see `qsp.phases`) to singular values.

    `derivatives` encodes G and `coefficients` encodes M. An odd `degree` transforms
    (G^T M G)^T. An even one transforms a factor B with B^T B = G^T (1 + M) G / 2, for symmetric M,
    at half the cost for each query. With no phases, the circuit has stand-in angles and can only
    be counted.
    `scale` is alpha: the block times `scale` is the inverse that the polynomial approximates.
    """

    kind = "QMI"

    derivatives: Op
    coefficients: Op
    degree: int
    phases: tuple[float, ...]
    scale: float

    def __post_init__(self) -> None:
        if self.degree < 1 or len(self.phases) not in (0, self.degree + 1):
            raise PdeqError(f"QMI of degree {self.degree} cannot take {len(self.phases)} phases.")

    @cached_property
    def sandwich(self) -> Op:
        return Sandwich(self.derivatives, self.coefficients)

    @cached_property
    def query(self) -> tuple[Op, int]:
        """The op that each query calls, on the data and then its flags, and how many of the
        first flags are zero where it has succeeded."""
        if self.degree % 2:
            return self.sandwich, self.sandwich.shape.flags
        outputs, size, flags = self.derivatives.shape
        trivial = not self.coefficients.body
        data, own, half, row, inner = registers(
            size, flags, not trivial, outputs, self.coefficients.shape.flags
        )
        body: list[Statement] = [self.derivatives(*row, *data, *own)]
        if not trivial:
            body.append(within([H(*half)], [self.coefficients(*row, *data, *inner).when(*half)]))
        shape = Shape(data=size, flags=len(own + half + row + inner))
        return Block("ROOT_FACTOR", shape, tuple(body)), len(own + half)

    @property
    def shape(self) -> Shape:
        query, _ = self.query
        return Shape(data=query.shape.data, flags=query.shape.flags + 1)

    @property
    def alpha(self) -> float:
        return self.scale

    @property
    def error(self) -> float:
        # Markov's inequality bounds the slope of a bounded polynomial by its degree squared.
        return self.degree**2 * self.sandwich.error

    def expand(self) -> Iterator[Statement]:
        query, watched = self.query
        flags, sign = range(query.shape.data, query.width), query.width
        call = Apply(query, tuple(range(query.width)), inverse=bool(self.degree % 2))
        calls = (call, call.inverted())
        tests = [self._test(flags[:watched], sign), self._test(flags, sign)]

        def stage(index: int, phase: float) -> tuple[Statement, ...]:
            return calls[index % 2], Within(tests[index % 2], (Rz(2 * phase)(sign),))

        # The two ends act where the flags are zero, so they need no test and merge.
        ends = self.phases[0] + self.phases[-1] if self.phases else STAND_IN_PHASE
        body: list[Statement] = [Rz(math.remainder(-2 * ends, 2 * math.tau))(sign)]
        if self.phases:
            for index, phase in enumerate(self.phases[-2:0:-1]):
                body += stage(index, phase)
        else:
            pairs, single = divmod(self.degree - 1, 2)
            body.append(Repeat(pairs, stage(0, STAND_IN_PHASE) + stage(1, STAND_IN_PHASE)))
            body += stage(0, STAND_IN_PHASE) * single
        # The sign qubit runs the phases and their negatives at once, which takes the real part.
        yield within([H(sign)], [*body, calls[(self.degree - 1) % 2]])

    def _test(self, flags: Sequence[int], sign: int) -> tuple[Statement, ...]:
        """Flips the sign qubit where the flags are all zero."""
        if len(flags) < 2:
            return (X(sign).when(*equal_to(flags, 0)),)
        return AND(self.width).when(*equal_to(flags, 0)), X(sign).when(self.width)

    @cached_property
    def _series(self) -> np.ndarray:
        if not self.phases:
            raise PdeqError(f"The degree, {self.degree:,}, is too high to compute phase factors.")
        return realised_polynomial(self.phases)

    def act(self, state: State, adjoint: bool) -> State:
        """The polynomial that the phases realise, summed by Chebyshev's recurrence."""
        series = self._series if self.degree % 2 else self._series[::2]
        step = self._step()
        previous, current = state, step(state, not adjoint)
        total = series[0] * previous + series[1] * current
        for k in progress(range(2, len(series)), "QMI"):
            previous, current = current, 2 * step(current, adjoint != bool(k % 2)) - previous
            if series[k]:
                total += series[k] * current
        return total

    def _step(self) -> Step:
        """The matrix that the recurrence runs on: G^T M G, or 2 B^T B - 1."""

        def step(state: State, adjoint: bool) -> State:
            if self.degree % 2:
                return apply_block(self.sandwich, state, adjoint)
            lifted = apply_block(self.derivatives, state)
            lifted = lifted + apply_block(self.coefficients, lifted)
            return apply_block(self.derivatives, lifted, adjoint=True) - state

        size = 2**self.shape.data
        if size > min(self.degree, 1024):
            return _as_diagonal(step, size) if self.degree > PROBED_DEGREE else step
        matrix = (
            block_matrix(self.sandwich)
            if self.degree % 2
            else step(np.eye(size, dtype=complex), False)
        )
        matrices = (matrix, matrix.conj().T.copy())
        return lambda state, adjoint: matrices[adjoint] @ state


def _as_diagonal(step: Step, size: int) -> Step:
    """The same map, as one product if it proves diagonal, as with constant coefficients."""
    diagonal = step(np.ones((size, 1), dtype=complex), False)
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random((size, 1)))
    if not np.allclose(step(probe, False), diagonal * probe, rtol=0, atol=1e-14):
        return step
    diagonals = (diagonal, diagonal.conj())
    return lambda state, adjoint: diagonals[adjoint] * state
