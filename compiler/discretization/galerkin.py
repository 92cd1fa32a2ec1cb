"""Galerkin stencils on the finest scaling functions of an orthogonal wavelet.

The connection coefficients, the integrals of products of derivatives of shifted scaling functions,
are derivatives of the autocorrelation function at the integers (Beylkin, SIAM J. Numer. Anal. 29,
1992). Dividing its refinement filter by (1 + z)/2 turns one derivative into one difference, so
what is left is the bounded filter of the flux form. The mass matrix is the identity.
"""

import re
from functools import cache

import numpy as np
import pywt

from pdeq.compiler.discretization.stencils import IDENTITY, Stencil, Taps
from pdeq.compiler.errors import PdeqError

_SMOOTH_ENOUGH = {2: "db3", 4: "db6"}


@cache
def galerkin_stencil(wavelet: str, order: int, dimensions: int) -> Stencil:
    if wavelet == "auto":
        wavelet = _SMOOTH_ENOUGH[order]
    if not re.fullmatch(r"haar|(db|sym|coif)\d+", wavelet):
        raise PdeqError(
            f"discretization = 'wavelet' needs a compact orthogonal wavelet (dbK, symK or coifK), "
            f"not {wavelet}."
        )
    if order == 4 and dimensions > 1:
        raise PdeqError("discretization = 'wavelet' takes fourth-order equations in 1D only.")
    low_pass = np.array(pywt.Wavelet(wavelet).rec_lo)
    mask = np.convolve(low_pass, low_pass[::-1])
    if len(low_pass) <= order or not _is_continuous(_divided(mask, order)):
        raise PdeqError(
            f"The wavelet {wavelet} is too rough for a Galerkin discretization of order {order}: "
            f"its derivatives are not square-integrable. Take {_SMOOTH_ENOUGH[order]} or smoother."
        )
    bending = _integer_values(_divided(mask, 4)) if order == 4 else IDENTITY
    return Stencil(_integer_values(_divided(mask, 1)), _integer_values(_divided(mask, 2)), bending)


def _divided(mask: np.ndarray, times: int) -> np.ndarray:
    """The symmetric quotient by ((1 + z)/2)^times. Its first half is exact to rounding error."""
    for _ in range(times):
        signs = (-1.0) ** np.arange(len(mask) - 1)
        quotient = 2 * signs * np.cumsum(signs * mask[:-1])
        mask = np.concatenate(
            [quotient[: (len(quotient) + 1) // 2], quotient[: len(quotient) // 2][::-1]]
        )
    return mask


def _refinement_matrix(mask: np.ndarray) -> np.ndarray:
    inner = np.arange(1, len(mask) - 1)
    index = 2 * inner[:, None] - inner
    return np.where((index >= 0) & (index < len(mask)), mask[index % len(mask)], 0.0)


def _is_continuous(mask: np.ndarray) -> bool:
    """Whether 1 is a simple eigenvalue of the refinement matrix, and the others are smaller."""
    sizes = np.abs(np.linalg.eigvals(_refinement_matrix(mask)))
    return int(np.sum(sizes > 0.999)) == 1 and sizes.max() < 1.001


def _integer_values(mask: np.ndarray) -> Taps:
    """The refinable function of this mask at the integers, centred on 0 or on -1/2."""
    matrix = _refinement_matrix(mask)
    size = len(matrix)
    system = np.vstack([matrix - np.eye(size), np.ones(size)])
    values = np.linalg.lstsq(system, np.eye(size + 1)[-1])[0]
    values = (values + values[::-1]) / 2
    return tuple((k - size // 2, float(v)) for k, v in enumerate(values) if abs(v) > 1e-14)
