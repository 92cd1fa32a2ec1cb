"""Find compute and uncompute pairs, which need no control."""

from collections.abc import Hashable
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Control, Op, Repeat, Statement, Within, rewritten
from pdeq.passes.cancel_inverses import pair_key, undoes
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import body_effects, effects, nesting
from pdeq.passes.rewriting.mapping import (
    MAX_NESTING,
    controlled_ops,
    map_ops_seen,
    same,
    within_like,
)
from pdeq.passes.rewriting.peephole import WINDOW

ANY_VALUE = -1  # as a mask: no wire is known to be zero


@register_pass
def drop_controls(circuit: Circuit) -> Circuit:
    """Turn `A, B, inverse A` into a Within, and drop from A each control that B has too."""
    controlled = controlled_ops(circuit)

    def change(op: Op, unchanged: Op) -> Op:
        return rewritten(op, _paired(op.body, unchanged in controlled, (1 << op.width) - 1))

    return map_ops_seen(circuit, change)


def _paired(body: Body, controlled: bool, nonzero: int) -> Body:
    """`controlled`: a caller may control the body. `nonzero`: the wires that may be 1 before."""
    pairing = _Pairing(controlled, nonzero)
    for statement in body:
        pairing.add(_with_parts_paired(statement, controlled, pairing.nonzero[-1]))
    return tuple(pairing.kept)


def _with_parts_paired(statement: Statement, controlled: bool, nonzero: int) -> Statement:
    if isinstance(statement, Apply):
        return statement
    if isinstance(statement, Repeat):
        body = _paired(statement.body, controlled, nonzero | effects(statement).written)
        return statement if same(body, statement.body) else Repeat(statement.count, body)
    if len(statement.compute) < 3 and len(statement.body) < 3 and nesting((statement,)) == 1:
        return statement  # too short to hold a pair with something between
    compute = _paired(statement.compute, False, ANY_VALUE)
    body = _paired(statement.body, controlled, nonzero | body_effects(compute).written)
    return within_like(statement, compute, body)


def _needs(statement: Statement) -> frozenset[Control]:
    """Controls without which the statement does nothing."""
    if isinstance(statement, Apply):
        return frozenset(statement.controls)
    if "_needs" not in vars(statement):
        common = frozenset.intersection(*[_needs(s) for s in statement.body] or [frozenset()])
        changed = body_effects(statement.compute).written if isinstance(statement, Within) else 0
        vars(statement)["_needs"] = frozenset(c for c in common if not changed >> c[0] & 1)
    return vars(statement)["_needs"]


class _Pairing:
    """`nonzero[i]` holds the wires that may be 1 before `kept[i]`."""

    def __init__(self, controlled: bool, nonzero: int) -> None:
        self.controlled = controlled
        self.kept: list[Statement] = []
        self.nonzero = [nonzero]
        self._places: dict[Hashable, list[tuple[int, Apply]]] = {}

    def add(self, statement: Statement) -> None:
        if isinstance(statement, Apply) and (self.controlled or statement.controls):
            earlier = self._places.get(pair_key(statement), [])
            while earlier and not self._is_at(*earlier[-1]):
                earlier.pop()
            if earlier and undoes(earlier[-1][1], statement) and self._close(*earlier[-1]):
                return
        self._append(statement)

    def _is_at(self, place: int, call: Apply) -> bool:
        return place < len(self.kept) and self.kept[place] is call

    def _append(self, statement: Statement) -> None:
        if isinstance(statement, Apply) and (self.controlled or statement.controls):
            self._places.setdefault(pair_key(statement), []).append((len(self.kept), statement))
        self.kept.append(statement)
        self.nonzero.append(self.nonzero[-1] | effects(statement).written)

    def _close(self, place: int, call: Apply) -> bool:
        """Wrap what follows `place` in `call` and its inverse, if that is sound and gains."""
        own = effects(call)
        # With its control gone the call runs on more states, and its Ands must hold on those too.
        if own.promised and (call.inverse or own.promised & self.nonzero[place]):
            return False
        if len(self.kept) - place > WINDOW:
            return False
        idle = frozenset(call.controls)
        affected = []
        for index in range(len(self.kept) - 1, place, -1):
            if not own.commutes(effects(self.kept[index])):
                affected.append(index)
                idle &= _needs(self.kept[index])
                if not idle and not self.controlled:
                    return False
        if not affected:
            return False
        start, stop = affected[-1], affected[0] + 1
        compute: Body = (replace(call, controls=tuple(c for c in call.controls if c not in idle)),)
        body = tuple(self.kept[start:stop])
        if len(body) == 1 and isinstance(body[0], Within) and len(body[0].compute) < WINDOW:
            compute, body = compute + body[0].compute, body[0].body
        if nesting(body) >= MAX_NESTING:
            return False
        rest = (*self.kept[place + 1 : start], Within(compute, body), *self.kept[stop:])
        del self.kept[place:], self.nonzero[place + 1 :]
        for statement in rest:
            self._append(statement)
        return True
