"""Where the factories stand, and when the data area must pause for their states."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdeq.targets.surface_code.floor import BAYS, Floor
from pdeq.targets.surface_code.magic.source import Factory
from pdeq.targets.surface_code.operations import CLIFFORD_STEPS_PER_ROTATION, Kind
from pdeq.targets.surface_code.schedule import Schedule, Zone

BAY_TILES = 12  # the nine patches of an AutoCCZ state, and their ways out
STORE_TILES = 6  # for each CCZ state, or its four T states, with access
ASSEMBLER_TILES = 8  # four T injections on three patches make a CCZ state
ASSEMBLER_STEPS = 5


@dataclass(frozen=True)
class Supply:
    """`count` staggered factories, which feed a store of `store` CCZ states' worth."""

    factory: Factory
    count: int
    store: int
    distance: int

    def steps_per_state(self, step_cycles: float) -> tuple[float, float]:
        """The time between two CCZ states, and between two T states."""
        cycles = self.count * step_cycles
        return self.factory.ccz_cycles / cycles, self.factory.t_cycles / cycles

    def zones(self, floor: Floor, uses_ccz: bool) -> list[Zone]:
        """The store behind the outlets, then a lane with factories on both sides."""
        ccz_steps, t_steps = self.steps_per_state(self.distance)
        lanes = math.ceil(max(3 * uses_ccz / ccz_steps, 1 / t_steps))  # a patch a step in each
        store_tiles = BAYS * BAY_TILES + self.store * STORE_TILES
        outlets = floor.outlets
        height = outlets[-1][1] - outlets[0][1] + 3
        width = math.ceil(store_tiles / height)
        zones = [Zone("store", 1 - width, outlets[0][1] - 1, width, height)]

        blocks = [("factory", math.ceil(self.factory.qubits / (2 * self.distance**2)))] * self.count
        if uses_ccz and not self.factory.makes_ccz:
            blocks[:0] = [("assembler", ASSEMBLER_TILES)] * math.ceil(ASSEMBLER_STEPS / ccz_steps)
        top = outlets[0][1] - 1 + (height - lanes) // 2
        edges = [1 - width] * 2  # how far west the north and south sides are built
        for role, tiles in blocks:
            across, deep = _rectangle(tiles, lanes)
            south = edges[1] > edges[0]
            edges[south] -= across
            zones.append(
                Zone(role, edges[south], top + lanes if south else top - deep, across, deep)
            )
        return [*zones, Zone("lane", min(edges), top, 1 - width - min(edges), lanes)]


def _rectangle(tiles: int, lanes: int) -> tuple[int, int]:
    """Width and depth that waste least, with the lane alongside, from square to 1 by 4."""
    widths = range(math.ceil(math.sqrt(tiles / 4)), math.isqrt(tiles) + 2)
    width = min(widths, key=lambda w: w * (math.ceil(tiles / w) + lanes / 2))
    return width, math.ceil(tiles / width)


class Timeline:
    """Every leaf once, end to end, each followed by a slot in which the store fills again."""

    def __init__(self, schedule: Schedule) -> None:
        sizes = [leaf.steps + 1 for leaf in schedule.runs]
        ends = np.cumsum(sizes, dtype=np.int64)
        self.starts = dict(zip(schedule.runs, (ends - sizes).tolist(), strict=True))
        self.runs = np.repeat([float(times) for times in schedule.runs.values()], sizes)
        ccz, t = [0] * sum(sizes), [0] * sum(sizes)
        for leaf, offset in self.starts.items():
            for (kind, _, states, _), made in zip(
                leaf.segment.operations, leaf.surgeries, strict=True
            ):
                if kind is Kind.TOFFOLI:
                    ccz[offset + min(made)[0]] += 1
                elif states:
                    first = offset + made[0][0]
                    first += CLIFFORD_STEPS_PER_ROTATION // 2 * (kind is Kind.ROTATION)
                    for slot in range(first, first + states):
                        t[slot] += 1
        closes = np.zeros(len(ccz), dtype=bool)
        closes[ends - 1] = True
        self._slots = np.flatnonzero(np.array(ccz, bool) | np.array(t, bool) | closes)
        self._ccz, self._t = np.array(ccz)[self._slots], np.array(t)[self._slots]
        self._closes = closes[self._slots]
        self._gaps = np.diff(self._slots, prepend=0) - np.append(False, self._closes[:-1])

    def pauses(self, ccz_steps: float, t_steps: float, store: int) -> NDArray[np.float64]:
        """The shortest pause before each slot, in steps, that keeps the store from running out."""
        needs = self._ccz * ccz_steps + self._t * t_steps
        limits = np.where(self._closes, 0.0, store * ccz_steps)
        waits = []
        owed = 0.0  # the time that the factories need to fill the store
        for gap, need, limit in zip(
            self._gaps.tolist(), needs.tolist(), limits.tolist(), strict=True
        ):
            owed = owed - gap + need if owed > gap else need
            if owed > limit:
                waits.append(owed - limit)
                owed = limit
            else:
                waits.append(0.0)
        pauses = np.zeros(len(self.runs))
        pauses[self._slots] = waits
        return pauses
