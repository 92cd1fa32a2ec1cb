"""Proves a schedule valid. It reads the floor, the operations and the schedule, and shares no
code with the router, the scheduler or the planning of pauses."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.progress import progress
from pdeq.targets.surface_code.errors import ScheduleError
from pdeq.targets.surface_code.floor import BAYS, Floor, Tile
from pdeq.targets.surface_code.operations import CLIFFORD_STEPS_PER_ROTATION, H_STEPS, Kind
from pdeq.targets.surface_code.routines import Call, Qubits, Routine, Segment
from pdeq.targets.surface_code.schedule import S_STEPS, Composite, Leaf, Schedule, Surgery, Zone


@dataclass(frozen=True)
class Demand:
    """The magic states taken at each slot. The slots are the steps of each leaf in turn, with
    one more after each leaf, of no length, where `closes` is true."""

    ccz: NDArray[np.int64]
    t: NDArray[np.int64]
    closes: NDArray[np.bool_]
    routing_volume: int = 0  # the tiles that routes hold, summed over the steps of one run


def check_schedule(schedule: Schedule, program: Call, ccz_states: int, t_states: int) -> Demand:
    """Checks that the schedule runs `program`, using just these magic states in all."""
    _check_composition(schedule, program)
    geometry = _Geometry(schedule.floor)
    ccz: list[int] = []
    t: list[int] = []
    closes: list[bool] = []
    volume = 0
    for leaf, times in progress(schedule.runs.items(), "Checking"):
        check = _LeafCheck(geometry, leaf)
        check.run()
        ccz += check.ccz
        t += check.t
        closes += [False] * leaf.steps + [True]
        volume += times * sum(map(int.bit_count, check.used))
        ccz_states -= times * sum(check.ccz)
        t_states -= times * sum(check.t)
    if ccz_states or t_states:
        raise ScheduleError("the magic states used differ from the logical counts")
    return Demand(np.array(ccz, np.int64), np.array(t, np.int64), np.array(closes, bool), volume)


def check_supply(
    demand: Demand, pauses: NDArray[np.float64], ccz_steps: float, t_steps: float, store: int
) -> None:
    """Checks that no state is used before it exists, given a pause in steps before each slot.

    The factories make a CCZ state every `ccz_steps` or a T state every `t_steps`, except while
    the store holds the work of `store` CCZ states. Each leaf must leave the store full, as it
    found it, so that leaves can follow one another in any order.
    """
    if (pauses < 0).any():
        raise ScheduleError("a pause is negative")
    lengths = ~demand.closes
    taken = demand.ccz * ccz_steps + demand.t * t_steps
    owed = np.cumsum(taken - pauses - lengths) + lengths
    missing = owed - np.minimum(np.minimum.accumulate(owed - taken), 0)
    rounding = 1e-10 * (1 + taken.sum())
    if (missing > store * ccz_steps + rounding).any():
        raise ScheduleError("a magic state is used before it exists")
    if (missing[demand.closes] > rounding).any():
        raise ScheduleError("a segment ends before the magic states for the next exist")


def check_zones(floor: Floor, zones: Sequence[Zone]) -> None:
    """Checks that zones do not overlap, and that states have a way from factories to outlets."""

    import networkx as nx

    def overlap(a: Zone, b: Zone) -> tuple[int, int]:
        return (
            min(a.x + a.width, b.x + b.width) - max(a.x, b.x),
            min(a.y + a.height, b.y + b.height) - max(a.y, b.y),
        )

    store = next(zone for zone in zones if zone.role == "store")
    ways = nx.empty_graph(zones)  # states travel along lanes only
    for a, b in combinations([Zone("data", 1, 0, floor.width - 1, floor.height), *zones], 2):
        least, most = sorted(overlap(a, b))
        if least > 0:
            raise ScheduleError("a tile belongs to two zones")
        if least == 0 < most and "lane" in (a.role, b.role) and a.role != "data":
            ways.add_edge(a, b)
    if not nx.is_connected(ways):
        raise ScheduleError("a zone is not connected to the lane")
    if any(overlap(store, Zone("outlet", x, y, 1, 1)) != (1, 1) for x, y in floor.outlets):
        raise ScheduleError("an outlet is not connected to the store")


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
        self.beside = [
            self._mask(corridors & {(x - dx, y - dy), (x + dx, y + dy)})
            for x, y in floor.patches
            for dx, dy in ((0, 1), (1, 0))
        ]
        # With one way in to each boundary, two uses of a boundary at once clash on a tile.
        if any(tiles.bit_count() != 1 for tiles in self.beside):
            raise ScheduleError("a boundary does not meet exactly one corridor tile")
        if not nx.is_connected(nx.grid_2d_graph(floor.width, floor.height).subgraph(corridors)):
            raise ScheduleError("the corridors are not connected")
        self.valid: set[int] = set()

    def _mask(self, tiles: set[Tile]) -> int:
        return sum(1 << y * self.stride + x for x, y in tiles)

    def check_region(self, tiles: int) -> None:
        if tiles & self._routing != tiles:
            raise ScheduleError("a route leaves the corridors")
        if not self._connected(tiles):
            raise ScheduleError("a route is not connected")
        self.valid.add(tiles)

    def _connected(self, tiles: int) -> bool:
        stride = self.stride
        east, south = tiles & tiles >> 1, tiles & tiles >> stride
        bends = (east | east << 1) & (south | south << stride)
        if bends.bit_count() < 4:  # too few for a cycle, so count the trees of a forest
            return tiles.bit_count() - east.bit_count() - south.bit_count() == 1
        reached, grown = 0, tiles & -tiles
        while grown != reached:
            reached = grown
            grown = (grown | grown << 1 | grown >> 1 | grown << stride | grown >> stride) & tiles
        return reached == tiles


class _LeafCheck:
    def __init__(self, geometry: _Geometry, leaf: Leaf) -> None:
        self.geometry = geometry
        self.leaf = leaf
        self.used = [0] * leaf.steps
        self.ccz = [0] * (leaf.steps + 1)
        self.t = [0] * (leaf.steps + 1)
        self.in_bays = [0] * (leaf.steps + 1)

    def run(self) -> None:
        leaf, geometry = self.leaf, self.geometry
        beside, valid, outlets = geometry.beside, geometry.valid, geometry.outlets
        if len(leaf.surgeries) != len(leaf.segment.operations):
            raise ScheduleError("an operation is missing")
        end_of = [end for q in leaf.qubits for end in (2 * q, 2 * q + 1)].__getitem__
        used = self.used
        touched_until = [0] * len(beside)
        known_from = [0] * len(beside)  # when the Paulis left on each end can be decoded
        measured = 0
        for (kind, own, t_states, legs), made in zip(
            leaf.segment.operations, leaf.surgeries, strict=True
        ):
            magic = kind is Kind.TOFFOLI or kind is Kind.T or kind is Kind.ROTATION
            for start, length, tiles, ends in made:
                if start < 0 or start + length > leaf.steps:
                    raise ScheduleError("an operation overlaps the end of its segment")
                for end in ends:
                    if start < touched_until[end ^ 1]:
                        raise ScheduleError("an operation runs before one that it depends on")
                    if length and not tiles & beside[end]:
                        raise ScheduleError("a route misses the right boundary of its patch")
                if length:
                    if tiles not in valid:
                        geometry.check_region(tiles)
                    if (tiles & outlets).bit_count() != magic:
                        raise ScheduleError("a route has the wrong number of magic-state outlets")
                    for step in range(start, start + length):
                        if used[step] & tiles:
                            raise ScheduleError("a tile is used twice at once")
                        used[step] |= tiles

            wanted = tuple(map(end_of, own))
            finish = 0
            if kind is Kind.FANOUT or kind is Kind.CORRECTION:
                self._check_fanout(wanted, made)
                known = max(made)[0] + 1
                for end in wanted:
                    if known_from[end] < known:
                        known_from[end] = known
                if len(made) > 2:  # too long for later operations to start inside it
                    finish = known
                if kind is Kind.CORRECTION and min(max(made[:2]), max(made[-2:]))[0] <= measured:
                    raise ScheduleError("a correction runs before its measurement is decoded")
            elif kind is Kind.TOFFOLI:
                finish = self._check_toffoli(wanted, legs, made)
            else:
                self._check_single(kind, wanted, t_states, made)
                measured = max(made[0][0], known_from[wanted[0] ^ 1])
            for start, length, _, ends in made:
                until = finish or start + length
                for end in ends:
                    if touched_until[end] < until:
                        touched_until[end] = until
        if max(self.in_bays) > BAYS:
            raise ScheduleError("more CCZ states are in use than there are bays")

    def _check_fanout(self, wanted: tuple[int, ...], made: tuple[Surgery, ...]) -> None:
        beside = self.geometry.beside
        joined: list[int] = []
        hub = wanted[0]
        if len(wanted) == 2 and made and made[0][3] == wanted[1:]:
            hub, wanted = wanted[1], wanted[::-1]
        helper = beside[hub]
        if len(made) in (2, 5):
            (tapped, tap_length, tap, tap_ends), (start, length, tree, spokes) = made[:2]
            if tap != helper or tap_ends != (hub,) or not tree & helper:
                raise ScheduleError("a fan-out is not connected through its helper")
            if tap_length != 1 or length != 1 or abs(start - tapped) != 1:
                raise ScheduleError("a fan-out does not take two consecutive steps")
            for spoke in spokes:
                if beside[spoke] == helper:
                    raise ScheduleError("a route meets the wrong boundary of its helper")
            joined += spokes
        if len(made) in (3, 5):
            (start, _, _, _), (_, _, room, _), (_, _, _, spokes) = made[-3:]
            expected = (
                (start, 1, helper, (hub,)),
                (start + 1, H_STEPS, room, ()),
                (start + 1 + H_STEPS, 1, helper, spokes),
            )
            if made[-3:] != expected or not room & helper or room == helper:
                raise ScheduleError("a helper has no time or room to turn")
            joined += spokes
        if sorted(joined) != sorted(wanted[1:]):
            raise ScheduleError("an operation touches the wrong boundaries")

    def _check_toffoli(
        self, wanted: tuple[int, ...], legs: tuple[int, ...], made: tuple[Surgery, ...]
    ) -> int:
        """Returns when it ends: no operand is corrected until all three are measured."""
        groups = [wanted[:1], wanted[1:2], wanted[2:3]]
        for end, leg in zip(wanted[3:], legs, strict=True):
            groups[leg] += (end,)
        if sorted([(s[3], s[1]) for s in made]) != [(group, 1) for group in sorted(groups)]:
            raise ScheduleError("an operation touches the wrong boundaries")
        first, _, last = sorted([s[0] for s in made])
        self.ccz[first] += 1
        for step in range(first, last + 1):
            self.in_bays[step] += 1
        return last + 1

    def _check_single(
        self, kind: Kind, wanted: tuple[int, ...], t_states: int, made: tuple[Surgery, ...]
    ) -> None:
        if len(made) != 1 or made[0][3] != wanted:
            raise ScheduleError("an operation touches the wrong boundaries")
        start, length, _, _ = made[0]
        if length != t_states + _CLIFFORD_STEPS[kind]:
            raise ScheduleError("an operation takes the wrong number of steps")
        first = start + _CLIFFORD_STEPS[kind] // 2
        for step in range(first, first + t_states):
            self.t[step] += 1


_CLIFFORD_STEPS = {
    Kind.MEASURE: 0,
    Kind.T: 0,
    Kind.ROTATION: CLIFFORD_STEPS_PER_ROTATION,
    Kind.S: S_STEPS,
    Kind.H: H_STEPS,
}
