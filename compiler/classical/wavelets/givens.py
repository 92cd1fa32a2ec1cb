"""The sites of a matrix-product state as layers of plane rotations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cossin, null_space

from pdeq.compiler.classical.gauge import SAME, equal_runs, standard_rotation
from pdeq.compiler.classical.wavelets.filters import Real

NEGLIGIBLE = 1e-14

# (i, t): the rotation [[cos t, -sin t], [sin t, cos t]] on the coordinates i and i + 1.
Turn = tuple[int, float]


@dataclass(frozen=True)
class Site:
    """Bond value a turns the new bit by `split[a]`. Then, for each layer i in order, the bit b
    turns the bond's pair (2p + i % 2, 2p + i % 2 + 1) by `layers[i, b, p]`.

    The columns of `basis` are the bond's states on entry, in the coordinates of the tensor.
    """

    split: Real
    layers: Real
    basis: Real


def factored(tensors: Sequence[Real]) -> list[Site]:
    """The sites, finest first. Each cosine-sine decomposition has three orthogonal factors; the
    first is handed on to the site before it, which leaves one for each value of the bit."""
    sites, basis = [], np.ones((1, 1))
    for tensor in tensors:
        size = len(tensor)
        blocks = np.zeros((2, size, size))
        blocks[:, : len(basis)] = (tensor @ basis).transpose(1, 2, 0)
        lefts, angles, basis = _cosine_sine(blocks.reshape(2 * size, size))
        (zero, zero_signs), (one, one_signs) = (brick_wall(left) for left in lefts)
        split = np.arctan2(one_signs * np.sin(angles), zero_signs * np.cos(angles))
        if size == 1:  # a fixed sign, so that levels with the same pieces get the same head
            sign = 1 if abs(split[0]) <= np.pi / 2 else -1
            split, basis = np.arctan2(sign * np.sin(split), sign * np.cos(split)), sign * basis
        sites.append(Site(split, _layers((zero, one), size), basis))
    return sites


def _cosine_sine(isometry: Real) -> tuple[list[Real], Real, Real]:
    """[U, V], t and R, such that the isometry's halves are U cos(t) R^T and V sin(t) R^T."""
    size = isometry.shape[1]
    square = np.hstack([isometry, null_space(isometry.T)])
    lefts, angles, (right, _) = cossin(square, size, size, separate=True)
    order = np.argsort(angles)
    angles, (upper, lower, basis) = angles[order], (part[:, order] for part in (*lefts, right.T))
    for run in equal_runs(angles, 1.0):
        shared = standard_rotation(basis[:, run])
        basis[:, run] = basis[:, run] @ shared
        for left, factor in (upper, np.cos(angles[run])), (lower, np.sin(angles[run])):
            free = np.abs(factor).max() < SAME  # these columns are multiplied by zero
            left[:, run] = left[:, run] @ (standard_rotation(left[:, run]) if free else shared)
    return [upper, lower], angles, basis


def brick_wall(orthogonal: Real) -> tuple[list[Turn], Real]:
    """Turns of neighbours, first to last, and the signs to apply before them.

    Clearing the diagonals from the left and right by turns keeps the depth at the matrix's size
    (Clements et al., arXiv 1603.08788).
    """
    matrix, size = orthogonal.copy(), len(orthogonal)
    before: list[Turn] = []
    after: list[Turn] = []
    for diagonal in range(size - 1):
        for step in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, i = size - 1 - step, diagonal - step
                angle = _slope(matrix[row, i], matrix[row, i + 1])
                matrix[:, i : i + 2] = matrix[:, i : i + 2] @ _rotation(-angle)
                before.append((i, angle))
            else:
                i = size - 2 - diagonal + step
                angle = _slope(matrix[i + 1, step], matrix[i, step])
                matrix[i : i + 2] = _rotation(-angle) @ matrix[i : i + 2]
                after.append((i, angle))
    signs = np.sign(np.diag(matrix))
    moved = [(i, angle * signs[i] * signs[i + 1]) for i, angle in before]
    return [*moved, *reversed(after)], signs


def _slope(rise: float, run: float) -> float:
    return 0.0 if abs(rise) < NEGLIGIBLE else float(np.arctan2(rise, run))


def _rotation(angle: float) -> Real:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _layers(walls: Sequence[Sequence[Turn]], size: int) -> Real:
    """Each turn goes in the first layer of its parity that follows its neighbours."""
    layers = np.zeros((size + 1, len(walls), (size + 1) // 2))
    for bit, turns in enumerate(walls):
        free = [0] * size
        for i, angle in turns:
            layer = max(free[i : i + 2])
            layer += (layer + i) % 2
            layers[layer, bit, i // 2] = angle
            free[i : i + 2] = layer + 1, layer + 1
    return layers
