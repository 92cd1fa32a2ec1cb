"""Proves a schedule valid. It reads the floor, the operations and the schedule, and shares no
code with the router or the scheduler."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.progress import progress
from pdeq.targets.surface_code.errors import ScheduleError
from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.operations import CLIFFORD_STEPS_PER_ROTATION, H_STEPS, Kind
from pdeq.targets.surface_code.routines import Call, Qubits, Routine, Segment
from pdeq.targets.surface_code.schedule import (
    CARRY_STEPS,
    S_STEPS,
    Composite,
    Leaf,
    Schedule,
    Surgery,
)


@dataclass(frozen=True)
class Demand:
    """The magic states taken at each slot. The slots are the steps of each leaf in turn, with
    one more after each leaf, of no length, where `closes` is true."""

    ccz: NDArray[np.int64]
    t: NDArray[np.int64]
    closes: NDArray[np.bool_]
    waits: NDArray[np.bool_]  # the slots that last at least the reaction time
    routing_volume: int = 0  # the tiles that routes hold, summed over the steps of one run
    waiting_steps: int = 0  # in one run
    bays: int = 0  # the most in use at once


def check_schedule(schedule: Schedule, program: Call, ccz_states: int, t_states: int) -> Demand:
    """Checks that the schedule runs `program`, using just these magic states in all."""
    _check_composition(schedule, program)
    geometry = _Geometry(schedule.floor)
    ccz: list[int] = []
    t: list[int] = []
    closes: list[bool] = []
    waits: list[bool] = []
    volume = waiting = bays = 0
    for leaf, times in progress(schedule.runs.items(), "Checking"):
        check = _LeafCheck(geometry, leaf)
        check.run()
        ccz += check.ccz
        t += check.t
        closes += [False] * leaf.steps + [True]
        waits += check.waits
        waiting += times * sum(check.waits)
        bays = max(bays, *check.in_bays)
        volume += times * sum(map(int.bit_count, check.used))
        ccz_states -= times * sum(check.ccz)
        t_states -= times * sum(check.t)
    if ccz_states or t_states:
        raise ScheduleError("the magic states used differ from the logical counts")
    if bays > schedule.floor.bays:
        raise ScheduleError("more CCZ states are in use than there are bays")
    taken, marks = np.array([ccz, t], np.int64), np.array([closes, waits], bool)
    return Demand(taken[0], taken[1], marks[0], marks[1], volume, waiting, bays)


def _check_composition(schedule: Schedule, program: Call) -> None:
    seen: dict[Leaf | Composite, tuple[Routine | Segment, Qubits]] = {}

    def visit(part: Leaf | Composite, node: Routine | Segment, qubits: Qubits) -> None:
        if seen.get(part) == (node, qubits):
            return
        if isinstance(part, Leaf):
            if (part.segment, part.qubits) != (node, qubits) or len(set(qubits)) < len(qubits):
                raise ScheduleError("a call runs the wrong segment, or on the wrong qubits")
        elif isinstance(node, Segment) or len(node.calls) != len(part.entries):
            raise ScheduleError("a call is missing")
        else:
            clock = 0
            for entry, call in zip(part.entries, node.calls, strict=True):
                if entry.times != call.times:
                    raise ScheduleError("a call runs the wrong number of times")
                if entry.start < clock:
                    raise ScheduleError("a call overlaps the one before it")
                visit(entry.part, call.callee, tuple([qubits[wire] for wire in call.wires]))
                clock = entry.start + entry.times * entry.part.steps
            if clock > part.steps:
                raise ScheduleError("a call overlaps the end of its caller")
        seen[part] = (node, qubits)

    visit(schedule.root, program.callee, program.wires)
    runs = dict.fromkeys(seen, 0) | {schedule.root: program.times}
    for part in reversed(seen):
        for entry in part.entries if isinstance(part, Composite) else ():
            runs[entry.part] += runs[part] * entry.times
    if {part: n for part, n in runs.items() if isinstance(part, Leaf)} != schedule.runs:
        raise ScheduleError("a segment is counted the wrong number of times")


class _Geometry:
    def __init__(self, floor: Floor) -> None:
        import networkx as nx

        self.stride = floor.stride
        corridors = set(floor.corridors)
        patches = set(floor.patches)
        if len(patches) < len(floor.patches) or patches & {*corridors, *floor.outlets}:
            raise ScheduleError("a data patch shares its tile")
        self.outlets = self._mask(set(floor.outlets))
        self._routing = self._mask(corridors) | self.outlets
        self.beside: list[int] = []
        self.resting: dict[int, int] = {}  # the end that a one-port patch shows between segments
        for qubit, (x, y) in enumerate(floor.patches):
            z_side = self._mask(corridors & {(x, y - 1), (x, y + 1)})
            x_side = self._mask(corridors & {(x - 1, y), (x + 1, y)})
            self.beside += z_side, x_side or z_side
            if not x_side:
                self.resting[qubit] = 2 * qubit + (qubit in floor.x_out)
        # With one way in to each boundary, two uses of a boundary at once clash on a tile.
        if any(tiles.bit_count() != 1 for tiles in self.beside):
            raise ScheduleError("a boundary does not meet exactly one corridor tile")
        steps = [((x, y), (x + d, y + 1 - d)) for x, y in corridors for d in (0, 1)]
        if not nx.is_connected(nx.Graph(steps).subgraph(corridors)):
            raise ScheduleError("the corridors are not connected")
        self.valid: set[int] = set()

    def _mask(self, tiles: set[Tile]) -> int:
        return sum(1 << y * self.stride + x for x, y in tiles)

    def check_region(self, tiles: int) -> None:
        if tiles & self._routing != tiles:
            raise ScheduleError("a route leaves the corridors")
        if not self.connected(tiles):
            raise ScheduleError("a route is not connected")
        self.valid.add(tiles)

    def connected(self, tiles: int) -> bool:
        """This runs for every route, so it works on the mask and not on a graph."""
        stride = self.stride
        east, south = tiles & tiles >> 1, tiles & tiles >> stride
        west, north = east << 1, south << stride
        if not (east & south and east & north and west & south and west & north):
            # A cycle has corners of all four kinds, so this is a forest. Count its trees.
            return tiles.bit_count() - east.bit_count() - south.bit_count() == 1
        strides = []  # a distance, and the tiles from which a straight run goes that far
        for shift, joined in (1, east), (stride, south):
            while joined:
                strides.append((shift, joined))
                shift, joined = 2 * shift, joined & joined >> shift
        reached, grown = 0, tiles & -tiles
        while reached != grown != tiles:
            reached = grown
            for shift, joined in strides:
                grown |= (grown & joined) << shift | grown >> shift & joined
        return grown == tiles


class _LeafCheck:
    def __init__(self, geometry: _Geometry, leaf: Leaf) -> None:
        self.geometry = geometry
        self.leaf = leaf
        self.used = [0] * leaf.steps
        self.ccz = [0] * (leaf.steps + 1)
        self.t = [0] * (leaf.steps + 1)
        self.in_bays = [0] * (leaf.steps + 1)
        waiting = set(leaf.waiting_steps)
        self.waits = [step in waiting for step in range(leaf.steps)] + [False]
        self.waits_before = [0, *accumulate(self.waits)]
        self.touched_until = [0] * len(geometry.beside)
        self.known_from = self.touched_until.copy()  # when the Pauli on each end can be decoded
        self.resting = {q: geometry.resting[q] for q in leaf.qubits if q in geometry.resting}
        self.shown = self.resting.copy()
        self.reset: set[int] = set()

    def run(self) -> None:
        leaf, shown, known_from = self.leaf, self.shown, self.known_from
        if len(leaf.surgeries) != len(leaf.segment.operations):
            raise ScheduleError("an operation is missing")
        end_of = [end for q in leaf.qubits for end in (2 * q, 2 * q + 1)].__getitem__
        measured = 0
        for index, ((kind, own, t_states, legs), made) in enumerate(
            zip(leaf.segment.operations, leaf.surgeries, strict=True)
        ):
            wanted = tuple(map(end_of, own))
            if index in leaf.turns:
                self._check_turns(leaf.turns[index])
            if shown and kind is not Kind.MEASURE:
                self.reset.difference_update([end >> 1 for end in wanted])
                hidden = [end for end in wanted if shown.get(end >> 1, end) != end]
                if hidden and kind is not Kind.H and kind is not Kind.ROTATION:
                    raise ScheduleError("a patch shows the wrong boundary to its port")
            magic = kind is Kind.TOFFOLI or kind is Kind.T or kind is Kind.ROTATION
            self._check_surgeries(made, magic)

            # What the operation does depends on the Paulis that it meets.
            met = max([known_from[end ^ 1] for end in wanted])
            if kind is Kind.FANOUT or kind is Kind.CORRECTION:
                hub, seconds = self._check_fanout(wanted, made)
                if kind is Kind.CORRECTION:
                    self._check_wait(measured, min(seconds))
                finish = max(seconds) + 1
                for spoke in wanted:  # the hub's Pauli spreads to the spokes, and theirs to it
                    if spoke != hub:
                        known_from[spoke] = max(known_from[spoke], finish, known_from[hub ^ 1])
                        known_from[hub] = max(known_from[hub], finish, known_from[spoke ^ 1])
                continue
            if kind is Kind.TOFFOLI:
                known = self._check_toffoli(wanted, legs, made, met)
            else:
                known = self._check_single(kind, wanted, t_states, made, met)
            if kind is Kind.MEASURE:
                start = made[0][0]
                known = measured = max(start, known_from[wanted[1]])
                known_from[wanted[0]] = known_from[wanted[1]] = start
                self.reset.add(wanted[0] >> 1)
                wanted = wanted[2:]
            for end in wanted:
                if known_from[end] < known:
                    known_from[end] = known
        self._check_turns(leaf.turns.get(len(leaf.surgeries), ()))
        if shown != self.resting:
            raise ScheduleError("a patch is left turned at the end of its segment")

    def _check_surgeries(self, made: Sequence[Surgery], magic: bool) -> None:
        geometry, used, touched_until = self.geometry, self.used, self.touched_until
        beside = geometry.beside
        for start, length, tiles, ends in made:
            stop = start + length
            if start < 0 or stop > len(used):
                raise ScheduleError("an operation overlaps the end of its segment")
            for end in ends:
                if start < touched_until[end ^ 1]:
                    raise ScheduleError("an operation runs before one that it depends on")
                if length and not tiles & beside[end]:
                    raise ScheduleError("a route misses the right boundary of its patch")
            for end in ends:
                if touched_until[end] < stop:
                    touched_until[end] = stop
            if length:
                if tiles not in geometry.valid:
                    geometry.check_region(tiles)
                if (tiles & geometry.outlets).bit_count() != magic:
                    raise ScheduleError("a route has the wrong number of magic-state outlets")
                for step in range(start, stop):
                    if used[step] & tiles:
                        raise ScheduleError("a tile is used twice at once")
                    used[step] |= tiles

    def _check_turns(self, turns: Sequence[Surgery]) -> None:
        self._check_surgeries(turns, magic=False)
        for _, length, _, ends in turns:
            qubit = ends[0] >> 1
            if qubit not in self.shown or ends != (2 * qubit, 2 * qubit + 1):
                raise ScheduleError("an operation touches the wrong boundaries")
            if length < H_STEPS and qubit not in self.reset:
                raise ScheduleError("a patch has no time to turn")
            self.shown[qubit] ^= 1

    def _check_wait(self, measured: int, choice: int) -> None:
        if choice > self.leaf.steps:
            raise ScheduleError("a correction overlaps the end of its segment")
        if self.waits_before[choice] <= self.waits_before[measured]:
            raise ScheduleError("a correction runs before its measurement is decoded")

    def _check_fanout(
        self, wanted: tuple[int, ...], made: tuple[Surgery, ...]
    ) -> tuple[int, list[int]]:
        """Returns the end beside the helper, and the step at which each part is completed."""
        geometry = self.geometry
        beside = geometry.beside
        if len(wanted) == 2 and made and made[0][3] == wanted[1:]:
            wanted = wanted[::-1]
        hub, helper = wanted[0], beside[wanted[0]]
        joined: list[int] = []
        seconds = []
        while len(made) > 1:
            (tapped, tap_length, tap, tap_ends), (start, length, tree, spokes) = made[:2]
            if tap != helper or tap_ends != (hub,) or not tree & helper:
                raise ScheduleError("a fan-out is not connected through its helper")
            if tap_length != 1 or abs(start - tapped) != 1 or (spokes and length != 1):
                raise ScheduleError("a fan-out does not take two consecutive steps")
            if spokes:
                for spoke in spokes:
                    if beside[spoke] == helper:
                        raise ScheduleError("a route meets the wrong boundary of its helper")
                # Both sides of the helper would be two measurements, and not one of the product.
                stride = geometry.stride
                sides = tree & (helper << 1 | helper >> 1 | helper << stride | helper >> stride)
                if sides & sides - 1 and not geometry.connected(tree ^ helper):
                    raise ScheduleError("a route passes through its helper")
                seconds.append(max(start, tapped))
                made = made[2:]
            else:
                last = tapped + 1 + H_STEPS
                spokes = made[2][3] if len(made) > 2 else ()
                expected = (tapped + 1, H_STEPS, tree, ()), (last, 1, helper, spokes)
                if made[1:3] != expected or tree == helper:
                    raise ScheduleError("a helper has no time or room to turn")
                seconds.append(last)
                made = made[3:]
            joined += spokes
        if made or sorted(joined) != sorted(wanted[1:]):
            raise ScheduleError("an operation touches the wrong boundaries")
        return hub, seconds

    def _check_toffoli(
        self, wanted: tuple[int, ...], legs: tuple[int, ...], made: tuple[Surgery, ...], met: int
    ) -> int:
        """Returns the step of its choice, until which its CCZ state holds a bay."""
        groups = [wanted[:1], wanted[1:2], wanted[2:3]]
        for end, leg in zip(wanted[3:], legs, strict=True):
            groups[leg] += (end,)
        if sorted([(s[3], s[1]) for s in made]) != [(group, 1) for group in sorted(groups)]:
            raise ScheduleError("an operation touches the wrong boundaries")
        first, measured = min(made)[0], max(max(made)[0] + 1, met)
        self._check_wait(measured, measured + 1)
        self.ccz[first] += 1
        for step in range(first, measured + 1):
            self.in_bays[step] += 1
        return measured + 1

    def _check_single(
        self,
        kind: Kind,
        wanted: tuple[int, ...],
        t_states: int,
        made: tuple[Surgery, ...],
        met: int,
    ) -> int:
        """Returns the step from which its Paulis can be decoded."""
        if len(made) != 1 or made[0][3] != wanted:
            raise ScheduleError("an operation touches the wrong boundaries")
        start, length, _, _ = made[0]
        carried = kind is Kind.ROTATION and wanted[0] >> 1 in self.shown
        cliffords = _CLIFFORD_STEPS[kind] + CARRY_STEPS * carried
        if length != t_states + cliffords:
            raise ScheduleError("an operation takes the wrong number of steps")
        for step in range(start, start + length) if carried else ():
            self.in_bays[step] += 1
        known = met
        for step in range(start + cliffords // 2, start + cliffords // 2 + t_states):
            if known > step + 1:  # there is no room for T states to queue
                raise ScheduleError("a T state is used before the last is decoded")
            self.t[step] += 1
            known = step + 2
            self._check_wait(step + 1, known)
        return max(known, start + length)


_CLIFFORD_STEPS = {
    Kind.MEASURE: 0,
    Kind.T: 0,
    Kind.ROTATION: CLIFFORD_STEPS_PER_ROTATION,
    Kind.S: S_STEPS,
    Kind.H: H_STEPS,
}
