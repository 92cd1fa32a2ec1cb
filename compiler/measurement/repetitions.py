"""Share the runs among independent measurements, for a standard error at the least cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Term(NamedTuple):
    """A measurement's standard error is `spread` over its runs, or over their square root."""

    spread: float
    t_count: float  # of one run
    fewest: float = 1.0


def sampling_runs(terms: Sequence[Term], error: float) -> list[int]:
    return [math.ceil(runs) for runs in _runs(terms, error, 1)]


def clock_bits(terms: Sequence[Term], error: float) -> list[int]:
    """For amplitude estimation, whose runs are a power of two. What rounding one clock up
    gains is spent on the others, the dearest first."""
    bits = [max(math.ceil(math.log2(runs)), 1) for runs in _runs(terms, error, 2)]
    for i in sorted(range(len(terms)), key=lambda i: -terms[i].t_count * 2 ** bits[i]):
        variance = sum((term.spread / 2.0**b) ** 2 for term, b in zip(terms, bits, strict=True))
        halved = variance + 3 * (terms[i].spread / 2.0 ** bits[i]) ** 2
        if halved <= error**2 and 2 ** (bits[i] - 1) >= max(terms[i].fewest, 2):
            bits[i] -= 1
    return bits


def _runs(terms: Sequence[Term], error: float, power: int) -> list[float]:
    """The variance is the sum of spread^2 / runs^power."""
    ratios = [term.spread / error for term in terms]
    costs = [max(term.t_count, 1.0) for term in terms]
    shares = [(r**2 / c) ** (1 / (power + 1)) for r, c in zip(ratios, costs, strict=True)]
    total = sum(share * cost for share, cost in zip(shares, costs, strict=True)) ** (1 / power)
    return [max(share * total, term.fewest) for share, term in zip(shares, terms, strict=True)]
