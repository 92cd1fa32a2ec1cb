"""Sums, products and direct sums of block-encodings."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.ir.core import Apply, Op, Shape, State, Statement, equal_to, registers, within
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import GlobalPhase, Ry, X
from pdeq.compiler.ops.states import prepare_state

ROUNDING = 1e-13


def place(op: Op, front: Sequence[int], flags: Sequence[int]) -> Apply:
    """The op on `front`, its outputs and data, and as many of the flags as it needs."""
    return op(*front, *flags[: op.shape.flags])


@dataclass(frozen=True, eq=False)
class Scalar(Op):
    """A real multiple of the identity, at most 1 in size, on `data` wires."""

    kind = "SCALAR"

    value: float
    data: int

    @property
    def shape(self) -> Shape:
        return Shape(data=self.data, flags=int(abs(self.value) < 1 - ROUNDING))

    def act(self, state: State, adjoint: bool) -> State:
        return self.value * state

    def expand(self) -> Iterator[Statement]:
        if self.value == 0:
            yield X(self.data)
        elif self.shape.flags:
            yield Ry(2 * math.acos(self.value))(self.data)
        elif self.value < 0:
            yield GlobalPhase(math.pi)()


@dataclass(frozen=True, eq=False)
class Sum(Op):
    """Encodes the sum of weight * (the term's matrix). The terms share their flags."""

    kind = "LCU"

    weights: tuple[complex, ...]
    terms: tuple[Op, ...]

    @property
    def shape(self) -> Shape:
        select = (len(self.terms) - 1).bit_length()
        shared = max(term.shape.flags for term in self.terms)
        return Shape(data=self.terms[0].shape.data, flags=select + shared)

    @property
    def alpha(self) -> float:
        return sum(abs(w) * term.alpha for w, term in zip(self.weights, self.terms, strict=True))

    @property
    def error(self) -> float:
        return sum(abs(share) * term.error for share, term in self._shares())

    def _shares(self) -> list[tuple[complex, Op]]:
        pairs = zip(self.weights, self.terms, strict=True)
        return [(weight * term.alpha / self.alpha, term) for weight, term in pairs]

    def act(self, state: State, adjoint: bool) -> State:
        total = np.zeros_like(state, dtype=complex)
        for share, term in self._shares():
            total += (np.conj(share) if adjoint else share) * apply_block(term, state, adjoint)
        return total

    def expand(self) -> Iterator[Statement]:
        data, select = registers(self.shape.data, (len(self.terms) - 1).bit_length())
        flags = range(len(data) + len(select), self.width)
        body: list[Statement] = []
        for index, (share, term) in enumerate(self._shares()):
            chosen = equal_to(select, index)
            if term.body:
                body.append(place(term, data, flags).when(*chosen))
            if cmath.phase(share):
                body.append(GlobalPhase(cmath.phase(share))().when(*chosen))
        if select:
            amplitudes = np.sqrt([abs(share) for share, _ in self._shares()])
            yield within([prepare_state(amplitudes)(*select)], body)
        else:
            yield from body


@dataclass(frozen=True, eq=False)
class Chain(Op):
    """The factors one after another, each with flags of its own."""

    kind = "PRODUCT"

    factors: tuple[Op, ...]

    @property
    def shape(self) -> Shape:
        flags = sum(factor.shape.flags for factor in self.factors)
        return Shape(data=self.factors[0].shape.data, flags=flags)

    @property
    def alpha(self) -> float:
        return math.prod(factor.alpha for factor in self.factors)

    @property
    def error(self) -> float:
        return sum(factor.error for factor in self.factors)

    def act(self, state: State, adjoint: bool) -> State:
        for factor in self.factors[::-1] if adjoint else self.factors:
            state = apply_block(factor, state, adjoint)
        return state

    def expand(self) -> Iterator[Statement]:
        data, *flags = registers(self.shape.data, *(f.shape.flags for f in self.factors))
        for factor, own in zip(self.factors, flags, strict=True):
            yield factor(*data, *own)


@dataclass(frozen=True, eq=False)
class Embed(Op):
    """An op or its adjoint on part of the data, with idle wires before and after it."""

    kind = "EMBED"

    op: Op
    before: int
    after: int
    adjoint: bool = False

    @property
    def shape(self) -> Shape:
        return Shape(data=self.before + self.op.shape.data + self.after, flags=self.op.shape.flags)

    @property
    def alpha(self) -> float:
        return self.op.alpha

    @property
    def error(self) -> float:
        return self.op.error

    def act(self, state: State, adjoint: bool) -> State:
        size = 2**self.op.shape.data
        moved = state.reshape(2**self.before, size, -1).swapaxes(0, 1)
        result = apply_block(self.op, moved.reshape(size, -1), adjoint != self.adjoint)
        return result.reshape(moved.shape).swapaxes(0, 1).reshape(state.shape)

    def expand(self) -> Iterator[Statement]:
        _, data, _, flags = registers(self.before, self.op.shape.data, self.after, self.shape.flags)
        yield Apply(self.op, (*data, *flags), inverse=self.adjoint)


@dataclass(frozen=True, eq=False)
class Select(Op):
    """Block r of a block-diagonal matrix is the block of terms[r], and the identity past the
    last term. The data wires are the register that holds r, then the terms' own."""

    kind = "SELECT"

    terms: tuple[Op, ...]

    @property
    def shape(self) -> Shape:
        data = (len(self.terms) - 1).bit_length() + self.terms[0].shape.data
        return Shape(data=data, flags=max(term.shape.flags for term in self.terms))

    @property
    def error(self) -> float:
        return max(term.error for term in self.terms)

    def act(self, state: State, adjoint: bool) -> State:
        parts = state.reshape(-1, 2 ** self.terms[0].shape.data, state.shape[1]).astype(complex)
        for index, term in enumerate(self.terms):
            parts[index] = apply_block(term, parts[index], adjoint)
        return parts.reshape(state.shape)

    def expand(self) -> Iterator[Statement]:
        sizes = (len(self.terms) - 1).bit_length(), self.terms[0].shape.data, self.shape.flags
        select, data, flags = registers(*sizes)
        for index, term in enumerate(self.terms):
            if term.body:
                yield place(term, data, flags).when(*equal_to(select, index))


@dataclass(frozen=True, eq=False)
class Transition(Op):
    """|row><column| on a register."""

    kind = "TRANSITION"

    bits: int
    row: int
    column: int

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits, flags=1)

    def act(self, state: State, adjoint: bool) -> State:
        source, target = (self.row, self.column) if adjoint else (self.column, self.row)
        result = np.zeros_like(state)
        result[target] = state[source]
        return result

    def expand(self) -> Iterator[Statement]:
        yield from flag_unless(self.bits, equal_to(range(self.bits), self.column))
        yield from (
            X(w) for w, differs in equal_to(range(self.bits), self.row ^ self.column) if differs
        )


