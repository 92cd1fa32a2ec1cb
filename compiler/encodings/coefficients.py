"""The sizes of an operator's coefficients, which set the weights of E's rows."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem, Entry, Row
from pdeq.compiler.encodings.null_modes import empty_modes
from pdeq.compiler.oracles.ranges import bounds


@dataclass(frozen=True)
class Coefficients:
    """`ranges` bounds each entry's field. `weights` and `floors` have a number for each row."""

    discrete: DiscreteProblem
    ranges: dict[Entry, tuple[float, float]]
    weights: tuple[float, ...] = ()
    floors: tuple[float, ...] = ()

    def size(self, entry: Entry) -> float:
        """A bound on the norm of the entry's field together with its filters."""
        filters = [sum(abs(w) for _, w in each.taps) for each in entry.left + entry.right]
        return max(map(abs, self.ranges[entry])) * math.prod(filters)

    def entries(self, row: Row, column: Row) -> list[Entry]:
        return [e for e in self.discrete.entries if (e.row, e.column) == (row, column)]

    @property
    def nominal_alpha(self) -> float:
        """That of the weighted C, if every oracle's alpha is its field's largest value."""
        weight = dict(zip(self.discrete.rows, self.weights, strict=True))
        return 1 + sum(
            max(sum(map(self.size, self.entries(*pair))) for pair in ((i, j), (j, i)))
            / (weight[i] * weight[j])
            for i, j in combinations(weight, 2)
        )

    def quadratic_bounds(self, split: float) -> tuple[dict[Row, float], dict[Row, float]]:
        """Numbers with u.Au >= sum of low[r] |E_r u|^2, and |A| <= the like sum of `high`.

        Young's inequality moves each coupling onto its two rows. `split` below 1 spares a
        derivative at the expense of the value row.
        """
        weight = dict(zip(self.discrete.rows, self.weights, strict=True))
        low, high = dict.fromkeys(weight, 0.0), dict.fromkeys(weight, 0.0)
        for entry in self.discrete.entries:
            if entry.is_diagonal:
                low[entry.row] += self.ranges[entry][0]
                high[entry.row] += self.size(entry)
                continue
            # A constant times a centred difference is skew, and adds nothing to u.Au.
            skew = entry.row == VALUE and entry.column >= 0 and entry.field.constant is not None
            for row, other in ((entry.row, entry.column), (entry.column, entry.row)):
                share = self.size(entry) / 2 * weight[row] / weight[other]
                high[row] += share
                if not skew:
                    low[row] -= share * split ** ((other == VALUE) - (row == VALUE))
        return low, high


def measure_coefficients(discrete: DiscreteProblem) -> Coefficients:
    sizes = Coefficients(discrete, {entry: bounds(entry.field) for entry in discrete.entries})
    sizes = replace(sizes, weights=_weights(sizes))
    return replace(sizes, floors=_floors(sizes))


def levelled(sizes: Coefficients) -> Coefficients:
    """With each weight raised until its row's least coefficient is as small as any row's.

    If G is an isometry the spectrum stays within the same bounds, and P shrinks. An encoding of
    A^-1 then has the least alpha that the coefficients' minima allow.
    """
    entries = sizes.discrete.entries
    if not sizes.ranges or len(entries) != len(sizes.weights):
        return sizes
    if not all(entry.is_diagonal and sizes.ranges[entry][0] >= 0 for entry in entries):
        return sizes
    lows = [sizes.ranges[sizes.entries(row, row)[0]][0] for row in sizes.discrete.rows]
    ratios = [low / weight**2 for low, weight in zip(lows, sizes.weights, strict=True)]
    least = min(r for r, row in zip(ratios, sizes.discrete.rows, strict=True) if row != VALUE)
    if not least:
        return sizes
    raised = (w * math.sqrt(max(r / least, 1)) for w, r in zip(sizes.weights, ratios, strict=True))
    return replace(sizes, weights=tuple(raised))


def _weights(sizes: Coefficients) -> tuple[float, ...]:
    """One for each row, so that C's diagonal is at most 1 and the rest of it is modest."""
    rows = sizes.discrete.rows
    squares = {row: sum(map(sizes.size, sizes.entries(row, row))) for row in rows}
    slowest = min(2 * math.pi / (axis.step * 2**axis.bits) for axis in sizes.discrete.axes)
    stiffness = max(
        squares[row] * slowest ** (4 if row == LAPLACIAN else 2) for row in rows if row != VALUE
    )
    for row in rows:
        order = {VALUE: 0, LAPLACIAN: 4}.get(row, 2)
        coupled = any(row in (e.row, e.column) and e.row != e.column for e in sizes.ranges)
        # A tiny weight would inflate the couplings, but the constant mode has no other term.
        free = row != VALUE or empty_modes(sizes.discrete)
        if row == VALUE and coupled and free and not sizes.discrete.symmetric:
            # The size of the convection on the smoothest mode, which balances alpha and the gap.
            drift = sum(
                sizes.size(e) for e in sizes.ranges if (e.row == VALUE) != (e.column == VALUE)
            )
            squares[row] = max(squares[row], drift * slowest)
        elif not squares[row] or (coupled and free and order < 2 * sizes.discrete.half_order):
            squares[row] = max(squares[row], stiffness / slowest**order)
    return tuple(math.sqrt(squares[row]) for row in rows)


def _floors(sizes: Coefficients) -> tuple[float, ...]:
    """The weights, scaled down to where each row's coefficient is least."""
    scaled = []
    for row, weight in zip(sizes.discrete.rows, sizes.weights, strict=True):
        lows = [sizes.ranges[e][0] for e in sizes.entries(row, row) if e.is_diagonal]
        ratio = lows[0] / weight**2 if lows and lows[0] >= 0 else 1.0
        # The smoothest modes feel a potential's mean more than its minimum.
        scaled.append(weight * math.sqrt(max(ratio, 0.25) if row == VALUE else ratio or 1.0))
    return tuple(scaled)
