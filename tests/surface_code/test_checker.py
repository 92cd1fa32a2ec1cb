"""Each kind of corrupted schedule must be caught."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from pdeq.compiler.lowering.lower import lower
from pdeq.targets.surface_code.checker import Demand, check_schedule
from pdeq.targets.surface_code.errors import ScheduleError
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.floor_plans import FLOOR_PLANS
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.magic import SOURCES
from pdeq.targets.surface_code.magic.source import Factory, Need
from pdeq.targets.surface_code.operations import Kind, Operation
from pdeq.targets.surface_code.pauses import Timeline
from pdeq.targets.surface_code.placement import place, usage
from pdeq.targets.surface_code.routines import Call, Segment, program_of, segment_runs
from pdeq.targets.surface_code.schedule import Composite, Leaf, Schedule
from pdeq.targets.surface_code.scheduler import schedule_program
from pdeq.targets.surface_code.supply import Supply
from pdeq.targets.surface_code.supply_checker import check_capacity, check_supply, check_zones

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


def check(*placed, steps=14, floor=FLOOR, waiting=range(14), turns=None):
    """Checks a schedule written out as pairs of an operation and its surgeries."""
    operations = tuple(operation for operation, _ in placed)
    qubits = tuple(range(len(floor.patches)))
    surgeries = [tuple(made) for _, made in placed]
    leaf = Leaf(Segment("TEST", operations), qubits, surgeries, steps, tuple(waiting), turns or {})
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
        (CZ, later([TAP, TREE], 6)),
        (FACING, later(turn, 8)),
        waiting=(5, 6),
    )
    assert np.flatnonzero(demand.ccz).tolist() == [2]
    assert (demand.waiting_steps, demand.bays) == (2, 1)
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
    "during a Toffoli's leg": ("depends on", [(TOFFOLI, ROUTES), X_OF_0]),
    "both sides of a helper": (
        "passes through",
        [
            (
                Operation(Kind.FANOUT, (Z1, Z0, Z4)),
                [(0, 1, tiles((3, 1)), (Z1,)), (1, 1, row(1, 1, 6), (Z0, Z4))],
            )
        ],
    ),
    "a measurement that a Toffoli's choice decides": (
        "decoded",
        [
            (TOFFOLI, ROUTES),
            (MEASURE, [(2, 0, 0, (X1, Z1))]),
            (CZ, later([TAP, TREE], 3)),
        ],
    ),
    "T states that queue": (
        "before the last is decoded",
        [
            (TOFFOLI, [*ROUTES[:2], *later(ROUTES[2:], 5)]),
            (Operation(Kind.T, (X0,), 1), [(2, 1, row(1, 0, 2) | tiles((2, 0)), (X0,))]),
        ],
    ),
    "no time for the choice": ("end of its segment", [(TOFFOLI, later(ROUTES, 11))]),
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
    "past the end": ("end of its segment", [(CX, later([TAP, TREE], 13))]),
    "before the start": ("end of its segment", [(CX, later([TAP, TREE], -1))]),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_segment_is_caught(fault):
    message, placed = BROKEN[fault]
    with pytest.raises(ScheduleError, match=message):
        check(*placed)


@pytest.mark.parametrize(
    "placed",
    [
        [(TOFFOLI, ROUTES)],
        [(T_GATE, [(2, 1, row(1, 0, 1), (Z0,))])],
        [(MEASURE, [(3, 0, 0, (X1, Z1))]), (CZ, later([TAP, TREE], 3))],
    ],
)
def test_the_step_after_a_measurement_must_last_the_reaction_time(placed):
    check(*placed, waiting=[3])
    with pytest.raises(ScheduleError, match="decoded"):
        check(*placed, waiting=[0, 1, 2, 4, 5])


#    . 0 | . 1 2      Qubits 1 and 2 have one port, and rest with Z on it.
#    M - + - - -
COMB = Floor(1, 1, ((1, 0), (4, 0), (5, 0)), reach=3, outlet_count=1, bays=1)
PORT = tiles((4, 1))
S_ON_X = Operation(Kind.S, (X1,)), [(3, 2, PORT, (X1,))]
OUT, BACK = (0, 3, PORT, (Z1, X1)), (5, 3, PORT, (Z1, X1))
RESET = MEASURE, [(5, 0, 0, (X1, Z1))]
ROTATION = Operation(Kind.ROTATION, (Z1, X1), 3)


def test_a_patch_with_one_port_turns_in_three_steps_or_when_it_is_reset():
    assert check(S_ON_X, floor=COMB, turns={0: [OUT], 1: [BACK]}).routing_volume == 3 + 2 + 3
    check(S_ON_X, RESET, floor=COMB, turns={0: [OUT], 2: [(5, 0, 0, (Z1, X1))]})
    check(S_ON_X, floor=replace(COMB, x_out=frozenset([1])))
    assert check((ROTATION, [(0, 9, row(1, 0, 4), (Z1, X1))]), floor=COMB).bays == 1


@pytest.mark.parametrize(
    ("message", "placed", "turns"),
    [
        ("wrong boundary to its port", [S_ON_X], {}),
        ("left turned", [S_ON_X], {0: [OUT]}),
        ("no time to turn", [S_ON_X], {0: [OUT], 1: [(5, 0, 0, (Z1, X1))]}),
        ("depends on", [S_ON_X], {0: later([OUT], 1), 1: [BACK]}),
        ("right boundary", [S_ON_X], {0: [(0, 3, tiles((5, 1)), (Z1, X1))], 1: [BACK]}),
        ("wrong boundaries", [], {0: [(0, 3, row(1, 1, 2) | tiles((2, 0)), (Z0, X0))]}),
        ("number of steps", [(ROTATION, [(0, 7, row(1, 0, 4), (Z1, X1))])], {}),
    ],
)
def test_a_broken_turn_is_caught(message, placed, turns):
    with pytest.raises(ScheduleError, match=message):
        check(*placed, floor=COMB, turns=turns)


@pytest.mark.parametrize("tile", [(1, 0), (2, 1)])
def test_a_patch_on_a_taken_tile_is_caught(tile):
    with pytest.raises(ScheduleError, match="shares its tile"):
        check(floor=replace(FLOOR, patches=(*FLOOR.patches, tile)))


PLANS = FLOOR_PLANS | {"mixed": lambda used: Floor.holding(len(used.turns), len(used.turns) // 2)}


def routed(circuit, plan="fast"):
    lowered = lower(circuit)
    program = program_of(lowered.circuit, lambda angle: 20)
    runs = segment_runs(program, 10**6)
    used = usage(runs, len(program.wires))
    schedule = schedule_program(program, runs, place(used, PLANS[plan](used)))
    tally = lowered.tally
    return schedule, program, tally.ands, tally.t_gates + 20 * tally.rotations


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("seed", range(12))
def test_the_scheduler_passes(nested, seed, plan):
    circuit = nested(seed, width=14 + 15 * seed, shared_work=seed % 2 == 0)
    schedule, *expected = routed(circuit, plan)
    demand = check_schedule(schedule, *expected)
    for rates in (0.5, 0.2, 3), (9.0, 2.25, 1), (30.0, 18.0, 8, 2.5):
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
    demand, rates = check_schedule(schedule, *expected), (9.0, 2.25, 3, 1.5)
    pauses = Timeline(schedule).pauses(*rates)
    paused = np.flatnonzero(pauses > 0.01)
    assert demand.closes[paused].any() and not demand.closes[paused].all()
    for slot in paused:
        shorter = pauses.copy()
        shorter[slot] -= 0.01
        with pytest.raises(ScheduleError, match="exist"):
            check_supply(demand, shorter, *rates)


def test_a_full_store_gains_nothing_from_waiting():
    closes = np.arange(5) == 4
    demand = Demand(1 - closes, np.zeros(5, int), closes, np.zeros(5, bool))
    check_supply(demand, np.array([0.0, 0, 8, 9, 19]), 10, 1, store=2)
    with pytest.raises(ScheduleError, match="before it exists"):
        check_supply(demand, np.array([100.0, 0, 0, 0, 100]), 10, 1, store=2)


def ccz_demand(bays):
    return Demand(np.ones(1, int), np.ones(1, int), np.zeros(1, bool), np.zeros(1, bool), bays=bays)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("floor", [FLOOR, COMB, Floor.holding(300, None, 4, 4)])
def test_the_supply_of_every_source_passes(source, floor):
    needs = Need(1000, 500), Need(10**8, 10**6)
    factories = [f for need in needs for f in SOURCES[source].factories(Hardware(), need)]
    assert {factory.makes_ccz for factory in factories} == {False, True}
    for factory, count, distance in product(factories, (1, 2, 7, 24), (9, 15, 31)):
        supply = Supply(factory, count, count % 3 + 1, distance, floor.bays)
        check_zones(floor, supply.zones(floor))
        check_capacity(ccz_demand(floor.bays), supply, supply.zones(floor))


def test_broken_zones_are_caught():
    supply = Supply(Factory("15-to-1", (9, 3, 3), 1146, 80, 20, 0), 5, 3, 11)
    zones = supply.zones(FLOOR)
    store, *blocks, last, lane = zones

    def changed(role, **fields):
        first = next(zone for zone in zones if zone.role == role)
        return [zone._replace(**fields) if zone is first else zone for zone in zones]

    broken = {
        "two zones": [*zones, last],
        "connected to the lane": [store, *blocks, last._replace(x=last.x - 50), lane],
        "connected to the store": changed("store", height=store.height - 2),
        "store is too small": changed("store", x=store.x + 1, width=store.width - 1),
        "factory is missing, or too small": changed("factory", height=1),
        "cannot keep up": changed("assembler", height=1),
        "too narrow": changed("lane", height=1),
    }
    for index, (message, corrupt) in enumerate(broken.items()):
        with pytest.raises(ScheduleError, match=message):
            check_zones(FLOOR, corrupt) if index < 3 else check_capacity(
                ccz_demand(3), supply, corrupt
            )
