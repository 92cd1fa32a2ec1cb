"""When the data area must pause for magic states."""

import numpy as np
from numpy.typing import NDArray

from pdeq.targets.surface_code.operations import Kind
from pdeq.targets.surface_code.schedule import Schedule

Floats = NDArray[np.float64]


class Timeline:
    """Every leaf once, end to end, each followed by a slot in which the store fills again."""

    def __init__(self, schedule: Schedule) -> None:
        sizes = [leaf.steps + 1 for leaf in schedule.runs]
        ends = np.cumsum(sizes, dtype=np.int64)
        ccz: list[int] = []
        t: list[int] = []
        waiting: list[int] = []
        for leaf, offset in zip(schedule.runs, (ends - sizes).tolist(), strict=True):
            waiting += [offset + step for step in leaf.waiting_steps]
            for (kind, _, states, _), made in zip(
                leaf.segment.operations, leaf.surgeries, strict=True
            ):
                if kind is Kind.TOFFOLI:
                    ccz.append(offset + min(made)[0])
                elif states:
                    start, length, _, _ = made[0]
                    first = offset + start + (length - states) // 2
                    t += range(first, first + states)
        self._size = sum(sizes)
        ccz_taken, t_taken, waits, closes = (
            np.bincount(np.array(slots, np.int64), minlength=self._size)
            for slots in (ccz, t, waiting, ends - 1)
        )
        slots = self._slots = np.flatnonzero(ccz_taken + t_taken + closes)
        self._ccz, self._t, self._open = ccz_taken[slots], t_taken[slots], 1 - closes[slots]
        # The steps since the last slot of interest, and those of them that wait.
        self._gaps, self._waits = (
            np.diff((np.cumsum(lengths) - lengths)[slots], prepend=0)
            for lengths in (1 - closes, waits)
        )
        self._runs = np.repeat([float(times) for times in schedule.runs.values()], sizes)[slots]

    def pauses(self, ccz_steps: float, t_steps: float, store: int, stretch: float = 1) -> Floats:
        """The shortest pause before each slot, in steps, that keeps the store from running out.
        A waiting step is `stretch` steps long."""
        pauses = np.zeros(self._size)
        pauses[self._slots] = self._pauses(ccz_steps, t_steps, store, stretch)
        return pauses

    def total(self, ccz_steps: float, t_steps: float, store: int, stretch: float = 1) -> float:
        """All the pauses of one run of the program."""
        return float(self._pauses(ccz_steps, t_steps, store, stretch) @ self._runs)

    def _pauses(self, ccz_steps: float, t_steps: float, store: int, stretch: float) -> Floats:
        gaps = self._gaps + (stretch - 1) * self._waits
        needs = self._ccz * ccz_steps + self._t * t_steps
        limits = np.where(self._open, store * ccz_steps, 0.0)
        # The time that the factories need to fill the store, after each slot.
        owed = _clipped_sums(needs - gaps, np.minimum(needs, limits), limits)
        before = np.concatenate([[0], owed])[:-1]
        return np.maximum(np.maximum(before - gaps, 0) + needs - limits, 0)


def _clipped_sums(terms: Floats, low: Floats, high: Floats) -> Floats:
    """Running sums from 0, each clipped to its bounds before the next term is added.
    Two such steps make one of the same form, so the length halves at each level."""

    def clip(values: Floats, at: slice) -> Floats:
        return np.minimum(np.maximum(values + terms[at], low[at]), high[at])

    if len(terms) < 2:
        return clip(np.zeros(len(terms)), slice(None))
    first, second = slice(0, len(terms) - 1, 2), slice(1, None, 2)
    sums = np.zeros(len(terms) + 1)
    sums[2::2] = _clipped_sums(
        terms[first] + terms[second], clip(low[first], second), clip(high[first], second)
    )
    sums[1::2] = clip(sums[:-1:2], slice(0, None, 2))
    return sums[1:]
