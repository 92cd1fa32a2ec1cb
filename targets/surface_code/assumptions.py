"""What a physical estimate takes for granted, in sentences for its reports."""

from collections.abc import Sequence

from pdeq.targets.surface_code.designs import Design
from pdeq.targets.surface_code.error_models import ERROR_MODELS
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.operations import CLIFFORD_STEPS_PER_ROTATION, H_STEPS
from pdeq.targets.surface_code.schedule import CARRY_STEPS, S_STEPS


def assumptions(hardware: Hardware, design: Design, shortfalls: Sequence[str]) -> list[str]:
    supply, floor = design.supply, design.routed.schedule.floor
    factory = supply.factory
    assembled = "" if factory.makes_ccz else " Four T states are assembled into each CCZ state."
    unrouted = (
        f"The program is large, so only the {design.routed.plan} floor plan was routed. With "
        "--max-qubits, all are."
    )
    return [
        f"The physical error rate p is {hardware.error_rate:g}, a code cycle takes "
        f"{hardware.cycle_seconds:g} s, and one run may fail with probability "
        f"{hardware.failure_budget:g}. All physical figures are for one run.",
        f"A tile has 2 d^2 qubits and fails with probability {ERROR_MODELS[hardware.error_model]}"
        ". That is extrapolated from the distances that can be sampled. Data patches and supply "
        "tiles can fail at any time, and a routing tile while a route holds it. Failure "
        "probabilities add.",
        "A step takes d cycles. One that waits on a measurement takes the reaction time of "
        f"{hardware.reaction_seconds:g} s if that is longer. Decoding keeps up with that.",
        "A route may bend, branch and join X and Z boundaries in one step. A CX or CZ takes two "
        "steps, for all the targets that one route can reach.",
        "Stim confirms the action, the code distance and the failure rate of routed CX and CZ "
        "gates, one surgery at a time. It has not run surgeries side by side, turns, S gates or "
        "the use of magic states. Its tiles also have a seam, for 2 (d + 1)^2 qubits each.",
        f"Paulis are tracked in software. S takes {S_STEPS} steps, and turning a patch {H_STEPS}. "
        "H and SWAP are relabellings inside a segment; at its end a patch left that way is "
        "turned, and a swap takes three CX.",
        "A Toffoli takes one CCZ state, by three routes. Its Clifford corrections are made in the "
        "store by delayed choice (AutoCCZ, Gidney and Fowler), as are those of T states. Undoing "
        "an And takes a measurement and a CZ, which is always scheduled.",
        "A rotation holds one route for a step for each of its T gates, and "
        f"{CLIFFORD_STEPS_PER_ROTATION} more for its Cliffords. A patch with one boundary on a "
        f"corridor is carried to the store for that and back, in {CARRY_STEPS} more.",
        "Each distinct segment is routed once on each set of qubits that it runs on. Segments run "
        "one after another, and each leaves the store full.",
        f"{factory.model}. The code distances are {', '.join(map(str, factory.distances))}."
        f"{assembled} Factories are staggered and deliver at their mean rate.",
        *(f"For this program and error rate, {shortfall}." for shortfall in shortfalls),
        "The data area is routed tile by tile, from the store's "
        f"{'outlet' if floor.outlet_count == 1 else f'{floor.outlet_count} outlets'}. The insides "
        "of the factories, the assemblers, the feed lane and the store (CCZ states waiting: "
        f"{supply.shelves}, in use: {supply.bays}) are modelled by area and rate.",
        "Every point of the front has a checked schedule, with its own pauses for magic states. "
        "The headline is the point with the least qubits times cycles for this circuit. Tiles "
        "that belong to no zone are not counted.",
        *[unrouted] * (not design.routed.every_plan),
    ]
