"""MAX and MIN: a tree of comparators and controlled additions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import ClassVar

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, State, Statement, registers, within
from pdeq.compiler.ir.gates import AND, X


def _write(values: np.ndarray, outputs: int, state: State, adjoint: bool) -> State:
    """The isometry |j> -> |values[j]>|j>, or its adjoint."""
    rows = values * len(values) + np.arange(len(values))
    if adjoint:
        return state[rows]
    result = np.zeros((len(values) << outputs, state.shape[1]), dtype=complex)
    result[rows] = state
    return result


@dataclass(frozen=True, eq=False)
class Compare(Op):
    """Writes x >= y for two registers, with one And a bit (Gidney, arXiv 1709.06648)."""

    kind = "COMP"

    bits: int

    @property
    def shape(self) -> Shape:
        return Shape(outputs=1, data=2 * self.bits)

    def act(self, state: State, adjoint: bool) -> State:
        x, y = np.divmod(np.arange(4**self.bits), 2**self.bits)
        return _write((x >= y).astype(int), 1, state, adjoint)

    def expand(self) -> Iterator[Statement]:
        _, x, y, borrows = registers(1, self.bits, self.bits, self.bits)
        ripple: list[Statement] = [AND(borrows[-1]).when((x[-1], False), y[-1])]
        for i in reversed(range(self.bits - 1)):
            carry = borrows[i + 1]
            ripple += [X(x[i]).when(carry), X(y[i]).when(carry)]
            ripple += [AND(borrows[i]).when((x[i], False), y[i]), X(borrows[i]).when(carry)]
        yield within(ripple, [X(0).when((borrows[0], False))])


@dataclass(frozen=True, eq=False)
class ControlledAdd(Op):
    """Writes x if a choice qubit is 1, and y if it is 0. The data wires are choice, x, y."""

    kind = "CADD"

    bits: int

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.bits, data=1 + 2 * self.bits)

    def act(self, state: State, adjoint: bool) -> State:
        choice, x, y = np.indices((2, 2**self.bits, 2**self.bits)).reshape(3, -1)
        return _write(np.where(choice, x, y), self.bits, state, adjoint)

    def expand(self) -> Iterator[Statement]:
        out, (choice,), x, y = registers(self.bits, 1, self.bits, self.bits)
        for target, first, second in zip(out, x, y, strict=True):
            yield X(target).when(choice, first)
            yield X(target).when((choice, False), second)


@dataclass(frozen=True, eq=False)
class Extremum(Op):
    """Writes the largest or the smallest of `count` registers."""

    largest: ClassVar[bool]

    bits: int
    count: int

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.bits, data=self.bits * self.count)

    def act(self, state: State, adjoint: bool) -> State:
        numbers = np.indices((2**self.bits,) * self.count).reshape(self.count, -1)
        best = numbers.max(axis=0) if self.largest else numbers.min(axis=0)
        return _write(best, self.bits, state, adjoint)

    def expand(self) -> Iterator[Statement]:
        out, *queue = registers(*[self.bits] * (self.count + 1))
        if self.count == 1:
            yield from (X(target).when(wire) for target, wire in zip(out, queue[0], strict=True))
            return
        work = count(self.width)
        tree: list[Statement] = []
        while queue:
            x, y, *queue = queue
            flag = next(work)
            winner = tuple(islice(work, self.bits)) if queue else out
            pair = (*x, *y) if self.largest else (*y, *x)
            tree += [
                Compare(self.bits)(flag, *x, *y),
                ControlledAdd(self.bits)(*winner, flag, *pair),
            ]
            if queue:
                queue.append(winner)
        yield within(tree[:-1], tree[-1:])


class Max(Extremum):
    kind = "MAX"
    largest = True


class Min(Extremum):
    kind = "MIN"
    largest = False
