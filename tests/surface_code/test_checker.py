"""Each kind of corrupted schedule must be caught."""

from dataclasses import replace

import numpy as np
import pytest

from pdeq.compiler.lowering.lower import lower
from pdeq.targets.surface_code.checker import (
    Demand,
    ScheduleError,
    check_schedule,
    check_supply,
    check_zones,
)
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.magic.source import Factory
from pdeq.targets.surface_code.operations import Kind, Operation
from pdeq.targets.surface_code.placement import interaction_graph, place
from pdeq.targets.surface_code.routines import Call, Segment, program_of, segment_runs
from pdeq.targets.surface_code.schedule import Composite, Leaf, Schedule
from pdeq.targets.surface_code.scheduler import schedule_program
from pdeq.targets.surface_code.supply import Supply, Timeline

# Drawn out, with qubits as digits:    . 0 | 1 . | 4
#                                      M - + - - + -
#                                      . 2 | 3 . | .     and two more rows of junctions
FLOOR = Floor(3, 2, ((1, 0), (3, 0), (1, 2), (3, 2), (6, 0)))
Z0, X0, Z1, X1, Z2, X2, Z3, X3, Z4, X4 = range(10)


def tiles(*places):
    return sum(1 << y * FLOOR.stride + x for x, y in places)


def row(y, first, last):
    return tiles(*((x, y) for x in range(first, last + 1)))


TAP = (0, 1, tiles((1, 1)), (Z0,))
TREE = (1, 1, row(1, 1, 5) | tiles((5, 0)), (X4,))
CX = Operation(Kind.FANOUT, (Z0, X4))
T_GATE = Operation(Kind.T, (Z0,), 1)
TOFFOLI = Operation(Kind.TOFFOLI, (Z0, Z1, X4))
MEASURE = Operation(Kind.MEASURE, (X1, Z1))
CZ = Operation(Kind.CORRECTION, (Z0, X4))
FACING = Operation(Kind.FANOUT, (Z0, Z2))
ROUTES = (
    (0, 1, row(1, 0, 1), (Z0,)),
    (1, 1, row(1, 0, 3), (Z1,)),
    (2, 1, row(1, 0, 5) | tiles((5, 0)), (X4,)),
)


def check(*placed, steps=12, floor=FLOOR):
    """Checks a schedule written out as pairs of an operation and its surgeries."""
    operations = tuple(operation for operation, _ in placed)
    qubits = tuple(range(len(floor.patches)))
    leaf = Leaf(Segment("TEST", operations), qubits, [tuple(made) for _, made in placed], steps)
    ccz = sum(operation.kind is Kind.TOFFOLI for operation in operations)
    t = sum(operation.t_states for operation in operations)
    return check_schedule(Schedule(floor, leaf, {leaf: 1}), Call(leaf.segment, qubits), ccz, t)


def later(made, steps):
    return [(start + steps, *rest) for start, *rest in made]


def tree(region, ends=(X4,)):
    return [(CX, [TAP, (1, 1, region, ends)])]


def test_a_schedule_written_out_passes():
    turn = [TAP, (1, 3, row(1, 1, 2), ()), (4, 1, tiles((1, 1)), (Z2,))]
    demand = check(
        (CX, [TAP, TREE]),
        (TOFFOLI, later(ROUTES, 2)),
        (MEASURE, [(5, 0, 0, (X1, Z1))]),
        (CZ, later([TAP, TREE], 5)),
        (FACING, later(turn, 7)),
    )
    assert np.flatnonzero(demand.ccz).tolist() == [2]
    assert demand.routing_volume == (1 + 6) + (2 + 4 + 7) + (1 + 6) + (1 + 3 * 2 + 1)


