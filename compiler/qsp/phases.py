"""Phase factors for quantum signal processing, and the polynomial that they realise.

With R = [[x, s], [s, -x]] and s = sqrt(1 - x^2), the polynomial is the real part of the top left
entry of e^(i phi_0 Z) R e^(i phi_1 Z) ... R e^(i phi_d Z).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from pdeq.compiler.errors import PdeqError

MAX_DEGREE = 40_000  # phases for this degree take about half a minute
TOLERANCE = 1e-10


def phase_factors(coefficients: NDArray[np.floating]) -> tuple[float, ...]:
    """Phases for a real Chebyshev series of one parity that stays below 1."""
    from nlft_qsp import ChebyshevTExpansion, QSVTPhaseFactors

    solved = QSVTPhaseFactors.solve(ChebyshevTExpansion(list(coefficients)))
    phases = tuple(float(phase) for phase in solved.phi)
    miss = np.abs(realised_polynomial(phases) - coefficients).max()
    if not miss < TOLERANCE:
        raise PdeqError(f"The phase factors for degree {len(phases) - 1} are off by {miss:.1e}.")
    return phases


def realised_polynomial(phases: Sequence[float]) -> NDArray[np.float64]:
    """The Chebyshev coefficients that the phases give, by a tree of polynomial products."""
    degree = len(phases) - 1
    # With x = cos t and z = e^(i t), z R is linear in z^2.
    signal = np.array([[[1, 1j], [1j, -1]], [[1, -1j], [-1j, -1]]]) / 2
    turns = np.exp(1j * np.outer(phases[1:], [1, -1]))
    factors = signal[None] * turns[:, None, None, :]
    while len(factors) > 1:
        if len(factors) % 2:
            identity = np.zeros_like(factors[:1])
            identity[0, 0] = np.eye(2)
            factors = np.concatenate([factors, identity])
        length = 2 * factors.shape[1] - 1
        values = np.fft.fft(factors, next_fast_len(length), axis=1)
        factors = np.fft.ifft(values[::2] @ values[1::2], axis=1)[:, :length]
    laurent = (np.exp(1j * phases[0]) * factors[0, : degree + 1, 0, 0]).real
    coefficients = np.zeros(degree + 1)
    np.add.at(coefficients, np.abs(2 * np.arange(degree + 1) - degree), laurent)
    return coefficients
