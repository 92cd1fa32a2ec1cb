"""Place qubits so that those that interact often sit close together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.operations import Kind
from pdeq.targets.surface_code.routines import Qubits, Segment

SWEEPS = 4

Weights = NDArray[np.floating]


def interaction_graph(runs: Mapping[tuple[Segment, Qubits], int], qubits: int) -> Weights:
    """The relative number of routes between each two qubits, in layers: those that join two Z
    boundaries, two X boundaries, and the rest. Index `qubits` is the store."""
    graph = np.zeros((3, qubits + 1, qubits + 1), dtype=np.float32)
    edges = {segment: _edges(segment) for segment in dict.fromkeys(segment for segment, _ in runs)}
    most = max(runs.values(), default=1)
    for (segment, placed), times in runs.items():
        layers, pairs, weights = edges[segment]
        first, second = np.array([*placed, qubits])[pairs]
        for ends in (first, second), (second, first):
            np.add.at(graph, (layers, *ends), weights * np.float32(times / most))
    return graph


def _edges(segment: Segment) -> tuple[NDArray[np.int64], NDArray[np.int64], Weights]:
    edges: list[tuple[int, int, float]] = []
    for kind, ends, t_states, _ in segment.operations:
        if kind is Kind.FANOUT or kind is Kind.CORRECTION:
            share = (len(ends) - 1) ** -0.5  # the branches of a tree share tiles
            edges += [(ends[0], end, share) for end in ends[1:]]
        elif kind is Kind.TOFFOLI:
            edges += [(end, -1, 1.0) for end in ends]
        elif t_states:
            edges.append((ends[0], -1, t_states))
    table = np.array(edges, dtype=np.float32).reshape(-1, 3)
    pairs = table[:, :2].T.astype(np.int64)
    layers = np.where(pairs[0] & 1 == pairs[1] & 1, pairs[0] & 1, 2)
    return layers, pairs >> 1, table[:, 2]


def place(graph: Weights) -> Floor:
    floor = Floor.holding(graph.shape[1] - 1)
    patches = _by_distance(graph.sum(axis=0), floor)
    _turn_apart(graph, patches)
    return replace(floor, patches=tuple(patches))


def _turn_apart(graph: Weights, patches: list[Tile]) -> None:
    """Two boundaries that face each other across a corridor are slow to join, so arrange the
    patches round each junction to avoid that."""
    cells: dict[Tile, list[int]] = defaultdict(list)
    for qubit, (x, y) in enumerate(patches):
        cells[(x - 1) // 3 * 3 + 2, y // 3 * 3 + 1].append(qubit)
    for (x, y), qubits in cells.items():
        weight = graph[:2, qubits][:, :, qubits].tolist()
        corners = [patches[qubit] for qubit in qubits]
        corners += sorted({(x + dx, y + dy) for dx in (-1, 1) for dy in (-1, 1)} - set(corners))
        best = min(permutations(corners, len(qubits)), key=partial(_facing_weight, weight))
        for qubit, tile in zip(qubits, best, strict=True):
            patches[qubit] = tile


def _facing_weight(weight: list[list[list[float]]], tiles: Sequence[Tile]) -> float:
    """Z boundaries face each other in one column, and X boundaries in one row."""
    pairs = combinations(enumerate(tiles), 2)
    return sum(weight[k][i][j] for (i, a), (j, b) in pairs for k in (0, 1) if a[k] == b[k])


def _by_distance(graph: Weights, floor: Floor) -> list[Tile]:
    """Lowers the total weighted route length: a greedy start, then swaps that help."""
    qubits = len(graph) - 1
    sites = floor.sites
    x, y = np.array(sites).T
    store_x, store_y = floor.outlets[len(floor.outlets) // 2]
    across, down = np.arange(floor.width), np.arange(floor.height)
    weight = np.zeros((len(sites), len(sites)))  # an empty site holds a qubit with no edges
    weight[:qubits, :qubits] = graph[:qubits, :qubits]
    pull = np.pad(graph[qubits, :qubits], (0, len(sites) - qubits))

    # Distances add over the two axes, so each qubit's cost is kept by column and by row.
    by_column = np.outer(pull, abs(across - store_x))
    by_row = np.outer(pull, abs(down - store_y))

    def attract(strength: Weights, site: int) -> None:
        near = np.flatnonzero(strength)
        by_column[near] += np.outer(strength[near], abs(across - x[site]))
        by_row[near] += np.outer(strength[near], abs(down - y[site]))

    at = np.zeros(len(sites), dtype=np.int64)
    bond, taken = pull.copy(), np.zeros(len(sites))
    for _ in sites:
        qubit = int(bond.argmax())
        at[qubit] = site = int((by_column[qubit, x] + by_row[qubit, y] + taken).argmin())
        attract(weight[qubit], site)
        bond += weight[qubit]
        bond[qubit], taken[site] = -np.inf, np.inf

    everyone = np.arange(len(sites))
    for _ in range(SWEEPS):
        for qubit in range(qubits):
            xs, ys = x[at], y[at]
            now = by_column[everyone, xs] + by_row[everyone, ys]
            there = by_column[qubit, xs] + by_row[qubit, ys]
            here = by_column[:, xs[qubit]] + by_row[:, ys[qubit]]
            apart = abs(xs - xs[qubit]) + abs(ys - ys[qubit])
            gain = now + now[qubit] - there - here - 2 * weight[qubit] * apart
            other = int(gain.argmax())
            if gain[other] > 1e-6 * now[qubit] + 1e-12:
                attract(weight[qubit] - weight[other], at[other])
                attract(weight[other] - weight[qubit], at[qubit])
                at[qubit], at[other] = at[other], at[qubit]
    return [sites[site] for site in at[:qubits]]
