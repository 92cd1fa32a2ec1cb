"""Proves that a supply area can feed a schedule. It shares no code with the planning of zones
or pauses."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pdeq.targets.surface_code.checker import Demand
from pdeq.targets.surface_code.errors import ScheduleError
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.schedule import Zone
from pdeq.targets.surface_code.supply import (
    ASSEMBLER_STEPS,
    ASSEMBLER_TILES,
    BAY_TILES,
    CCZ_PATCHES,
    SHELF_TILES,
    Supply,
)

ROUNDING = 1e-10


def check_supply(
    demand: Demand,
    pauses: NDArray[np.float64],
    ccz_steps: float,
    t_steps: float,
    store: int,
    stretch: float = 1,
) -> None:
    """Checks that no state is used before it exists, given a pause in steps before each slot.
    During a pause, the slot's states already move into their bays.

    The factories make a CCZ state every `ccz_steps` or a T state every `t_steps`, except while
    the store holds the work of `store` CCZ states. Each leaf must leave the store full, as it
    found it, so that leaves can follow one another in any order. A waiting step is `stretch`
    steps long.
    """
    if (pauses < 0).any():
        raise ScheduleError("a pause is negative")
    lengths = ~demand.closes + (stretch - 1) * demand.waits
    taken = demand.ccz * ccz_steps + demand.t * t_steps
    owed = np.cumsum(taken - pauses - lengths) + lengths
    missing = owed - np.minimum(np.minimum.accumulate(owed - taken + pauses), 0)
    rounding = ROUNDING * (1 + taken.sum() + lengths.sum())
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


def check_capacity(demand: Demand, supply: Supply, zones: Sequence[Zone]) -> None:
    """Checks that every zone is large enough, and that lanes and assemblers keep up."""
    factory, uses_ccz = supply.factory, bool(demand.ccz.any())

    def areas(role: str) -> list[int]:
        return [zone.width * zone.height for zone in zones if zone.role == role]

    least = max(factory.qubits / (2 * supply.distance**2), factory.least_tiles)
    if len(areas("factory")) != supply.count or min(areas("factory")) < least:
        raise ScheduleError("a factory is missing, or too small")
    shelves = supply.capacity - bool(areas("assembler"))  # one CCZ state can wait in there
    if sum(areas("store")) < demand.bays * BAY_TILES + shelves * SHELF_TILES:
        raise ScheduleError("the store is too small")
    ccz_rate = uses_ccz * supply.distance / factory.ccz_cycles  # of one factory, in a step
    assemblers = sum(area >= ASSEMBLER_TILES for area in areas("assembler"))
    if not factory.makes_ccz and assemblers / ASSEMBLER_STEPS < supply.count * ccz_rate - ROUNDING:
        raise ScheduleError("the assemblers cannot keep up")
    patches = max(CCZ_PATCHES * ccz_rate, supply.distance / factory.t_cycles)
    for lane in (zone for zone in zones if zone.role == "lane"):
        upstream = sum(z.role == "factory" and z.x < lane.x + lane.width for z in zones)
        if lane.height < upstream * patches - ROUNDING:
            raise ScheduleError("the lane is too narrow")
