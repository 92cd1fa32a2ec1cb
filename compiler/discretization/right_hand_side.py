"""b = f + E^T F - E^T C S as an array."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem, Filter, Row, RowField
from pdeq.compiler.pde.box import Array

SAMPLED_BITS = 14  # up to this size, `has_source` looks at every value
CANCELLED = 1e-13  # of the size of its terms: a b below this is rounding error


def right_hand_side(discrete: DiscreteProblem) -> Array:
    """b on the whole physical grid."""
    return np.array(np.broadcast_to(sum(_terms(discrete)), [2**a.n for a in discrete.axes]))


def has_source(discrete: DiscreteProblem) -> bool:
    """False if b is zero. On a large grid, a b that is zero only by its samples is not noticed."""
    table, expression = discrete.source.table, discrete.source.expression
    if not (
        discrete.fluxes or discrete.slopes or (expression != 0 if table is None else table.any())
    ):
        return False
    if sum(axis.n for axis in discrete.axes) > SAMPLED_BITS:
        return True
    terms = _terms(discrete)
    return bool(np.abs(sum(terms)).max() > CANCELLED * max(np.abs(t).max() for t in terms))


def _terms(discrete: DiscreteProblem) -> list[Array]:
    """Arrays that add up to b: f, and the flow through each side of each cell."""
    filters = [each for entry in discrete.entries for each in entry.left + entry.right]
    margin = 1 + 2 * max((abs(shift) for each in filters for shift, _ in each.taps), default=0)
    indices = np.ix_(*(np.arange(-margin, 2**axis.n + margin) for axis in discrete.axes))
    flows: list[tuple[Row, Array]] = [(f.row, _signed(f, indices)) for f in discrete.fluxes]
    for slope in discrete.slopes:
        values = _signed(slope, indices)
        for entry in discrete.entries:
            if entry.column == slope.row:
                flow = entry.field.at(*indices) * _filtered(values, entry.right, 1)
                flows.append((entry.row, -_filtered(flow, entry.left, -1)))
    terms, inside = [discrete.source.samples()], (slice(margin, -margin),) * len(indices)
    for row, flow in flows:
        if row == VALUE:
            terms.append(flow[inside])
        else:
            step = discrete.steps[row]
            terms += [np.roll(flow, 1, row)[inside] / step, -flow[inside] / step]
    return terms


def _signed(part: RowField, indices: Sequence[NDArray]) -> Array:
    """The values at extended indices, with the signs of their copies."""
    varies = part.field.varies_along
    values = part.field.at(*(i if k in varies else i.flat[:1] for k, i in enumerate(indices)))
    for k, (axis, index) in enumerate(zip(part.field.axes, indices, strict=True)):
        values = values * np.array(part.signs(k))[index % 2**axis.bits >> axis.n]
    return values


def _filtered(values: Array, filters: tuple[Filter, ...], direction: int) -> Array:
    for each in filters:
        shifted = (w * np.roll(values, -direction * shift, each.axis) for shift, w in each.taps)
        values = sum(shifted, np.zeros(()))
    return values
