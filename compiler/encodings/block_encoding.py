"""The block-encoding of A_P = G^T C G."""

from dataclasses import dataclass

from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.encodings.shared_transform import coefficient_encodings
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import attainable

DERIVATIVES_SHARE = 0.35  # of the encoding's tolerance, for each of the two uses of G
ALPHA_MARGIN = 1.1  # the oracles' alphas may pass their fields' ranges by this, with no rebuild


@dataclass(frozen=True)
class BlockEncoding:
    """A_P = alpha G^T M G, for the blocks G of `derivatives` and M of `coefficients`. With a
    `shift` it is in root form: A_P = alpha (shift + (1 - shift) G^T (1 + M) G / 2) off the null
    space."""

    derivatives: Derivatives
    coefficients: Op
    alpha: float
    shift: float | None = None


@dataclass(frozen=True)
class Forms:
    """The plain encoding, and the one in root form if there is one."""

    full: BlockEncoding
    root: BlockEncoding | None


def encode(preconditioning: Preconditioning, tolerance: float) -> Forms:
    """Each block is within `tolerance`."""
    derivatives = preconditioning.derivatives(DERIVATIVES_SHARE * tolerance)
    whole, root = coefficient_encodings(
        preconditioning.coefficients,
        preconditioning.basis == "fourier",
        preconditioning.oracles,
        (1 - 2 * DERIVATIVES_SHARE) * tolerance,
        preconditioning.preconditioner.is_isometric,
    )
    full = BlockEncoding(derivatives, whole, derivatives.alpha**2 * whole.alpha)
    if root is None:
        return Forms(full, None)
    op, shift, norm = root
    return Forms(full, BlockEncoding(derivatives, op, derivatives.alpha**2 * norm, shift))


def encode_for_inverse(preconditioning: Preconditioning, least: float, error: float) -> Forms:
    """Encodings whose inverses are within a relative `error`, for singular values from `least`.

    An error in the block grows by alpha / least, and alpha is only known once the oracles are
    built.
    """
    derivatives = preconditioning.derivatives(DERIVATIVES_SHARE * error)
    alpha = derivatives.alpha**2 * preconditioning.coefficients.nominal_alpha
    while True:
        forms = encode(preconditioning, attainable(error * least / (ALPHA_MARGIN * alpha)))
        actual = max(forms.full.alpha, forms.root.alpha if forms.root else 0)
        if actual <= ALPHA_MARGIN * alpha:
            return forms
        alpha = actual
