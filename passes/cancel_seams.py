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
    inverted,
    rewritten,
    touched,
)
from pdeq.compiler.ir.gates import Gate
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import Effects, effects, mask
from pdeq.passes.rewriting.held_results import without_garbage
from pdeq.passes.rewriting.mapping import (
    controlled_ops,
    first_free_wire,
    map_ops_seen,
    map_statements,
    same,
    with_parts,
)
from pdeq.passes.rewriting.peeling import Peeler, costs_t
from pdeq.passes.rewriting.qubit_budget import if_worth_the_qubits

LONG_LOOP = 6  # calls, from which it pays to compute the head again


@register_pass
def cancel_seams(circuit: Circuit, lookup_qubits: int = 320) -> Circuit:
    """Where an op and its inverse alternate, as in a QMI, cancel the parts of one call's end and
    the next one's start that commute with what lies between. A rotation's looked-up angle is one
    such part, and may be held across the seam on up to `lookup_qubits` qubits."""
    best = circuit
    for qubits in {lookup_qubits} if circuit.max_qubits is None else sorted({0, lookup_qubits}):
        best = if_worth_the_qubits(best, _without_seams(circuit, qubits))
    return best


def _without_seams(circuit: Circuit, lookup_qubits: int) -> Circuit:
    controlled = controlled_ops(circuit)

    def change(op: Op, unchanged: Op) -> Op:
        if unchanged in controlled:  # its Withins must stay whole
            return op
        return rewritten(op, _Seams(circuit, first_free_wire(op), lookup_qubits).cancelled(op.body))

    return map_ops_seen(circuit, change)


class _Seams:
    def __init__(self, circuit: Circuit, free: int, lookup_qubits: int) -> None:
        self._lookup_qubits = lookup_qubits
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
            if times > 2 and (result := self._cancelled_for(first[key], times, body)):
                return result
        result = map_statements(body, lambda statement: with_parts(statement, self.cancelled))
        return body if same(result, body) else result

    def _cancelled_for(self, call: Apply, times: int, body: Body) -> Body | None:
        places = [i for i, statement in enumerate(body) if _holds(statement, call)]
        start, stop = places[0], places[-1] + 1
        walk = _Alternation(call)
        if not walk.follow(body[start:stop]):
            return None
        peeler = Peeler(self._circuit, call.op, self._work, self._lookup_qubits)
        head, core, tail = peeler.ends(call, *walk.between)
        if not costs_t(head + tail):
            return None
        cores = {call.inverse: core, not call.inverse: inverted(core)}
        odd = walk.calls % 2
        last = tail if odd else inverted(head)
        if times >= LONG_LOOP and (not odd or isinstance(body[stop - 1], Apply)):
            lean = without_garbage(head, mask(touched(core)), mask(call.touched), self._work)
            if lean:  # the tail needs the garbage, so an odd last call stays whole
                head, last, stop = lean, inverted(lean), stop - odd
        loop = _replaced(body[start:stop], call, cores)
        return (*body[:start], *head, *loop, *last, *body[stop:])


def _is(call: Apply, other: Statement) -> bool:
    """Whether `other` is the call or its inverse."""
    if not isinstance(other, Apply) or other.controls:
        return False
    return other is call or (other.wires == call.wires and other.op == call.op)


def _holds(statement: Statement, call: Apply) -> bool:
    if isinstance(statement, Repeat):
        return any(_holds(inner, call) for inner in statement.body)
    return _is(call, statement)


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
