"""The floor plans that are tried. To add one, give it a line in `FLOOR_PLANS`."""

from collections.abc import Callable

import numpy as np

from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.placement import Usage

SPARED_TURNS = 0.96  # of those that a floor of one-port patches would need
OUTLETS = {2: 0, 3: 32, 4: 160}  # and bays, by the qubits from which they repay their tiles
WORTHWHILE_SAVING = 0.06  # of the tiles: below that, the turns cost more than is saved


def _fast(used: Usage) -> Floor:
    """Two ports for every qubit, but for those that hardly ever need both."""
    qubits = len(used.turns)
    spared = np.cumsum(np.sort(used.turns.min(axis=1))[::-1])
    busy = int(np.searchsorted(spared, SPARED_TURNS * spared.max(initial=0))) + 1
    outlets = max(count for count, least in OUTLETS.items() if qubits >= least)
    full, mixed = (Floor.holding(qubits, k, outlets, bays=outlets) for k in (qubits, busy))
    return mixed if mixed.tiles <= (1 - WORTHWHILE_SAVING) * full.tiles else full


def _compact(used: Usage) -> Floor:
    """One cross corridor, one outlet and one Toffoli at a time."""
    return Floor.holding(len(used.turns), two_port=0, outlet_count=1, bays=1)


FLOOR_PLANS: dict[str, Callable[[Usage], Floor]] = {"fast": _fast, "compact": _compact}
