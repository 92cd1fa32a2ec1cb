"""Give each call the work qubits that its caller can spare, and the cheapest form that fits."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice
from typing import NamedTuple

from pdeq.compiler.ir.core import Apply, Block, Op, Repeat, Shape, Statement, Within
from pdeq.compiler.ir.gates import Gate, X
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.lowering.narrowing.pebbling import Lives, Pebbler
from pdeq.compiler.lowering.narrowing.tape import Entry, Tape

UNLIMITED = 2**62
PEBBLED_RATIO = 3  # an op that must shrink by more takes a narrow form, if one fits


class Narrowable(Op):
    """An op that knows other constructions of itself, for when pebbling is not enough."""

    def narrow_forms(self, room: int) -> Iterable[Op]:
        """Ops with the same wires and unitary, meant for at most `room` work qubits, the cheapest
        first. Each is pebbled if it needs more, and the first that fits is taken."""
        raise NotImplementedError


class Fitted(NamedTuple):
    """A tape that runs on `work` work qubits, with the form that each of its calls takes."""

    name: str
    width: int
    entries: Sequence[Entry]
    callees: Sequence["Fitted | None"]
    work: int
    cost: float


class Fitter:
    """Fits lowered ops. `forms(op, room)` gives the lowered narrow forms of one."""

    def __init__(self, forms: Callable[[Op, int], Iterable[Op]]) -> None:
        self._forms = forms
        self._tapes: dict[Op, list[Tape]] = {}
        self._fitted: dict[tuple[Op, int], Fitted | None] = {}
        self._blocks: dict[int, Block] = {}

    def fit(self, op: Op, room: int) -> Fitted | None:
        """The op on at most `room` work qubits, or None if no way is found."""
        if room < UNLIMITED and room >= self._whole(op).work:
            return self._whole(op)
        if (op, room) not in self._fitted:
            self._fitted[op, room] = self._cheapest(op, room) if room >= 0 else None
        return self._fitted[op, room]

    def least_room(self, op: Op, too_little: int) -> int:
        """A room that the op fits and that, less one, it does not."""
        enough, step = self._whole(op).work, 4
        while enough - too_little > 1:
            room = min(too_little + step, (too_little + enough) // 2)
            if self.fit(op, room):
                enough = room
            else:
                too_little, step = room, 2 * step
        return enough

    def block(self, fitted: Fitted) -> Block:
        """The op, with its work qubits as its last wires. So a callee can have any that is free."""
        if id(fitted) not in self._blocks:
            shape = Shape(data=fitted.width + fitted.work)
            self._blocks[id(fitted)] = Block(fitted.name, shape, tuple(self._statements(fitted)))
        return self._blocks[id(fitted)]

    def blocks(self) -> Iterator[tuple[Op, Block]]:
        """Each op, with each block that has been made of it."""
        for (op, _), fitted in self._fitted.items():
            if id(fitted) in self._blocks:
                yield op, self._blocks[id(fitted)]

    def _whole(self, op: Op) -> Fitted:
        whole = self.fit(op, UNLIMITED)
        assert whole
        return whole

    def _tape(self, op: Op) -> Tape:
        if op not in self._tapes:
            self._tapes[op] = [Tape(op, self._tape)]
        return self._tapes[op][0]

    def _opened_tapes(self, op: Op) -> list[Tape]:
        """The op's tape, then one that shows how callees make their garbage, if they leave any."""
        tape, opened = self._tape(op), set[Op]()
        if len(self._tapes[op]) == 1 and tape.littering:
            while tape.littering - opened:
                opened |= tape.littering
                tape = Tape(op, self._tape, opened)
            self._tapes[op].append(tape)
        return self._tapes[op]

    def _cheapest(self, op: Op, room: int) -> Fitted | None:
        if room == UNLIMITED:
            return self._placed(op, self._tape(op).entries, room)
        pebbler = Pebbler(op.width, room, self._cost_in, lambda call: self._whole(call).work)

        def fitting(tapes: Iterable[Tape]) -> Iterator[Fitted]:
            for tape in tapes:
                entries = pebbler.pebbled(tape.entries)
                if entries is not None and (found := self._placed(op, entries, room)):
                    yield found

        options = list(islice(fitting(map(self._tape, self._forms(op, room))), 1))
        if not options or self._whole(op).work <= PEBBLED_RATIO * room:
            options += fitting(self._opened_tapes(op))
        return min(options, key=lambda option: option.cost, default=None)

    def _cost_in(self, op: Op, room: int) -> float:
        fitted = self.fit(op, room)
        return fitted.cost if fitted else math.inf

    def _placed(self, op: Op, entries: Sequence[Entry], room: int) -> Fitted | None:
        callees: list[Fitted | None] = []
        work, cost = 0, 0.0
        for entry, held in zip(entries, Lives(entries, op.width).during, strict=True):
            callee = None
            if not isinstance(entry.call.op, Gate):
                callee = self.fit(entry.call.op, room if room == UNLIMITED else room - held)
                if callee is None:
                    return None
            callees.append(callee)
            work = max(work, held + (callee.work if callee else 0))
            cost += entry.rounds * callee.cost if callee else entry.cost
        return Fitted(op.name, op.width, entries, callees, work, cost)

    def _statements(self, fitted: Fitted) -> Iterator[Statement]:
        last = Lives(fitted.entries, fitted.width).last
        free = list(range(fitted.width, fitted.width + fitted.work))  # a heap
        qubits: dict[int, int] = {}
        for place, (entry, callee) in enumerate(zip(fitted.entries, fitted.callees, strict=True)):
            work = sorted(wire for wire in entry.call.touched if wire >= fitted.width)
            qubits |= {wire: heappop(free) for wire in work if wire not in qubits}
            call = entry.renamed(qubits).call
            if callee is None:
                yield _with_closed_controls(call)
            else:
                block, wires = self.block(callee), (*call.wires, *sorted(free)[: callee.work])
                if entry.rounds == 1:
                    yield Apply(block, wires, inverse=call.inverse)
                else:
                    loop = Repeat(entry.rounds, renumbered(block.body, wires.__getitem__))
                    yield loop.inverted() if call.inverse else loop
            for wire in work:
                if last[wire] == place:
                    heappush(free, qubits.pop(wire))


def _with_closed_controls(call: Apply) -> Statement:
    flips = tuple(X(wire) for wire, value in call.controls if not value)
    if not flips:
        return call
    controls = tuple((wire, True) for wire, _ in call.controls)
    return Within(flips, (Apply(call.op, call.wires, controls, call.inverse),))
