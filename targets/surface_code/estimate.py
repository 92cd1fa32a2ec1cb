"""Physical resources of a program, from its routed and checked schedule."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pdeq.compiler.lowering.tally import T_PER_AND
from pdeq.targets.clifford_t.counts import LogicalResources
from pdeq.targets.surface_code.assumptions import assumptions
from pdeq.targets.surface_code.checker import Demand, check_schedule
from pdeq.targets.surface_code.designs import Design, Designer
from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.hardware import Hardware, load_hardware
from pdeq.targets.surface_code.layout import Layout
from pdeq.targets.surface_code.magic import suitable_factories
from pdeq.targets.surface_code.magic.source import Need
from pdeq.targets.surface_code.placement import interaction_graph, place
from pdeq.targets.surface_code.routines import program_of, segment_runs
from pdeq.targets.surface_code.schedule import Schedule
from pdeq.targets.surface_code.scheduler import schedule_program

__all__ = ["BudgetError", "PhysicalResources", "physical_resources"]

MAX_OPERATIONS = 5_000_000
MAX_QUBITS = 5000


@dataclass(frozen=True)
class PhysicalResources:
    """`design` is the point of `front` with the least qubits times cycles."""

    hardware: Hardware
    design: Design
    front: tuple[Design, ...]
    layout: Layout

    def to_json(self) -> dict[str, Any]:
        design, schedule = self.design, self.layout.schedule
        factory = design.supply.factory
        return {
            **design.to_json(),
            "steps": schedule.root.steps,
            "step_cycles": design.step_cycles,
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
                {**point.to_json(), "basis": "scheduled", "chosen": point is design}
                for point in self.front
            ],
            "hardware": self.hardware.to_json(),
            "assumptions": assumptions(self.hardware, design),
        }


def physical_resources(
    logical: LogicalResources, hardware: Hardware | None = None
) -> PhysicalResources:
    """Lays the program out, or raises `BudgetError` with the reason why that cannot be done."""
    hardware = load_hardware(hardware)
    ccz_states = logical.toffoli_count
    t_states = logical.t_count - T_PER_AND * ccz_states
    with _no_garbage_collection():
        factories = suitable_factories(hardware, Need(ccz_states, t_states))
        schedule, demand = _checked_schedule(logical, ccz_states, t_states)
        front = Designer(schedule, demand, hardware).front(factories)
    design = min(front, key=lambda point: point.qubits * point.cycles)
    names = logical.lowered.circuit.wire_names(len(schedule.floor.patches))
    layout = Layout(schedule, design.zones, tuple(names))
    return PhysicalResources(hardware, design, tuple(front), layout)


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


def _checked_schedule(
    logical: LogicalResources, ccz_states: int, t_states: int
) -> tuple[Schedule, Demand]:
    circuit = logical.lowered.circuit
    program = program_of(circuit, logical.rotation_t)
    qubits = len(program.wires)
    runs = segment_runs(program, MAX_OPERATIONS) if qubits <= MAX_QUBITS else None
    if runs is None:
        raise BudgetError(
            f"The program is too large to route: the limits are {MAX_QUBITS:,} logical qubits and "
            f"{MAX_OPERATIONS:,} operations in its distinct subroutines. Lower n, raise epsilon, "
            "or use structured oracles."
        )
    schedule = schedule_program(program, runs, place(interaction_graph(runs, qubits)))
    return schedule, check_schedule(schedule, program, ccz_states, t_states)
