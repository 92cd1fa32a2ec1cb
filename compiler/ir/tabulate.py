"""The block of an op that is sparse, such as a reversible computation and then a rotation, from its
own gates. They run on many basis states at once, with each wire's bits packed in one integer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Apply, Body, Control, Op, Repeat, State, Within, inverted, touched
from pdeq.compiler.ir.gates import AND, SWAP, Gate, X
from pdeq.compiler.ir.walk import work_size

CHUNK_BITS = 18  # inputs at a time, so that thousands of work wires fit in memory
MAX_BRANCHES = 32
MAX_TABLE_BITS = 22
NEGLIGIBLE = 1e-15


class Multiplexor(Op):
    """On the wires (target, register): Ry(2 t) for the axis "y", and exp(i t Z) for "z".

    Angles are held in turns, t / 2 pi, so that a rounded one is exact.
    """

    axis: str
    bits: int

    def all_turns(self) -> NDArray[np.float64]:
        raise NotImplementedError


class _Branch(NamedTuple):
    """Input i has the amplitude `amplitudes[i]` on the state with bit i of each wire's plane."""

    planes: dict[int, int]  # an absent wire is zero
    amplitudes: State


class _DenseError(Exception):
    pass


def sparse_block(op: Op) -> scipy.sparse.csr_array | None:
    """None if an input spreads over more than a few basis states."""
    outputs, data, _ = op.shape
    tables: dict[Op, NDArray] = {}
    parts = []
    for start in range(0, 2**data, 2**CHUNK_BITS):
        inputs = np.arange(start, min(start + 2**CHUNK_BITS, 2**data))
        run = _Run(len(inputs), tables)
        planes = {outputs + w: _packed(inputs >> (data - 1 - w) & 1) for w in range(data)}
        first = _Branch(planes, np.ones(len(inputs), dtype=complex))
        try:
            branches = run.call([first], op(*range(op.width)), op.width)
        except _DenseError:
            return None
        for planes, amplitudes in branches:
            success = run.where(planes, [(w, False) for w in planes if w >= outputs + data])
            kept = run.bits(success) & (np.abs(amplitudes) > NEGLIGIBLE)
            parts.append(
                (amplitudes[kept], run.value(planes, range(outputs + data))[kept], inputs[kept])
            )
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(2 ** (outputs + data), 2**data))


def _packed(bits: NDArray) -> int:
    return int.from_bytes(np.packbits(bits.astype(bool), bitorder="little").tobytes(), "little")


