"""Rotations that act side by side can share their cost.

Three equal rotations are two on the bits of their Hamming weight (Gidney, arXiv 1709.06648). On
a phase-gradient register, a few rotations of any angles are one small table and one addition.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby, zip_longest

import numpy as np

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Body, Op, Statement, Within, inverted, rewritten, within
from pdeq.compiler.ir.evaluate import states_action
from pdeq.compiler.ir.gates import GlobalPhase, H, Phase, Ry, Rz, S, X
from pdeq.compiler.lowering.costing import plain_cost
from pdeq.compiler.lowering.gates import eighth_turns
from pdeq.compiler.ops.combine import Chain, Embed
from pdeq.compiler.ops.phase_sum import bit_adder
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.inlining import closed, opened
from pdeq.passes.rewriting.mapping import (
    controlled_ops,
    first_free_wire,
    is_sealed,
    map_nested,
    map_ops_seen,
    map_statements,
)
from pdeq.passes.rewriting.peephole import can_move_back
from pdeq.passes.rewriting.phases import signed_angle
from pdeq.passes.rewriting.qubit_budget import if_worth_the_qubits

LAYER = 64
BATCH = 4  # rotations in one table, whose size doubles with each


@register_pass
def batch_rotations(circuit: Circuit) -> Circuit:
    """Run the transforms of different axes in step, and pay for each layer of rotations on
    different qubits together."""
    tables = circuit.rotations != "synthesis"
    controlled = controlled_ops(circuit)

    def batched(body: Body, free: int) -> Body:
        def layered(part: Body) -> Iterable[Statement]:
            if sum(map(_is_rotation, part)) < 2:
                return part
            return (s for layer in _layers(part) for s in _layer(layer, free, tables))

        return map_nested(body, layered)

    def in_step(body: Body) -> Body:
        if len(body) < 2:
            return body
        result: list[Statement] = []
        for lanes in _side_by_side(body, circuit):
            if len(lanes) < (2 if tables else 3):
                result += lanes
                continue
            call = _zipped(lanes)  # type: ignore[arg-type]
            op = rewritten(call.op, batched(call.op.body, first_free_wire(call.op)))
            result.append(replace(call, op=op))
        return tuple(result)

    def where_uncontrolled(statement: Statement, free: int) -> Statement:
        if isinstance(statement, Apply):
            return statement
        body = map_statements(statement.body, lambda inner: where_uncontrolled(inner, free))
        if isinstance(statement, Within):
            return Within(batched(statement.compute, free), body)
        return replace(statement, body=body)

    def change(op: Op, unchanged: Op) -> Op:
        free = first_free_wire(op)
        if unchanged in controlled:
            return rewritten(op, map_statements(op.body, lambda s: where_uncontrolled(s, free)))
        return rewritten(op, batched(map_nested(op.body, in_step), free))

    return if_worth_the_qubits(circuit, map_ops_seen(circuit, change))


def _is_rotation(statement: Statement) -> bool:
    """A rotation that has no control and needs synthesis."""
    if not isinstance(statement, Apply) or statement.controls:
        return False
    return isinstance(statement.op, Phase | Ry | Rz) and eighth_turns(statement.op.angle) is None


def _flat(body: Body) -> Iterator[Statement]:
    for statement in body:
        if isinstance(statement, Within):
            yield from _flat(statement.compute + statement.body + inverted(statement.compute))
        else:
            yield statement


def _side_by_side(body: Body, circuit: Circuit) -> Iterator[list[Statement]]:
    """The body in groups: calls to unitary ops of one name, with rotations, on separate wires."""
    suits: dict[Op, bool] = {}

    def name(statement: Statement) -> str | None:
        if not isinstance(statement, Apply) or statement.controls:
            return None
        if (op := statement.op) not in suits:
            plain = op.shape.data == op.width and not is_sealed(op, circuit)
            suits[op] = plain and any(map(_is_rotation, _flat(op.body)))
        return op.name if suits[op] else None

    for key, group in groupby(body, name):
        lanes: list[Statement] = []
        for statement in group:
            clash = any(not lane.touched.isdisjoint(statement.touched) for lane in lanes)
            if lanes and (key is None or clash or len(lanes) == 2 * BATCH):
                yield lanes
                lanes = []
            lanes.append(statement)
        yield lanes


def _zipped(calls: Sequence[Apply]) -> Apply:
    """One call that takes each op as far as its next rotation, and then does those together."""
    wires = [wire for call in calls for wire in call.wires]
    work = count(max(wires) + 1)
    lanes = [_stages(opened(call, work)) for call in calls]
    body: list[Statement] = []
    for stages in zip_longest(*lanes, fillvalue=([], [])):
        body += [s for part in (0, 1) for stage in stages for s in stage[part]]
    zipped = closed(calls[0].op.name, body, wires)
    if not all(states_action(call.op) for call in calls):
        return zipped
    before = np.cumsum([0, *(len(call.wires) for call in calls)]).tolist()
    factors = tuple(
        Embed(call.op, before[i], len(wires) - before[i + 1], call.inverse)
        for i, call in enumerate(calls)
    )
    claim = Chain(factors)
    return replace(zipped, op=replace(zipped.op, scale=claim.alpha, stands_for=claim))  # type: ignore[type-var]


def _stages(body: Body) -> Iterator[tuple[list[Statement], list[Statement]]]:
    before: list[Statement] = []
    for statement in _flat(body):
        if _is_rotation(statement):
            yield before, [statement]
            before = []
        else:
            before.append(statement)
    yield before, []


def _layers(body: Body) -> Iterator[list[Statement]]:
    """The body in groups: single statements, and rotations on separate wires."""
    kept: list[Statement | None] = []
    layers: dict[int, list[Statement]] = {}
    place = -1
    for statement in body:
        if _is_rotation(statement):
            layer = layers.get(place, [])
            apart = all(statement.touched != other.touched for other in layer)
            if 0 < len(layer) < LAYER and apart and can_move_back(statement, kept, place):
                layer.append(statement)
                continue
            place = len(kept)
            layers[place] = [statement]
        kept.append(statement)
    return (layers.get(place, [single]) for place, single in enumerate(kept) if single)


def _layer(layer: list[Statement], free: int, tables: bool) -> list[Statement]:
    calls = [call for call in layer if isinstance(call, Apply)]
    if len(calls) < 2:
        return layer
    compute: list[Statement] = []
    wires_by_angle: dict[float, list[int]] = defaultdict(list)
    phase = 0.0
    for call in calls:
        (wire,), angle = call.wires, signed_angle(call)
        compute += [S(wire).inverted(), H(wire)] if isinstance(call.op, Ry) else []
        compute += [X(wire)] if angle < 0 else []
        phase += angle / 2 if isinstance(call.op, Phase) else 0
        wires_by_angle[abs(angle)].append(wire)
    turns = _by_weight(wires_by_angle, compute, count(free))
    if len(turns) == len(calls) and not tables:
        return layer
    size = BATCH if tables else 1
    body = [s for start in range(0, len(turns), size) for s in _together(turns[start:][:size])]
    return [within(compute, body), *([GlobalPhase(phase)()] if phase else [])]


def _by_weight(
    wires_by_angle: dict[float, list[int]], compute: list[Statement], work: Iterator[int]
) -> list[tuple[int, float]]:
    """The (wire, angle) of each RZ that is left once full adders, appended to `compute`, have
    turned every three of one angle into a sum and a carry."""
    turns = []
    while wires_by_angle:
        angle = min(wires_by_angle)
        wires = wires_by_angle.pop(angle)
        while len(wires) > 2:
            group, wires, carry = wires[:3], wires[3:], next(work)
            compute += bit_adder(group, carry)
            wires.append(group[0])
            wires_by_angle[2 * angle].append(carry)
        turns += [(wire, angle) for wire in wires]
    return turns


def _together(turns: Sequence[tuple[int, float]]) -> list[Statement]:
    """RZ on each wire. After CNOTs from the first, that is one rotation of it by a table."""
    (target, angle), *others = turns
    if not others:
        return [Rz(angle)(target)]
    angles = np.array([angle])
    for _, other in others:
        angles = np.add.outer(angles, [other, -other]).ravel()
    address = [wire for wire, _ in others]
    table = table_rotation(-angles / 2, "z")(target, *address)
    if plain_cost(table.op, 0).rotations > len(turns):  # rounding has left stray terms
        return [Rz(angle)(wire) for wire, angle in turns]
    return [within([X(wire).when(target) for wire in address], [table])]
