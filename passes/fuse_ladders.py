"""Let calls with controls in common share the ladder of Ands that gathers them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Control, Op, Statement, Within
from pdeq.compiler.ir.gates import AND, Gate, GlobalPhase, Phase, Rz, X
from pdeq.compiler.lowering.gates import eighth_turns
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import effects, nesting
from pdeq.passes.rewriting.mapping import (
    MAX_NESTING,
    first_free_wire,
    map_nested,
    map_op_bodies,
)
from pdeq.passes.rewriting.phases import phase_term, phase_where, signed_angle


@register_pass
def fuse_ladders(circuit: Circuit) -> Circuit:
    """Share one ladder of Ands between neighbouring calls with controls in common, and between
    opposite phases on the two values of a selector."""
    return map_op_bodies(circuit, _fused_op)


def _fused_op(op: Op) -> Body:
    return map_nested(op.body, partial(_fused, free=first_free_wire(op)))


def _fused(body: Body, free: int) -> Body:
    """Work wires from `free` on are unused. Only calls go inside a ladder, so all ladders of one
    op can use the same wires."""
    if sum(isinstance(s, Apply) and bool(s.controls) for s in body) < 2:
        return body
    ladder = _Ladder(free)
    items = list(_items(body))
    for item, shared in zip(items, _shared_with_next(items), strict=True):
        ladder.add(item, shared)
    return ladder.finish()


@dataclass
class _Item:
    """A statement, as its controls and a way to build it from fewer."""

    statement: Statement
    controls: tuple[Control, ...] = ()
    build: Callable[[Sequence[Control]], Statement] | None = None
    needs_one_control: bool = False


def _items(body: Body) -> Iterator[_Item]:
    for diagonal, group in groupby(body, _is_diagonal_gate):
        run = list(group)
        yield from _diagonal_items(run) if diagonal and len(run) > 1 else map(_item, run)  # type: ignore[arg-type]


def _is_diagonal_gate(statement: Statement) -> bool:
    is_gate = isinstance(statement, Apply) and isinstance(statement.op, Gate)
    return is_gate and not effects(statement).written


def _item(call: Statement) -> _Item:
    if not isinstance(call, Apply) or not call.controls or call.op == AND:
        return _Item(call)
    term = phase_term(call)
    if term and eighth_turns(term.angle) not in (0, 4):  # a sign takes one control for nothing
        return _Item(call, term.where, partial(phase_where, term.angle))
    if isinstance(call.op, GlobalPhase) or (term and eighth_turns(term.angle) == 0):
        return _Item(call)
    return _Item(call, call.controls, lambda controls: replace(call, controls=tuple(controls)))


def _diagonal_items(run: list[Apply]) -> Iterator[_Item]:
    """A controlled RZ is two rotations, of which one has no control. Those add up to one."""
    run = _with_opposites_joined(run)
    counts = Counter(call.wires for call in run if _splits(call))
    for wires in (wires for wires, count in counts.items() if count > 1):
        total = math.fsum(signed_angle(c) for c in run if c.wires == wires and _splits(c))
        yield _Item(Phase(total / 2)(*wires))
    for call in run:
        if _splits(call) and counts[call.wires] > 1:
            yield _Item(call, call.controls, partial(_controlled_half, call), True)
        else:
            yield _item(call)


def _splits(call: Apply) -> bool:
    controlled = isinstance(call.op, Rz) and bool(call.controls)
    return controlled and eighth_turns(signed_angle(call) / 2) is None


def _controlled_half(call: Apply, controls: Sequence[Control]) -> Within:
    flip = X(*call.wires).when(*controls)
    return Within((flip,), (Phase(-signed_angle(call) / 2)(*call.wires),))


def _with_opposites_joined(run: list[Apply]) -> list[Apply]:
    """A phase where a selector is 0, and its opposite where it is 1, are one RZ on it."""
    joined: list[Apply] = []
    waiting: dict[tuple[frozenset[int], float], int] = {}
    for call in run:
        term = phase_term(call)
        if term and len(term.where) > 1 and eighth_turns(term.angle) is None:
            place = waiting.pop((call.touched, -term.angle), None)
            other = phase_term(joined[place]) if place is not None else None
            if place is not None and other and len(odd := {*term.where} - {*other.where}) == 1:
                ((selector, value),) = odd
                turn = Rz(2 * term.angle if value else -2 * term.angle)
                joined[place] = turn(selector).when(*(c for c in term.where if c not in odd))
                continue
            waiting[call.touched, term.angle] = len(joined)
        joined.append(call)
    return joined


def _shared_with_next(items: list[_Item]) -> list[dict[Control, int]]:
    """For each item, how many of the following ones have each of its controls. The count is 0
    if the next has the wire with the other value, and absent if it cannot share the wire."""
    result: list[dict[Control, int]] = []
    ahead: dict[Control, int] = {}
    for item in reversed(items):
        shared = {
            (wire, value): ahead.get((wire, value), 0)
            for wire, value in item.controls
            if (wire, value) in ahead or (wire, not value) in ahead
        }
        result.append(shared)
        if len(item.controls) > 1:
            ahead = {control: shared.get(control, 0) + 1 for control in item.controls}
        elif ahead and _can_pass(item):
            written = effects(item.statement).written
            ahead = {control: n for control, n in ahead.items() if not written >> control[0] & 1}
        else:
            ahead = {}
    return result[::-1]


def _can_pass(item: _Item) -> bool:
    """Only a gate may sit inside a ladder that it does not use: an op's work would pile on top."""
    return isinstance(item.statement, Apply) and isinstance(item.statement.op, Gate)