LOOP = row(4, 2, 5) | row(7, 2, 5) | tiles((2, 5), (2, 6), (5, 5), (5, 6))
X_OF_0 = Operation(Kind.S, (X0,)), [(0, 2, tiles((2, 0)), (X0,))]
BROKEN = {
    "two routes cross": (
        "used twice",
        [(CX, [TAP, TREE]), (Operation(Kind.S, (Z3,)), [(0, 2, tiles((3, 1)), (Z3,))])],
    ),
    "a gap": ("not connected", tree(TREE[2] ^ tiles((3, 1)))),
    "a loop apart from the route": ("not connected", tree(TREE[2] | LOOP)),
    "through a patch": ("leaves the corridors", tree(TREE[2] | tiles((3, 0)))),
    "off the floor": ("leaves the corridors", tree(TREE[2] | row(1, 6, 7))),
    "Z for X": ("right boundary", tree(row(1, 1, 6))),
    "Z for X, and says so": ("wrong boundaries", tree(row(1, 1, 6), (Z4,))),
    "a lost target": ("wrong boundaries", [(Operation(Kind.FANOUT, (Z0, X4, X1)), [TAP, TREE])]),
    "no surgery": ("wrong boundaries", [(CX, [])]),
    "misses its helper": ("through its helper", tree(TREE[2] ^ tiles((1, 1)))),
    "a helper left waiting": ("consecutive", [(CX, [TAP, *later([TREE], 1)])]),
    "a helper's wrong side": ("its helper", [(FACING, [TAP, (1, 1, tiles((1, 1)), (Z2,))])]),
    "a quick turn": (
        "time or room",
        [(FACING, [TAP, (1, 1, row(1, 1, 2), ()), (2, 1, tiles((1, 1)), (Z2,))])],
    ),
    "at once": ("depends on", [X_OF_0, (CX, later([TAP, TREE], 1))]),
    "out of order": ("depends on", [(CX, later([TAP, TREE], 5)), X_OF_0]),
    "inside a Toffoli": ("depends on", [(TOFFOLI, ROUTES), (X_OF_0[0], later(X_OF_0[1], 1))]),
    "no time to react": ("decoded", [(MEASURE, [(1, 0, 0, (X1, Z1))]), (CZ, [TAP, TREE])]),
    "a measurement whose meaning is not yet known": (
        "decoded",
        [
            (CX, [TAP, TREE]),
            (Operation(Kind.MEASURE, (X0, Z0)), [(1, 0, 0, (X0, Z0))]),
            (
                Operation(Kind.CORRECTION, (X2, X1)),
                [(1, 1, tiles((2, 2)), (X2,)), (2, 1, tiles((2, 0), (2, 1), (2, 2)), (X1,))],
            ),
        ],
    ),
    "a state from nowhere": ("outlets", [(T_GATE, [TAP])]),
    "an outlet as a corridor": ("outlets", tree(TREE[2] | tiles((0, 1)))),
    "two thirds of a Toffoli": ("wrong boundaries", [(TOFFOLI, ROUTES[:2])]),
    "too many states in use": (
        "bays",
        [(TOFFOLI, [(s * 4 + k, *rest) for s, *rest in ROUTES]) for k in range(4)],
    ),
    "a short S": ("number of steps", [(Operation(Kind.S, (Z0,)), [TAP])]),
    "past the end": ("end of its segment", [(CX, later([TAP, TREE], 11))]),
    "before the start": ("end of its segment", [(CX, later([TAP, TREE], -1))]),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_segment_is_caught(fault):
    message, placed = BROKEN[fault]
    with pytest.raises(ScheduleError, match=message):
        check(*placed)


@pytest.mark.parametrize("tile", [(1, 0), (2, 1)])
def test_a_patch_on_a_taken_tile_is_caught(tile):
    with pytest.raises(ScheduleError, match="shares its tile"):
        check(floor=replace(FLOOR, patches=(*FLOOR.patches, tile)))


def routed(circuit):
    lowered = lower(circuit)
    program = program_of(lowered.circuit, lambda angle: 20)
    runs = segment_runs(program, 10**6)
    schedule = schedule_program(program, runs, place(interaction_graph(runs, len(program.wires))))
    tally = lowered.tally
    return schedule, program, tally.ands, tally.t_gates + 20 * tally.rotations


@pytest.mark.parametrize("seed", range(12))
def test_the_scheduler_passes(nested, seed):
    schedule, *expected = routed(nested(seed, width=14 + 9 * seed, shared_work=seed % 2 == 0))
    demand = check_schedule(schedule, *expected)
    for rates in (0.5, 0.2, 3), (9.0, 2.25, 3), (30.0, 18.0, 8):
        check_supply(demand, Timeline(schedule).pauses(*rates), *rates)


def with_entry(schedule, index, **changes):
    entries = list(schedule.root.entries)
    entries[index] = entries[index]._replace(**changes)
    return replace(schedule, root=Composite(tuple(entries), schedule.root.steps))


def test_broken_composition_is_caught(nested):
    schedule, program, ccz, t = routed(nested(0, repeats=50))
    root = schedule.root
    first, loop = root.entries[0], [entry.times for entry in root.entries].index(50)
    after = root.entries[loop + 1]
    moved = replace(first.part, qubits=first.part.qubits[::-1])
    broken = {
        "overlaps the one before": with_entry(schedule, loop + 1, start=after.start - 1),
        "wrong number of times": with_entry(schedule, loop, times=2),
        "wrong qubits": with_entry(schedule, 0, part=moved),
        "overlaps the end": replace(schedule, root=replace(root, steps=root.steps - 1)),
        "is missing": replace(schedule, root=replace(root, entries=root.entries[:-1])),
        "counted the wrong": replace(schedule, runs=dict.fromkeys(schedule.runs, 1)),
    }
    for message, corrupt in broken.items():
        with pytest.raises(ScheduleError, match=message):
            check_schedule(corrupt, program, ccz, t)
    with pytest.raises(ScheduleError, match="logical counts"):
        check_schedule(schedule, program, ccz + 1, t)


def test_every_pause_is_needed(nested):
    schedule, *expected = routed(nested(0))
    demand, rates = check_schedule(schedule, *expected), (9.0, 2.25, 3)
    pauses = Timeline(schedule).pauses(*rates)
    paused = np.flatnonzero(pauses > 0.01)
    assert demand.closes[paused].any() and not demand.closes[paused].all()
    for slot in paused:
        shorter = pauses.copy()
        shorter[slot] -= 0.01
        with pytest.raises(ScheduleError, match="exist"):
            check_supply(demand, shorter, *rates)


def test_a_full_store_gains_nothing_from_waiting():
    demand = Demand(np.array([1, 1, 1, 0]), np.zeros(4, int), np.array([0, 0, 0, 1], bool))
    check_supply(demand, np.array([0.0, 0, 8, 19]), 10, 1, store=2)
    with pytest.raises(ScheduleError, match="before it exists"):
        check_supply(demand, np.array([100.0, 0, 0, 100]), 10, 1, store=2)


def test_broken_zones_are_caught():
    zones = Supply(Factory("15-to-1", (9, 3, 3), 1146, 80, 20, 0), 5, 3, 11).zones(FLOOR, True)
    check_zones(FLOOR, zones)
    store, *blocks, last, lane = zones
    broken = {
        "two zones": [*zones, last],
        "connected to the lane": [store, *blocks, last._replace(x=last.x - 50), lane],
        "connected to the store": [store._replace(height=store.height - 2), *zones[1:]],
    }
    for message, corrupt in broken.items():
        with pytest.raises(ScheduleError, match=message):
            check_zones(FLOOR, corrupt)
