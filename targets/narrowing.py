"""Remove each work wire that only holds an And of other wires, by controlling on those.

Ladders of Ands save T gates. A format with native controls gains nothing from them, and each of
their qubits doubles a simulator's state.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache

from pdeq.compiler.ir.core import Apply, Block, Body, Control, Op, Statement, Within, touched
from pdeq.compiler.ir.gates import AND, Gate, X
from pdeq.compiler.ir.walk import applications, map_applications, renumbered, work_size
from pdeq.passes.rewriting.effects import effects
from pdeq.passes.rewriting.phases import phase_term, phase_where

Value = frozenset[Control] | None  # the wire is 1 where all of these hold; None is always 0


class _NeededError(Exception):
    """The wire holds more than an And, or outlives the values that it was made from."""


def narrowed(main: Op) -> Op:
    """An op with the same unitary, on no more work wires."""

    @cache
    def narrow(op: Op) -> tuple[Op, int]:
        """The op, and a bound on its work wires with those of its callees."""
        if isinstance(op, Gate):
            return op, 0
        body = _without_ladders(op)
        callees = max((narrow(call.op)[1] for call, _, _ in applications(body)), default=0)
        body = map_applications(body, lambda call: (replace(call, op=narrow(call.op)[0]),))
        block = Block(op.name, op.shape, body)
        found = block, work_size(block) + callees
        # A pass may have spent qubits on T gates, which these formats do not count.
        if found[1] and isinstance(op, Block) and op.stands_for:
            return min(found, narrow(op.stands_for), key=lambda each: each[1])
        return found

    return narrow(main)[0]


def _without_ladders(op: Op) -> Body:
    body = op.body
    # From the top of a ladder down, so that a rung is not written under the one above it.
    for wire in sorted(touched(body).difference(range(op.width)), reverse=True):
        with suppress(_NeededError):
            body = _without(body, wire, None, keeps_value=True)[0]
    kept = sorted(touched(body).union(range(op.width)))
    return renumbered(body, {wire: i for i, wire in enumerate(kept)}.__getitem__)


def _without(body: Body, wire: int, start: Value, keeps_value: bool) -> tuple[Body, Value]:
    """The body with no use of the wire, and the wire's value after it."""
    value = start
    result: list[Statement] = []
    for statement in body:
        is_used = wire in statement.touched
        if is_used and isinstance(statement, Within):
            compute, inside = _without(statement.compute, wire, value, False)
            inner = _without(statement.body, wire, inside, True)[0]
            result += (Within(compute, inner),) if compute else inner
        elif is_used and not isinstance(statement, Apply):
            result.append(replace(statement, body=_without(statement.body, wire, value, True)[0]))
        elif (
            isinstance(statement, Apply) and statement.wires == (wire,) and statement.op in (X, AND)
        ):
            value = _flipped(value, frozenset(statement.controls))
        elif value and any(effects(statement).written >> source & 1 for source, _ in value):
            raise _NeededError
        elif is_used and isinstance(statement, Apply):
            result += _substituted(statement, wire, value)
        else:
            result.append(statement)
    if keeps_value and value != start:
        raise _NeededError
    return tuple(result), value


def _flipped(value: Value, where: frozenset[Control]) -> Value:
    if value is None:
        return where
    if value == where:
        return None
    if len(value ^ where) != 1:
        raise _NeededError
    ((wire, bit),) = value ^ where
    return value & where | {(wire, not bit)}


def _substituted(call: Apply, wire: int, value: Value) -> Body:
    term = phase_term(call)
    controls = dict(term.where if term else call.controls)
    if wire not in controls:
        raise _NeededError
    if not controls.pop(wire):
        if value is not None and len(value) != 1:
            raise _NeededError
        value = frozenset((source, not bit) for source, bit in value or ())
    if value is None or any(controls.get(source, bit) != bit for source, bit in value):
        return ()
    where = tuple(sorted(value.union(controls.items())))
    if term:
        return (phase_where(term.angle, where),)
    if any(source in call.wires for source, _ in value):
        raise _NeededError
    return (replace(call, controls=where),)
