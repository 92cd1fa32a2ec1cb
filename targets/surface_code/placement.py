"""Place qubits so that those that interact often sit close together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.operations import Kind
from pdeq.targets.surface_code.routines import Qubits, Segment

Weights = NDArray[np.floating]
Layers = list[csr_array]


@dataclass(frozen=True)
class Usage:
    """How a program uses its qubits, relative to one run of its most frequent segment."""

    graph: Layers  # see `interaction_graph`
    turns: Weights  # that each qubit would take with one port, by the boundary that it rests on


def usage(runs: Mapping[tuple[Segment, Qubits], int], qubits: int) -> Usage:
    turns = np.zeros((qubits, 2))
    widths = {segment: len(placed) for segment, placed in runs}
    own = {segment: _turns(segment, width) for segment, width in widths.items()}
    most = max(runs.values(), default=1)
    for (segment, placed), times in runs.items():
        turns[list(placed)] += own[segment] * (times / most)
    return Usage(interaction_graph(runs, qubits), turns)


def _turns(segment: Segment, width: int) -> Weights:
    first: dict[int, int | None] = {}
    last: dict[int, int | None] = {}  # the boundary shown, or None after a reset
    inside = [0] * width
    for kind, ends, _, _ in segment.operations:
        if kind is Kind.MEASURE:
            first.setdefault(ends[0] >> 1, None)
            last[ends[0] >> 1] = None
        elif kind is not Kind.H and kind is not Kind.ROTATION:
            for end in ends:
                wire, side = end >> 1, end & 1
                first.setdefault(wire, side)
                inside[wire] += last.get(wire) == side ^ 1
                last[wire] = side
    return np.array(
        [
            [count + (first.get(wire) == other) + (last.get(wire) == other) for other in (1, 0)]
            for wire, count in enumerate(inside)
        ]
    ).reshape(width, 2)


def interaction_graph(runs: Mapping[tuple[Segment, Qubits], int], qubits: int) -> Layers:
    """The relative number of routes between each two qubits, in layers: those that join two Z
    boundaries, two X boundaries, and the rest. Index `qubits` is the store."""
    edges = {segment: _edges(segment) for segment in dict.fromkeys(segment for segment, _ in runs)}
    most, size = max(runs.values(), default=1), qubits + 1
    keys, shares = [np.zeros(0, np.int64)], [np.zeros(0, np.float32)]
    for (segment, placed), times in runs.items():
        layers, pairs, weights = edges[segment]
        first, second = np.array([*placed, qubits])[pairs]
        for row, column in (first, second), (second, first):
            keys.append((layers * size + row) * size + column)
            shares.append(weights * np.float32(times / most))
    distinct, position = np.unique(np.concatenate(keys), return_inverse=True)
    totals = np.zeros(len(distinct), np.float32)
    np.add.at(totals, position, np.concatenate(shares))
    stacked = csr_array((totals, np.divmod(distinct, size)), shape=(3 * size, size))
    return [stacked[layer * size : (layer + 1) * size] for layer in range(3)]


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


def place(used: Usage, floor: Floor) -> Floor:
    total = used.graph[0] + used.graph[1] + used.graph[2]
    patches = _by_distance(total, used.turns.min(axis=1), floor)
    _turn_apart(used.graph, patches, floor)
    x_out = frozenset(np.flatnonzero(used.turns[:, 1] < used.turns[:, 0]).tolist())
    return replace(floor, patches=tuple(patches), x_out=x_out)


def _turn_apart(graph: Layers, patches: list[Tile], floor: Floor) -> None:
    """Two boundaries that face each other across a corridor are slow to join, so arrange each
    block of four patches to avoid that."""

    def block(x: int, y: int) -> Tile:
        beyond = x - 3 * floor.columns
        return (floor.columns + (beyond - 1) // 2 if beyond > 0 else (x - 1) // 3), y // 3

    members: dict[Tile, list[int]] = defaultdict(list)
    sites: dict[Tile, list[Tile]] = defaultdict(list)
    for qubit, tile in enumerate(patches):
        members[block(*tile)].append(qubit)
    for tile in dict.fromkeys([*patches, *floor.sites]):
        sites[block(*tile)].append(tile)
    ties = [dict(layer.todok().items()) for layer in graph]
    for key, qubits in members.items():
        among = [[[layer.get((i, j), 0) for j in qubits] for i in qubits] for layer in ties]
        weight = np.array(among, dtype=np.float32)
        if floor.has_one_port(sites[key][0]):  # any two boundaries can face each other
            weight = np.array([weight.sum(axis=0), 0 * weight[0]])
        cost = partial(_facing_weight, weight.tolist())
        best = min(permutations(sites[key], len(qubits)), key=cost)
        for qubit, tile in zip(qubits, best, strict=True):
            patches[qubit] = tile


def _facing_weight(weight: list[list[list[float]]], tiles: Sequence[Tile]) -> float:
    """Z boundaries face each other in one column, and X boundaries in one row."""
    pairs = combinations(enumerate(tiles), 2)
    return sum(weight[k][i][j] for (i, a), (j, b) in pairs for k in (0, 1) if a[k] == b[k])


def _placing_order(graph: csr_array) -> list[int]:
    """Each qubit after the one to which it is most strongly tied, starting from the store."""
    import networkx as nx

    store = graph.shape[0] - 1
    ties = nx.empty_graph([store, *range(store)])
    ties.add_weighted_edges_from((store, qubit, 0.0) for qubit in range(store))
    entries = sorted((int(i), int(j), float(w)) for (i, j), w in graph.todok().items())
    ties.add_weighted_edges_from((i, j, w) for i, j, w in entries if i <= j and w)
    return list(nx.dfs_preorder_nodes(nx.maximum_spanning_tree(ties), store))[1:]


def _by_distance(graph: csr_array, turns: Weights, floor: Floor) -> list[Tile]:
    """Each qubit takes the free site that is nearest to its partners so far. Shorter routes than
    that crowd the corridors. The qubits that would turn least get the one-port sites."""
    qubits, sites = len(turns), floor.sites
    x, y = np.array(sites).T
    one_port = np.array([floor.has_one_port(site) for site in sites])
    spared = set(np.argsort(-turns, kind="stable")[: np.count_nonzero(~one_port)].tolist())
    free = {True: ~one_port, False: one_port}

    # Distances add over the two axes, so each qubit's cost is kept by column and by row.
    across, down = np.arange(floor.width), np.arange(floor.height)
    by_column, by_row = np.zeros((qubits, floor.width)), np.zeros((qubits, floor.height))

    def attract(placed: int, to: Tile) -> None:
        row = slice(graph.indptr[placed], graph.indptr[placed + 1])
        is_qubit = graph.indices[row] < qubits
        near, strength = graph.indices[row][is_qubit], graph.data[row][is_qubit]
        by_column[near] += np.outer(strength, abs(across - to[0]))
        by_row[near] += np.outer(strength, abs(down - to[1]))

    attract(qubits, floor.outlets[len(floor.outlets) // 2])
    patches = [sites[0]] * qubits
    for qubit in _placing_order(graph):
        allowed = free[qubit in spared]
        site = int(np.where(allowed, by_column[qubit, x] + by_row[qubit, y], np.inf).argmin())
        allowed[site], patches[qubit] = False, sites[site]
        attract(qubit, sites[site])
    return patches
