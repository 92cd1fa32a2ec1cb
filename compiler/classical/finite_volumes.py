"""Diffusion with a reaction, by finite volumes on a product of uneven partitions of the axes.

On the program's own grid these are its own equations, so coarser cells model that grid.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
import sympy

from pdeq.compiler.pde.box import Array
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import pieces

TOLERANCE = 1e-8  # of the residual
MAX_WORK = 2**24  # cells times steps, which is about a second


def centres(edges: Sequence[Array]) -> list[Array]:
    return [(each[1:] + each[:-1]) / 2 for each in edges]


def volumes(edges: Sequence[Array]) -> Array:
    return reduce(np.multiply, np.ix_(*map(np.diff, edges)))


def solve_on_cells(problem: ContinuousProblem, edges: Sequence[Array]) -> tuple[Array, bool]:
    """u in the cells between these edges, and whether the iteration converged. The problem is
    steady, with a diagonal conductivity and no flow, and its only source is `source`."""
    box, volume, points = problem.box, volumes(edges), np.ix_(*centres(edges))
    loss = volume * box.evaluate(problem.operator.reaction, points)
    load = volume * box.evaluate(problem.source, points)
    links = []
    for axis in range(box.dimensions):
        conductance, inflows = _faces(problem, edges, axis)
        links.append(conductance)
        for side, inflow in inflows.items():
            np.moveaxis(load, axis, 0)[-side] += inflow
    if problem.singular:
        load -= volume * load.sum() / volume.sum()

    def apply(flat: Array) -> Array:
        u = flat.reshape(volume.shape)
        result = loss * u
        for axis, conductance in enumerate(links):
            ends = [np.take(u, [end], axis) * box.intervals[axis].periodic for end in (-1, 0)]
            drops = np.diff(u, axis=axis, prepend=ends[0], append=ends[1])
            result -= np.diff(conductance * drops, axis=axis)
        return result.ravel()

    matrix, inverse = (
        scipy.sparse.linalg.LinearOperator((volume.size,) * 2, each, dtype=float)
        for each in (apply, _separable_inverse(problem, edges, links, float(loss.sum())))
    )
    flat, failed = scipy.sparse.linalg.cg(
        matrix, load.ravel(), rtol=TOLERANCE, maxiter=MAX_WORK // volume.size, M=inverse
    )
    u = flat.reshape(volume.shape)
    return (u - np.average(u, weights=volume) if problem.singular else u), not failed


def _faces(
    problem: ContinuousProblem, edges: Sequence[Array], axis: int
) -> tuple[Array, dict[int, Array]]:
    """The conductance of each face across an axis, and what the data bring in on each side."""
    box, c, points = problem.box, problem.operator.diffusion[axis, axis], centres(edges)

    def at(expression: sympy.Expr | int, places: Array) -> Array:
        mesh = np.ix_(*points[:axis], places, *points[axis + 1 :])
        return np.moveaxis(box.evaluate(sympy.sympify(expression), mesh), axis, 0)

    # Resistances add from centre to centre, through every layer between them.
    stops = np.concatenate([edges[axis][:1], points[axis], edges[axis][-1:]])
    knots = np.union1d(stops, [float(start) for start, _, _ in pieces(c, axis, box)[1:]])
    lengths = np.diff(knots).reshape(-1, *[1] * (len(edges) - 1))
    layers = lengths / at(c, centres([knots])[0])
    resistance = np.add.reduceat(layers, np.searchsorted(knots, stops[:-1]))
    area = volumes([*edges[:axis], *edges[axis + 1 :]])
    conductance = area / resistance
    inflows: dict[int, Array] = {}
    for side, face in enumerate(box.intervals[axis].faces):
        wall = edges[axis][[-side]]
        if face == "periodic":
            conductance[-side] = area / (resistance[0] + resistance[-1])
        elif face == "dirichlet":
            inflows[side] = conductance[-side] * at(problem.data.get((axis, side, 0), 0), wall)[0]
        else:
            beta = at(problem.operator.robin.get((axis, side), 0), wall)[0]
            film = area / (1 + beta * resistance[-side])
            conductance[-side] = film * beta
            inflows[side] = film * at(problem.inflow.get((axis, side), 0), wall)[0]
    return np.moveaxis(conductance, 0, axis), inflows


def _separable_inverse(
    problem: ContinuousProblem, edges: Sequence[Array], links: Sequence[Array], loss: float
) -> Callable[[Array], Array]:
    """By the eigenvectors of each axis. It is exact if the conductivity is a product of functions
    of one axis, as in layers."""
    box, volume, axes = problem.box, volumes(edges), range(len(edges))

    def totals(values: Array, axis: int) -> Array:
        return values.sum(axis=tuple(i for i in axes if i != axis))

    weight = volume * box.evaluate(problem.operator.diffusion[0, 0], np.ix_(*centres(edges)))
    rates, bases = [], []
    for axis in axes:
        size, wraps = volume.shape[axis], box.intervals[axis].periodic
        drops = np.eye(size + 1, size) - np.eye(size + 1, size, -1)
        if wraps:
            drops = np.eye(size) - np.roll(np.eye(size), 1, axis=0)
        stiffness = drops.T @ (totals(links[axis], axis)[: len(drops), None] * drops)
        values, vectors = scipy.linalg.eigh(stiffness, np.diag(totals(weight, axis) / weight.sum()))
        rates.append(np.abs(values))
        bases.append(vectors)
    symbol = reduce(np.add, np.ix_(*rates)) + loss
    if problem.singular:
        symbol.flat[0] = np.inf

    def inverse(flat: Array) -> Array:
        u = flat.reshape(volume.shape)
        for basis in bases:
            u = np.tensordot(u, basis, (0, 0))
        u = u / symbol
        for basis in bases:
            u = np.tensordot(u, basis, (0, 1))
        return u.ravel()

    return inverse
