"""The four instructions that the bit-sliced machine runs.

Each is a row (kind, target, control, third). Qubit -1 is always 1, so it stands for no control.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FLIP = 0  # X on the target, under the control and the qubit `third`
ZERO = 1  # the promise that the target is 0 wherever those two are 1
TURN = 2  # the phase turns[third], where the target and the control are 1
MIX = 3  # matrices[third] on the target, under the control: the only one that branches
ALWAYS = -1
TURN_BITS = 52  # a phase is a whole number of 2^-52 turns, so that sums of phases are exact


@dataclass(frozen=True)
class Code:
    """The gates are `factor` times the instructions, to within `left_out` in operator norm.
    `gradient` lists the qubits of the phase gradient, most significant first."""

    instructions: NDArray[np.int32]
    turns: NDArray[np.int64]
    matrices: NDArray[np.complex128]
    qubits: int
    gradient: tuple[int, ...] = ()
    factor: complex = 1.0
    left_out: float = 0.0

    def settling(self, kinds: tuple[int, ...]) -> dict[int, list[int]]:
        """For each place between two stretches, the qubits that no instruction of these kinds
        targets from there on. A stretch runs from one branching to the next."""
        kind, target = self.instructions[:, 0], self.instructions[:, 1]
        places = np.flatnonzero(np.isin(kind, kinds))
        last = np.full(self.qubits, -1)
        np.maximum.at(last, target[places], places)
        stops = np.append(np.flatnonzero(kind == MIX), len(kind))
        found: dict[int, list[int]] = {}
        for qubit in np.flatnonzero(last >= 0):
            stop = stops[np.searchsorted(stops, last[qubit], side="right")]
            found.setdefault(int(stop), []).append(int(qubit))
        return found
