"""Cancel the ends of an op against its inverse, when calls to the two alternate.

In Q a Q^-1 b Q a Q^-1 ..., write Q = head, core, tail. If the tail commutes with each a and the
head with each b, only the first and last calls need more than the core. In a QMI, a and b act on
the flags alone, so whatever Q does first or last to the data alone is paid once, not per query.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import (
    Apply,
    Body,
    Op,
    Repeat,
    Statement,
    Within,
    inverted,
    rewritten,
    touched,
)
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.op_fields import is_table
from pdeq.compiler.ir.walk import applications
from pdeq.compiler.lowering.costing import original, plain_cost
from pdeq.passes.effects import Effects, body_effects, effects
from pdeq.passes.inlining import closed, opened
from pdeq.passes.registry import register_pass
from pdeq.passes.rewriting import (
    TABLE_ENTRIES,
    controlled_ops,
    first_free_wire,
    is_sealed,
    map_ops_seen,
    map_statements,
    same,
    with_parts,
)
from pdeq.passes.thrift import if_worth_the_qubits

WHOLE_OPS = frozenset(("AA", "MAX", "PRECOND_LCU", "QMI", "QWT"))  # reports count these
MAX_OPENED = 4096  # statements in an op that is taken apart


@register_pass
def cancel_seams(circuit: Circuit) -> Circuit:
    """Where an op and its inverse alternate, as in a QMI, cancel the parts of one call's end and
    the next one's start that commute with what lies between."""
    controlled = controlled_ops(circuit)

    def change(op: Op, unchanged: Op) -> Op:
        if unchanged in controlled:  # its Withins must stay whole
            return op
        return rewritten(op, _Seams(circuit, first_free_wire(op)).cancelled(op.body))

    return if_worth_the_qubits(circuit, map_ops_seen(circuit, change))


class _Seams:
    def __init__(self, circuit: Circuit, free: int) -> None:
        self._circuit = circuit
        self._work = count(free)

    def cancelled(self, body: Body) -> Body:
        runs: Counter[tuple[Op, tuple[int, ...]]] = Counter()
        first: dict[tuple[Op, tuple[int, ...]], Apply] = {}
        for call, times in _outer_calls(body):
            if not isinstance(call.op, Gate) and not call.controls:
                runs[call.op, call.wires] += times
                first.setdefault((call.op, call.wires), call)
        for key, times in runs.most_common(2):
            if times > 2 and (result := self._cancelled_for(first[key], body)):
                return result
        result = map_statements(body, lambda statement: with_parts(statement, self.cancelled))
        return body if same(result, body) else result

    def _cancelled_for(self, call: Apply, body: Body) -> Body | None:
        places = [i for i, s in enumerate(body) if any(_is(call, c) for c, _ in _outer_calls((s,)))]
        start, stop = places[0], places[-1] + 1
        walk = _Alternation(call)
        if not walk.follow(body[start:stop]):
            return None
        head, rest = self._peeled((call,), walk.between[0])
        untail, uncore = self._peeled(inverted(rest), walk.between[1])
        if not _costs_t(head + untail):
            return None
        cores = {call.inverse: inverted(uncore), not call.inverse: uncore}
        last = inverted(untail if walk.calls % 2 else head)
        return (
            *body[:start],
            *head,
            *_replaced(body[start:stop], call, cores),
            *last,
            *body[stop:],
        )

    def _peeled(self, body: Body, blocked: Effects) -> tuple[Body, Body]:
        """The body as a front part that commutes with `blocked`, and the rest."""
        front: list[Statement] = []
        rest: list[Statement] = []
        for statement in body:
            if effects(statement).commutes(blocked):
                front.append(statement)
                continue
            taken, left = self._split(statement, blocked)
            front += taken
            rest += left
            blocked = blocked.then(body_effects(left))
        return tuple(front), tuple(rest)

    def _split(self, statement: Statement, blocked: Effects) -> tuple[Body, Body]:
        whole: tuple[Body, Body] = ((), (statement,))
        if isinstance(statement, Repeat) or not effects(statement).touched & ~blocked.written:
            return whole
        if isinstance(statement, Within):
            parts = statement.compute + statement.body + inverted(statement.compute)
            front, rest = self._peeled(parts, blocked)
            return (front, rest) if _costs_t(front) else whole
        if not self._can_open(statement):
            return whole
        front, rest = self._peeled(opened(statement, self._work), blocked)
        if not _costs_t(front):
            return whole
        shared = sorted(touched(rest) & (statement.touched | touched(front)))
        return front, (closed(statement.op.name, rest, shared),) if rest else ()

    def _can_open(self, call: Apply) -> bool:
        op = call.op
        if is_sealed(op, self._circuit) or op.name in WHOLE_OPS or len(op.body) > MAX_OPENED:
            return False
        # Under two controls, each of its statements would gather them again.
        simple = len(call.controls) < 2 or len(op.body) == 1
        return simple and not (call.controls and original(op).controlled_form())


def _is(call: Apply, other: Statement) -> bool:
    """Whether `other` is the call or its inverse."""
    if not isinstance(other, Apply) or other.controls:
        return False
    return other is call or (other.wires == call.wires and other.op == call.op)


def _outer_calls(body: Body, times: int = 1) -> Iterator[tuple[Apply, int]]:
    for statement in body:
        if isinstance(statement, Apply):
            yield statement, times
        elif isinstance(statement, Repeat):
            yield from _outer_calls(statement.body, times * statement.count)


class _Alternation:
    """`between[0]` is what comes before the call, and `between[1]` before its inverse."""

    def __init__(self, call: Apply) -> None:
        self._call = call
        self.calls = 0
        self.between = [Effects(), Effects()]

    def follow(self, body: Body) -> bool:
        """Whether the call and its inverse alternate through the body."""
        for statement in body:
            side = self.calls % 2
            if isinstance(statement, Apply) and _is(self._call, statement):
                if (statement.inverse != self._call.inverse) != side:
                    return False
                self.calls += 1
            elif isinstance(statement, Repeat):
                if not self.follow(statement.body) or self.calls % 2 != side:
                    return False
            else:
                self.between[side] = self.between[side].then(effects(statement))
        return True


def _replaced(body: Body, call: Apply, cores: dict[bool, Body]) -> Body:
    result: list[Statement] = []
    for statement in body:
        if isinstance(statement, Apply) and _is(call, statement):
            result += cores[statement.inverse]
        elif isinstance(statement, Repeat):
            result.append(replace(statement, body=_replaced(statement.body, call, cores)))
        else:
            result.append(statement)
    return tuple(result)


def _costs_t(body: Body) -> bool:
    return any(
        any(plain_cost(call.op, len(call.controls)))
        if isinstance(call.op, Gate)
        else is_table(call.op, TABLE_ENTRIES) or _costs_t(call.op.body)
        for call, _, _ in applications(body)
    )