@dataclass
class _Rung:
    """`result` holds the And of `control` and the rungs below. One CNOT turns it into the And
    with the other value of that wire, and `flipped` holds what runs while it is so."""

    control: Control
    result: Control
    compute: Apply | None = None
    body: list[Statement] = field(default_factory=list)
    flipped: list[Statement] | None = None


class _Ladder:
    def __init__(self, free: int) -> None:
        self._free = free
        self._rungs: list[_Rung] = []
        self._result: list[Statement] = []

    def add(self, item: _Item, shared: dict[Control, int]) -> None:
        if item.build is None or len(item.controls) < 2:
            split = item.build and item.needs_one_control
            self._open_body().append(item.build(item.controls) if split else item.statement)  # type: ignore[misc]
            return
        if self._rungs and self._rungs[-1].control not in item.controls:
            self._flip()
        held = [rung.control for rung in self._rungs]
        rest = sorted((c for c in item.controls if c not in held), key=lambda c: -shared.get(c, -1))
        keep = _reach(held + rest, shared)
        keep *= keep > 1
        while rest and (len(self._rungs) < keep or item.needs_one_control):
            self._push(rest.pop(0))
        if len(self._rungs) > 1:
            self._open_body().append(item.build((self._rungs[-1].result, *rest)))
        else:
            self._open_body().append(item.statement)
        while len(self._rungs) > keep:
            self._pop()

    def finish(self) -> Body:
        assert not self._rungs
        return tuple(self._result)

    def _open_body(self) -> list[Statement]:
        if not self._rungs:
            return self._result
        top = self._rungs[-1]
        return top.body if top.flipped is None else top.flipped

    def _push(self, control: Control) -> None:
        if not self._rungs:
            self._rungs.append(_Rung(control, control))
            return
        wire = self._free + len(self._rungs) - 1
        self._rungs.append(
            _Rung(control, (wire, True), AND(wire).when(self._rungs[-1].result, control))
        )

    def _flip(self) -> None:
        top = self._rungs[-1]
        top.control = (top.control[0], not top.control[1])
        if top.flipped is None:
            top.flipped = []
        else:
            self._close_flip()

    def _close_flip(self) -> None:
        top = self._rungs[-1]
        if top.flipped:
            top.body += _wrapped(X(top.result[0]).when(self._rungs[-2].result), top.flipped)
        top.flipped = None

    def _pop(self) -> None:
        self._close_flip()
        top = self._rungs.pop()
        self._open_body().extend(_wrapped(top.compute, top.body) if top.compute else top.body)


def _reach(controls: list[Control], shared: dict[Control, int]) -> int:
    """How many rungs the next item can use: those that it has, and one more by a flip."""
    for count, control in enumerate(controls):
        if not shared.get(control):
            return count + (control in shared)
    return len(controls)


def _wrapped(compute: Apply, body: list[Statement]) -> Body:
    if len(body) == 1 and isinstance(inner := body[0], Within):
        return (Within((compute, *inner.compute), inner.body),)
    if nesting(tuple(body)) < MAX_NESTING:
        return (Within((compute,), tuple(body)),)
    return (compute, *body, compute.inverted())
