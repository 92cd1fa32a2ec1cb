"""Route each distinct placed segment once, and compose the results.

Operations are taken in order, and each goes to the first step at which its operands are ready
and one of its candidate routes is free, which may be before operations already placed.
"""

from collections.abc import Mapping, Sequence

from pdeq.compiler.progress import progress
from pdeq.targets.surface_code.floor import BAYS, Floor
from pdeq.targets.surface_code.operations import CLIFFORD_STEPS_PER_ROTATION, H_STEPS, Kind
from pdeq.targets.surface_code.routes import Router
from pdeq.targets.surface_code.routines import Call, Qubits, Routine, Segment
from pdeq.targets.surface_code.schedule import (
    S_STEPS,
    Composite,
    Entry,
    Leaf,
    Schedule,
    Surgery,
)

LOOK_BACK = 128  # steps behind the latest start that are still searched for room


def schedule_program(
    program: Call, runs: Mapping[tuple[Segment, Qubits], int], floor: Floor
) -> Schedule:
    router = Router(floor)
    leaves = {key: _Board(router).fill(*key) for key in progress(runs, "Routing")}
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

    def __init__(self, router: Router) -> None:
        self.router = router
        self.busy: list[int] = []
        self.done = [0] * len(router.ports)  # the step after the last touch of each end
        self.settled = self.done.copy()  # the step after the whole of its last fan-out
        self.bays = [0] * BAYS  # the step at which each is free again
        self.earliest = 0

    def fill(self, segment: Segment, qubits: Qubits) -> Leaf:
        end_of = [2 * qubit + side for qubit in qubits for side in (0, 1)].__getitem__
        busy = self.busy
        placed: list[tuple[Surgery, ...]] = []
        steps = 0
        for kind, own, t_states, legs in segment.operations:
            if len(busy) < steps + t_states + 16:
                busy += [0] * (t_states + 64)
            ends = tuple(map(end_of, own))
            if kind is Kind.FANOUT or kind is Kind.CORRECTION:
                earliest = self.earliest
                if kind is Kind.CORRECTION:
                    earliest = max(earliest, placed[-1][0][0])
                made = self.pair(*ends, earliest) if len(ends) == 2 else self.fanout(ends, earliest)
                self.settle(ends, made)
            elif kind is Kind.TOFFOLI:
                made = self.toffoli(ends, legs)
            elif kind is Kind.MEASURE:
                self.done[ends[1]] = max(self.done[ends[1]], self.settled[ends[1]])
                made = self.hold(ends, 0, (0,))
            else:
                made = self.single(kind, ends, t_states)
            placed.append(made)
            for start, length, _, _ in made:
                if start + length > steps:
                    steps = start + length
                    self.earliest = max(self.earliest, start - LOOK_BACK)
        return Leaf(segment, qubits, placed, steps)

    def settle(self, ends: tuple[int, ...], made: tuple[Surgery, ...]) -> None:
        """The Pauli that a fan-out leaves on a patch is known only once it has all been done."""
        finish = max(made)[0] + 1
        until = self.settled if len(made) == 2 else self.done
        for end in ends:
            if until[end] < finish:
                until[end] = finish

    def pair(self, a: int, b: int, earliest: int) -> tuple[Surgery, ...]:
        """Touches the end that is ready first, and the other a step later."""
        busy, done, ports = self.busy, self.done, self.router.ports
        if done[a ^ 1] > done[b ^ 1]:
            a, b = b, a
        step = max(done[a ^ 1], done[b ^ 1] - 1, earliest)
        port_a, port_b = ports[a], ports[b]
        if port_a == port_b:
            return self.facing(a, b, step)
        routes = self.router.between(a, b)
        made = None
        while not made:
            now, then = busy[step], busy[step + 1]
            if not (now & port_a or then & port_b):
                for route in routes:
                    if not now & route:
                        busy[step], busy[step + 1] = now | route, then | port_b
                        made = (step + 1, 1, port_b, (b,)), (step, 1, route, (a,))
                        break
                    if not then & route:
                        busy[step], busy[step + 1] = now | port_a, then | route
                        made = (step, 1, port_a, (a,)), (step + 1, 1, route, (b,))
                        break
            step += 1
        if step > done[a]:
            done[a] = step
        if step >= done[b]:
            done[b] = step + 1
        return made

    def facing(self, a: int, b: int, earliest: int) -> tuple[Surgery, ...]:
        port = self.router.ports[a]
        room = port | self.router.junctions[a]
        last = H_STEPS + 1
        ready = max(earliest, self.done[a ^ 1], self.done[b ^ 1] - last)
        step, _ = self.reserve(ready, last + 1, (room,))
        return (step, 1, port, (a,)), (step + 1, H_STEPS, room, ()), (step + last, 1, port, (b,))

    def fanout(self, ends: tuple[int, ...], earliest: int) -> tuple[Surgery, ...]:
        busy, done, router = self.busy, self.done, self.router
        hub, spokes = ends[0], ends[1:]
        port = router.ports[hub]
        first = second = 0
        ready = max(done[hub ^ 1], earliest)
        step = max(ready - 1, earliest)
        for spoke in spokes:
            if router.ports[spoke] == port:
                rest = tuple(end for end in ends if end != spoke)
                return self.fanout(rest, earliest) + self.facing(hub, spoke, earliest)
            one, other = router.between(hub, spoke)
            first |= one
            second |= other
            if done[spoke ^ 1] > step:
                step = done[spoke ^ 1]
        while True:
            tree = second if busy[step] & first else first
            tap = step - 1 if step > ready and not busy[step - 1] & port else step + 1
            if not (busy[step] & tree or busy[tap] & port):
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
        busy, done, router = self.busy, self.done, self.router
        order: list[tuple[int, tuple[int, ...]]] = [(done[end ^ 1], (end,)) for end in ends[:3]]
        for end, leg in zip(ends[3:], legs, strict=True):
            order[leg] = max(order[leg][0], done[end ^ 1]), (*order[leg][1], end)
        order.sort(reverse=True)
        earliest = max(order[0][0] - 1, self.bays[0], self.earliest)
        made, finish = [], 0
        for ready, group in order:
            routes, port = router.from_store(group), router.ports[group[0]]
            step, found = max(earliest, ready) - 1, 0
            while not found:
                step += 1
                now = busy[step]
                if not now & port:
                    for route in routes:
                        if not now & route:
                            found = route
                            break
            busy[step] = now | found
            made.append((step, 1, found, group))
            finish = max(finish, step + 1)
        for end in ends:
            if done[end] < finish:
                done[end] = finish
        self.bays[0] = finish
        self.bays.sort()
        return tuple(made)

    def single(self, kind: Kind, ends: tuple[int, ...], t_states: int) -> tuple[Surgery, ...]:
        router, end = self.router, ends[0]
        if kind is Kind.T:
            return self.hold(ends, 1, router.from_store((end,)))
        if kind is Kind.S:
            return self.hold(ends, S_STEPS, (router.ports[end],))
        corner = router.ports[end] | router.ports[end ^ 1] | router.junctions[end]
        if kind is Kind.H:
            return self.hold(ends, H_STEPS, (corner,))
        routes = [route | corner for route in router.from_store((end,))]
        return self.hold(ends, t_states + CLIFFORD_STEPS_PER_ROTATION, routes)

    def hold(self, ends: tuple[int, ...], length: int, routes: Sequence[int]) -> tuple[Surgery]:
        done = self.done
        ready = max(self.earliest, *[done[end ^ 1] for end in ends])
        step, tiles = self.reserve(ready, length, routes) if length else (ready, 0)
        for end in ends:
            if done[end] < step + length:
                done[end] = step + length
        return ((step, length, tiles, ends),)

    def reserve(self, earliest: int, length: int, routes: Sequence[int]) -> tuple[int, int]:
        """Takes the route that is first free for `length` steps in a row."""
        busy = self.busy

        def first_free(route: int) -> int:
            start = step = earliest
            while step < start + length:
                step += 1
                if busy[step - 1] & route:
                    start = step
            return start

        start, tiles = min(((first_free(route), route) for route in routes), key=lambda x: x[0])
        for step in range(start, start + length):
            busy[step] |= tiles
        return start, tiles
