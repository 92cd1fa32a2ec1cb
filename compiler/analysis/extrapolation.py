"""Carry a number from the last few reference grids to a finer one, with a range."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

SECOND_ORDER = 0.25  # the ratio of one change to the last
SLOWEST = 0.7  # a larger ratio is growth, if it is steady
STEADY = 1.25  # two ratios within this factor are the same


class Estimate(NamedTuple):
    low: float
    best: float
    high: float


def extrapolate(values: Sequence[float], levels: int, erratic: bool = False) -> Estimate:
    """The value `levels` grids past the last, by Richardson's rule at the order that the values
    show. They are `erratic` if a jump falls anywhere in a cell: a small change is then no proof."""
    last, changes = values[-1], [b - a for a, b in pairwise(values)]
    if not changes:
        return Estimate(last / 4, last, 4 * last)
    change = changes[-1]
    ratios = [b / a if a else 0.0 for a, b in pairwise(changes)]
    ratio = ratios[-1] if ratios else 0.0

    def tail(rate: float) -> float:
        return change * sum(min(rate, 2.0**16) ** k for k in range(1, levels + 1))

    steady = len(ratios) > 1 and ratio / STEADY < ratios[-2] < ratio * STEADY
    if steady and ratio > SLOWEST and abs(change) > 1e-6 * abs(last):
        # Singularities of whole order give powers of two.
        whole = 2.0 ** round(math.log2(ratio))
        rates = ratio, whole if abs(ratio / whole - 1) < 0.1 else ratio, 2 * ratio - ratios[-2]
        ends = [last + tail(rate) for rate in rates]
        return Estimate(min(last, *ends), ends[1], max(last, *ends))
    error = 2 * max(abs(change), abs(changes[-2]) / 2 if ratios else 0.0)
    if not 0 < ratio < SLOWEST or (erratic and not steady):
        return Estimate(last - error, last, last + error if error < last / 2 else math.inf)
    if ratio < SECOND_ORDER / 2:  # two terms cancel, and the changes may yet turn back
        return Estimate(last - 2 * abs(change), last, last + 2 * abs(change))
    # If the order is the second, what the ratio lacks of that is the next term of the series.
    best = tail(SECOND_ORDER if abs(ratio / SECOND_ORDER - 1) < 0.2 else ratio)
    doubt = 2 * abs(tail(ratio) - tail(SECOND_ORDER)) + abs(best) / 10
    error = min(doubt, max(error, abs(best))) if steady or not erratic else error
    return Estimate(last + best - error, last + best, last + best + error)


def extrapolate_growth(values: Sequence[float], levels: int, begun: bool) -> Estimate:
    """For the energy of data that jump at a corner. It gains as much at every scale, but in fits
    and starts, since the lift gains a ramp only every few levels. Unless that has `begun`,
    each level may add as much as there is."""
    gains = [max(b - a, 0.0) / 2 for a, b in zip(values, values[2:], strict=False)] or [values[-1]]
    best = sum(values[-2:]) / len(values[-2:]) + sum(gains) / len(gains) * (levels + 0.5)
    most = 2 * max(gains) if begun else max(values)
    return Estimate(min(values), best, max(max(values) + most * (levels + 1), best))
