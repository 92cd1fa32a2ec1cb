"""Put a few gates in the place of a callee that is too large to run, so that its caller's own gates
can still be checked. Two forms of the caller agree only if they call it alike."""

import random
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import replace
from functools import cache

from pdeq.compiler.ir.core import Apply, Block, Body, Op, Shape, Statement, within
from pdeq.compiler.ir.gates import Gate, H, S, T, X
from pdeq.compiler.ir.walk import applications, call_counts, map_applications

Key = tuple[str, Shape]  # ops that share these share a stand-in
# An op's key and the controls before its own wires, or None if it can have no stand-in.
Identify = Callable[[Op], tuple[Key, int] | None]


class StandIn(Block):
    """Its `label` holds the key."""


def key_of(op: Op) -> Key:
    return op.name, op.shape


def as_itself(op: Op) -> tuple[Key, int]:
    return key_of(op), 0


def callee_keys(op: Op, identify: Identify) -> set[Key]:
    """Those of the nearest ops under `op` that have one."""
    keys: set[Key] = set()
    for callee in {call.op for call, _, _ in applications(op.body)}:
        if not isinstance(callee, Gate):
            found = identify(callee)
            keys |= {found[0]} if found else callee_keys(callee, identify)
    return keys


def with_stand_ins(op: Op, keys: Container[Key], identify: Identify, flips: bool) -> Op:
    """Without `flips`, stand-ins leave the values of their output and data wires alone."""

    @cache
    def changed(callee: Op) -> Op:
        if isinstance(callee, Gate):
            return callee
        found = identify(callee) if callee is not op else None
        if found and found[0] in keys:
            return StandIn(repr(found[0]), callee.shape, _gates(*found, flips))
        inner = {call.op for call, _, _ in applications(callee.body)}
        if all(changed(each) is each or changed(each) == each for each in inner):
            return callee
        body = map_applications(callee.body, lambda call: (replace(call, op=changed(call.op)),))
        return Block(callee.name, callee.shape, body)

    return changed(op)


def stand_in_calls(op: Op) -> Counter[str]:
    calls: Counter[str] = Counter()
    for (callee, _), count in call_counts(op).items():
        if isinstance(callee, StandIn):
            calls[callee.label] += count
    return calls


def _gates(key: Key, controls: int, flips: bool) -> Body:
    """Each wire gets a gate of its own, so that their order shows. An S shows an inversion, and an
    H on the first two flags and the last shows how the caller tests them. All are lowered."""
    (outputs, data, flags), draw = key[1], random.Random(repr(key))
    body: list[Statement] = []
    for wire in range(controls, controls + outputs + data):
        choice = draw.randrange(4) if wire > controls else 1
        if choice == 0 and flips:
            body.append(X(wire).when(*range(controls)))
        elif choice < 3:
            body += _quarter_turn(wire, controls, inverse=choice == 2)
    own = range(controls + outputs + data, controls + outputs + data + flags)
    for flag in sorted({*own[:2], *own[-1:]}):
        body.append(within([S(flag), H(flag), T(flag)], [X(flag).when(0)]) if controls else H(flag))
        body += _quarter_turn(flag, controls, inverse=False)
    return tuple(body)


def _quarter_turn(wire: int, controls: int, inverse: bool) -> list[Statement]:
    if not controls:
        return [Apply(S, (wire,), inverse=inverse)]
    each = [Apply(T, (qubit,), inverse=inverse) for qubit in (0, wire)]
    return [*each, within([X(wire).when(0)], [each[1].inverted()])]
