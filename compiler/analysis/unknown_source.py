"""Bounds on the norms for a source of which nothing but the norm is known."""

from pdeq.compiler.analysis.candidates import Candidate
from pdeq.compiler.classical.preconditioned import Norms

# The roughest source leaves a u of 4^-n of the largest, and no circuit reaches that precision. So
# epsilon is promised only down to this share of the u that the smoothest source must give.
LEAST_SHARE = 0.05


def unknown_source_norms(size: float, candidate: Candidate) -> tuple[Norms, Norms, Norms, str]:
    """The low, the likeliest and the high norms for a source of this size, and a warning."""
    spectrum = candidate.spectrum
    share = max(candidate.preconditioning.scaling.smallest**2, LEAST_SHARE)
    least, most = size * share / spectrum.high, size / spectrum.low
    low, high = (
        Norms(size, least, size * share, least, least, least),
        Norms(size, most, size, most, most, most),
    )
    warning = (
        f"The source circuit is too wide to analyse, so the counts rest on bounds. The 2-norm of u "
        f"is at most {most:.3g}. Epsilon and the success probability hold if it is at least "
        f"{least:.3g}; for a rougher source the error is within epsilon times that."
    )
    return low, Norms.of((low.array() * high.array()) ** 0.5), high, warning
