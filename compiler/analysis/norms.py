"""The norms of the source and the solution, which set the tolerances and the rounds."""

import math
from dataclasses import astuple, dataclass

from pdeq.compiler.analysis.candidates import Analysis, Candidate
from pdeq.compiler.analysis.reference import system_at
from pdeq.compiler.classical.discretize import lift_values
from pdeq.compiler.classical.preconditioned import Norms


@dataclass(frozen=True)
class NormEstimate:
    """`values` are safe for tolerances: v and u are not overestimated, nor the others
    underestimated. `best` are the likeliest, and `solution_range` holds the norm of v.
    `provenance` is "computed", "extrapolated" or "bound"."""

    values: Norms
    best: Norms
    solution_range: tuple[float, float]
    provenance: str
    warnings: tuple[str, ...] = ()


def estimate_norms(analysis: Analysis, candidate: Candidate) -> NormEstimate:
    grids, n, preconditioning = analysis.grids, analysis.reference_n, candidate.preconditioning
    fine = system_at(grids, preconditioning, n).norms(lift_values(grids.problem, grids.at(n)))
    if n == grids.n:
        return NormEstimate(fine, fine, (fine.solution, fine.solution), "computed")
    m = max(n - 1, 1)
    coarse = system_at(grids, preconditioning, m).norms(lift_values(grids.problem, grids.at(m)))
    dimensions = len(grids.discrete.axes)

    def extrapolate(last: float, before: float) -> float:
        # A smooth function's norm gains 2^(d/2) a level, and a singular one's a half power
        # of 2 more for each order of its singularity.
        excess = 2 * math.log2(last / before) - dimensions if last and before else 0
        power = round(excess) if abs(excess - round(excess)) < 0.1 else 0
        return last * 2 ** ((dimensions + power) * (grids.n - n) / 2)

    guess = Norms(*map(extrapolate, astuple(fine), astuple(coarse)))
    source = analysis.source_norm
    if 0.8 < guess.source / source < 1.25:
        matched = Norms(*(v * source / guess.source for v in astuple(guess)))
        ends = 0.99 * matched.solution, 1.01 * matched.solution
        return NormEstimate(matched, matched, ends, "extrapolated")
    # The coarse grid misses the source, so assume the worst of it.
    smallest, highest = preconditioning.scaling.smallest, candidate.spectrum.high
    solution = source * smallest**2 / highest
    worst = Norms(
        source, solution, source * smallest, solution / smallest, source / highest, solution
    )
    warning = (
        f"The source has detail that the reference grid (n = {n}) misses, so the precision "
        "and the rounds are set for the roughest source, and the counts are pessimistic."
    )
    return NormEstimate(
        worst, worst, (solution, source / candidate.spectrum.low), "bound", (warning,)
    )
