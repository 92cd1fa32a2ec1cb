"""Add up the angles of rotations about one axis."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Repeat, Statement
from pdeq.compiler.ir.gates import Ry, Rz
from pdeq.compiler.lowering.gates import eighth_turns
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.mapping import map_bodies
from pdeq.passes.rewriting.peephole import Peephole
from pdeq.passes.rewriting.phases import phase_term, phase_where, signed_angle

MAX_ROUNDS = 2**20  # past this, the product of a count and an angle has lost too many digits


@register_pass
def merge_rotations(circuit: Circuit) -> Circuit:
    """Merge rotations that have the same axis, wires and controls, across whatever commutes with
    them and across the seams of a repetition."""
    return map_bodies(circuit, _merged)


def _merged(body: Body) -> Body:
    body = tuple(_with_seams_merged(body))
    return _MERGE.along(body) if len(body) > 1 else body


def _with_seams_merged(body: Body) -> Iterator[Statement]:
    for statement in body:
        if not isinstance(statement, Repeat):
            yield statement
            continue
        only = statement.body[0] if len(statement.body) == 1 else None
        if isinstance(only, Apply) and _axis(only) and 0 < statement.count <= MAX_ROUNDS:
            yield from _turned(only, statement.count * signed_angle(only))
        else:
            yield from _MERGE.around(statement)


def _axis(call: Apply) -> Hashable | None:
    if isinstance(call.op, Ry | Rz):
        kind: type = type(call.op)
        return kind, call.wires, frozenset(call.controls)
    term = phase_term(call)
    return ("phase", frozenset(term.where)) if term else None


def _turned(call: Apply, angle: float) -> tuple[Apply, ...]:
    """A rotation like `call`, by another angle."""
    if isinstance(call.op, Ry | Rz):
        return (replace(call, op=type(call.op)(angle), inverse=False),) if angle else ()
    term = phase_term(call)
    assert term
    eighths = eighth_turns(angle)
    if eighths is not None:
        angle = (eighths - 8 * (eighths > 4)) * math.pi / 4
    return (phase_where(angle, term.where),) if angle else ()


_MERGE = Peephole(_axis, lambda a, b: _turned(a, signed_angle(a) + signed_angle(b)))
