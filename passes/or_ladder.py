"""The leading one of a maximum is that of the bitwise OR, which needs no comparators."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Control, Op, Shape, Statement, Within
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ir.walk import applications, map_applications
from pdeq.compiler.lowering.costing import original
from pdeq.compiler.ops.extremum import Max
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.effects import body_effects, mask
from pdeq.passes.rewriting.mapping import callees, map_op_bodies, map_statements, with_parts
from pdeq.passes.rewriting.phases import phase_term, phase_where


@register_pass
def or_ladder(circuit: Circuit) -> Circuit:
    """Replace MAX by a ladder of ORs where only the position of its leading one is used."""
    return map_op_bodies(circuit, _with_ladders)


def _with_ladders(op: Op) -> Body:
    if not any(isinstance(original(callee), Max) for callee in callees(op)):
        return op.body
    uses = _uses(op.body)

    def change(statement: Statement) -> Statement:
        statement = with_parts(statement, lambda part: map_statements(part, change))
        if not isinstance(statement, Within) or len(statement.compute) != 1:
            return statement
        here = _uses((statement,))
        private = {wire for wire in here if wire >= op.width and here[wire] == uses[wire]}
        return _replaced(statement, private) or statement

    return map_statements(op.body, change)


def _uses(body: Body) -> Counter[int]:
    return Counter(wire for call, _, _ in applications(body) for wire in call.touched)


def _replaced(within: Within, private: set[int]) -> Within | None:
    """`private` holds the work wires that nothing else uses, which therefore start at zero."""
    (call,) = within.compute
    if not isinstance(call, Apply) or not isinstance(source := original(call.op), Max):
        return None
    out, inputs = call.wires[: source.bits], call.wires[source.bits :]
    written = body_effects(within.body).written & mask(call.wires)
    if call.inverse or call.controls or written or not private.issuperset(out):
        return None
    tests = [_test(use, out) for use, _, _ in applications(within.body)]
    if None in tests:
        return None
    one_hot = all(test[-1][1] for test in tests if test)

    def change(use: Apply) -> Body:
        if not (test := _test(use, out)):
            return (use,)
        *higher, (wire, leads) = test
        new = [(wire, True)] if one_hot or not leads else [*_set(higher[-1:]), (wire, False)]
        term = phase_term(use)
        kept = [c for c in (term.where if term else use.controls) if c[0] not in out]
        if term:
            return (phase_where(term.angle, [*kept, *new]),)
        return (replace(use, controls=(*kept, *new)),)

    live = [wire for wire in inputs if wire not in private]  # the others are padding
    columns = [
        [source.bits + live.index(w) for w in inputs[place :: source.bits] if w not in private]
        for place in range(source.bits)
    ]
    ladder = Block(Max.kind, Shape(source.bits, len(live)), tuple(_ladder(columns, one_hot)))
    return Within((ladder(*out, *live),), map_applications(within.body, change))


def _set(controls: Sequence[Control]) -> list[Control]:
    return [(wire, True) for wire, _ in controls]


def _test(call: Apply, out: Sequence[int]) -> list[Control] | None:
    """What the call asks of `out`: some leading zeros, then perhaps a one. Or None."""
    term = phase_term(call)
    if not term and not set(out).isdisjoint(call.wires):
        return None
    asked = {wire: value for wire, value in (term.where if term else call.controls) if wire in out}
    test = [(wire, asked[wire]) for wire in out[: len(asked)] if wire in asked]
    return test if len(test) == len(asked) and not any(one for _, one in test[:-1]) else None


def _ladder(columns: Sequence[Sequence[int]], one_hot: bool) -> Iterator[Statement]:
    """Output p says that columns 0 to p are all zero, or with `one_hot` that p has the first 1."""
    for place, column in enumerate(columns):
        above = [place - 1] if place else []
        yield AND(place).when(*above, *((wire, False) for wire in column))
    if one_hot:
        yield from (X(low).when(high) for low, high in pairwise(reversed(range(len(columns)))))
        yield X(0)
