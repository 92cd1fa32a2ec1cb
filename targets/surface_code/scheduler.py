"""Route each distinct placed segment once, and compose the results.

Operations are taken in order, and each goes to the first step at which its operands are ready
and a route is free, which may be before operations already placed.
"""

from collections.abc import Mapping, Sequence

from pdeq.compiler.progress import progress
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.operations import (
    CLIFFORD_STEPS_PER_ROTATION,
    H_STEPS,
    Kind,
    Operation,
)
from pdeq.targets.surface_code.routes import Router, router_for
from pdeq.targets.surface_code.routines import Call, Qubits, Routine, Segment
from pdeq.targets.surface_code.schedule import (
    CARRY_STEPS,
    S_STEPS,
    Composite,
    Entry,
    Leaf,
    Schedule,
    Surgery,
)

LOOK_BACK = 64  # steps behind the latest start that are still searched for room
LEAD = 2  # steps by which a Toffoli's first leg may precede its last operand, holding a bay
LOOK_AHEAD = 4  # operations that decide which end of a correction goes first


def schedule_program(
    program: Call, runs: Mapping[tuple[Segment, Qubits], int], floor: Floor
) -> Schedule:
    router = router_for(floor)
    leaves = {key: _Board(floor, router).fill(*key) for key in progress(runs, "Routing")}
    composites: dict[tuple[Routine, Qubits], Composite] = {}

    def compose(node: Routine | Segment, qubits: Qubits) -> Leaf | Composite:
        if isinstance(node, Segment):
            return leaves[node, qubits]
        if (node, qubits) not in composites:
            entries, clock = [], 0
            for callee, wires, times in node.calls:
                part = compose(callee, tuple([qubits[wire] for wire in wires]))
                entries.append(Entry(clock, times, part))
                clock += times * part.steps
            composites[node, qubits] = Composite(tuple(entries), clock)
        return composites[node, qubits]

    root = compose(program.callee, program.wires)
    return Schedule(floor, root, {leaves[key]: times for key, times in runs.items()})


