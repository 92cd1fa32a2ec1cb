"""The norms of a problem that no solvable grid resolves: those of the averaged problem, and of a
part inside its cells that is as short as the features that they miss."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pdeq.compiler.analysis.candidates import Candidate
from pdeq.compiler.analysis.ranges import averaged_ranges
from pdeq.compiler.analysis.reference import Reference, norm_vectors, source_sizes
from pdeq.compiler.analysis.resolution import BOUNDARY, COEFFICIENT, SOLUTION, SOURCE
from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.classical.scaling import Scaling

Ends = tuple[Norms, Norms, Norms]  # low, best and high

MARGIN = 4  # P at a feature's length stands for P over an octave either side


def can_average(reference: Reference) -> bool:
    """The lift is a formula in the boundary data, so they cannot be tables."""
    return all(feature.subject != BOUNDARY for feature in reference.missed)


def subcell_norms(reference: Reference, candidate: Candidate) -> Ends:
    """As root mean squares. An end that is infinite or zero is left to the spectrum's bounds."""
    spectrum, scaling = candidate.spectrum, candidate.preconditioning.scaling
    source, flux = source_sizes(reference.grids.discrete, candidate.preconditioning)
    finest = min(_p_at(scaling, feature.axis, feature.n) for feature in reference.missed)
    if can_average(reference):
        (low, best, high), seen = _averaged_norms(reference, candidate)
        coarsest = max(_p_at(scaling, f.axis, reference.n + 1) for f in reference.missed)
    else:
        low = best = high = Norms.of(np.zeros(6))
        seen, coarsest = (0.0, 0.0), 1.0
    fine_source, fine_flux = np.sqrt(np.maximum(np.square([source, flux]) - np.square(seen), 0))
    only_source = all(feature.subject == SOURCE for feature in reference.missed)
    if only_source and not reference.grids.problem.continuous.flux:
        fine_flux = 0.0

    middle = math.sqrt(spectrum.low * spectrum.high)
    scaled = math.hypot(fine_source * finest, fine_flux)
    inside = Norms(
        source=fine_source,
        solution=scaled * finest / middle,
        scaled_source=scaled,
        scaled_solution=scaled / middle,
        extended=math.hypot(fine_source, fine_flux) / middle,
        total=scaled * finest / middle,
    )
    # What has no mean in any cell is at least as short as a cell, by Poincaré's inequality.
    largest = high.scaled_source + fine_source * coarsest + flux
    more = (fine_source * coarsest + fine_flux) * coarsest / spectrum.low
    if any(feature.subject in (COEFFICIENT, SOLUTION) for feature in reference.missed):
        more += MARGIN * largest * finest / spectrum.low
    high = Norms(math.inf, high.solution + more, largest, math.inf, math.inf, high.total + more)
    least = scaled * finest / spectrum.high / MARGIN
    # Boundary data that are this short may leave u no more than a layer along the wall.
    total = max(low.total, least if can_average(reference) else least * finest)
    low = replace(low, source=0.0, scaled_source=low.scaled_source * only_source)
    low = replace(low, solution=max(low.solution, least), total=total)
    return low, Norms.of(np.hypot(best.array(), inside.array())), high


def _averaged_norms(reference: Reference, candidate: Candidate) -> tuple[Ends, tuple[float, float]]:
    """With the model's `source_sizes`."""
    choice = candidate.preconditioning
    ends, model = averaged_ranges(reference, partial(norm_vectors, choice))
    low, best, high = map(Norms.of, ends)
    steeper = {
        name: getattr(best, name) * model.steepening for name in ("scaled_solution", "extended")
    }
    return (low, replace(best, **steeper), high), source_sizes(model.discrete, choice)


def _p_at(scaling: Scaling, axis: int, n: int) -> float:
    """P for waves along an axis that span four cells of that grid."""
    bits = [min(max(n - 2 + size - min(scaling.bits), 0), size - 1) for size in scaling.bits]
    sizes = [np.array(2**size if i == axis else 1) for i, size in enumerate(bits)]
    return float(scaling.at_frequencies(sizes))
