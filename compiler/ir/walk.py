"""Ways to go through the hierarchy that visit each distinct op once."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

from pdeq.compiler.ir.core import Apply, Body, Op, Repeat, Within, inverted, touched
from pdeq.compiler.ir.gates import Gate


def applications(body: Body, times: int = 1, back: int = 0) -> Iterator[tuple[Apply, int, int]]:
    """Each Apply in a body, with how often it runs as written and how often inverted."""
    for statement in body:
        if isinstance(statement, Apply):
            yield statement, times, back
        elif isinstance(statement, Within):
            yield from applications(statement.compute, times + back, times + back)
            yield from applications(statement.body, times, back)
        else:
            yield from applications(statement.body, times * statement.count, back * statement.count)


def distinct_ops(main: Op) -> list[Op]:
    """Every op but the gates, each once, callees before their callers."""
    seen: dict[Op, None] = {}

    def visit(op: Op) -> None:
        if op not in seen and not isinstance(op, Gate):
            for call, _, _ in applications(op.body):
                visit(call.op)
            seen[op] = None

    visit(main)
    return list(seen)


def call_counts(main: Op) -> Counter[tuple[Op, bool]]:
    """How often each (op, inverse) runs in one run of `main`, gates included."""
    counts = Counter({(main, False): 1})
    for op in reversed(distinct_ops(main)):
        for call, times, back in applications(op.body, counts[op, False], counts[op, True]):
            counts[call.op, call.inverse] += times
            counts[call.op, not call.inverse] += back
    return +counts


def map_applications(body: Body, change: Callable[[Apply], Body]) -> Body:
    """The body with each Apply replaced by `change` of it."""
    result: list[Apply | Within | Repeat] = []
    for statement in body:
        if isinstance(statement, Apply):
            result.extend(change(statement))
        elif isinstance(statement, Within):
            parts = (map_applications(part, change) for part in (statement.compute, statement.body))
            result.append(Within(*parts))
        else:
            result.append(Repeat(statement.count, map_applications(statement.body, change)))
    return tuple(result)


def renumbered(body: Body, new_wire: Callable[[int], int]) -> Body:
    def change(call: Apply) -> Body:
        controls = tuple((new_wire(wire), value) for wire, value in call.controls)
        return (Apply(call.op, tuple(map(new_wire, call.wires)), controls, call.inverse),)

    return map_applications(body, change)


def work_size(op: Op) -> int:
    """The work wires that the op's own body uses."""
    return max(max(touched(op.body), default=-1) + 1 - op.width, 0)


@dataclass(slots=True)
class Step:
    """One entry of a body in the order that it runs: a call, or `count` runs of `steps`."""

    call: Apply | None
    touched: frozenset[int]
    takes_control: bool = True  # false for the compute and uncompute halves of a Within
    count: int = 1
    steps: tuple["Step", ...] = ()
    live_work: int = 0  # one more than the highest work wire in use here

    def placed(self, outer: Apply, qubit: Sequence[int]) -> Apply:
        """The call as it runs inside `outer`, whose wire w is on `qubit[w]`."""
        assert self.call
        controls = tuple((qubit[wire], value) for wire, value in self.call.controls)
        if self.takes_control:
            controls = outer.controls + controls
        wires = tuple(qubit[wire] for wire in self.call.wires)
        return Apply(self.call.op, wires, controls, self.call.inverse != outer.inverse)


def steps(op: Op) -> tuple[Step, ...]:
    """The op's body with each Within opened up."""
    if "_steps" not in vars(op):
        found = tuple(_open(op.body, True))
        _mark_live_work(found, op.width, 0)
        vars(op)["_steps"] = found
    return vars(op)["_steps"]


def _open(body: Body, takes_control: bool) -> Iterator[Step]:
    for statement in body:
        if isinstance(statement, Apply):
            yield Step(statement, statement.touched, takes_control)
        elif isinstance(statement, Within):
            yield from _open(statement.compute, False)
            yield from _open(statement.body, takes_control)
            yield from _open(inverted(statement.compute), False)
        else:
            inner = tuple(_open(statement.body, takes_control))
            yield Step(None, statement.touched, takes_control, statement.count, inner)


def _mark_live_work(sequence: tuple[Step, ...], width: int, floor: int) -> None:
    last_step = {step.touched: i for i, step in enumerate(sequence)}
    last_use: dict[int, int] = {}
    for wires in sorted(last_step, key=last_step.__getitem__):
        last_use.update(dict.fromkeys(wires, last_step[wires]))
    live: list[int] = []  # a heap of negated wires. One that has had its last use leaves at the top
    for i, step in enumerate(sequence):
        if last_step.pop(step.touched, None) is not None:
            for wire in step.touched:
                if wire >= width:
                    heappush(live, -wire)
        while live and last_use[-live[0]] < i:
            heappop(live)
        step.live_work = max(floor, (-live[0] if live else -1) + 1 - width)
        if step.steps:
            _mark_live_work(step.steps, width, step.live_work)
