"""Cost the inversion of Poisson's equation in unitaria. Runs in unitaria's own environment.

    python unitaria_probe.py DIMENSIONS N EPSILON example|lean

The construction is that of unitaria's BPX example (Deiml and Peterseim, arXiv:2403.19512). The
stiffness matrix of d-linear elements is C^T C, where C is the gradient, and the columns of F are
the scaled hat functions of every level. QSVT inverts the half operator C F, once for each half.
Prints one JSON object.

`example` keeps linear polynomials on each cell in any dimension, as that example does. In 1D a
gradient is constant on each cell, so `lean` leaves them out, which is much cheaper.
"""

import json
import operator
import sys
import time
from functools import reduce
from importlib.metadata import version
from typing import Any

import numpy as np
import unitaria as ut
from unitaria.t_count import get_t_count

ROTATION_PRECISION = 1e-5
DEVICE_QUBITS = 100  # as in unitaria's estimator: the spare ones are clean ancillas


def tensor(nodes: list[ut.Node]) -> ut.Node:
    return reduce(operator.and_, nodes)


def cells(level: int) -> ut.Node:
    return ut.Identity(ut.Subspace.from_dim(2**level, bits=level))


def gradient(level: int, dimensions: int, lean: bool) -> ut.Node:
    """From the hat functions of a level to their gradients, in Legendre polynomials by cell."""
    size = 2**level
    right, left = cells(level)[:, : size - 1], ut.Increment(bits=level)[:size, : size - 1]
    slope = size**0.5 * (right - left)
    if lean:
        return slope
    slope = ut.ConstantVector(np.array([1, 0])) & slope
    sum_and_difference = ut.ConstantUnitary(np.array([[1, 1], [1, -1]]) / 2**0.5)
    legendre = ut.ComponentwiseMul(ut.ConstantVector(np.array([1, 3**-0.5]))) @ sum_and_difference
    value = (2 * size) ** -0.5 * (legendre & cells(level)) @ ut.BlockVertical(right, left)
    axes = range(dimensions)
    partials = [tensor([slope if axis == along else value for axis in axes]) for along in axes]
    return reduce(ut.BlockVertical, partials)


def refinement(level: int, dimensions: int, lean: bool) -> ut.Node:
    """The isometry that writes a function on the cells of `level - 1` on those of `level`."""
    if lean:
        return cells(level - 1) & ut.ConstantVector(np.array([1, 1]) / 2**0.5)
    tilt = 3**0.5 / 2
    halves = np.array([[1, -tilt], [0, 0.5], [1, tilt], [0, 0.5]]) / 2**0.5
    split = ut.ConstantUnitary(halves) & cells(level - 1)
    wires = ut.Subspace("#") & cells(level).subspace_out
    half_bit_last = ut.PermuteFactors(wires, [level, *range(level)])
    return tensor([half_bit_last @ split] * dimensions)


def half_operator(n: int, dimensions: int, lean: bool) -> ut.Node:
    """C F: one block of columns for each level, the finest first."""
    blocks, refine = [], None
    for level in range(n, 0, -1):
        block = 2 ** (level * (dimensions - 2) / 2) * gradient(level, dimensions, lean)
        if refine is not None:
            components = ut.Identity(ut.Subspace.from_dim(dimensions))
            block = (refine if lean else components & refine) @ block
        blocks.append(block)
        step = refinement(level, dimensions, lean)
        refine = step if refine is None else refine @ step
    return reduce(ut.BlockHorizontal, blocks)


def singular_values(n: int, dimensions: int) -> np.ndarray:
    """Those of C F that are not zero, largest first, from the textbook matrices."""
    size = 2**n
    neighbours = np.eye(size - 1, k=1) + np.eye(size - 1, k=-1)
    stiffness = (2 * np.eye(size - 1) - neighbours) * size
    mass = (4 * np.eye(size - 1) + neighbours) / (6 * size)
    axes = range(dimensions)
    matrix = sum(reduce(np.kron, [stiffness if a == b else mass for a in axes]) for b in axes)
    bpx = np.zeros_like(matrix)
    for level in range(1, n + 1):
        offsets = np.arange(1, size)[:, None] * 2.0 ** (level - n) - np.arange(1, 2**level)
        hats = reduce(np.kron, [np.maximum(0, 1 - abs(offsets))] * dimensions)
        bpx += 2.0 ** (level * (dimensions - 2)) * hats @ hats.T
    root = np.linalg.cholesky(bpx)
    return np.sqrt(np.linalg.eigvalsh(root.T @ matrix @ root))[::-1]


def uniform_load(n: int, dimensions: int) -> np.ndarray:
    """F^T b for the source 1, with unit norm."""
    scale = 2.0 ** (-(dimensions + 2) / 2)  # a hat's integral, times its factor in F
    parts = [np.full((2**level - 1) ** dimensions, scale**level) for level in range(n, 0, -1)]
    return np.concatenate(parts) / np.linalg.norm(np.concatenate(parts))


def query_circuit(node: ut.Node) -> ut.Circuit:
    data, borrowed = node.target_qubit_count(), node.borrowed_ancilla_count()
    clean = max(DEVICE_QUBITS - data - borrowed, node.clean_ancilla_count())
    wires = list(range(data + clean + borrowed))
    return node.circuit(wires[:data], wires[data : data + clean], wires[data + clean :])


def measure(dimensions: int, n: int, epsilon: float, lean: bool) -> dict[str, Any]:
    sigma = singular_values(n, dimensions)
    node = half_operator(n, dimensions, lean)
    _, encoded, right = np.linalg.svd(node.toarray(force_matrix=True), full_matrices=False)
    np.testing.assert_allclose(encoded[: len(sigma)], sigma, err_msg="This is not C F.")

    # The tolerance is absolute. This one gives each half a relative error of epsilon / 2.
    condition = node.normalization / sigma[-1]
    inverse = ut.Pseudoinverse(node, condition, epsilon / 2 / sigma[-1])
    qsvt = inverse.definition()
    degree = qsvt.coefficients.degree()
    solution = right[: len(sigma)] @ uniform_load(n, dimensions) / sigma**2

    start = time.process_time()
    query_t = round(get_t_count(query_circuit(node), ROTATION_PRECISION))
    seconds = time.process_time() - start
    return {
        "version": version("unitaria"),
        "condition": float(condition),
        "degree": int(degree),
        "success_probability": float(np.linalg.norm(solution) / qsvt.normalization**2) ** 2,
        "query_t": query_t,
        "inversion_t": 2 * degree * query_t,
        "cpu_seconds": seconds,
    }


if __name__ == "__main__":
    dimensions, n, epsilon, variant = sys.argv[1:]
    print(json.dumps(measure(int(dimensions), int(n), float(epsilon), variant == "lean")))
