"""The norms of the source and the solution, which set the tolerances and the rounds."""

import math
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from pdeq.compiler.analysis.candidates import Analysis, Candidate
from pdeq.compiler.analysis.graded import graded_ranges
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.ranges import extrapolated_ranges, solved_norms
from pdeq.compiler.analysis.reference import (
    Reference,
    choose_reference,
    norm_vectors,
    root_points,
    source_sizes,
)
from pdeq.compiler.analysis.resolution import find_resolution
from pdeq.compiler.analysis.subcell import Ends, can_average, subcell_norms
from pdeq.compiler.analysis.unknown_source import unknown_source_norms
from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.oracles.prepared import is_unknown
from pdeq.compiler.oracles.ranges import norm

ENERGIES = [i for i, each in enumerate(fields(Norms)) if each.name.startswith("scaled")]
WIDE = 1.5  # a range of the solution's norm that is worth a warning


@dataclass(frozen=True)
class NormEstimate:
    """Each norm lies between `low` and `high`, and is likeliest to be `best`.

    `provenance` is "computed", "extrapolated", "averaged", "graded" or "bound". `basis_sentence`
    ends a sentence that begins "The norms are".
    """

    low: Norms
    best: Norms
    high: Norms
    provenance: str
    basis_sentence: str
    warnings: tuple[str, ...] = ()

    @property
    def values(self) -> Norms:
        """The ends that are safe for tolerances."""
        return replace(self.high, solution=self.low.solution, total=self.low.total)

    @property
    def solution_range(self) -> tuple[float, float]:
        return self.low.solution, self.high.solution


def estimate_norms(analysis: Analysis, candidate: Candidate) -> NormEstimate:
    grids, reference = analysis.grids, choose_reference(analysis.grids)
    root = root_points(grids.discrete)
    if is_unknown(grids.discrete.source):
        low, best, high, warning = unknown_source_norms(norm(grids.discrete.source), candidate)
        return NormEstimate(low, best, high, "bound", "bounded from the spectrum", (warning,))
    vectors = partial(norm_vectors, candidate.preconditioning)
    if reference.n == grids.n:
        found = Norms.of(root * solved_norms(vectors(reference.at(grids.n))))
        return NormEstimate(found, found, found, "computed", "computed on this grid")
    if reference.missed:
        reference = choose_reference(grids, narrow=False)  # tables span every axis
        ends = subcell_norms(reference, candidate)
        cause = f"No grid that can be solved here resolves {reference.missed[0].describe()}"
        provenance, basis = "bound", "bounded from the size and the bandwidth of the data"
        if can_average(reference):
            provenance = "averaged"
            basis = f"modelled by averaging the data over the cells of n = {reference.n}"
    else:
        ranges = extrapolated_ranges(reference, vectors, ENERGIES)
        if find_resolution(grids.problem).has_jumps:  # then a resonance comes closer erratically
            ranges *= candidate.spectrum.nearing ** np.array([[1], [0], [-1]])
        low, best, high = map(Norms.of, ranges)
        ends, provenance = (low, best, high), "extrapolated"
        cause = f"The solution has not settled by n = {reference.n}"
        basis = f"extrapolated from grids of n = {reference.n} and below, which resolve the data"
    ends = _bounded(ends, reference, candidate)
    if ends[2].solution > WIDE * ends[0].solution and (graded := _graded(ends, grids)):
        ends, provenance = graded, "graded"
        cause = "The solution has not settled on graded grids"
        basis = "modelled on two grids whose cells shrink towards the walls and the jumps"
    low, best, high = (Norms.of(root * end.array()) for end in ends)
    warnings = []
    if high.solution > WIDE * low.solution:
        warnings.append(
            f"{cause}, so the norm of the solution is only known within a factor of "
            f"{high.solution / low.solution:.2g}. The precision and the rounds are safe across "
            "that range, and the counts are pessimistic."
        )
    return NormEstimate(low, best, high, provenance, basis, tuple(warnings))


def _graded(ends: Ends, grids: Discretization) -> Ends | None:
    """With the norms of v and u from graded grids, if those know v better."""
    if (found := graded_ranges(grids)) is None:
        return None
    solution, total = found
    if solution.low * ends[2].solution <= solution.high * ends[0].solution:
        return None
    low, best, high = (
        replace(end, solution=v, total=u) for end, v, u in zip(ends, solution, total, strict=True)
    )
    # Tolerances need a floor above zero, however little the grids agree on u.
    return replace(low, total=total.low or min(ends[0].total, total.best)), best, high


def _bounded(ends: Ends, reference: Reference, candidate: Candidate) -> Ends:
    """With every range cut to what the spectrum and the exact size of the source allow."""
    (low, best, high), spectrum = ends, candidate.spectrum
    scaling = candidate.preconditioning.scaling
    discrete, source, flux = reference.grids.discrete, 0.0, high.scaled_source
    if math.isinf(flux) or not (discrete.fluxes or discrete.slopes):
        source, flux = source_sizes(discrete, candidate.preconditioning)
    whole, scaled = source + flux / scaling.smallest, min(high.scaled_source, source + flux)
    inverse = min(high.scaled_solution, scaled / spectrum.low)
    total = best.total + best.solution + inverse
    tops = np.minimum(high.array(), [whole, inverse, scaled, inverse, whole / spectrum.low, total])

    scaled = max(low.scaled_source, 0 if flux else source * scaling.smallest, math.ulp(scaled))
    inverse = scaled / spectrum.high
    least = inverse * scaling.smallest
    floors = [0.0 if flux else source, least, scaled, inverse, inverse, least]
    feet = np.minimum(np.maximum(low.array(), floors), tops)
    return Norms.of(feet), Norms.of(np.clip(best.array(), feet, tops)), Norms.of(tops)
