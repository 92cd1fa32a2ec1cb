"""Ranges for the norms of vectors on the real grid, from the same vectors on reference grids.

Each result has three rows, for low, best and high, and a column for each vector.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.averaging import Averaged, averaged_problem
from pdeq.compiler.analysis.extrapolation import SECOND_ORDER, extrapolate, extrapolate_growth
from pdeq.compiler.analysis.reference import Reference
from pdeq.compiler.analysis.resolution import find_resolution, misplacement
from pdeq.compiler.discretization.flux import DiscreteProblem

# Each is scaled so that its norm is a root mean square, which settles as the grid is refined.
Vectors = Callable[[DiscreteProblem], Sequence[NDArray]]

GRIDS = 4  # three give an order of convergence, and the fourth shows that it is steady
RAMPED_N = 6  # by here, the lift has gained two ramps beside a corner


def solved_norms(vectors: Sequence[NDArray]) -> NDArray:
    return np.array([np.linalg.norm(vector) for vector in vectors])


def extrapolated_ranges(
    reference: Reference, vectors: Vectors, energies: Collection[int] = ()
) -> NDArray:
    """For reference grids that resolve the data. The columns of `energies` hold gradients."""
    grids, n = reference.grids, reference.n
    solved = [solved_norms(vectors(reference.at(m))) for m in range(max(n - GRIDS + 1, 1), n + 1)]
    erratic = find_resolution(grids.problem).has_jumps
    # Squares, since the parts that converge and the parts that grow add in them.
    squares, lifts = np.square(solved).T.tolist(), (grids.at(n).lift, grids.discrete.lift)
    cornered = len({lift and lift.expression for lift in lifts}) > 1
    found = [
        extrapolate_growth(values, grids.n - n, begun=n >= RAMPED_N)
        if cornered and column in energies
        else extrapolate(values, grids.n - n, erratic or cornered)
        for column, values in enumerate(squares)
    ]
    low, best, high = np.sqrt(np.maximum(found, 0)).T
    slack = 1 + 2 * misplacement(grids.problem, n) + SECOND_ORDER**n / 8
    return np.array([np.minimum(low, best / slack), best, np.maximum(high, best * slack)])


def averaged_ranges(reference: Reference, vectors: Vectors) -> tuple[NDArray, Averaged]:
    """Those of the averaged problem, and that problem. The best is zero if sampling hides it."""
    grids, n = reference.grids, reference.n
    models = [averaged_problem(grids, m, seed) for seed, m in enumerate((n, n, max(n - 1, 1)))]
    one, two, coarse = (vectors(model.discrete) for model in models)
    # The two sets of samples have independent errors, which their product leaves out.
    best = np.sqrt(np.maximum([np.vdot(a, b).real for a, b in zip(one, two, strict=True)], 0))
    noise = solved_norms([a - b for a, b in zip(one, two, strict=True)])
    change = np.abs(solved_norms(one) - solved_norms(coarse))
    error = 2 * (noise + change + best / 2**n)  # a feature is misplaced by up to a cell
    low, high = np.maximum(best - error, 0) / models[0].spread, (best + error) * models[0].spread
    return np.array([low, np.where(best > 2 * noise, best, 0.0), high]), models[0]
