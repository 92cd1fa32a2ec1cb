"""Condition numbers of a problem under each encoding."""

from dataclasses import dataclass, replace

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.spectrum import find_spectrum
from pdeq.compiler.encodings.block_encoding import encode
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import precondition

TOLERANCE = 1e-4  # alpha hardly depends on it


@dataclass(frozen=True)
class Conditioning:
    """kappa_p, and alpha / sigma_min for the product and folded encodings, all with one P.
    `tailored` is the folded figure with P fitted level by level."""

    n: int
    wavelet: str
    kappa_p: float
    product: float | None
    folded: float
    tailored: float
    basis: str  # the provenance of the spectrum, under its name in reports


def conditioning(
    grids: Discretization, wavelet: str, preconditioner: str = "paper"
) -> Conditioning:
    coefficients = measure_coefficients(grids.discrete)
    given = precondition(coefficients, wavelet, preconditioner)
    spectrum = find_spectrum(grids, given)
    product = None
    if given.family.is_unitary and not given.preconditioner.refusal(given.family, "product"):
        product = encode(replace(given, encoding="product"), TOLERANCE).full.alpha / spectrum.low
    tailored = folded = encode(given, TOLERANCE).full.alpha / spectrum.low
    if preconditioner == "paper":
        fitted = precondition(coefficients, wavelet, "level")
        tailored = encode(fitted, TOLERANCE).full.alpha / find_spectrum(grids, fitted).low
    kappa_p = spectrum.high / spectrum.low
    return Conditioning(grids.n, wavelet, kappa_p, product, folded, tailored, spectrum.provenance)
