"""From lowered gates to the operations that lattice surgery performs.

An operation touches patches on their boundaries. An end is 2 * wire for a patch's Z boundary
and 2 * wire + 1 for its X boundary. Two operations commute unless one touches a Z boundary and
the other the X boundary of the same patch.

Paulis are tracked in software. H swaps the meaning of a patch's two boundaries and SWAP renames
two patches, so both cost nothing until the end of the segment, which must restore them.
"""

from bisect import bisect_left, insort
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

CLIFFORD_STEPS_PER_ROTATION = 4  # a synthesised word has up to two quarter turns at each end
H_STEPS = 3  # turning a patch, as in Litinski, arXiv 1808.02892

GateCall = tuple[str, tuple[int, ...], int]  # name, wires with controls first, a rotation's T count


class Kind(IntEnum):
    FANOUT = 0  # CX or CZ from the first end to each of the others
    TOFFOLI = 1  # consumes a CCZ state
    MEASURE = 2  # the first end, with Pauli corrections on any past the second; resets the patch
    CORRECTION = 3  # a CZ that depends on the measurement just before it
    T = 4
    ROTATION = 5  # T gates about the two boundaries in turn
    S = 6
    H = 7


class Operation(NamedTuple):
    kind: Kind
    ends: tuple[int, ...]
    t_states: int = 0


def translate(gates: Iterable[GateCall], width: int) -> tuple[Operation, ...]:
    """The operations of a straight run of CX, CZ, AND, UNAND, H, S, T, PHASE and SWAP."""
    translator = _Translator(width)
    z = translator.z_end
    for name, wires, t_count in gates:
        if name == "CX":
            translator.entangle(z[wires[0]], z[wires[1]] ^ 1)
        elif name == "AND":
            translator.add(Kind.TOFFOLI, [z[wires[0]], z[wires[1]], z[wires[2]] ^ 1])
        elif name == "UNAND":
            translator.measure(z[wires[2]] ^ 1)
            translator.add(Kind.CORRECTION, [z[wires[0]], z[wires[1]]])
        elif name == "CZ":
            translator.entangle(z[wires[0]], z[wires[1]])
        elif name == "H":
            z[wires[0]] ^= 1
        elif name == "SWAP":
            z[wires[0]], z[wires[1]] = z[wires[1]], z[wires[0]]
        elif name == "PHASE":
            translator.add(Kind.ROTATION, [z[wires[0]], z[wires[0]] ^ 1], t_count)
        else:
            translator.add(Kind[name], [z[wires[0]]], int(name == "T"))
    translator.restore()
    return tuple(
        Operation(kind, tuple(ends), t_states)
        for kind, ends, t_states in translator.operations
        if len(ends) > 1 or (ends and kind is not Kind.FANOUT)
    )


class _Translator:
    def __init__(self, width: int) -> None:
        self.z_end = list(range(0, 2 * width, 2))  # the boundary that now acts as each wire's Z
        self.operations: list[tuple[Kind, list[int], int]] = []
        self._last = [-1] * (2 * width)  # the last operation on each end
        self._fanouts: list[list[int]] = [[] for _ in self._last]  # those on each end, in order

    def add(self, kind: Kind, ends: list[int], t_states: int = 0) -> None:
        for end in ends:
            self._last[end] = len(self.operations)
        self.operations.append((kind, ends, t_states))

    def entangle(self, first: int, second: int) -> None:
        """A controlled Pauli, merged into an earlier fan-out if it commutes back to one."""
        last, fanouts = self._last, self._fanouts
        barrier = max(last[first ^ 1], last[second ^ 1])
        for hub, spoke in (first, second), (second, first):
            if not fanouts[hub] or (index := fanouts[hub][-1]) <= barrier:
                continue
            ends = self.operations[index][1]
            if len(ends) == 2 and ends[1] == hub:
                ends.reverse()
            if ends[0] != hub:
                continue
            if spoke in ends:
                ends.remove(spoke)
                del fanouts[spoke][bisect_left(fanouts[spoke], index)]
            else:
                ends.append(spoke)
                insort(fanouts[spoke], index)
                last[spoke] = max(last[spoke], index)
            return
        fanouts[first].append(len(self.operations))
        fanouts[second].append(len(self.operations))
        self.add(Kind.FANOUT, [first, second])

    def measure(self, end: int) -> None:
        """A controlled Pauli onto the measured boundary becomes a Pauli on its control."""
        last, fanouts = self._last, self._fanouts
        corrected: list[int] = []
        while fanouts[end] and (index := fanouts[end].pop()) > last[end ^ 1]:
            ends = self.operations[index][1]
            others = ends[1:] if ends[0] == end else ends[:1]
            if any(last[other ^ 1] > index for other in others):
                continue
            for dropped in others if ends[0] == end else (end,):
                ends.remove(dropped)
                if dropped != end:
                    del fanouts[dropped][bisect_left(fanouts[dropped], index)]
            for other in others:
                (corrected.remove if other in corrected else corrected.append)(other)
        fanouts[end].clear()
        self.add(Kind.MEASURE, [end, end ^ 1, *corrected])

    def restore(self) -> None:
        """Puts every wire back on its own patch, the right way round."""
        z = self.z_end
        for wire in range(len(z)):
            while (other := z[wire] >> 1) != wire:
                a, b = z[wire], z[other]
                for control, target in (a, b), (b, a), (a, b):
                    self.entangle(control, target ^ 1)
                z[wire], z[other] = b, a
        for end in z:
            if end & 1:
                self.add(Kind.H, [end, end ^ 1])
