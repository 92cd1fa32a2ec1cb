"""The size of each row of E at each wavelet level."""

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.levels import top_level
from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE


def band_tops(scaling: Scaling) -> NDArray[np.float64]:
    """2 pi |k| / length at the top of each level's band: one row for each axis."""
    levels = np.arange(top_level(scaling.bits, scaling.offsets) + 1)
    lengths = np.array(scaling.steps) * 2.0 ** np.array(scaling.bits)
    own = levels - np.array(scaling.offsets)[:, None]
    return np.where(levels > 0, np.pi * 2.0**own / lengths[:, None], 0.0)


def row_tops(
    scaling: Scaling, difference: float = 1.0, laplacian: float = 1.0
) -> NDArray[np.float64]:
    """The size of each weighted row of E at each level, with derivatives scaled as given."""
    tops = band_tops(scaling)
    special = {VALUE: np.ones(tops.shape[1]), LAPLACIAN: laplacian * (tops**2).sum(axis=0)}
    sizes = [special[row] if row < 0 else difference * tops[row] for row in scaling.rows]
    return np.array(scaling.weights)[:, None] * np.array(sizes)
