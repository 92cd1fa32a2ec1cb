"""The norms of v and u at the last time, which set the tolerances and the rounds."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.extrapolation import Estimate
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.ranges import averaged_ranges, extrapolated_ranges, solved_norms
from pdeq.compiler.analysis.reference import choose_reference, lift_on, real_lift_on, root_points
from pdeq.compiler.analysis.subcell import can_average
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.discretization.flux import DiscreteProblem


@dataclass(frozen=True)
class FinalNorms:
    """`solution` is that of v, and `total` that of u. The rest is as in `NormEstimate`."""

    solution: Estimate
    total: Estimate
    provenance: str
    basis_sentence: str


def final_norms(grids: Discretization) -> FinalNorms:
    reference, vectors = choose_reference(grids), partial(_vectors, grids.discrete)
    if reference.n == grids.n:
        ends = np.array([solved_norms(vectors(reference.at(grids.n)))] * 3)
        provenance, basis = "computed", "computed on this grid"
    elif not reference.missed:
        ends, provenance = extrapolated_ranges(reference, vectors), "extrapolated"
        basis = f"extrapolated from grids of n = {reference.n} and below, which resolve the data"
    else:
        reference = choose_reference(grids, narrow=False)
        ends, provenance = averaged_ranges(reference, vectors)[0], "averaged"
        basis = f"modelled by averaging the data over the cells of n = {reference.n}"
        if not (can_average(reference) and ends[1].all()):  # what is left lies inside the cells
            ends[0], ends[2], provenance = 0.0, math.inf, "bound"
            basis = f"unknown, since no solvable grid resolves {reference.missed[0].describe()}"
    solution, total = (Estimate(*each) for each in (ends.T * root_points(grids.discrete)).tolist())
    return FinalNorms(solution, total, provenance, basis)


def _vectors(real: DiscreteProblem, grid: DiscreteProblem) -> list[NDArray]:
    solution, lift = solve_classically(grid), lift_on(grid)
    found = solution + (lift - real_lift_on(grid, real)), solution + lift
    return [each / root_points(grid) for each in found]
