"""Free work wires by undoing a computation early and doing it again later.

A stretch S of classical calls leaves some results that are read soon, and some wires that are
needed only much later, as a ripple adder leaves its last carry and all the carries before it. So
run S, copy the results, and undo S. Use the copies, then run S again and erase them (Bennett,
"Time/space trade-offs for reversible computation", 1989). That is sound if whatever S touches has
the same value at both times, which the tape shows.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, count, pairwise
from random import Random
from typing import NamedTuple

from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import Gate, X
from pdeq.compiler.lowering.narrowing.tape import WORD_BITS, Entry, net_changes

MAX_GROWTH = 12  # of a tape's length: past this, one more qubit is worth more than the search
CUTS = 4  # places tried after a wire's first use: an And, and the CNOTs that finish its value
FINE_STARTS = 32  # with more wires than this in use, a sample of the places will do
SPILL_OVERHEAD = 4  # T gates, charged so that a few large spills go before many that are free
TRIED_SPILLS = 40  # of the best-looking ones, before giving up


def pebbled_chain(length: int) -> int:
    """The work wires that a chain of Ands needs, in stretches that each leave one result."""
    return min(length, math.ceil(math.sqrt(2 * length)) + 1)


class Spill(NamedTuple):
    """The stretch from `start` to `stop` is undone, and is done again at `resume`."""

    start: int
    stop: int
    resume: int
    results: tuple[int, ...]
    freed: int
    cost: float


class Lives:
    """Where each work wire is first and last used, and how many are in use."""

    def __init__(self, entries: Sequence[Entry], width: int) -> None:
        self.first: dict[int, int] = {}
        self.last: dict[int, int] = {}
        for place, entry in enumerate(entries):
            for wire in entry.call.touched:
                if wire >= width:
                    self.first.setdefault(wire, place)
                    self.last[wire] = place
        born, ended = [0] * len(entries), [0] * len(entries)
        for wire, place in self.first.items():
            born[place] += 1
            ended[self.last[wire]] += 1
        self.before = [0, *accumulate(b - e for b, e in zip(born, ended, strict=True))]
        self.during = [held + new for held, new in zip(self.before, born, strict=False)]


class Pebbler:
    """Rewrites the tape of an op with `width` wires to use at most `room` work wires.

    `cost_in(callee, room)` is a callee's T count on that many, or infinity if it does not fit.
    `wanted(callee)` is the number past which it gains nothing.
    """

    def __init__(
        self,
        width: int,
        room: int,
        cost_in: Callable[[Op, int], float],
        wanted: Callable[[Op], int],
    ) -> None:
        self._width = width
        self._room = room
        self._cost_in = cost_in
        self._wanted = wanted
        self._random = Random("copies")

    def pebbled(self, entries: Sequence[Entry]) -> list[Entry] | None:
        lives = Lives(entries, self._width)
        self._new_wires = count(max(lives.first, default=self._width) + 1)
        result: list[Entry] = []
        for start, stop in pairwise(place for place, held in enumerate(lives.before) if not held):
            part = self._fitted(list(entries[start:stop]))
            if part is None:
                return None
            result += part
        return result

    def _fitted(self, entries: list[Entry]) -> list[Entry] | None:
        lives, place = Lives(entries, self._width), 0
        longest, spills_left = MAX_GROWTH * len(entries), len(lives.first)
        settled: set[tuple[Op, int]] = set()  # calls that are better off narrowed themselves
        while place < len(entries):
            op, free = entries[place].call.op, self._room - lives.during[place]
            wanted = 0 if isinstance(op, Gate) else self._wanted(op)
            if free >= wanted or (op, free) in settled:
                place += 1
                continue
            forced = free < 0 or self._cost_in(op, free) == math.inf
            excess = max(wanted - free, _coming_peak(lives, place) - self._room)
            spill = self._best_spill(entries, lives, place, excess)
            if spill and (forced or self._pays(entries, place, free, spill)):
                entries, place = self._spilled(entries, lives, spill), spill.start
                lives = Lives(entries, self._width)
                spills_left -= 1
                if len(entries) > longest or spills_left < 0:
                    return None
            elif forced:
                return None
            else:
                settled.add((op, free))
        return entries

    def _pays(self, entries: Sequence[Entry], place: int, free: int, spill: Spill) -> bool:
        op = entries[place].call.op
        calls = sum(e.rounds for e in entries[spill.stop : spill.resume] if e.call.op == op)
        needed = self._cost_in(op, free) - spill.cost / calls
        rooms = self._wanted(op), free + spill.freed  # the first is known, and rules most out
        return all(self._cost_in(op, room) < needed for room in rooms)

    def _best_spill(
        self, entries: Sequence[Entry], lives: Lives, place: int, excess: int
    ) -> Spill | None:
        """The fewest T gates for each wire freed at `place`, counting at most `excess` wires."""
        for lasting in (True, False):
            ranked = sorted(self._stretches(entries, lives, place, excess, lasting))
            for _, start, stop, horizon in ranked[:TRIED_SPILLS]:
                if spill := _checked_spill(entries, lives, (start, stop, horizon), self._room):
                    return spill
        return None

    def _stretches(
        self, entries: Sequence[Entry], lives: Lives, place: int, excess: int, lasting: bool
    ) -> Iterator[tuple[float, int, int, int]]:
        """A price, a start, a stop and a horizon for stretches that begin with the first use of a
        wire. A stretch's results are those used before its horizon. That is just after `place`,
        or if `lasting`, where all that was computed after the stretch has been undone."""
        ends: dict[int, int] = {}  # by the first use of each wire that is live at `place`
        for wire, first in lives.first.items():
            if first <= place <= lives.last[wire]:
                ends[first] = max(ends.get(first, 0), lives.last[wire] + 1)
        starts = sorted(ends)
        near = [start + step for start in starts for step in range(-1, CUTS + 1)]
        if len(starts) > FINE_STARTS:
            near = starts[:: -(-len(starts) // (2 * FINE_STARTS))]
        cuts = sorted({place, *(cut for cut in near if min(ends) <= cut < place)})
        gaps = [self._gap(entries, lives, *pair) for pair in pairwise(cuts)]
        used_later, horizon = _mask(entries[place].call.touched), place + 1
        for end in reversed(range(len(gaps))):
            stop, changed, cost, peak = cuts[end + 1], 0, 0.0, 0
            earlier = ends[starts[bisect_left(starts, stop) - 1]]
            if lasting and horizon < ends.get(stop, 0) < earlier:
                used_later |= _mask(_touched(entries[horizon : ends[stop]]))
                horizon = ends[stop]
            for begin in reversed(range(end + 1)):
                gap, start = gaps[begin], cuts[begin]
                changed, cost, peak = changed | gap.changed, cost + gap.cost, max(peak, gap.peak)
                results = (changed & used_later).bit_count()
                if not gap.classical or peak + results > self._room:
                    break
                freed = lives.before[stop] - lives.before[start] - results
                if freed > 0 and start in ends:
                    yield (cost + SPILL_OVERHEAD) / min(freed, excess), start, stop, horizon
            used_later |= gaps[end].touched

    def _gap(self, entries: Sequence[Entry], lives: Lives, start: int, stop: int) -> "_Gap":
        part = entries[start:stop]
        return _Gap(
            _mask(_touched(part)),
            _mask(net_changes(part)),
            sum(entry.cost for entry in part),
            max(lives.during[start:stop]),
            all(entry.classical for entry in part),
        )

    def _spilled(self, entries: list[Entry], lives: Lives, spill: Spill) -> list[Entry]:
        start, stop, resume, results, *_ = spill
        stretch = entries[start:stop]
        early = {w: next(self._new_wires) for w, at in lives.first.items() if start <= at < stop}
        # Wires that end inside the stretch have another life when it is undone.
        undoing = early | {w: next(self._new_wires) for w in early if lives.last[w] < stop}
        copies = {wire: next(self._new_wires) for wire in results}
        copying = [
            Entry(X(copy).when(wire), ((copy, self._random.getrandbits(WORD_BITS)),), 0, True)
            for wire, copy in copies.items()
        ]
        return [
            *entries[:start],
            *(entry.renamed(early) for entry in (*stretch, *copying)),
            *(entry.inverted().renamed(undoing) for entry in reversed(stretch)),
            *(entry.renamed(copies) for entry in entries[stop:resume]),
            *stretch,
            *copying,
            *entries[resume:],
        ]


class _Gap(NamedTuple):
    touched: int
    changed: int
    cost: float
    peak: int
    classical: bool


def _touched(entries: Iterable[Entry]) -> frozenset[int]:
    return frozenset().union(*(entry.call.touched for entry in entries))


def _mask(wires: Iterable[int]) -> int:
    return sum(1 << wire for wire in wires)


def _coming_peak(lives: Lives, place: int) -> int:
    """The most wires in use before their number falls again."""
    peak = level = lives.during[place]
    while place < len(lives.during) and lives.during[place] >= level - 1:
        peak, place = max(peak, lives.during[place]), place + 1
    return peak


def _checked_spill(
    entries: Sequence[Entry], lives: Lives, places: tuple[int, int, int], room: int
) -> Spill | None:
    """Resumes as late as it can: before a freed wire is used, with equal values, and with room."""
    start, stop, horizon = places
    stretch = entries[start:stop]
    changed, involved = net_changes(stretch), _touched(stretch)
    results = changed & _touched(entries[stop:horizon])
    hidden = changed - results
    moved: dict[int, int] = {}
    resume = None
    for later in range(stop, len(entries)):
        if not hidden.isdisjoint(entries[later].call.touched):
            break
        for wire, change in entries[later].changes:
            if wire in involved and (value := moved.pop(wire, 0) ^ change):
                moved[wire] = value
        if later + 1 >= horizon and not moved and lives.before[later + 1] + len(results) <= room:
            resume = later + 1
    freed = lives.before[stop] - lives.before[start] - len(results)
    if resume is None or freed < 1:
        return None
    cost = 2 * sum(entry.cost for entry in stretch)
    return Spill(start, stop, resume, tuple(sorted(results)), freed, cost)
