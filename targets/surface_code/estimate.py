"""Physical resources of a program, from its routed and checked schedules."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from pdeq.targets.clifford_t.counts import LogicalResources
from pdeq.targets.surface_code.assumptions import assumptions
from pdeq.targets.surface_code.designs import Design, Designer
from pdeq.targets.surface_code.error_models import MAX_DISTANCE
from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.front import Front
from pdeq.targets.surface_code.hardware import Hardware, load_hardware
from pdeq.targets.surface_code.layout import Layout
from pdeq.targets.surface_code.magic import suitable_factories
from pdeq.targets.surface_code.routing import Routed, need_of, route

__all__ = ["BudgetError", "PhysicalResources", "physical_resources"]


@dataclass(frozen=True)
class PhysicalResources:
    """`design` is the point of `front` with the least qubits times cycles, among those that run
    the program's own circuit. `shortfalls` says why sources of magic states went unused."""

    hardware: Hardware
    design: Design
    front: tuple[Design, ...]
    layout: Layout
    shortfalls: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        design, schedule = self.design, self.layout.schedule
        factory = design.supply.factory
        least_product = Front(self.front).least_product()
        return {
            **design.to_json(),
            "steps": schedule.root.steps,
            "step_cycles": design.supply.distance,
            "waiting_steps": design.routed.demand.waiting_steps,
            "waiting_step_cycles": design.waiting_step_cycles,
            "live_tiles": design.live_tiles,
            "failure": {"tiles": design.tile_failure, "magic_states": factory.failure},
            "factory": {
                "kind": factory.kind,
                "distances": list(factory.distances),
                "qubits": factory.qubits,
                "cycles_per_ccz": factory.ccz_cycles,
                "cycles_per_t": factory.t_cycles,
            },
            "tiles": {**design.tiles, "total": sum(design.tiles.values())},
            "routed": {
                "segments": len(schedule.runs),
                "operations": sum(len(leaf.surgeries) for leaf in schedule.runs),
            },
            "front": [
                {
                    **point.to_json(),
                    "basis": "scheduled",
                    "chosen": point is design,
                    "least_qubits": point is self.front[0],
                    "least_qubit_seconds": point is least_product,
                }
                for point in self.front
            ],
            "hardware": self.hardware.to_json(),
            "assumptions": assumptions(self.hardware, design, self.shortfalls),
        }


def physical_resources(
    logical: LogicalResources,
    hardware: Hardware | None = None,
    narrower: Iterable[LogicalResources] = (),
) -> PhysicalResources:
    """Lays the program out, or raises `BudgetError` with the reason why that cannot be done.

    `narrower` are circuits for the same program on fewer qubits. They add points to the front,
    unless they cannot be laid out.
    """
    hardware = load_hardware(hardware)
    designers: dict[Routed, Designer] = {}
    front: Front[Design] = Front()

    def lay_out(circuit: LogicalResources) -> list[str]:
        factories, shortfalls = suitable_factories(hardware, need_of(circuit))
        for routed in route(circuit):
            designers[routed] = Designer(routed, hardware)
            for factory in factories:
                designers[routed].add_designs(factory, front)
        return shortfalls

    with _no_garbage_collection():
        shortfalls = lay_out(logical)
    if not front.points:
        steps = min(routed.schedule.root.steps for routed in designers)
        raise BudgetError(
            f"The failure budget of {hardware.failure_budget:g} cannot be met: at an error "
            f"rate of {hardware.error_rate:g}, the {steps:.3g} steps need a code distance above "
            f"{MAX_DISTANCE}. Lower the error rate or raise the budget."
        )
    design = front.least_product()
    for variant in narrower:
        with _no_garbage_collection(), suppress(BudgetError):
            lay_out(variant)
    points = front.thinned(keep=design)
    for point in points:
        designers[point.routed].check(point)
    return PhysicalResources(hardware, design, tuple(points), Layout.of(design), tuple(shortfalls))


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """A schedule is many small tuples and no cycles. Searching it would add a third to the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
