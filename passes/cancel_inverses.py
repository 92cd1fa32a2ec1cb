"""Remove what is undone before anything can depend on it."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import takewhile

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Repeat, Statement, Within
from pdeq.compiler.ir.gates import SWAP, H, Rotation, X, Y, Z
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import body_effects, effects
from pdeq.passes.rewriting.mapping import map_bodies, same
from pdeq.passes.rewriting.peephole import Peephole, can_move_back

_SELF_INVERSE = frozenset((X, Y, Z, H, SWAP))
MERGE_LEVELS = 3  # each nests the program one level deeper


@register_pass
def cancel_inverses(circuit: Circuit) -> Circuit:
    """Cancel calls against their inverses, across whatever commutes with them, across the seams
    of a repetition, and between one uncomputation and the next computation."""
    return map_bodies(circuit, _simplified)


def pair_key(call: Apply) -> Hashable:
    """Equal for a call and its inverse."""
    op = call.op
    if isinstance(op, Rotation):
        kind: type = type(op)
        return kind, abs(op.angle), call.wires, frozenset(call.controls)
    wires = frozenset(call.wires) if op == SWAP else call.wires
    return op.digest, wires, frozenset(call.controls)


def undoes(first: Apply, second: Apply) -> bool:
    """For two calls with one key."""
    if isinstance(first.op, Rotation) and first.op != second.op:
        return first.inverse == second.inverse
    return first.inverse != second.inverse or first.op in _SELF_INVERSE


_CANCEL = Peephole(pair_key, lambda first, second: () if undoes(first, second) else None)


def _simplified(body: Body, levels: int = MERGE_LEVELS) -> Body:
    if len(body) == 1 and isinstance(body[0], Apply):
        return body
    body = _CANCEL.along(part for statement in body for part in _tidied(statement, levels))
    merged = tuple(_merged_frames(body, levels)) if levels else body
    return body if same(body, merged) else _CANCEL.along(merged)


def _tidied(statement: Statement, levels: int) -> Body:
    if isinstance(statement, Apply):
        return (statement,)
    if not statement.body:
        return ()
    if isinstance(statement, Within):
        return _without_idle_compute(statement)
    if statement.count < 2:
        return statement.body * statement.count
    if levels and (frame := _repeated_frame(statement.body)):
        inner = _simplified(_unframed(statement.body, frame), levels - 1)
        return _framed(frame, _tidied(Repeat(statement.count, inner), levels - 1))
    return tuple(s for s in _CANCEL.around(statement) if isinstance(s, Apply) or s.body)


def _framed(compute: Body, body: Body) -> Body:
    return (Within(compute, body),) if compute and body else body


def _without_idle_compute(statement: Within) -> Body:
    """Part of the compute half that commutes with all after it cancels with its mirror image."""
    compute, body = statement.compute, statement.body
    if len(body) == 1 and isinstance(inner := body[0], Within):
        joined = _CANCEL.along(compute + inner.compute)
        if len(joined) < len(compute) + len(inner.compute):
            return _without_idle_compute(Within(joined, inner.body))
    after = body_effects(body)
    needed = []
    for step in reversed(compute):
        if not effects(step).commutes(after):
            needed.append(step)
            after = after.then(effects(step))
    return (statement,) if len(needed) == len(compute) > 0 else _framed(tuple(needed[::-1]), body)


def _common_frame(group: Sequence[Within]) -> Body:
    columns = zip(*(within.compute for within in group), strict=False)
    return tuple(c[0] for c in takewhile(lambda c: all(s == c[0] for s in c), columns))


def _opens_with(statement: Statement, first: Statement) -> bool:
    return isinstance(statement, Within) and statement.compute[:1] == (first,)


def _unframed(body: Sequence[Statement], frame: Body) -> Body:
    result: list[Statement] = []
    for statement in body:
        if isinstance(statement, Within) and _opens_with(statement, frame[0]):
            result += _framed(statement.compute[len(frame) :], statement.body)
        else:
            result.append(statement)
    return tuple(result)


def _repeated_frame(body: Body) -> Body:
    """A computation that opens the body's Withins, and commutes with its other statements."""
    withins = [s for s in body if isinstance(s, Within) and s.compute]
    for first in dict.fromkeys(within.compute[0] for within in withins[:4]):
        others = body_effects(s for s in body if not _opens_with(s, first))
        common = _common_frame([within for within in withins if _opens_with(within, first)])
        if frame := tuple(takewhile(lambda s, o=others: effects(s).commutes(o), common)):  # type: ignore[misc]
            return frame
    return ()


def _merged_frames(body: Body, levels: int) -> Iterator[Statement]:
    """Neighbouring Withins that open alike compute that part once."""
    kept: list[Statement | None] = []
    groups: dict[int, list[Within]] = {}
    latest: dict[Statement, int] = {}
    for statement in body:
        if isinstance(statement, Within):
            place = latest.get(statement.compute[0])
            if place is not None and can_move_back(statement, kept, place):
                groups[place].append(statement)
                # Later statements must get past this one too.
                kept[place] = _stand_in(kept[place], statement)
                continue
            latest[statement.compute[0]] = len(kept)
            groups[len(kept)] = [statement]
        kept.append(statement)
    for place, single in enumerate(kept):
        if len(group := groups.get(place, ())) > 1:
            frame = _common_frame(group)
            inner = _simplified(_unframed(group, frame), levels - 1)
            yield from _tidied(Within(frame, inner), 0)
        elif single:
            yield single


def _stand_in(first: Statement | None, second: Statement) -> Statement:
    assert first
    both = Repeat(1, (first, second))
    effects(both)  # cached at once, so that a long chain of these needs no recursion
    return both
