"""The norms of v and u in three dimensions, from cells that shrink towards walls and flat jumps.

An even grid that can be solved there has 16 or 32 cells an axis, too few for an edge, a patch or a
layer. Each graded cell is a block of the program's cells, so jumps fall where that grid puts them.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import sympy

from pdeq.compiler.analysis.extrapolation import Estimate
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.resolution import (
    BOUNDARY,
    Feature,
    features_of,
    find_resolution,
    problem_data,
)
from pdeq.compiler.classical.finite_volumes import centres, solve_on_cells, volumes
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.noise import Noise
from pdeq.compiler.pde.pieces import curved_conditions, pieces

# Of the coarser grid, whose cells the finer one halves.
MAX_CELLS = 2**15
WIDEST, AT_WALLS = 1 / 12, 1 / 128  # shares of an axis
ACROSS = 8  # the thinnest piece or layer over the width of the cells at its ends
GROWTHS = (1.5, 2.0, 3.0, 4.0)  # of one cell's width to the last: the first that fits is taken
THIN_KINDS = ("jump", "layer")  # the features that grading resolves; the rest need even cells
UNLISTED = 4  # a piece this much thinner than any with known ends is one whose place is unknown
SLACK = 0.01  # for what both grids miss alike


def graded_ranges(grids: Discretization) -> tuple[Estimate, Estimate] | None:
    """The root mean squares of v and of u. None if graded cells cannot model the problem."""
    problem = grids.problem.continuous
    if grids.smooth_lift or not _is_plain_diffusion(problem):
        return None
    coarse = _graded_faces(grids)
    if coarse is None:
        return None
    fine = [np.union1d(faces, (faces[1:] + faces[:-1]) // 2) for faces in coarse]
    solved = []
    for faces in (coarse, fine):
        edges = [
            a.lower + a.step * each for a, each in zip(grids.discrete.axes, faces, strict=True)
        ]
        u, converged = solve_on_cells(problem, edges)
        # The finer solve may stop short: what it lacks shows in its distance from the coarser.
        if not (converged or faces is fine) or not np.isfinite(u).all():
            return None
        weights, lift, v = volumes(edges) / volumes(edges).sum(), grids.discrete.lift, u
        if lift and lift.expression is not None:
            v = u - problem.box.evaluate(lift.expression, np.ix_(*centres(edges)))
        solved.append((weights, v - np.vdot(weights, v) * problem.singular, u))
    (outer, *first), (inner, *second) = solved

    def estimate(rough: Array, close: Array) -> Estimate:
        """Two norms can agree by chance, so the distance between the solutions counts too."""
        best, before = _norm(close, inner), _norm(rough, outer)
        distance = _norm(_summed(inner * close, fine, coarse) / outer - rough, outer)
        error = distance + abs(best - before) + SLACK * best
        return Estimate(max(best - error, 0.0), best, best + error)

    return estimate(first[0], second[0]), estimate(first[1], second[1])


def _is_plain_diffusion(problem: ContinuousProblem) -> bool:
    """Whether `solve_on_cells` takes it, its matrix is positive, and all its jumps are flat."""
    box, operator = problem.box, problem.operator
    if (
        box.dimensions not in (2, 3)
        or operator.order != 2
        or any(i != j for i, j in operator.diffusion)
    ):
        return False
    others = problem.evolution, problem.flux, problem.points, operator.advection, operator.transport
    if any(others) or box.tables:
        return False
    for _, each in problem_data(problem):
        if each.has(Noise) or any(curved_conditions(each, x) for x in box.symbols):
            return False
    return all(box.probe(c).min() >= 0 for c in (operator.reaction, *operator.robin.values()))


def _graded_faces(grids: Discretization) -> list[Array] | None:
    """Along each axis, the numbers of the program's faces that bound the coarser cells."""
    limits = []
    for axis in range(len(grids.discrete.axes)):
        if (found := _widths(grids, axis)) is None:
            return None
        limits.append(found)
    for growth in GROWTHS:
        faces = [_graded(*each, growth) for each in limits]
        if math.prod(len(each) - 1 for each in faces) <= MAX_CELLS:
            return faces
    return None


def _widths(grids: Discretization, axis: int) -> tuple[dict[int, float], float] | None:
    """The width of the cells beside each wall and each jump, by the number of its face, and that
    of the widest. All are in the program's cells. None if the cells would miss a feature."""
    problem, grid, cells = grids.problem.continuous, grids.discrete.axes[axis], 2**grids.n
    features = find_resolution(grids.problem).features
    own = [feature for feature in features if feature.axis == axis]
    try:
        found = [piece for _, e in problem_data(problem) for piece in pieces(e, axis, problem.box)]
    except PdeqError:  # too many to list
        return None
    listed = min((float(end - start) for start, end, _ in found), default=math.inf)
    if any(f.kind == "jump" and UNLISTED * f.length < listed for f in own):
        return None
    widest = min([WIDEST, *(2.0 ** -(f.n + 1) for f in own if f.kind not in THIN_KINDS)])
    if min(1 / widest, cells) ** 2 > MAX_CELLS:
        return None

    def width(near: Iterable[Feature]) -> float:
        lengths = (f.length / grid.step / ACROSS for f in near if f.kind in THIN_KINDS)
        return max(min([cells * min(AT_WALLS, widest), *lengths]), 1)

    # What is thin along one axis makes the solution vary as fast along the others.
    places = ((float(start) - grid.lower) / grid.step for start, _, _ in found)
    widths = {math.floor(place + 0.5): width(features) for place in places}
    layers = [feature for feature in own if feature.kind == "layer"]
    for side in (0, 1):
        datum = sympy.Add(*(problem.data.get((axis, side, order), 0) for order in (0, 1)))
        widths[side * cells] = width([*layers, *features_of(datum, problem.box, BOUNDARY)])
    return widths, max(cells * widest, 1)


def _graded(widths: Mapping[int, float], widest: float, growth: float) -> Array:
    """Cells that grow from each of these faces to the middle between it and the next."""
    faces = list(widths)
    for low, high in pairwise(sorted(widths)):
        for start, half in ((low, (high - low) / 2), (high, (low - high) / 2)):
            reach, width = [0.0], widths[start]
            while reach[-1] < abs(half):
                reach.append(reach[-1] + width)
                width = min(width * growth, widest)
            faces += [round(start + half * (each / reach[-1])) for each in reach]
    return np.unique(faces)


def _summed(values: Array, fine: Sequence[Array], coarse: Sequence[Array]) -> Array:
    """Over the fine cells in each coarse one."""
    for axis, (small, large) in enumerate(zip(fine, coarse, strict=True)):
        values = np.add.reduceat(values, np.searchsorted(small, large[:-1]), axis)
    return values


def _norm(values: Array, weights: Array) -> float:
    return math.sqrt(np.vdot(weights, values**2))
