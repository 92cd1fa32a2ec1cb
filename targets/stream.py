"""Flatten a circuit quickly, by rendering each placed small subroutine once."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Control, Op
from pdeq.compiler.ir.flatten import Allocation, Tops, in_order
from pdeq.compiler.ir.gates import Gate, Rotation
from pdeq.compiler.ir.walk import applications, distinct_ops, steps
from pdeq.compiler.progress import progress

Item = TypeVar("Item")
RUN_GATES = 2048
KEPT_GATES = 2**15  # the largest subroutine that is kept whole
CACHE_BYTES = 2**25
BYTES_PER_ENTRY = 1024  # a key and one rendered gate, on average


class Placed(NamedTuple):
    """An op on qubits numbered as in `Allocation`."""

    op: Op
    qubits: tuple[int, ...]
    controls: tuple[Control, ...]
    inverse: bool

    @property
    def angle(self) -> float:
        """A rotation's angle, negated if it is inverted."""
        assert isinstance(self.op, Rotation)
        return -self.op.angle if self.inverse else self.op.angle


def callees(op: Op) -> Counter[tuple[Op, bool]]:
    """How often the op's own body runs each (op, inverse)."""
    counts: Counter[tuple[Op, bool]] = Counter()
    for call, times, back in applications(op.body):
        counts[call.op, call.inverse] += times
        counts[call.op, not call.inverse] += back
    return +counts


def gate_counts(main: Op) -> dict[Op, int]:
    """The primitive gates in one run of each op, however many controls they have."""
    sizes: dict[Op, int] = {}
    for op in distinct_ops(main):
        sizes[op] = sum(n * sizes.get(callee, 1) for (callee, _), n in callees(op).items())
    return sizes


def rendered_runs(circuit: Circuit, render: Callable[[Placed], Item]) -> Iterator[list[Item]]:
    """`render` of every gate in order, in runs of bounded length and in bounded memory."""
    return _Stream(circuit, render).runs()


class _Stream(Generic[Item]):
    def __init__(self, circuit: Circuit, render: Callable[[Placed], Item]) -> None:
        self.main = circuit.main
        self.render = render
        self.allocation = Allocation(circuit)
        self.sizes = gate_counts(circuit.main)
        self.cache: dict[tuple[Placed, tuple[int, ...]], list[Item]] = {}
        self.cached_bytes = 0

    def runs(self) -> Iterator[list[Item]]:
        total = self.sizes.get(self.main, 1)
        whole = Placed(self.main, tuple(range(self.main.width)), (), False)
        pieces = self._pieces(whole, self.allocation.bottoms)
        run: list[Item] = []
        for _ in progress(range(0, total, RUN_GATES), "Gates"):
            while len(run) < RUN_GATES and (piece := next(pieces, None)) is not None:
                run += piece
            yield run[:RUN_GATES]
            del run[:RUN_GATES]

    def _pieces(self, call: Placed, tops: Tops) -> Iterator[list[Item]]:
        if self.sizes.get(call.op, 1) <= KEPT_GATES:
            yield self._whole(call, tops)
        else:
            for inner, free in self._calls(call, tops):
                yield from self._pieces(inner, free)

    def _whole(self, call: Placed, tops: Tops) -> list[Item]:
        is_gate = isinstance(call.op, Gate)
        key = (call, () if is_gate else tuple(tops.values()))
        items = self.cache.get(key)
        if items is None:
            items = [self.render(call)] if is_gate else []
            if not is_gate and self.sizes[call.op]:
                for inner, free in self._calls(call, tops):
                    items += self._whole(inner, free)
            if self.cached_bytes > CACHE_BYTES:
                self.cache.clear()
                self.cached_bytes = 0
            self.cache[key] = items
            self.cached_bytes += BYTES_PER_ENTRY + 8 * len(items)
        return items

    def _calls(self, call: Placed, tops: Tops) -> Iterator[tuple[Placed, Tops]]:
        op = call.op
        qubit = (*call.qubits, *self.allocation.work_qubits(op, tops))
        for step in in_order(steps(op), call.inverse):
            inner = step.call
            assert inner
            controls = tuple([(qubit[wire], value) for wire, value in inner.controls])
            if step.takes_control:
                controls = call.controls + controls
            qubits = tuple([qubit[wire] for wire in inner.wires])
            placed = Placed(inner.op, qubits, controls, inner.inverse != call.inverse)
            yield placed, self.allocation.inside(op, step, tops)
