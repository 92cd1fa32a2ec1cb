"""Each choice of W and P that the options allow, with the spectrum that it gives A_P."""

from collections.abc import Iterator
from dataclasses import dataclass

from pdeq.compiler.analysis.grids import Discretization, reference_bits
from pdeq.compiler.analysis.spectrum import Spectrum, find_spectrum
from pdeq.compiler.choices import PRECONDITIONERS, WAVELETS, chosen
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.discretization.right_hand_side import has_source
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning, precondition
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.options import Options
from pdeq.compiler.oracles.ranges import norm

# What wavelet = "auto" tries, by half the operator's order: Shannon wavelets, and the shortest
# compact ones that bound kappa_p. Longer filters cost more than their smaller kappa_p saves.
TRIED_WAVELETS = {1: ("shannon", "cdf53", "db3"), 2: ("shannon", "db6")}


@dataclass(frozen=True)
class Candidate:
    preconditioning: Preconditioning
    spectrum: Spectrum


@dataclass(frozen=True)
class Analysis:
    """The likeliest candidate comes first. There is none if the source is zero."""

    grids: Discretization
    reference_n: int
    candidates: tuple[Candidate, ...]


def analyse(grids: Discretization) -> Analysis:
    options, discrete = grids.options, grids.discrete
    if not has_source(discrete) or not (
        discrete.fluxes or discrete.slopes or norm(discrete.source)
    ):
        return Analysis(grids, reference_bits(grids), ())
    coefficients = measure_coefficients(grids.discrete)
    candidates: list[Candidate] = []
    refusals = []
    for names in _allowed(grids.discrete, options):
        if (
            options.wavelet == "auto"
            and any(map(_is_isometric, candidates))
            and names[0] != "shannon"
        ):
            break  # no compact wavelet comes near the queries of a G that is an isometry
        try:
            choice = precondition(coefficients, *names, options.encoding, options.oracles)
            candidates.append(Candidate(choice, find_spectrum(grids, choice)))
        except PdeqError as refusal:
            refusals.append(refusal)
    if not candidates:
        raise refusals[0]
    return Analysis(grids, reference_bits(grids), tuple(candidates))


def _is_isometric(candidate: Candidate) -> bool:
    return candidate.preconditioning.preconditioner.is_isometric


def _allowed(discrete: DiscreteProblem, options: Options) -> Iterator[tuple[str, str]]:
    """The names of each wavelet and preconditioner."""
    if options.encoding == "none":
        yield "none", "paper"
        return
    automatic = options.wavelet == "auto"
    for wavelet in TRIED_WAVELETS[discrete.half_order] if automatic else (options.wavelet,):
        family = chosen(WAVELETS, wavelet)
        if options.encoding != "folded" and not family.is_unitary:
            if automatic:
                continue
            raise PdeqError(
                f"The transform of {wavelet} is not unitary, so it has no product encoding. "
                "Use the encoding 'folded' or an orthogonal wavelet."
            )
        if options.preconditioner != "auto":
            yield wavelet, options.preconditioner
            continue
        for name in PRECONDITIONERS:
            kind = chosen(PRECONDITIONERS, name)
            serves = not kind.refusal(family, options.encoding)
            if serves and kind.is_tried(family, discrete, options):
                yield wavelet, name