@dataclass(frozen=True, eq=False)
class Exchange(Op):
    """|first><second| + |second><first| on a register."""

    kind = "EXCHANGE"

    bits: int
    first: int
    second: int

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits, flags=int(self.bits > 1))

    def act(self, state: State, adjoint: bool) -> State:
        result = np.zeros_like(state)
        result[[self.first, self.second]] = state[[self.second, self.first]]
        return result

    def expand(self) -> Iterator[Statement]:
        wires = range(self.bits)
        if self.shape.flags:
            yield from flag_unless(self.bits, equal_to(wires, self.first))
            yield X(self.bits).when(*equal_to(wires, self.second))
        yield from (X(w) for w, differs in equal_to(wires, self.first ^ self.second) if differs)


def flag_unless(flag: int, controls: Sequence[tuple[int, bool]]) -> list[Statement]:
    return [X(flag), X(flag).when(*controls)]


@dataclass(frozen=True, eq=False)
class Sandwich(Op):
    """Encodes G^dagger M G, where `outer` encodes G and `inner` encodes M on G's outputs and data.

    The two uses of G share their flags: one more flag records whether the first use failed.
    """

    kind = "SANDWICH"

    outer: Op
    inner: Op

    @property
    def shape(self) -> Shape:
        outputs, data, flags = self.outer.shape
        return Shape(data=data, flags=outputs + flags + bool(flags) + self.inner.shape.flags)

    @property
    def alpha(self) -> float:
        return self.outer.alpha**2 * self.inner.alpha

    @property
    def error(self) -> float:
        return 2 * self.outer.error + self.inner.error

    def act(self, state: State, adjoint: bool) -> State:
        state = apply_block(self.inner, apply_block(self.outer, state), adjoint)
        return apply_block(self.outer, state, adjoint=True)

    def expand(self) -> Iterator[Statement]:
        outputs, size, flags = self.outer.shape
        data, row, own, failed, inner = registers(
            size, outputs, flags, bool(flags), self.inner.shape.flags
        )
        record = flag_unless(failed[0], equal_to(own, 0)) if flags else []
        yield within([self.outer(*row, *data, *own)], [*record, self.inner(*row, *data, *inner)])


@dataclass(frozen=True, eq=False)
class Conjugated(Op):
    """Encodes frame^dagger op frame, for a unitary frame on the same data."""

    kind = "CONJUGATED"

    frame: Op
    op: Op

    @property
    def shape(self) -> Shape:
        return self.op.shape

    @property
    def alpha(self) -> float:
        return self.op.alpha

    @property
    def error(self) -> float:
        return 2 * self.frame.error + self.op.error

    def act(self, state: State, adjoint: bool) -> State:
        state = apply_block(self.op, apply_block(self.frame, state), adjoint)
        return apply_block(self.frame, state, adjoint=True)

    def expand(self) -> Iterator[Statement]:
        yield within([self.frame(*range(self.shape.data))], [self.op(*range(self.width))])
