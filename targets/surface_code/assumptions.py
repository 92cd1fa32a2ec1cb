"""What a physical estimate takes for granted, in sentences for its reports."""

from pdeq.targets.surface_code.designs import Design
from pdeq.targets.surface_code.error_models import ERROR_MODELS
from pdeq.targets.surface_code.floor import BAYS, OUTLETS
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.operations import CLIFFORD_STEPS_PER_ROTATION, H_STEPS
from pdeq.targets.surface_code.schedule import S_STEPS


def assumptions(hardware: Hardware, design: Design) -> list[str]:
    factory = design.supply.factory
    distances = ", ".join(map(str, factory.distances))
    return [
        f"The physical error rate p is {hardware.error_rate:g}, a code cycle takes "
        f"{hardware.cycle_seconds:g} s, and one run may fail with probability "
        f"{hardware.failure_budget:g}. All physical figures are for one run.",
        f"A tile has 2 d^2 qubits and fails with probability {ERROR_MODELS[hardware.error_model]}"
        ". Data patches and supply tiles can fail at any time, and a routing tile while a route "
        "holds it. Failure probabilities add.",
        f"A step takes d cycles, or the reaction time of {hardware.reaction_seconds:g} s if that "
        "is longer. Decoding keeps up with that.",
        "A route may join X and Z boundaries in one step. A CX or CZ takes two steps, however "
        "many targets it has.",
        f"Paulis are tracked in software. S takes {S_STEPS} steps. H and SWAP are relabellings "
        f"inside a segment; at its end a patch left turned takes {H_STEPS} steps, and a swap three "
        "CX.",
        "A Toffoli takes one CCZ state, by three routes. Its Clifford corrections are made in the "
        "store by delayed choice (AutoCCZ, Gidney and Fowler), as are those of T states. Undoing "
        "an And takes a measurement and a CZ, which is always scheduled.",
        "A rotation holds one route for a step for each of its T gates, and "
        f"{CLIFFORD_STEPS_PER_ROTATION} more for its Cliffords.",
        "Each distinct segment is routed once on each set of qubits that it runs on. Segments run "
        "one after another, and each leaves the store full.",
        f"{factory.model}, at distances {distances}. They are staggered and "
        "deliver at their mean rate.",
        f"The data area is routed tile by tile, from the store's {OUTLETS} outlets. The insides of "
        f"the factories, the assemblers, the feed lane and the store ({design.supply.store} CCZ "
        f"states waiting, {BAYS} in use) are modelled by area and rate.",
        "Every point of the front has the same routes, with its own checked pauses for magic "
        "states. The headline is the point with the least qubits times cycles. Tiles that belong "
        "to no zone are not counted.",
    ]
