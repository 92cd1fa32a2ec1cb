"""The supply area: the store behind the outlets, and a lane with factories on both sides."""

import math
from dataclasses import dataclass

from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.magic.source import Factory
from pdeq.targets.surface_code.schedule import Zone

BAY_TILES = 12  # the nine patches of an AutoCCZ state, and their ways out
SHELF_TILES = 6  # for a waiting CCZ state, or its four T states, with access
ASSEMBLER_TILES = 8  # four T injections on three patches make a CCZ state
ASSEMBLER_STEPS = 5
CCZ_PATCHES = 3


@dataclass(frozen=True)
class Supply:
    """`count` staggered factories, and a store with `shelves` for waiting states and `bays` for
    those in use."""

    factory: Factory
    count: int
    shelves: int
    distance: int
    bays: int = 3
    uses_ccz: bool = True

    @property
    def capacity(self) -> int:
        """The CCZ states that can wait: one on each shelf, and one in an assembler."""
        return self.shelves + self.assembles

    @property
    def assembles(self) -> bool:
        return self.uses_ccz and not self.factory.makes_ccz

    @property
    def steps_per_state(self) -> tuple[float, float]:
        """The time between two CCZ states, and between two T states."""
        cycles = self.count * self.distance
        return self.factory.ccz_cycles / cycles, self.factory.t_cycles / cycles

    def zones(self, floor: Floor) -> list[Zone]:
        """A lane tile passes one patch a step, so the lane widens towards the store."""
        ccz_steps, t_steps = self.steps_per_state
        flow = max(CCZ_PATCHES * self.uses_ccz / ccz_steps, 1 / t_steps) / self.count
        tiles = math.ceil(self.factory.qubits / (2 * self.distance**2))
        tiles = max(tiles, self.factory.least_tiles)

        # From the far end, the blocks beside each width of lane.
        stretches: dict[int, list[tuple[str, int]]] = {}
        assemblers = 0
        for made in range(1, self.count + 1):
            blocks = stretches.setdefault(math.ceil(made * flow), [])
            blocks.append(("factory", tiles))
            while self.assembles and assemblers < ASSEMBLER_STEPS / ccz_steps * made / self.count:
                blocks.append(("assembler", ASSEMBLER_TILES))
                assemblers += 1

        store = self._store(floor, max(stretches))
        zones, east = [store], store.x
        top = store.y + (store.height - max(stretches)) // 2
        for lanes, blocks in sorted(stretches.items(), reverse=True):
            edges = [east] * 2  # how far west the north and south sides are built
            for role, size in sorted(blocks):
                across, deep = _rectangle(size, lanes)
                south = edges[1] > edges[0]
                edges[south] -= across
                zones.append(
                    Zone(role, edges[south], top + lanes if south else top - deep, across, deep)
                )
            zones.append(Zone("lane", min(edges), top, east - min(edges), lanes))
            east = min(edges)
        return zones

    def _store(self, floor: Floor, lanes: int) -> Zone:
        tiles = self.bays * BAY_TILES + self.shelves * SHELF_TILES
        first, last = floor.outlets[0][1], floor.outlets[-1][1]
        least = max(last - first + 1, lanes, CCZ_PATCHES)
        height = min(range(least, least + 3), key=lambda h: h * max(math.ceil(tiles / h), 2))
        width = max(math.ceil(tiles / height), 2)
        return Zone("store", 1 - width, (first + last + 1 - height) // 2, width, height)


def _rectangle(tiles: int, lanes: int) -> tuple[int, int]:
    """Width and depth that waste least, with the lane alongside, from square to 1 by 4."""
    widths = range(math.ceil(math.sqrt(tiles / 4)), math.isqrt(tiles) + 2)
    width = min(widths, key=lambda w: w * (math.ceil(tiles / w) + lanes / 2))
    return width, math.ceil(tiles / width)