class _Board:
    """The tiles in use at each step of one segment."""

    def __init__(self, floor: Floor, router: Router) -> None:
        self.floor, self.router, self.ports = floor, router, router.ports
        self.busy: list[int] = []
        self.done = [0] * len(router.ports)  # the step after the last touch of each end
        # The step by which every measurement is made that decides the Pauli left on each end.
        self.known = self.done.copy()
        self.bays = [0] * floor.bays  # the step at which each is free again
        self.waits: list[tuple[int, int]] = []  # the step of a choice, and of its measurement
        self.shown: dict[int, int] = {}  # the end on the port of each one-port patch
        self.reset: set[int] = set()
        self.earliest = self.steps = 0

    def fill(self, segment: Segment, qubits: Qubits) -> Leaf:
        end_of = [2 * qubit + side for qubit in qubits for side in (0, 1)].__getitem__
        busy, floor, operations = self.busy, self.floor, segment.operations
        home = {
            qubit: 2 * qubit + (qubit in floor.x_out)
            for qubit in qubits
            if floor.has_one_port(floor.patches[qubit])
        }
        self.shown = home.copy()
        placed: list[tuple[Surgery, ...]] = []
        turns: dict[int, list[Surgery]] = {}
        measured = 0
        for index, (kind, own, t_states, legs) in enumerate(operations):
            if len(busy) < self.steps + t_states + 8 * len(own) + 16:
                busy += [0] * (t_states + 8 * len(own) + 64)
            ends = tuple(map(end_of, own))
            if home and kind is not Kind.MEASURE:
                both = kind is Kind.ROTATION or kind is Kind.H
                if turned := self.show(() if both else ends):
                    turns[index] = turned
                if self.reset:
                    self.reset.difference_update([end >> 1 for end in ends])
            if kind is Kind.FANOUT:
                made = self.fanout(ends, self.earliest)
            elif kind is Kind.TOFFOLI:
                made = self.toffoli(ends, legs)
            elif kind is Kind.MEASURE:
                made, measured = self.measure(ends)
            elif kind is Kind.CORRECTION:
                sooner = _needed_sooner(operations, index)
                if len(ends) == 2 and sooner == own[1]:
                    ends, own = ends[::-1], own[::-1]
                made = self.fanout(ends, max(self.earliest, measured), measured, sooner == own[0])
            else:
                made = self.single(kind, ends, t_states)
            placed.append(made)
        busy += [0] * (2 * H_STEPS * len(home))
        if turned := self.show(tuple(home.values())):
            turns[len(operations)] = turned
        return Leaf(segment, qubits, placed, self.steps, _waiting_steps(self.waits), turns)

    def last_until(self, step: int) -> None:
        if step > self.steps:
            self.steps = step
            self.earliest = max(step - LOOK_BACK, 0)

    def show(self, ends: Sequence[int]) -> list[Surgery]:
        """Turns the one-port patches that show the other boundary."""
        shown = self.shown
        turns: list[Surgery] = []
        for end in ends:
            if shown.get(end >> 1, end) != end:
                shown[end >> 1] = end
                both = end & ~1, end | 1
                if end >> 1 in self.reset:
                    turns.append((max(self.done[end], self.done[end ^ 1]), 0, 0, both))
                else:
                    turns.append(self.hold(both, H_STEPS, self.ports[end]))
        return turns

    def fanout(
        self,
        ends: tuple[int, ...],
        earliest: int,
        measured: int | None = None,
        tap_first: bool = False,
    ) -> tuple[Surgery, ...]:
        """A correction depends on a measurement that is settled by step `measured`. With
        `tap_first` the other ends' ports stay free for as long as they can, so that what else
        they must do fits in before. That undoes a ripple of Ands in two steps each."""
        hub, spokes, ports, known = ends[0], ends[1:], self.ports, self.known
        made: tuple[Surgery, ...] = ()
        if len(ends) == 2 and ports[hub] != ports[spokes[0]]:
            made = self.pair(hub, spokes[0], earliest, tap_first)
            seconds = [max(made)[0]]
        else:
            seconds = []
            for group in self.groups(hub, spokes):
                if ports[group[0]] == ports[hub]:
                    part = self.facing(hub, group[0], earliest)
                else:
                    part = self.tree(hub, group, earliest, tap_first)
                made += part
                seconds.append(max(part)[0])
        if measured is not None:
            self.waits.append((min(seconds), measured))
        finish = max(seconds) + 1
        self.last_until(finish)
        from_hub = max(finish, known[hub ^ 1])
        for spoke in spokes:
            if known[spoke] < from_hub:
                known[spoke] = from_hub
            if finish < known[spoke ^ 1]:
                finish = known[spoke ^ 1]
        if known[hub] < finish:
            known[hub] = finish
        return made

    def groups(self, hub: int, spokes: tuple[int, ...]) -> list[tuple[int, ...]]:
        """The spokes that one tree can serve. On a dead end, those to each side are apart."""
        ports, helper = self.ports, self.ports[hub]
        side = self.router.side(helper)
        near = tuple([spoke for spoke in spokes if ports[spoke] & side])
        if len(near) == len(spokes):
            return [near]
        far = tuple([spoke for spoke in spokes if not ports[spoke] & (side | helper)])
        return [*filter(None, (near, far)), *[(s,) for s in spokes if ports[s] == helper]]

    def port_mask(self, ends: Sequence[int]) -> int:
        mask = 0
        for end in ends:
            mask |= self.ports[end]
        return mask

    def pair(self, a: int, b: int, earliest: int, tap_first: bool) -> tuple[Surgery, ...]:
        """Touches the end that is ready first, or else `a`, and the other a step later."""
        busy, done, route_from = self.busy, self.done, self.router.from_helper
        if done[b ^ 1] < done[a ^ 1] > earliest:
            a, b = b, a
        step = max(done[a ^ 1], done[b ^ 1] - 1, earliest)
        port_a, port_b = self.ports[a], self.ports[b]
        shortest = route_from(port_a, port_b)
        while True:
            now, then = busy[step], busy[step + 1]
            if not (now & port_a or then & port_b):
                wanted = tap_first or now & shortest
                late = not then & port_a and wanted and route_from(port_a, port_b, then)
                early = not (late or now & port_b) and route_from(port_a, port_b, now)
                if early:
                    busy[step], busy[step + 1] = now | early, then | port_b
                    made = (step + 1, 1, port_b, (b,)), (step, 1, early, (a,))
                    break
                if late:
                    busy[step], busy[step + 1] = now | port_a, then | late
                    made = (step, 1, port_a, (a,)), (step + 1, 1, late, (b,))
                    break
            step += 1
        if step >= done[a]:
            done[a] = step + 1
        if step + 1 >= done[b]:
            done[b] = step + 2
        return made

    def facing(self, a: int, b: int, earliest: int) -> tuple[Surgery, ...]:
        done, port = self.done, self.ports[a]
        room = port | self.router.junctions[a]
        last = H_STEPS + 1
        step = self.reserve(max(earliest, done[a ^ 1], done[b ^ 1] - last), last + 1, room)
        done[a], done[b] = max(done[a], step + 1), max(done[b], step + last + 1)
        return (step, 1, port, (a,)), (step + 1, H_STEPS, room, ()), (step + last, 1, port, (b,))

    def tree(
        self, hub: int, spokes: tuple[int, ...], earliest: int, tap_first: bool
    ) -> tuple[Surgery, ...]:
        busy, done, port = self.busy, self.done, self.ports[hub]
        ports = self.port_mask(spokes)
        ready = max(done[hub ^ 1], earliest)
        step = max(ready - 1, earliest + tap_first, *[done[spoke ^ 1] for spoke in spokes])
        while True:
            tap = step - 1 if step > ready and not busy[step - 1] & port else step + 1
            is_free = not (busy[step] & (ports | port) or busy[tap] & port)
            if is_free and (tree := self.router.from_helper(port, ports, busy[step])):
                break
            step += 1
        busy[step] |= tree
        busy[tap] |= port
        done[hub] = max(done[hub], tap + 1)
        for spoke in spokes:
            if done[spoke] <= step:
                done[spoke] = step + 1
        return (tap, 1, port, (hub,)), (step, 1, tree, spokes)

    def toffoli(self, ends: tuple[int, ...], legs: tuple[int, ...]) -> tuple[Surgery, ...]:
        """The legs need not be at one step, so a ripple of Toffolis overlaps."""
        busy, done, known = self.busy, self.done, self.known
        order: list[tuple[int, tuple[int, ...]]] = [(done[end ^ 1], (end,)) for end in ends[:3]]
        for end, leg in zip(ends[3:], legs, strict=True):
            order[leg] = max(order[leg][0], done[end ^ 1]), (*order[leg][1], end)
        order.sort(reverse=True)
        finish = max([known[end ^ 1] for end in ends])
        earliest = max(max(order[0][0], finish - 1) - LEAD, self.bays[0], self.earliest)
        made = []
        for ready, group in order:
            ports, step = self.port_mask(group), max(earliest, ready)
            while busy[step] & ports or not (route := self.router.from_store(ports, busy[step])):
                step += 1
            busy[step] |= route
            made.append((step, 1, route, group))
            step += 1
            for end in group:
                if done[end] < step:
                    done[end] = step
            if finish < step:
                finish = step
        self.choose(ends, finish)
        self.bays[0] = finish + 1
        self.bays.sort()
        return tuple(made)

    def choose(self, ends: tuple[int, ...], measured: int) -> None:
        """A magic state's correction is chosen a step after its last measurement."""
        self.waits.append((measured + 1, measured))
        self.last_until(measured + 1)
        known = self.known
        for end in ends:
            if known[end] <= measured:
                known[end] = measured + 1

    def measure(self, ends: tuple[int, ...]) -> tuple[tuple[Surgery], int]:
        """Also returns the step by which the outcome's meaning is settled."""
        done, known = self.done, self.known
        step = max([done[end ^ 1] for end in ends])
        settled = max(step, known[ends[1]])
        for end in ends:
            done[end] = max(done[end], step)
            known[end] = max(known[end], settled)
        known[ends[0]] = known[ends[1]] = step
        self.reset.add(ends[0] >> 1)
        return ((step, 0, 0, ends),), settled

    def single(self, kind: Kind, ends: tuple[int, ...], t_states: int) -> tuple[Surgery, ...]:
        end, known, ports = ends[0], self.known, self.ports
        one_port = ports[end] == ports[end ^ 1]
        corner = (
            ports[end] if one_port else ports[end] | ports[end ^ 1] | self.router.junctions[end]
        )
        settled = max([known[other ^ 1] for other in ends])
        if kind is Kind.S or kind is Kind.H:
            length, tiles = (S_STEPS, ports[end]) if kind is Kind.S else (H_STEPS, corner)
            made = self.hold(ends, length, tiles)
            for other in ends:
                known[other] = max(known[other], settled, made[0] + length)
        elif kind is Kind.T:
            made = self.hold(ends, 1, ports[end], settled - 1, from_store=True)
            self.choose(ends, made[0] + 1)
        else:
            cliffords = CLIFFORD_STEPS_PER_ROTATION + CARRY_STEPS * one_port
            earliest = max(settled - 1, self.bays[0] * one_port)
            made = self.hold(ends, t_states + cliffords, corner, earliest, from_store=True)
            first, finish = made[0] + cliffords // 2, made[0] + made[1]
            self.waits += [(first + k + 2, first + k + 1) for k in range(t_states)]
            known[ends[0]] = known[ends[1]] = finish
            if one_port:
                self.bays[0] = finish
                self.bays.sort()
        return (made,)

    def hold(
        self,
        ends: tuple[int, ...],
        length: int,
        tiles: int,
        earliest: int = 0,
        from_store: bool = False,
    ) -> Surgery:
        """Holds `tiles` for `length` steps, and a route to them if `from_store`."""
        busy, done = self.busy, self.done
        step = max(earliest, self.earliest, *[done[end ^ 1] for end in ends])
        while from_store:
            step, taken = self.first_free(step, length, tiles), 0
            for used in busy[step : step + length]:
                taken |= used
            if route := self.router.from_store(tiles, taken):
                tiles |= route
                break
            step += 1 + length // 8  # a long wait need not be tried at every step
            busy += [0] * (step + 2 * length - len(busy))
        step = self.reserve(step, length, tiles)
        for end in ends:
            done[end] = max(done[end], step + length)
        self.last_until(step + length)
        return step, length, tiles, ends

    def first_free(self, earliest: int, length: int, tiles: int) -> int:
        start = step = earliest
        while step < start + length:
            step += 1
            if self.busy[step - 1] & tiles:
                start = step
        return start

    def reserve(self, earliest: int, length: int, tiles: int) -> int:
        start = self.first_free(earliest, length, tiles)
        for step in range(start, start + length):
            self.busy[step] |= tiles
        return start


def _needed_sooner(operations: Sequence[Operation], index: int) -> int | None:
    """The end of a correction whose other boundary is the first to be touched after it."""
    own = operations[index].ends
    for later in operations[index + 1 : index + 1 + LOOK_AHEAD]:
        for end in own:
            if end ^ 1 in later.ends:
                return end
    return None


def _waiting_steps(waits: list[tuple[int, int]]) -> tuple[int, ...]:
    """The fewest steps such that one lies between each measurement and its choice."""
    steps = [-1]
    for choice, measured in sorted(waits):
        if steps[-1] < measured:
            steps.append(choice - 1)
    return tuple(steps[1:])
