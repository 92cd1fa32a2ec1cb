"""Machines that run one routed schedule: a code distance and a number of factories each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pdeq.targets.surface_code.checker import Demand, check_supply, check_zones
from pdeq.targets.surface_code.error_models import MAX_DISTANCE
from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.floor import BAYS, OUTLETS
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.magic.source import Factory
from pdeq.targets.surface_code.schedule import Schedule, Zone
from pdeq.targets.surface_code.supply import Supply, Timeline

FACTORY_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
QUBITS_PER_STORED_STATE = 32
NEGLIGIBLE_PAUSES = 0.005  # of the run time: more factories would gain less than this


@dataclass(frozen=True)
class Design:
    supply: Supply
    zones: tuple[Zone, ...]
    tiles: dict[str, int]
    live_tiles: int  # those outside the factories that hold a state, on average
    step_cycles: int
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
        }


class Designer:
    """The routes are the same for every design. Each has its own pauses, which are checked."""

    def __init__(self, schedule: Schedule, demand: Demand, hardware: Hardware) -> None:
        self._schedule = schedule
        self._demand = demand
        self._hardware = hardware
        self._timeline = Timeline(schedule)
        self._uses_ccz = bool(demand.ccz.any())
        self._uses_states = self._uses_ccz or bool(demand.t.any())
        # An idle routing tile holds nothing that could fail.
        self._live_tiles = len(schedule.floor.patches)
        self._live_tiles += math.ceil(demand.routing_volume / max(schedule.root.steps, 1))
        self._store = max(len(schedule.floor.patches) // QUBITS_PER_STORED_STATE, BAYS, OUTLETS)

    def front(self, factories: list[Factory]) -> list[Design]:
        """The designs that no other beats in both qubits and time, fewest qubits first."""
        found = [design for factory in factories for design in self._designs(factory)]
        if not found:
            hardware = self._hardware
            raise BudgetError(
                f"The failure budget of {hardware.failure_budget:g} cannot be met: at an error "
                f"rate of {hardware.error_rate:g}, the {self._schedule.root.steps:.3g} steps need "
                f"a code distance above {MAX_DISTANCE}. Lower the error rate or raise the budget."
            )
        front: list[Design] = []
        for design in sorted(found, key=lambda design: (design.qubits, design.cycles)):
            if not front or design.cycles < front[-1].cycles:
                front.append(design)
        return front

    def _designs(self, factory: Factory) -> Iterator[Design]:
        for count in FACTORY_COUNTS if self._uses_states else (0,):
            for distance in range(3, MAX_DISTANCE + 1, 2):
                if design := self._design(Supply(factory, count, self._store, distance)):
                    yield design
                    if design.paused < NEGLIGIBLE_PAUSES:
                        return
                    break

    def _design(self, supply: Supply) -> Design | None:
        """The design, if it meets the failure budget."""
        hardware, floor, steps = self._hardware, self._schedule.floor, self._schedule.root.steps
        allowed = hardware.failure_budget - supply.factory.failure
        reaction = math.ceil(hardware.reaction_seconds / hardware.cycle_seconds - 1e-9)
        step_cycles = max(supply.distance, reaction)
        error = step_cycles * hardware.tile_error(supply.distance)  # a tile, a step
        tiles = {"data": len(floor.sites), "routing": len(floor.corridors)}
        if error * steps * self._live_tiles > allowed:
            return None

        zones: list[Zone] = []
        waiting = 0.0
        if supply.count:
            zones = supply.zones(floor, self._uses_ccz)
            rates = (*supply.steps_per_state(step_cycles), supply.store)
            pauses = self._timeline.pauses(*rates)
            check_zones(floor, zones)
            check_supply(self._demand, pauses, *rates)
            waiting = float(pauses @ self._timeline.runs) + supply.store * rates[0]
        tiles["supply"] = sum(z.width * z.height for z in zones if z.role != "factory")
        live = self._live_tiles + tiles["supply"]
        failure = error * (steps + waiting) * live
        if failure > allowed:
            return None
        tiles["factory"] = sum(z.width * z.height for z in zones if z.role == "factory")
        pause_cycles = math.ceil(waiting * step_cycles)
        cycles = steps * step_cycles + pause_cycles
        seconds = cycles * hardware.cycle_seconds
        paused = pause_cycles / max(cycles, 1)
        return Design(
            supply, tuple(zones), tiles, live, step_cycles, cycles, paused, seconds, failure
        )
