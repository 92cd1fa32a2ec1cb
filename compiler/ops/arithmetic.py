"""Addition modulo a power of two, with one And a carry (Gidney, arXiv 1709.06648)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement, inverted, registers, within
from pdeq.compiler.ir.gates import AND, X


def ripple(
    addend: Sequence[int | None],
    register: Sequence[int],
    carry: int | None,
    work: Iterator[int],
    use_carry: Callable[[int | None], Iterable[Statement]],
) -> list[Statement]:
    """Add `addend` and `carry` to `register`, and run `use_carry` on the carry out.

    None is a zero bit. The addend is only read, so one wire may stand for several of its bits.
    """
    rising: list[Statement] = []
    falling: list[Statement] = []
    for source, target in zip(reversed(addend), reversed(register), strict=True):
        present = [wire for wire in (source, carry) if wire is not None]
        if not present:
            continue
        carry = next(work)
        stage = [AND(carry).when(present[-1], target)]
        if len(present) == 2:
            first, second = present
            stage = [X(second).when(first), *stage, X(carry).when(first)]
            rising.append(X(target).when(first))
        rising += stage
        falling = [*inverted(stage), X(target).when(present[-1]), *falling]
    return [*rising, *use_carry(carry), *falling]


def _add(
    addend: Sequence[int | None], register: Sequence[int], carry: int | None, work: int
) -> list[Statement]:
    def into_top(last: int | None) -> list[Statement]:
        return [X(register[0]).when(wire) for wire in (addend[0], last) if wire is not None]

    return ripple(addend[1:], register[1:], carry, count(work), into_top) if register else []


def _add_bit(bit: int, register: Sequence[int], work: int) -> list[Statement]:
    """The last carry goes straight into the top bit, which saves a work qubit."""
    if len(register) < 2:
        return [X(wire).when(bit) for wire in register]
    top, second, *rest = register

    def into_top_two(last: int | None) -> list[Statement]:
        assert last is not None
        return [X(top).when(last, second), X(second).when(last)]

    return ripple([None] * len(rest), rest, bit, count(work), into_top_two)


@dataclass(frozen=True, eq=False)
class Increment(Op):
    """|j> -> |j + 1>, in bits - 2 Ands, or bits - 1 under a control."""

    kind = "INC"

    bits: int

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits)

    def act(self, state: State, adjoint: bool) -> State:
        return np.roll(state, -1 if adjoint else 1, axis=0)

    def expand(self) -> Iterator[Statement]:
        if self.bits:
            yield from _add_bit(self.bits - 1, range(self.bits - 1), self.bits)
            yield X(self.bits - 1)

    def controlled_form(self) -> Op:
        width = self.bits + 1
        return Block(self.name, Shape(data=width), tuple(_add_bit(0, range(1, width), width)))


@dataclass(frozen=True, eq=False)
class AddConstant(Op):
    """|j> -> |j + amount>, in at most bits - 2 Ands, or bits - 1 under a control."""

    kind = "ADDC"

    bits: int
    amount: int

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits)

    def act(self, state: State, adjoint: bool) -> State:
        return np.roll(state, (-self.amount if adjoint else self.amount) % len(state), axis=0)

    def expand(self) -> Iterator[Statement]:
        digits = self._digits()
        wires = range(len(digits))
        if sum(digits) == 1 or (digits and all(digits)):
            step = Increment(len(digits))(*wires)
            yield step if sum(digits) == 1 else step.inverted()
        elif digits:
            one, last = self.bits, wires[-1]
            addend = [one if digit else None for digit in digits[:-1]]
            yield within([X(one)], _add(addend, wires[:-1], last, one + 1))
            yield X(last)

    def controlled_form(self) -> Op:
        addend = [0 if digit else None for digit in self._digits()]
        body = _add(addend, range(1, len(addend) + 1), None, self.bits + 1)
        return Block(self.name, Shape(data=self.bits + 1), tuple(body))

    def _digits(self) -> list[bool]:
        """The amount's bits down to its lowest one. The wires below that never change."""
        return [digit == "1" for digit in f"{self.amount % 2**self.bits:0{self.bits}b}".rstrip("0")]


@dataclass(frozen=True, eq=False)
class Add(Op):
    """|a>|b> -> |a>|a + b>, in bits - 1 Ands, or 2 bits - 1 under a control."""

    kind = "ADD"

    bits: int

    @property
    def shape(self) -> Shape:
        return Shape(data=2 * self.bits)

    def act(self, state: State, adjoint: bool) -> State:
        size = 2**self.bits
        a, b = np.divmod(np.arange(size * size), size)
        return state[a * size + (b + a if adjoint else b - a) % size]

    def expand(self) -> list[Statement]:
        a, b = registers(self.bits, self.bits)
        return _add(a, b, None, self.width)

    def controlled_form(self) -> Op:
        return _on_masked_copy(self, self.bits)


@dataclass(frozen=True, eq=False)
class AddSpread(Op):
    """Adds a word whose bits are copies of a few wires, such as a short signed number, in one And
    a bit. The data wires are those few, then the register. `word` gives each bit's wire, or None
    for a zero."""

    kind = "ADD_SPREAD"

    sources: int
    word: tuple[int | None, ...]

    @property
    def shape(self) -> Shape:
        return Shape(data=self.sources + len(self.word))

    def act(self, state: State, adjoint: bool) -> State:
        size = 2 ** len(self.word)
        source, value = np.divmod(np.arange(len(state)), size)
        amount = np.zeros_like(source)
        for wire in self.word:
            amount = 2 * amount + (0 if wire is None else source >> (self.sources - 1 - wire) & 1)
        return state[source * size + (value + amount if adjoint else value - amount) % size]

    def expand(self) -> list[Statement]:
        return _add(self.word, range(self.sources, self.width), None, self.width)

    def controlled_form(self) -> Op:
        return _on_masked_copy(self, self.sources)


def _on_masked_copy(op: Op, sources: int) -> Op:
    """An addition under a control: its first wires, which it only reads, are Anded with that."""
    addend, register, masked = registers(sources, op.width - sources, sources, start=1)
    mask = [AND(target).when(0, wire) for target, wire in zip(masked, addend, strict=True)]
    return Block(op.name, Shape(data=op.width + 1), (within(mask, [op(*masked, *register)]),))
