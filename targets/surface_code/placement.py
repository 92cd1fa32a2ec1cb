"""Place qubits so that those that interact often sit close together."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.operations import Kind
from pdeq.targets.surface_code.routines import Qubits, Segment

SWEEPS = 4

Weights = NDArray[np.float64]


def interaction_graph(runs: Mapping[tuple[Segment, Qubits], int], qubits: int) -> Weights:
    """The relative number of routes between each two qubits. Index `qubits` is the store."""
    graph = np.zeros((qubits + 1, qubits + 1))
    edges = {segment: _edges(segment) for segment in {segment for segment, _ in runs}}
    most = max(runs.values(), default=1)
    for (segment, placed), times in runs.items():
        pairs, weights = edges[segment]
        first, second = np.array([*placed, qubits])[pairs]
        np.add.at(graph, (first, second), weights * (times / most))
    return graph + graph.T


def _edges(segment: Segment) -> tuple[NDArray[np.int64], Weights]:
    edges: list[tuple[int, int, float]] = []
    for kind, ends, t_states in segment.operations:
        if kind is Kind.FANOUT or kind is Kind.CORRECTION:
            share = (len(ends) - 1) ** -0.5  # the branches of a tree share tiles
            edges += [(ends[0] >> 1, end >> 1, share) for end in ends[1:]]
        elif kind is Kind.TOFFOLI:
            edges += [(end >> 1, -1, 1.0) for end in ends]
        elif t_states:
            edges.append((ends[0] >> 1, -1, t_states))
    table = np.array(edges, dtype=float).reshape(-1, 3)
    return table[:, :2].T.astype(np.int64), table[:, 2]


def place(graph: Weights) -> Floor:
    """Lowers the total weighted route length: a greedy start, then swaps while any helps."""
    qubits = len(graph) - 1
    floor = Floor.holding(qubits)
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
    return replace(floor, patches=tuple(sites[site] for site in at[:qubits]))
