"""Condition numbers of a problem under each encoding."""

from dataclasses import dataclass

from pdeq.compiler.encodings.transforms import is_unitary
from pdeq.compiler.solver.analysis import Analysis, Instance
from pdeq.compiler.solver.encoding import encode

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
    basis: str


def conditioning(instance: Instance, wavelet: str, preconditioner: str = "paper") -> Conditioning:
    def effective(analysis: Analysis, encoding: str) -> float:
        plain, _ = encode(analysis, encoding, "auto", TOLERANCE)
        return plain.alpha / analysis.spectrum.low

    given = Analysis(instance, wavelet, preconditioner, "interleaved")
    fitted = (
        given if preconditioner != "paper" else Analysis(instance, wavelet, "level", given.order)
    )
    has_product = preconditioner != "symbol" and is_unitary(wavelet)
    return Conditioning(
        instance.n,
        wavelet,
        given.spectrum.high / given.spectrum.low,
        effective(given, "product") if has_product else None,
        effective(given, "folded"),
        effective(fitted, "folded"),
        given.spectrum.basis,
    )
