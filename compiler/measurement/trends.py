"""How one number changes from grid to grid, and so how far each grid is from its limit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.analysis.convergence import LOWEST_ORDER, STENCIL_ORDER

CHANGES_SEEN = 4  # the last so many changes must agree on an order
ORDERS_AGREE = 0.6
SAFETY = 1.25  # on an error that follows from a steady order
# An edge between grid lines is rounded afresh on each grid. Its error is of first order, and about
# twice the largest change that it causes.
ERRATIC_ORDER, ERRATIC_SAFETY = 1.0, 2.0
ROUNDING = 1e-9  # of the size of the terms: the classical solves are no better than this


@dataclass(frozen=True)
class Trend:
    """`doubt` bounds the finest value's distance from the true limit, and falls at the `order`.
    If the values are not `steady`, that order is assumed and `limit` is the finest value. If they
    do not `settle`, it is zero."""

    values: Mapping[int, float]
    limit: float
    order: float
    doubt: float
    steady: bool

    @property
    def settles(self) -> bool:
        return self.order > 0

    @property
    def top(self) -> int:
        return max(self.values)

    def error(self, n: int) -> float:
        """An estimate of the distance from the limit that holds from the grid n on."""
        if n >= self.top:
            return self.doubt * 2 ** (-self.order * (n - self.top))
        if n not in self.values:
            return self.error(n + 1) * 2**STENCIL_ORDER
        unsure = self.doubt - abs(self.values[self.top] - self.limit)
        return max(abs(self.values[n] - self.limit) + unsure, self.error(n + 1))

    def at(self, n: int) -> tuple[float, float]:
        """The value on a finer grid, and how far off that may be."""
        last = self.values[self.top]
        if not self.settles:
            change = (last - self.values[self.top - 1]) * (n - self.top)
            return last + change, abs(change)
        left = (last - self.limit) * 2 ** (-self.order * (n - self.top))
        return self.limit + left, self.doubt


def find_trend(values: Mapping[int, float], size: float) -> Trend:
    """From at least three grids in a row. `size` is that of the terms that make up a value."""
    last = values[max(values)]
    changes = np.diff([values[n] for n in sorted(values)])[-CHANGES_SEEN:]
    if np.abs(changes[-2:]).max() <= ROUNDING * size:
        return Trend(values, last, STENCIL_ORDER, float(abs(changes[-1])), True)
    ages = np.arange(len(changes))[::-1]
    if (changes * changes[-1] > 0).all():
        orders = np.log2(changes[:-1] / changes[1:])
        if orders[-2:].max() <= LOWEST_ORDER and np.ptp(orders[-2:]) <= LOWEST_ORDER:
            return Trend(values, last, 0.0, np.inf, True)
        # Orders above the stencil's are those of waves that the grids have begun to resolve.
        orders = np.minimum(orders, STENCIL_ORDER)
        if orders.min() > LOWEST_ORDER and np.ptp(orders) <= ORDERS_AGREE:
            order = float(orders[-2:].min())
            left = float(changes[-1] / (2 ** orders[-1] - 1))
            doubt = SAFETY * abs(float(changes[-1])) / (2**order - 1)
            return Trend(values, last + left, order, doubt, True)
    doubt = ERRATIC_SAFETY * float(np.max(np.abs(changes) / 2 ** (ERRATIC_ORDER * ages)))
    return Trend(values, last, ERRATIC_ORDER, doubt, False)
