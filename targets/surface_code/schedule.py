"""A routed schedule: plain data, which the scheduler writes and the checker reads.

Time is in steps of d code cycles. A surgery is (start, steps, tiles, ends): for those steps it
holds those routing tiles and touches those boundaries, numbered 2 * qubit + (0 for Z, 1 for X).
Each kind of operation has its own pattern of surgeries:

FANOUT, CORRECTION
    A tap, which joins one end to a helper patch on the tile beside it, and a tree, which joins
    one side of the helper to other ends. They take consecutive steps, in either order, and ends
    that one tree cannot reach take another such pair. An end that faces the helper takes three
    surgeries instead: a tap, three steps to turn the helper, and a second tap.
TOFFOLI
    Three routes, each from an outlet of the store to the ends of one leg.
T, ROTATION
    One route from an outlet, held for all T states. A patch with one port is carried into the
    store for a rotation, and back.
MEASURE
    No tiles and no steps: the patch is measured transversally.
S, H
    Tiles beside the patch, for two and three steps.

A patch with one port turns, in three steps on that port, before an operation that needs its
other boundary. Just after a reset it needs no time for that.

Clifford corrections are made by choosing how to measure a magic state's spare qubits. That choice,
like the second half of a CORRECTION, waits one step after every measurement that it depends on.
Such a step lasts at least the hardware's reaction time.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.routines import Qubits, Segment

S_STEPS = 2  # join a helper, then measure the helper in Y (Gidney, arXiv 2302.07395)
CARRY_STEPS = 2  # a patch moves any distance along a route in one step, each way

Surgery = tuple[int, int, int, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Leaf:
    """One segment on one set of qubits, with the surgeries of each of its operations."""

    segment: Segment
    qubits: Qubits
    surgeries: list[tuple[Surgery, ...]]
    steps: int
    waiting_steps: tuple[int, ...] = ()  # those that last at least the reaction time
    # By the index of the operation that they precede. Those past the last restore the patches.
    turns: dict[int, list[Surgery]] = field(default_factory=dict)


class Entry(NamedTuple):
    """`times` runs of a part, one after another, from step `start`."""

    start: int
    times: int
    part: "Leaf | Composite"


@dataclass(frozen=True, eq=False)
class Composite:
    entries: tuple[Entry, ...]
    steps: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """`runs` says how often each leaf runs in the whole of `root`."""

    floor: Floor
    root: Leaf | Composite
    runs: dict[Leaf, int]


class Zone(NamedTuple):
    """A rectangle of tiles, in the floor's coordinates. All lie west of the data area."""

    role: str  # "store", "lane", "assembler" or "factory"
    x: int
    y: int
    width: int
    height: int
