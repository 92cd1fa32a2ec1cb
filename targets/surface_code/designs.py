"""Machines that run one routed schedule: a code distance, factories and a store each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pdeq.targets.surface_code.error_models import MAX_DISTANCE
from pdeq.targets.surface_code.front import Front
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.magic.source import Factory
from pdeq.targets.surface_code.pauses import Timeline
from pdeq.targets.surface_code.routing import Routed, need_of
from pdeq.targets.surface_code.schedule import Zone
from pdeq.targets.surface_code.supply import Supply
from pdeq.targets.surface_code.supply_checker import check_capacity, check_supply, check_zones

FACTORY_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64, 96, 128)
SHELF_COUNTS = (0, 1, 3, 8, 20)
NEGLIGIBLE_PAUSES = 0.005  # of the run time: a larger supply would gain less than this


@dataclass(frozen=True, eq=False)
class Design:
    routed: Routed
    supply: Supply
    zones: tuple[Zone, ...]
    tiles: dict[str, int]
    live_tiles: int  # those outside the factories that hold a state, on average
    waiting_step_cycles: int
    cycles: int
    paused: float  # the share of the cycles spent waiting for magic states
    seconds: float
    tile_failure: float

    @property
    def qubits(self) -> int:
        return 2 * self.supply.distance**2 * sum(self.tiles.values())

    @property
    def failure_probability(self) -> float:
        return self.tile_failure + self.supply.factory.failure

    def to_json(self) -> dict[str, Any]:
        return {
            "qubits": self.qubits,
            "code_distance": self.supply.distance,
            "factories": self.supply.count,
            "factory_kind": self.supply.factory.kind,
            "seconds": self.seconds,
            "cycles": self.cycles,
            "failure_probability": self.failure_probability,
            "paused": self.paused,
            "floor_plan": self.routed.plan,
            "logical_qubits": self.routed.logical.qubits,
            "t_count": self.routed.logical.t_count,
        }


class Designer:
    """The routes are the same for every design. Each has its own pauses."""

    def __init__(self, routed: Routed, hardware: Hardware) -> None:
        self._routed = routed
        self._hardware = hardware
        self._floor = routed.schedule.floor
        self._steps = routed.schedule.root.steps
        self._need = need_of(routed.logical)
        self._timeline = Timeline(routed.schedule)
        self._reaction = math.ceil(hardware.reaction_seconds / hardware.cycle_seconds - 1e-9)
        self._area = {"data": len(self._floor.sites), "routing": len(self._floor.corridors)}
        # An idle routing tile holds nothing that could fail.
        self._live_tiles = len(self._floor.patches)
        self._live_tiles += math.ceil(routed.demand.routing_volume / max(self._steps, 1))

    def add_designs(self, factory: Factory, front: Front[Design]) -> None:
        """Offers the front every design with this factory that might belong on it."""
        allowed = self._hardware.failure_budget - factory.failure
        distances = [
            distance
            for distance in range(3, MAX_DISTANCE + 1, 2)
            if self._failure(distance, self._busy_cycles(distance), 0) <= allowed
        ]
        for supplies in self._supplies(factory):
            paused = []
            for supply in supplies:
                for distance in distances:
                    design = self._design(replace(supply, distance=distance), front)
                    if design is None or design.tile_failure <= allowed:
                        if design:
                            front.add(design)
                            paused.append(design.paused)
                        break
                if paused and paused[-1] < NEGLIGIBLE_PAUSES:
                    break
            if len(paused) == 1 and paused[0] < NEGLIGIBLE_PAUSES:
                return

    def check(self, design: Design) -> None:
        supply = design.supply
        if supply.count:
            rates = self._rates(supply)
            check_zones(self._floor, design.zones)
            check_capacity(self._routed.demand, supply, design.zones)
            check_supply(self._routed.demand, self._timeline.pauses(*rates), *rates)

    def _supplies(self, factory: Factory) -> Iterator[list[Supply]]:
        """For each number of factories, stores of growing size."""
        uses_ccz, bays = self._need.ccz_states > 0, self._routed.demand.bays
        if not self._need.as_t_states:
            yield [Supply(factory, 0, 0, 0)]
            return
        for count in FACTORY_COUNTS:
            supplies = (Supply(factory, count, n, 0, bays, uses_ccz) for n in SHELF_COUNTS)
            yield [supply for supply in supplies if supply.capacity]

    def _busy_cycles(self, distance: int) -> int:
        longer = max(self._reaction - distance, 0)
        return self._steps * distance + self._routed.demand.waiting_steps * longer

    def _failure(self, distance: int, cycles: int, supply_tiles: int) -> float:
        return self._hardware.tile_error(distance) * cycles * (self._live_tiles + supply_tiles)

    def _rates(self, supply: Supply) -> tuple[float, float, int, float]:
        ccz_steps, t_steps = supply.steps_per_state
        # A wait that fills the store gains nothing by being longer, and would cost precision.
        stretch = min(self._reaction / supply.distance, supply.capacity * ccz_steps)
        return ccz_steps, t_steps, supply.capacity, max(stretch, 1)

    def _design(self, supply: Supply, front: Front[Design]) -> Design | None:
        """The design, or None if the front beats it even before its pauses are worked out."""
        distance, need = supply.distance, self._need
        zones = supply.zones(self._floor) if supply.count else []
        tiles = self._area | {"supply": 0, "factory": 0}
        for zone in zones:
            tiles["factory" if zone.role == "factory" else "supply"] += zone.width * zone.height
        cycles = busy = self._busy_cycles(distance)
        if supply.count:
            ccz_steps, t_steps = supply.steps_per_state
            making = distance * (need.ccz_states * ccz_steps + need.t_states * t_steps)
            if front.beats(2 * distance**2 * sum(tiles.values()), max(busy, making)):
                return None
            # Before the program starts, the store fills.
            waiting = self._timeline.total(*self._rates(supply)) + supply.capacity * ccz_steps
            cycles += math.ceil(waiting * distance)
        return Design(
            self._routed,
            supply,
            tuple(zones),
            tiles,
            self._live_tiles + tiles["supply"],
            max(distance, self._reaction),
            cycles,
            (cycles - busy) / max(cycles, 1),
            cycles * self._hardware.cycle_seconds,
            self._failure(distance, cycles, tiles["supply"]),
        )
