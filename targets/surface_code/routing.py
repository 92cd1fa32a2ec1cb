"""From a lowered circuit to checked schedules, one for each floor plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pdeq.compiler.lowering.tally import T_PER_AND
from pdeq.targets.clifford_t.counts import LogicalResources
from pdeq.targets.surface_code.checker import Demand, check_schedule
from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.floor_plans import FLOOR_PLANS
from pdeq.targets.surface_code.magic.source import Need
from pdeq.targets.surface_code.placement import place, usage
from pdeq.targets.surface_code.routines import program_of, segment_runs
from pdeq.targets.surface_code.schedule import Schedule
from pdeq.targets.surface_code.scheduler import schedule_program

MAX_OPERATIONS = 5_000_000  # several minutes and gigabytes
MAX_QUBITS = 8000  # a route is a mask over all tiles, so memory grows as the square
# Routing time goes as operations times the floor's side. Past this, which is about two seconds a
# floor plan, only the first is routed, unless the circuit has a budget of qubits.
WORK_FOR_ALL_PLANS = 600_000


@dataclass(frozen=True, eq=False)
class Routed:
    """One circuit on one floor."""

    logical: LogicalResources
    plan: str
    schedule: Schedule
    demand: Demand
    every_plan: bool  # whether the other floor plans were routed too


def need_of(logical: LogicalResources) -> Need:
    return Need(logical.toffoli_count, logical.t_count - T_PER_AND * logical.toffoli_count)


def route(logical: LogicalResources) -> Iterator[Routed]:
    program = program_of(logical.lowered.circuit, logical.rotation_t)
    qubits = len(program.wires)
    runs = segment_runs(program, MAX_OPERATIONS) if qubits <= MAX_QUBITS else None
    if runs is None:
        raise BudgetError(
            f"The program is too large to route: the limits are {MAX_QUBITS:,} logical qubits and "
            f"{MAX_OPERATIONS:,} operations in its distinct subroutines. Lower n, raise epsilon, "
            "or use structured oracles."
        )
    used, need = usage(runs, qubits), need_of(logical)
    work = sum(len(segment.operations) for segment, _ in runs) * math.sqrt(qubits)
    every_plan = work <= WORK_FOR_ALL_PLANS or logical.lowered.circuit.max_qubits is not None
    for plan in list(FLOOR_PLANS)[: None if every_plan else 1]:
        schedule = schedule_program(program, runs, place(used, FLOOR_PLANS[plan](used)))
        demand = check_schedule(schedule, program, need.ccz_states, need.t_states)
        yield Routed(logical, plan, schedule, demand, every_plan)