class _Run:
    """`free` is always the first wire that is not in use."""

    def __init__(self, size: int, tables: dict[Op, NDArray]) -> None:
        self.size, self.tables = size, tables
        self.everywhere = (1 << size) - 1

    def bits(self, plane: int) -> NDArray[np.bool_]:
        packed = np.frombuffer(plane.to_bytes(self.size // 8 + 1, "little"), dtype=np.uint8)
        return np.unpackbits(packed, count=self.size, bitorder="little").view(bool)

    def value(self, planes: dict[int, int], wires: Sequence[int]) -> NDArray[np.int64]:
        number = np.zeros(self.size, dtype=np.int64)
        for wire in wires:
            number <<= 1
            number |= self.bits(planes.get(wire, 0))
        return number

    def where(self, planes: dict[int, int], controls: Sequence[Control]) -> int:
        mask = None
        for wire, value in controls:
            plane = planes.get(wire, 0) if value else planes.get(wire, 0) ^ self.everywhere
            mask = plane if mask is None else mask & plane
        return self.everywhere if mask is None else mask

    def call(self, branches: list[_Branch], call: Apply, free: int) -> list[_Branch]:
        op = call.op
        if isinstance(op, Gate) or (isinstance(op, Multiplexor) and op.bits <= MAX_TABLE_BITS):
            return _merged([new for branch in branches for new in self._leaf(branch, call)])
        top = free + work_size(op)
        body = inverted(op.body) if call.inverse else op.body
        return self._body(branches, body, (*call.wires, *range(free, top)), call.controls, top)

    def _body(
        self,
        branches: list[_Branch],
        body: Body,
        wires: Sequence[int],
        outer: tuple[Control, ...],
        free: int,
    ) -> list[_Branch]:
        for statement in body:
            if isinstance(statement, Repeat):
                for _ in range(statement.count):
                    branches = self._body(branches, statement.body, wires, outer, free)
            elif isinstance(statement, Within):
                results = (self._within(each, statement, wires, outer, free) for each in branches)
                branches = _merged([branch for result in results for branch in result])
            else:
                controls = outer + tuple([(wires[w], value) for w, value in statement.controls])
                if statement.op is X or statement.op is AND:  # by far the commonest, so kept short
                    for planes, _ in branches:
                        _flip(planes, wires[statement.wires[0]], self.where(planes, controls))
                elif any(self.where(planes, controls) for planes, _ in branches):
                    placed = tuple(wires[w] for w in statement.wires)
                    call = Apply(statement.op, placed, controls, statement.inverse)
                    branches = self.call(branches, call, free)
        return branches

    def _within(
        self,
        branch: _Branch,
        statement: Within,
        wires: Sequence[int],
        outer: tuple[Control, ...],
        free: int,
    ) -> list[_Branch]:
        """A permutation whose wires the body leaves alone is undone by recalling them."""
        before = dict(branch.planes)
        computed = self._body([branch], statement.compute, wires, (), free)
        permuted = len(computed) == 1 and computed[0].amplitudes is branch.amplitudes
        held = {wires[w]: computed[0].planes.get(wires[w], 0) for w in touched(statement.compute)}
        branches = self._body(computed, statement.body, wires, outer, free)
        if not permuted or any(b.planes.get(w, 0) != held[w] for b in branches for w in held):
            return self._body(branches, inverted(statement.compute), wires, (), free)
        for planes, _ in branches:
            for wire in held:
                planes[wire] = before.get(wire, 0)
        return branches

    def _leaf(self, branch: _Branch, call: Apply) -> list[_Branch]:
        planes, amplitudes = branch
        mask, wires = self.where(planes, call.controls), call.wires
        if call.op in (X, AND):
            _flip(planes, wires[0], mask)
            return [branch]
        if call.op == SWAP:
            differ = mask & (planes.get(wires[0], 0) ^ planes.get(wires[1], 0))
            for wire in wires:
                _flip(planes, wire, differ)
            return [branch]
        (a, b), (c, d) = self._entries(planes, call)
        if call.inverse:
            a, b, c, d = map(np.conj, (a, c, b, d))
        on, one = self.bits(mask), self.bits(planes.get(wires[0], 0) if wires else 0)
        same = np.where(on, np.where(one, d, a), 1) * amplitudes
        if not np.any(b):
            return [_Branch(planes, same)]
        other = np.where(one, b, c) * on * amplitudes
        halves = {0: np.where(one, other, same), self.everywhere: np.where(one, same, other)}
        return [
            _Branch(planes | {wires[0]: plane}, half)
            for plane, half in halves.items()
            if half.any()
        ]

    def _entries(self, planes: dict[int, int], call: Apply) -> Sequence[Sequence[NDArray | float]]:
        """The 2 by 2 matrix on the first wire, whose entries may differ from input to input."""
        op = call.op
        if isinstance(op, Gate):
            return op.matrix() if call.wires else op.matrix()[0, 0] * np.eye(2)  # type: ignore[return-value]
        assert isinstance(op, Multiplexor)
        if op not in self.tables:
            self.tables[op] = np.exp(2j * np.pi * op.all_turns())
        phases = self.tables[op][self.value(planes, call.wires[1:])]
        if op.axis == "z":
            return (phases, 0.0), (0.0, phases.conj())
        return (phases.real, -phases.imag), (phases.imag, phases.real)


def _flip(planes: dict[int, int], wire: int, mask: int) -> None:
    if mask:
        planes[wire] = planes[wire] ^ mask if planes.get(wire) else mask


def _merged(branches: list[_Branch]) -> list[_Branch]:
    if len(branches) < 2:
        return branches
    found: list[_Branch] = []
    for planes, amplitudes in branches:
        planes = {wire: plane for wire, plane in planes.items() if plane}
        twin = next((i for i, other in enumerate(found) if other.planes == planes), None)
        if twin is None:
            found.append(_Branch(planes, amplitudes))
        else:
            found[twin] = _Branch(planes, found[twin].amplitudes + amplitudes)
    if len(found) > MAX_BRANCHES:
        raise _DenseError
    return found
