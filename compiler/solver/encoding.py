"""The block-encoding of A_P for one choice of basis."""

from dataclasses import dataclass

from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.fold import fold
from pdeq.compiler.encodings.product import ProductDerivatives
from pdeq.compiler.encodings.shared_transform import middles
from pdeq.compiler.ir.core import Op
from pdeq.compiler.solver.analysis import Analysis

COLUMN_SHARE = 0.35  # of the encoding's tolerance, for each of the two uses of G


@dataclass(frozen=True)
class Encoding:
    """A_P = alpha G^T M G in terms of the two ops' blocks. With a `shift`, that is in root form,
    A_P = alpha (shift + (1 - shift) G^T (1 + M) G / 2) off the null space."""

    column: Derivatives
    middle: Op
    alpha: float
    shift: float | None = None


def column_for(analysis: Analysis, encoding: str, oracles: str, tolerance: float) -> Derivatives:
    basis = analysis.basis
    product = ProductDerivatives(
        *basis.basis_fields(), oracles, COLUMN_SHARE * tolerance, basis.null_modes
    )
    return fold(product) if encoding == "folded" else product


def encode(
    analysis: Analysis, encoding: str, oracles: str, tolerance: float
) -> tuple[Encoding, Encoding | None]:
    """The plain encoding, and the one in root form if there is one, each within `tolerance`."""
    column = column_for(analysis, encoding, oracles, tolerance)
    fourier = encoding == "folded" and analysis.wavelet == "shannon"
    share = 1 - 2 * COLUMN_SHARE
    isometric = analysis.preconditioner == "symbol"
    coefficients = analysis.instance.coefficients
    whole, root = middles(coefficients, fourier, oracles, share * tolerance, isometric)
    plain = Encoding(column, whole, column.alpha**2 * whole.alpha)
    if root is None:
        return plain, None
    op, shift, norm = root
    return plain, Encoding(column, op, column.alpha**2 * norm, shift)
