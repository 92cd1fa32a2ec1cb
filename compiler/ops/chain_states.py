"""A real matrix-product state, one bit at a time (Schön et al., arXiv quant-ph/0501096).

A small bond register carries what the later bits need to know of the earlier ones. Each step is an
isometry, split by cosine-sine decompositions into as many rotations as the bond has states.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers
from pdeq.compiler.ir.gates import GlobalPhase, H
from pdeq.compiler.ops.rotations.choice import table_rotation

Array = NDArray[np.float64]
Turn = tuple[int, Array]  # a qubit, and its y angle for each value of the others


def chain_state(cores: Sequence[Array], alpha: float, tolerance: float) -> Op:
    """Core k has the axes (bond before, bit k, bond after), and orthonormal rows. The bond's wires
    are flags, which end at zero with certainty."""
    sizes = [(max(core.shape[0], core.shape[2]) - 1).bit_length() for core in cores]
    bits, bond = registers(len(cores), max(sizes))
    each, gauge = tolerance / sum(2**size for size in sizes), np.ones((1, 1))
    body: list[Statement] = []
    for wire, core, size in reversed(list(zip(bits, cores, sizes, strict=True))):
        # A step leaves a rotation of its bond undone, for the step before it to take in.
        turns, gauge = _step(core @ gauge.T, size)
        wires = (wire, *bond[len(bond) - size :])
        if size == 0 and abs(turns[0][1][0] - np.pi / 4) < each:
            body.insert(0, H(wire))
            continue
        body[:0] = [
            table_rotation(angles, "y", each)(wires[k], *wires[:k], *wires[k + 1 :])
            for k, angles in turns
            if np.abs(angles).max() > each
        ]
    body += [GlobalPhase(np.pi)()] * int(gauge[0, 0] < 0)
    return Block("CHAIN", Shape(outputs=len(bits), flags=len(bond)), tuple(body), alpha)


def _step(core: Array, size: int) -> tuple[list[Turn], Array]:
    """Turns of (bit, bond) that apply the core to a zero bit, after a matrix on the bond."""
    states, before = 2**size, core.shape[0]
    if not size:
        sign = np.copysign(1, core[0, 0, 0])
        return [(0, np.arctan2(sign * core[0, 1], sign * core[0, 0]))], np.full((1, 1), sign)
    isometry = np.pad(core, ((0, 0), (0, 0), (0, states - core.shape[2]))).reshape(before, -1).T
    left, angles, right = _cosine_sine(isometry)
    turns, signs = _orthogonal(left, 1)
    signs = signs.reshape(2, states)
    first = np.arctan2(signs[1] * np.sin(angles), signs[0] * np.cos(angles))
    return [(0, first), *turns], right


def _cosine_sine(isometry: Array) -> tuple[Array, Array, Array]:
    """Its two halves as L0 cos(t) R and L1 sin(t) R, with each L square and R of its width."""
    states, used = len(isometry) // 2, isometry.shape[1]
    whole = np.hstack([isometry, scipy.linalg.null_space(isometry.T)])
    (upper, lower), angles, (right, _) = scipy.linalg.cossin(whole, states, used, separate=True)
    # LAPACK puts the sines in the last rows of the lower half.
    left = np.array([upper, np.roll(lower, used, axis=1)])
    return left, np.pad(angles, (0, states - used)), right


def _orthogonal(blocks: Array, qubit: int) -> tuple[list[Turn], Array]:
    """A block-diagonal orthogonal matrix, as signs and then turns of this qubit and later ones."""
    count, size, _ = blocks.shape
    if size == 1:
        return [], np.sign(blocks.reshape(-1))
    parts = [scipy.linalg.cossin(block, size // 2, size // 2, separate=True) for block in blocks]
    left, angles, right = (np.array([part[k] for part in parts]) for k in range(3))
    late, signs = _orthogonal(left.reshape(2 * count, size // 2, -1), qubit + 1)
    signs = signs.reshape(count, 2, -1)
    right = signs[..., None] * right
    early, rest = _orthogonal(right.reshape(2 * count, size // 2, -1), qubit + 1)
    return [*early, (qubit, (signs[:, 0] * signs[:, 1] * angles).reshape(-1)), *late], rest
