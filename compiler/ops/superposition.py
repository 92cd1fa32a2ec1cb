"""States that are sums of other states, or hold them side by side."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, State, Statement, equal_to, registers, within
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ops.combine import place
from pdeq.compiler.ops.states import prepare_state


@dataclass(frozen=True, eq=False)
class Superposition(Op):
    """Prepares the sum of what the terms prepare. They share their flags."""

    kind = "SUPERPOSITION"

    terms: tuple[Op, ...]

    @property
    def shape(self) -> Shape:
        flags = (len(self.terms) - 1).bit_length() + max(term.shape.flags for term in self.terms)
        return Shape(outputs=self.terms[0].shape.outputs, flags=flags)

    @property
    def alpha(self) -> float:
        return sum(term.alpha for term in self.terms)

    @property
    def error(self) -> float:
        return sum(term.alpha * term.error for term in self.terms) / self.alpha

    def act(self, state: State, adjoint: bool) -> State:
        parts = [term.alpha / self.alpha * apply_block(term, state, adjoint) for term in self.terms]
        return np.sum(parts, axis=0)

    def expand(self) -> Iterator[Statement]:
        outputs, select = registers(self.shape.outputs, (len(self.terms) - 1).bit_length())
        flags = range(len(outputs) + len(select), self.width)
        body = [
            place(t, outputs, flags).when(*equal_to(select, i)) for i, t in enumerate(self.terms)
        ]
        weights = np.sqrt([term.alpha for term in self.terms])
        yield from [within([prepare_state(weights)(*select)], body)] if select else body


@dataclass(frozen=True, eq=False)
class Stack(Op):
    """Prepares the sum of weight |place> (x) what the term prepares, with `bits` for the place."""

    kind = "STACK"

    bits: int
    places: tuple[int, ...]
    weights: tuple[float, ...]
    terms: tuple[Op, ...]

    @property
    def shape(self) -> Shape:
        flags = max(term.shape.flags for term in self.terms)
        return Shape(outputs=self.bits + self.terms[0].shape.outputs, flags=flags)

    @property
    def alpha(self) -> float:
        return math.hypot(*self._amplitudes())

    @property
    def error(self) -> float:
        return max(term.error for term in self.terms)

    def _amplitudes(self) -> list[float]:
        amplitudes = [0.0] * 2**self.bits
        for index, weight, term in zip(self.places, self.weights, self.terms, strict=True):
            amplitudes[index] = weight * term.alpha
        return amplitudes

    def act(self, state: State, adjoint: bool) -> State:
        rows = np.zeros((2**self.bits, 2 ** self.terms[0].shape.outputs), dtype=complex)
        for index, term in zip(self.places, self.terms, strict=True):
            rows[index] = apply_block(term, np.ones((1, 1), dtype=complex))[:, 0]
        column = (np.array(self._amplitudes())[:, None] * rows).reshape(-1, 1) / self.alpha
        return (column.conj().T if adjoint else column) @ state

    def expand(self) -> Iterator[Statement]:
        select, outputs, flags = registers(
            self.bits, self.shape.outputs - self.bits, self.shape.flags
        )
        yield prepare_state(self._amplitudes())(*select)
        for index, term in zip(self.places, self.terms, strict=True):
            controls = equal_to(select, index) if len(self.terms) > 1 else ()
            yield place(term, outputs, flags).when(*controls)
