"""Open a call into its statements, and close statements into a call."""

from collections.abc import Iterator, Sequence
from itertools import count, islice

from pdeq.compiler.ir.core import (
    Apply,
    Block,
    Body,
    Shape,
    Statement,
    controlled,
    inverted,
    touched,
)
from pdeq.compiler.ir.walk import renumbered, work_size


def opened(call: Apply, work: Iterator[int]) -> Body:
    """The call's statements on the caller's wires, with new wires from `work` for its own."""
    wires = (*call.wires, *islice(work, work_size(call.op)))
    body = renumbered(call.op.body, wires.__getitem__)
    return controlled(inverted(body) if call.inverse else body, *call.controls)


def closed(name: str, body: Sequence[Statement], shared: Sequence[int]) -> Apply:
    """A call that runs `body`. Wires that are not `shared` become the new op's work."""
    work = sorted(touched(tuple(body)).difference(shared))
    number = dict(zip((*shared, *work), count()))
    statements = renumbered(tuple(body), number.__getitem__)
    return Block(name, Shape(data=len(shared)), statements)(*shared)
