"""From lowered gates to the operations that lattice surgery performs.

An operation touches patches on their boundaries. An end is 2 * wire for a patch's Z boundary
and 2 * wire + 1 for its X boundary. Two operations commute unless one touches a Z boundary and
the other the X boundary of the same patch.

Paulis are tracked in software. H swaps the meaning of a patch's two boundaries and SWAP renames
two patches, so both cost nothing until the end of the segment, which must restore them.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

CLIFFORD_STEPS_PER_ROTATION = 4  # a synthesised word has up to two quarter turns at each end
H_STEPS = 3  # turning a patch, as in Litinski, arXiv 1808.02892
SEARCH_DEPTH = 5  # operations on one boundary that a gate looks back over

GateCall = tuple[str, tuple[int, ...], int]  # name, wires with controls first, a rotation's T count


class Kind(IntEnum):
    FANOUT = 0  # CX or CZ from the first end to each of the others
    TOFFOLI = 1  # consumes a CCZ state
    MEASURE = 2  # the first end, with Pauli corrections on any past the second; resets the patch
    CORRECTION = 3  # a fan-out that depends on the measurement just before it
    T = 4
    ROTATION = 5  # T gates about the two boundaries in turn
    S = 6
    H = 7


class Operation(NamedTuple):
    """A Toffoli has three legs. Each measures one of the first three ends, times any further
    ends that `legs` gives to it."""

    kind: Kind
    ends: tuple[int, ...]
    t_states: int = 0
    legs: tuple[int, ...] = ()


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
        Operation(kind, tuple(ends), t_states, tuple(legs))
        for kind, ends, t_states, legs in translator.operations
        if len(ends) > 1 or kind is not Kind.FANOUT
    )


class _Translator:
    def __init__(self, width: int) -> None:
        self.z_end = list(range(0, 2 * width, 2))  # the boundary that now acts as each wire's Z
        self.operations: list[tuple[Kind, list[int], int, list[int]]] = []
        self._uses = [[-1] for _ in range(2 * width)]  # the operations on each end, in order

    def add(self, kind: Kind, ends: list[int], t_states: int = 0) -> None:
        for end in ends:
            self._uses[end].append(len(self.operations))
        self.operations.append((kind, ends, t_states, []))

    def entangle(self, first: int, second: int) -> None:
        """A controlled Pauli, which cancels or joins an earlier fan-out if it can."""
        if self._cancel(first, second) or self._cancel(second, first):
            return
        uses = self._uses
        barrier = max(uses[first ^ 1][-1], uses[second ^ 1][-1])
        for hub, spoke in (first, second), (second, first):
            for index in uses[hub][:-SEARCH_DEPTH:-1]:
                if index <= barrier:
                    break
                kind, ends, _, _ = self.operations[index]
                if kind is Kind.FANOUT and (ends[0] == hub or len(ends) == 2):
                    if ends[0] != hub:
                        ends.reverse()
                    self._toggle(index, spoke)
                    return
        self.add(Kind.FANOUT, [first, second])

    def _cancel(self, still: int, moved: int) -> bool:
        """Cancels against the same gate a little earlier. An operation between the two that
        touches the other boundary of `moved` then touches `still` along with it."""
        uses, operations, other = self._uses, self.operations, moved ^ 1
        barrier = uses[still ^ 1][-1]
        for twin in uses[moved][:-SEARCH_DEPTH:-1]:
            if twin <= barrier:
                return False
            kind, ends, _, _ = operations[twin]
            if kind is Kind.FANOUT and ends[0] in (still, moved) and still in ends:
                break
        else:
            return False
        between = [index for index in uses[other][-SEARCH_DEPTH:] if index > twin]
        if len(between) == SEARCH_DEPTH:
            return False
        for index in between:
            kind, touched, _, _ = operations[index]
            paired = kind is Kind.FANOUT or kind is Kind.CORRECTION
            can_widen = paired and (touched[0] != other or len(touched) == 2)
            if still in touched or not (can_widen or kind is Kind.TOFFOLI):
                return False
        self._toggle(twin, moved if ends[0] == still else still)
        for index in between:
            kind, touched, _, legs = operations[index]
            if kind is Kind.TOFFOLI:
                legs.append([0, 1, 2, *legs][touched.index(other)])
            elif touched[0] == other:
                touched.reverse()
            self._toggle(index, still)
        return True

    def _toggle(self, index: int, end: int) -> None:
        """Adds an end to an earlier operation, or takes it away."""
        ends, uses = self.operations[index][1], self._uses[end]
        if end not in ends:
            ends.append(end)
            insort(uses, index)
            return
        ends.remove(end)
        del uses[bisect_left(uses, index)]
        if len(ends) == 1:
            self._toggle(index, ends[0])

    def measure(self, end: int) -> None:
        """A controlled Pauli onto the measured boundary becomes a Pauli on its control."""
        uses = self._uses
        corrected: set[int] = set()
        for index in uses[end][bisect_right(uses[end], uses[end ^ 1][-1]) :]:
            kind, ends, _, _ = self.operations[index]
            others = ends[1:] if ends[0] == end else ends[:1]
            if kind is Kind.FANOUT and all(uses[other ^ 1][-1] < index for other in others):
                corrected ^= set(others)
                for dropped in others if ends[0] == end else (end,):
                    self._toggle(index, dropped)
        self.add(Kind.MEASURE, [end, end ^ 1, *sorted(corrected)])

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
