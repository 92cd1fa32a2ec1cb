"""A routed schedule: plain data, which the scheduler writes and the checker reads.

Time is in steps of d code cycles. A surgery is (start, steps, tiles, ends): for those steps it
holds those routing tiles and touches those boundaries, numbered 2 * qubit + (0 for Z, 1 for X).
Each kind of operation has its own pattern of surgeries:

FANOUT, CORRECTION
    A tap, which joins one end to a helper patch on the tile beside it, and a tree, which joins
    the helper to the other ends. They take consecutive steps, in either order. An end that faces
    the helper is out of the tree's reach. It takes three surgeries instead: a tap, three steps to
    turn the helper, and a second tap.
TOFFOLI
    Three routes, each from an outlet of the store to the ends of one leg.
T, ROTATION
    One route from an outlet, held for all T states.
MEASURE
    No tiles and no steps: the patch is measured transversally.
S, H
    Tiles beside the patch, for two and three steps.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.routines import Qubits, Segment

S_STEPS = 2  # join a helper, then measure the helper in Y (Gidney, arXiv 2302.07395)

Surgery = tuple[int, int, int, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Leaf:
    """One segment on one set of qubits, with the surgeries of each of its operations."""

    segment: Segment
    qubits: Qubits
    surgeries: list[tuple[Surgery, ...]]
    steps: int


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
