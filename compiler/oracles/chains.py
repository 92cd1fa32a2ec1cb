"""The samples of a function of one axis as a matrix-product state.

On each smooth cell the function is a polynomial, held by its values at the cell's Gauss nodes. The
bonds then follow from one small singular value decomposition a bit, from the last bit up. They are
narrow: a smooth function needs a few states, and each jump one more.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.chain_states import chain_state
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.oracles.ranges import gauss_rules

NODES = 16
MAX_BOND = 16  # a step's cost grows as the square of this
TRUNCATION, ROUNDING = 0.6, 0.3  # shares of the tolerance; the polynomials have the rest

Array = NDArray[np.float64]


def chain_line(line: Formula, tolerance: float) -> Op | None:
    """The samples within `tolerance` of their norm, which is alpha. None if a bond is too wide."""
    (register,) = line.axis_registers
    leaves, miss = _leaves(line)
    size = math.sqrt(sum((values**2).sum() for _, values in leaves))
    if not size or miss > (1 - TRUNCATION - ROUNDING) * tolerance * size:
        return None
    spare, weights = (TRUNCATION * tolerance * size) ** 2, _polynomial_weights(leaves)
    # At each level, these hold the blocks with a cell's end inside, and the polynomials, by bond.
    blocks, rows = np.zeros(0, dtype=np.int64), np.zeros((0, 1 + bool(register.twin)))
    basis = np.eye(rows.shape[1])
    cores = [basis[:, :, None]] if register.twin else []
    for level in range(1, register.n + 1):
        whole, values = leaves[level - 1]
        blocks, rows = np.append(blocks, whole), np.vstack([rows, values @ basis])
        parents, place = np.unique(blocks >> 1, return_inverse=True)
        pairs = np.zeros((len(parents), 2, rows.shape[1]))
        pairs[place, blocks & 1] = rows
        rows = pairs.reshape(len(parents), 2 * rows.shape[1])
        basis = np.hstack([half @ basis for half in _halves(level, bool(register.twin))])
        _, sizes, right = np.linalg.svd(np.vstack([rows, weights[level] @ basis]), False)
        tails = np.cumsum(sizes[::-1] ** 2)[::-1]
        kept = max(int((tails > spare / (register.n + 1 - level)).sum()), 1)
        if kept > MAX_BOND:
            return None
        spare -= tails[kept:].max(initial=0)
        cores.insert(0, right[:kept].reshape(kept, 2, -1))
        blocks, rows, basis = parents, rows @ right[:kept].T, basis @ right[:kept].T
    top = np.vstack([rows, leaves[-1][1] @ basis])[0]
    cores[0] = np.tensordot(top / np.linalg.norm(top), cores[0], 1)[None]
    return chain_state(cores, float(np.linalg.norm(top)), ROUNDING * tolerance)


def _leaves(line: Formula) -> tuple[list[tuple[NDArray, Array]], float]:
    """For each level, its smooth cells' numbers and their weighted values at the nodes, one twin
    after the other. Also the norm of what the polynomials miss, judged at the cells' ends."""
    (register,), cells = line.axis_registers, line.smooth_cells()
    twin, plain = bool(register.twin), Formula(line.expression, (replace(register, twin=0.0),))
    starts, free = cells.starts[:, 0] >> twin, np.maximum(cells.free[:, 0] - twin, 0)
    leaves, miss = [], 0.0
    for level in range(register.n + 1):
        own, (nodes, roots) = np.unique(starts[free == level]), _rule(level)
        ends = np.array([0.0, 2.0**level - 1])
        points = own[:, None, None] + np.array([0, register.twin][: 1 + twin])[:, None]
        values = plain(points + nodes) if len(own) else np.zeros((0, 1 + twin, len(nodes)))
        if len(own):
            gaps = values @ _interpolation(level, ends).T - plain(points + ends)
            miss += (gaps**2).sum() * 2.0**level / 2
        leaves.append((own >> level, (values * roots).reshape(len(own), len(nodes) * (1 + twin))))
    return leaves, math.sqrt(miss)


def _polynomial_weights(leaves: list[tuple[NDArray, Array]]) -> list[Array]:
    """For each level, a few rows with the Gram matrix of all the polynomials on its blocks."""
    twin = leaves[0][1].shape[1] == 2
    weights = [leaves[-1][1]]
    for level in reversed(range(len(leaves) - 1)):
        rows = np.vstack([leaves[level][1], *(weights[0] @ h for h in _halves(level + 1, twin))])
        weights.insert(0, np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) else rows)
    return weights


def _rule(level: int) -> tuple[Array, Array]:
    """Nodes, and the roots of their weights."""
    nodes, weights = (rule[level, : min(2**level, NODES)] for rule in gauss_rules(NODES))
    return nodes, np.sqrt(weights)


def _interpolation(level: int, points: Array) -> Array:
    nodes = _rule(level)[0]
    at, known = (legvander((2 * x + 1) / 2.0**level - 1, len(nodes) - 1) for x in (points, nodes))
    return at @ np.linalg.inv(known)


@cache
def _halves(level: int, twin: bool) -> tuple[Array, ...]:
    """From a block's weighted values, as a row, to those of each half."""
    roots, (nodes, below) = _rule(level)[1], _rule(level - 1)
    maps = (_interpolation(level, nodes + shift) for shift in (0, 2.0 ** (level - 1)))
    blocks = (np.kron(np.eye(1 + twin), (below[:, None] * m / roots).T) for m in maps)
    return tuple(np.asarray(block, np.float64) for block in blocks)
