"""An orthogonal filter pair of 2M taps as M layers of plane rotations."""

from functools import cache

import mpmath
import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.wavelets.filters import Real, taps

ROUNDING = 1e-13


@cache
def lattice(wavelet: str) -> tuple[tuple[float, ...], float]:
    """The angles of the layers, first to last, and a bound on the norm of one level's error.

    The last layer turns the pairs (2k, 2k + 1), the one before it (2k + 1, 2k + 2), and so on.
    An angle t is the matrix [[cos t, -sin t], [sin t, cos t]]. The layers give one level of
    the transform, with the details negated if M is odd.
    """
    low, high = taps(wavelet)
    rows = np.array([low, (-1) ** (len(low) // 2) * high])
    angles = _peel(rows.astype(object))
    if np.abs(_filters(angles) - rows).sum() > ROUNDING:
        # Peeling magnifies any lack of orthogonality by many orders, so remove that first.
        with mpmath.workdps(30 + 2 * len(low)):
            exact = _orthogonalised(low)
            mirrored = exact[::-1] * (-1) ** np.arange(len(low))
            angles = _peel(np.array([exact, mirrored * int(np.sign(mirrored @ rows[1]))]))
    return angles, float(np.abs(_filters(angles) - rows).sum())


def _peel(rows: NDArray[np.object_]) -> tuple[float, ...]:
    """Each layer is the turn that clears two taps at opposite ends of the two rows."""
    angles = []
    while rows.shape[1] > 2:
        column = max(rows.T[:2], key=lambda pair: pair @ pair)
        angle = mpmath.atan2(column[1], column[0])
        cosine, sine = mpmath.cos(angle), mpmath.sin(angle)
        first, second = rows[0] * cosine + rows[1] * sine, rows[1] * cosine - rows[0] * sine
        rows = np.array([second[2:], first[:-2]])
        angles.append(float(angle))
    return (float(mpmath.atan2(rows[1, 0], rows[0, 0])), *reversed(angles))


def _filters(angles: tuple[float, ...]) -> Real:
    rows = np.eye(2)
    for layer, angle in enumerate(angles):
        if layer:
            rows = np.array([np.pad(rows[1], (0, 2)), np.pad(rows[0], (2, 0))])
        rows = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) @ rows
    return rows


def _orthogonalised(low: Real) -> NDArray[np.object_]:
    """The nearest filter that is orthogonal to its even shifts at the working precision, by
    Newton's method on relative changes, since the end taps can be tiny."""
    size = len(low)
    exact = np.array([mpmath.mpf(tap) for tap in low])
    lags = range(2, size, 2)
    padded = np.pad(low, size)
    slopes = np.array([(np.roll(padded, s) + np.roll(padded, -s))[size:-size] for s in lags])
    slopes *= np.abs(low)
    scales = np.linalg.norm(slopes, axis=1)
    correction = np.abs(low)[:, None] * np.linalg.pinv(slopes / scales[:, None]) / scales
    for _ in range(mpmath.mp.dps // 4):
        overlaps = np.array([float(mpmath.fdot(exact[s:], exact[:-s])) for s in lags])
        exact = exact - correction @ overlaps
    return exact
