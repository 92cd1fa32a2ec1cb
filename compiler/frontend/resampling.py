"""Values on any rectangular grid, carried to the 2^n cell centres of each axis."""

from dataclasses import dataclass

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array, Interval

MAX_VALUES = 2**25  # as many as the largest .npy file holds
MAX_PHASES = 16  # so few distinct values are materials, which must not be blended


@dataclass(frozen=True)
class Samples:
    """Without `places`, the values sit at the centres of equal cells that fill the box."""

    values: Array
    places: tuple[Array, ...] | None = None
    note: str = ""

    @property
    def fits(self) -> bool:
        """Whether this is a table as it stands."""
        first = len(self.values)
        is_square = set(self.values.shape) == {first} and first.bit_count() == 1
        return self.places is None and is_square

    @property
    def natural_points(self) -> int:
        """The least power of two that loses no cell. A grid that holds both walls has one more."""
        return max(2, 2 ** (max(self.values.shape) - 2).bit_length())

    @property
    def has_phases(self) -> bool:
        distinct = len(np.unique(self.values))
        return distinct <= MAX_PHASES and 2 * distinct <= self.values.size


def resampled(samples: Samples, axes: tuple[Interval, ...], points: int) -> tuple[Array, str]:
    """The table, and a word on how it was made."""
    if points ** len(axes) > MAX_VALUES:
        raise PdeqError(
            f"With {points} points along each axis it would pass the limit of {MAX_VALUES:,} "
            "values. Give fewer, as in { file = ..., points = 64 }."
        )
    values, nearest = samples.values, samples.has_phases
    for i in np.argsort(values.shape)[::-1]:  # the longest axis first keeps the array small
        low, high = map(float, axes[i].ends)
        centres = [low + (high - low) * (np.arange(k) + 0.5) / k for k in (values.shape[i], points)]
        places = centres[0] if samples.places is None else samples.places[i]
        below = np.clip(np.searchsorted(places, centres[1]) - 1, 0, len(places) - 2)
        share = (centres[1] - places[below]) / np.diff(places)[below]
        if nearest:
            values = np.take(values, below + (share >= 0.5), i)
        else:
            share = share.reshape(-1, *[1] * (values.ndim - i - 1))
            values = (1 - share) * np.take(values, below, i) + share * np.take(values, below + 1, i)
    # Extrapolation to the wall cells must not turn a coefficient's sign.
    least, most = samples.values.min(), samples.values.max()
    values = np.clip(
        values, least / 2 if least >= 0 else -np.inf, most / 2 if most <= 0 else np.inf
    )
    method = "taking the nearest value" if nearest else "linear interpolation"
    return np.array(values, order="C"), method
