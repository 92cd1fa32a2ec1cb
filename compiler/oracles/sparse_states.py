"""States on a long register that are uniform on each of a few dyadic cells."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pdeq.compiler.ir.core import Block, Op, Shape, Statement
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation
from pdeq.compiler.ops.rotations.pieces import Piece, merged, places
from pdeq.compiler.ops.states import SAME_ANGLE, pair_angles, relative_phases, rotate_from_zero

# (mask, value, angle): the angle wherever index & mask == value. Elsewhere any will do.
Demand = tuple[int, int, float]


def sparse_state(bits: int, amplitudes: Mapping[int, complex]) -> Op:
    """Its alpha is the norm of the amplitudes."""
    return cell_state(bits, {(index, 0): value for index, value in amplitudes.items()})


def cell_state(bits: int, cells: Mapping[tuple[int, int], complex]) -> Op:
    """Each disjoint cell (first index, free bits) has this value at each of its indices, and the
    rest are zero. Its alpha is the norm. The cost grows with the cells, not with their size."""
    body: list[Statement] = []
    nodes: dict[int, complex] = {}  # by prefix, for the cells that are finer than the level
    for target in reversed(range(-1, bits)):
        below = bits - 1 - target
        nodes |= {s >> f: value * 2 ** (f / 2) for (s, f), value in cells.items() if f == below}
        if target < 0:
            break
        parents = sorted({prefix >> 1 for prefix in nodes})
        pairs = np.array([nodes.get(2 * p + b, 0) for p in parents for b in (0, 1)], dtype=complex)
        twists = relative_phases(pairs.reshape(-1, 2))
        values, angles = pair_angles(pairs.reshape(-1, 2), twists)
        nodes = dict(zip(parents, values.tolist(), strict=True))
        masks = [(2**target - 1, parent) for parent in parents]
        masks += [(2**target - 2 ** (f - below - 1), s >> below + 1) for s, f in cells if f > below]
        uniform = len(masks) - len(parents)
        level: list[Statement] = []
        for axis, own in (
            ("y", [*angles, *[np.pi / 4] * uniform]),
            ("z", [*-twists / 2, *[0] * uniform]),
        ):
            demands = [(*mask, float(angle)) for mask, angle in zip(masks, own, strict=True)]
            level += _rotate(demands, axis, target)
        body = level + body
    if phase := float(np.angle(nodes[0])):
        body.append(GlobalPhase(phase)())
    return Block("PREPARE", Shape(outputs=bits), tuple(body), abs(nodes[0]))


def sparse_rotation(bits: int, demands: Sequence[Demand], axis: str) -> PiecewiseRotation:
    return PiecewiseRotation(bits, tuple(merged(list(_decide(demands, 0, 0)))), axis)


def _rotate(demands: Sequence[Demand], axis: str, target: int) -> Iterator[Statement]:
    """On only the wires that it reads, so that equal levels are one op."""
    pieces = merged(list(_decide(demands, 0, 0)))
    read = sorted({place for mask, _, _ in pieces for place in places(mask)})
    wires = [target - 1 - place for place in reversed(read)]

    def packed(number: int) -> int:
        return sum((number >> place & 1) << i for i, place in enumerate(read))

    op = PiecewiseRotation(len(read), tuple((packed(m), packed(v), t) for m, v, t in pieces), axis)
    if len(pieces) > 2:
        yield op(target, *wires)
    else:
        yield from rotate_from_zero(math.tau * op.all_turns(), axis, target, wires)


def _decide(demands: Sequence[Demand], mask: int, value: int) -> Iterator[Piece]:
    """A small decision tree that meets the demands, which must be cells of one trie."""
    groups: dict[int, list[Demand]] = defaultdict(list)
    for demand in demands:
        groups[round(demand[2] / SAME_ANGLE)].append(demand)
    if len(groups) == 1:
        yield mask, value, ((0, demands[0][2] / math.tau),)
        return
    fixed, ones, zeros = _agreement(demands)
    differing = fixed & ~ones & ~zeros
    # Best is a bit that cuts through no group of equal angles.
    clean = differing
    for group in groups.values():
        _, ones, zeros = _agreement(group)
        clean &= ones | zeros
    bit = 1 << ((clean or differing).bit_length() - 1)
    for side in (0, bit):
        yield from _decide([d for d in demands if d[1] & bit == side], mask | bit, value | side)


def _agreement(demands: Sequence[Demand]) -> tuple[int, int, int]:
    """The bits that all demands fix, those that all fix to 1, and those that all fix to 0."""
    fixed = ones = zeros = -1
    for mask, value, _ in demands:
        fixed, ones, zeros = fixed & mask, ones & value, zeros & mask & ~value
    return fixed, ones, zeros
