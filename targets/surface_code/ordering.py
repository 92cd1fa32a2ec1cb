"""Order a segment's operations so that those on its critical path get their routes first."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pdeq.targets.surface_code.operations import Kind, Operation

# The steps that each adds to a chain, where that is not one. A measurement has its correction.
DELAYS = {Kind.TOFFOLI: 1.5, Kind.MEASURE: 2.0}
EAGERNESS = 0.35  # 0 orders by the latest possible start, and 1 by the earliest


def by_urgency(operations: Sequence[Operation]) -> tuple[Operation, ...]:
    """Only operations that commute change places."""
    units: list[list[Operation]] = []
    for operation in operations:
        if operation.kind is Kind.CORRECTION:
            units[-1].append(operation)
        else:
            units.append([operation])
    links = [
        (DELAYS.get(first.kind, 1) + first.t_states, first.ends + (rest[0].ends if rest else ()))
        for first, *rest in units
    ]
    before, after = _chains(links), _chains(reversed(links))[::-1]
    starts = [
        EAGERNESS * early - (1 - EAGERNESS) * (late + delay)
        for early, late, (delay, _) in zip(before, after, links, strict=True)
    ]
    order = sorted(range(len(units)), key=starts.__getitem__)
    return tuple([operation for index in order for operation in units[index]])


def _chains(links: Iterable[tuple[float, tuple[int, ...]]]) -> list[float]:
    """The length of the longest chain that leads to each link."""
    reached: dict[int, float] = defaultdict(float)
    lengths = []
    for delay, ends in links:
        lengths.append(start := max([reached[end ^ 1] for end in ends]))
        for end in ends:
            if reached[end] < start + delay:
                reached[end] = start + delay
    return lengths
