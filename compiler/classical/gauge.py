"""One choice of basis where a factorisation leaves it free.

LAPACK may return any signs for singular vectors, and any basis where singular values are equal.
Its choice changes between releases, and so would the angles and T counts made from it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

SAME = 1e-14  # relative: values that differ by rounding alone
# Of the longest row. No simple ratio, so that symmetric inputs do not sit on the threshold.
PIVOT_SHARE = 0.4321


def standard_rotation(columns: Real) -> Real:
    """The orthogonal Q for which `columns @ Q` depends only on the span of the orthonormal
    columns: Gram-Schmidt on the unit vectors' projections, each time the first long one."""
    rows, axes = columns.copy(), []
    for _ in range(columns.shape[1]):
        lengths = np.linalg.norm(rows, axis=1)
        pivot = int(np.argmax(lengths >= PIVOT_SHARE * lengths.max()))
        axes.append(rows[pivot] / lengths[pivot])
        rows -= np.outer(rows @ axes[-1], axes[-1])
    return np.transpose(axes)


def equal_runs(values: Real, scale: float) -> Iterator[slice]:
    """The stretches of sorted values that are equal but for rounding at this scale."""
    ends = [*(np.flatnonzero(np.abs(np.diff(values)) > SAME * scale) + 1), len(values)]
    return (slice(start, end) for start, end in zip([0, *ends], ends, strict=False))


def right_singular_vectors(matrix: Real) -> tuple[Real, Real]:
    """A singular value for each column, largest first, and the vectors as rows."""
    _, found, rows = np.linalg.svd(matrix)
    sizes = np.pad(found, (0, len(rows) - len(found)))
    for run in equal_runs(sizes, sizes[0]):
        rows[run] = standard_rotation(rows[run].T).T @ rows[run]
    return sizes, rows
