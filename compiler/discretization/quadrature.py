"""Means over the box, by Gauss rules on panels that end at the jumps."""

from functools import reduce
from math import prod

import numpy as np
import sympy

from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.pieces import break_points

_POINTS = 2**19
_GAUSS_ORDER = 8


def means(term: sympy.Expr, box: Box, density: float) -> tuple[float, float]:
    """The means of the term and of its absolute value."""
    axes = [axis for axis in range(box.dimensions) if box.varies(term, axis)]
    count = density * min(2**13, _POINTS ** (1 / max(len(axes), 1)))
    breaks = {axis: break_points(term, axis, box) for axis in axes}
    if prod(count + _GAUSS_ORDER * (len(b) - 2) for b in breaks.values()) > 16 * _POINTS:
        breaks = {axis: [points[0], points[-1]] for axis, points in breaks.items()}
    rules = [
        _gauss_rule(breaks[axis], count) if axis in axes else (np.zeros(1), np.ones(1))
        for axis in range(box.dimensions)
    ]
    values = box.evaluate(term, np.ix_(*(points for points, _ in rules)))
    weighted = np.nan_to_num(values) * reduce(np.multiply.outer, (w for _, w in rules))
    return weighted.sum(), np.abs(weighted).sum()


def _gauss_rule(breaks: list[float], count: float) -> tuple[Array, Array]:
    """About `count` points on panels that end at the breaks, with weights that sum to 1."""
    order = int(np.clip(count, 1, _GAUSS_ORDER))
    edges = np.union1d(np.linspace(breaks[0], breaks[-1], max(int(count / order), 1) + 1), breaks)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    widths = np.diff(edges)[:, None]
    points = edges[:-1, None] + widths * (nodes + 1) / 2
    return points.ravel(), (widths * weights).ravel() / (2 * (breaks[-1] - breaks[0]))
