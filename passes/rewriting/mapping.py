"""Rewrite every op of a circuit, each distinct one once."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import is_
from typing import TypeVar

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, Statement, Within, rewritten
from pdeq.compiler.ir.gates import AND, Gate, X
from pdeq.compiler.ir.op_fields import held_ops, is_table
from pdeq.compiler.lowering.costing import original
from pdeq.compiler.ops.rotations.batches import BatchedLookup

Value = TypeVar("Value")
Result = TypeVar("Result")

TABLE_ENTRIES = 1024  # past this, a table is slow to expand, and regular enough to need no pass
NETWORK_GATES = 128  # past this, a network of XORs and Ands came from a tool that has tidied it
MAX_NESTING = 8  # of the Withins that a pass makes


def is_sealed(op: Op, circuit: Circuit) -> bool:
    """Whether passes leave the op's body alone: it is a gate, a large table or network, or an op
    that lowering may replace by its gradient form."""
    if isinstance(op, Gate) or is_table(op, TABLE_ENTRIES) or is_long_network(op):
        return True
    if isinstance(op, BatchedLookup):  # lowering chooses its batches
        return True
    has_form = type(original(op)).gradient_form is not Op.gradient_form
    return has_form and circuit.rotations != "synthesis"


def is_long_network(op: Op) -> bool:
    """Whether the op is a long list of CNOTs and Ands that computes its outputs."""
    if not isinstance(op, Block) or not op.shape.outputs or len(op.statements) <= NETWORK_GATES:
        return False
    return _is_network(op)


def _is_network(op: Op) -> bool:
    def simple(call: Statement) -> bool:
        if not isinstance(call, Apply):
            return False
        if call.op is X or call.op is AND:
            return len(call.controls) <= 1 + (call.op is AND)
        return not call.controls and isinstance(call.op, Block) and _is_network(call.op)

    if "_is_network" not in vars(op):
        vars(op)["_is_network"] = all(map(simple, op.body))
    return vars(op)["_is_network"]


def distinct_calls(op: Op) -> list[Apply]:
    """Each Apply object in the op's body once, however often the body holds it."""
    if "_distinct_calls" not in vars(op):
        calls: dict[int, Apply] = {}
        bodies, seen = [op.body], set()
        while bodies:
            for statement in bodies.pop():
                if isinstance(statement, Apply):
                    calls[id(statement)] = statement
                    continue
                for part in (getattr(statement, "compute", ()), statement.body):
                    if id(part) not in seen:
                        seen.add(id(part))
                        bodies.append(part)
        vars(op)["_distinct_calls"] = list(calls.values())
    return vars(op)["_distinct_calls"]


def first_free_wire(op: Op) -> int:
    return max([op.width, *(max(call.touched, default=-1) + 1 for call in distinct_calls(op))])


def callees(op: Op) -> list[Op]:
    """The distinct ops that an op calls, gates aside."""
    if "_callees" not in vars(op):
        ops = (call.op for call in distinct_calls(op) if not isinstance(call.op, Gate))
        vars(op)["_callees"] = list(dict.fromkeys(ops))
    return vars(op)["_callees"]


def reachable_ops(circuit: Circuit, held: bool = False) -> list[Op]:
    """Ops that run, callees first, without looking inside sealed ones. With `held`, also those
    in other ops' fields."""
    seen: dict[Op, None] = {}

    def visit(op: Op) -> None:
        if op not in seen and not isinstance(op, Gate):
            for other in held_ops(op) if held else ():
                visit(other)
            for other in () if is_sealed(op, circuit) else callees(op):
                visit(other)
            seen[op] = None

    visit(circuit.main)
    return list(seen)


def sealed_ops(circuit: Circuit) -> set[Op]:
    """The sealed ops of pdeq's own library. Their bodies need no verifying."""
    ops = (op for op in reachable_ops(circuit) if not isinstance(op, Block))
    return {op for op in ops if is_sealed(op, circuit) and op.__module__.startswith("pdeq.")}


def with_parts(statement: Statement, change: Callable[[Body], Body]) -> Statement:
    """The statement with `change` applied to each body directly inside it."""
    if isinstance(statement, Apply):
        return statement
    body = change(statement.body)
    if isinstance(statement, Repeat):
        return statement if same(body, statement.body) else Repeat(statement.count, body)
    return within_like(statement, change(statement.compute), body)


def within_like(old: Within, compute: Body, body: Body) -> Within:
    """The Within of these parts, which is `old` itself if they are its own."""
    return old if same(body, old.body) and same(compute, old.compute) else Within(compute, body)


def same(first: Body, second: Body) -> bool:
    """Whether two bodies hold the very same statements. It computes no digest."""
    return first is second or (len(first) == len(second) and all(map(is_, first, second)))


def once_each(change: Callable[[Value], Result]) -> Callable[[Value], Result]:
    """`change`, remembered by the identity of its argument. A long body repeats a few objects,
    and rewriting each once keeps them shared."""
    done: dict[int, tuple[Value, Result]] = {}  # holds the argument, so that its id stays taken

    def remembered(value: Value) -> Result:
        if id(value) not in done:
            done[id(value)] = value, change(value)
        return done[id(value)][1]

    return remembered


def map_statements(body: Body, change: Callable[[Statement], Statement]) -> Body:
    result = tuple(map(once_each(change) if len(body) > 8 else change, body))
    return body if same(result, body) else result


def map_nested(body: Body, change: Callable[[Body], Iterable[Statement]]) -> Body:
    """`change` of the parts of each Within and Repeat, innermost first, and then of the body."""

    @once_each
    def mapped(part: Body) -> Body:
        result = tuple(change(map_statements(part, lambda inner: with_parts(inner, mapped))))
        return part if same(result, part) else result

    return mapped(body)


def with_calls(body: Body, change: Callable[[Apply], Apply]) -> Body:
    changed = once_each(change)
    return map_nested(body, lambda part: (changed(s) if isinstance(s, Apply) else s for s in part))


def with_callees(op: Op, new_op: Callable[[Op], Op]) -> Body:
    """The op's body, calling `new_op` of each op but the gates."""
    new = {old: changed for old in callees(op) if (changed := new_op(old)) != old}

    def change(call: Apply) -> Apply:
        return (
            call
            if isinstance(call.op, Gate) or call.op not in new
            else replace(call, op=new[call.op])
        )

    return with_calls(op.body, change) if new else op.body


def map_ops(circuit: Circuit, change: Callable[[Op], Op]) -> Circuit:
    """Replace each distinct op of a circuit, callees first.

    Args:
        circuit: The program.
        change: Takes an op whose callees are already replaced, and gives one with the same wires.

    Returns:
        The new circuit.
    """
    return _mapped(circuit, lambda op, _: change(op), change)


def map_ops_seen(circuit: Circuit, change: Callable[[Op, Op], Op]) -> Circuit:
    """Like `map_ops`, but it skips sealed ops, and `change` also gets each op as it was."""
    return _mapped(circuit, change, lambda op: op)


def _mapped(
    circuit: Circuit, change: Callable[[Op, Op], Op], change_sealed: Callable[[Op], Op]
) -> Circuit:
    done: dict[Op, Op] = {}
    for op in reachable_ops(circuit):
        if is_sealed(op, circuit):
            done[op] = change_sealed(op)
        else:
            done[op] = change(rewritten(op, with_callees(op, done.__getitem__)), op)
    return replace(circuit, main=done.get(circuit.main, circuit.main))


def map_op_bodies(circuit: Circuit, change: Callable[[Op], Iterable[Statement]]) -> Circuit:
    """Gives each op that is not sealed the body `change(op)`."""
    return map_ops_seen(circuit, lambda op, _: rewritten(op, change(op)))


def controlled_ops(circuit: Circuit) -> set[Op]:
    """The ops whose bodies are lowered under a control somewhere."""
    found: set[Op] = set()

    def visit(body: Body, controlled: bool) -> None:
        for statement in body:
            if isinstance(statement, Apply):
                if (controlled or statement.controls) and not isinstance(statement.op, Gate):
                    found.add(statement.op)
                continue
            visit(statement.body, controlled)
            visit(statement.compute if isinstance(statement, Within) else (), False)

    for op in reversed(reachable_ops(circuit)):
        if op in found and type(original(op)).controlled_form is not Op.controlled_form:
            found -= {op} if original(op).controlled_form() else set()
        if is_sealed(op, circuit):
            continue
        if op in found or any(
            c.controls and not isinstance(c.op, Gate) for c in distinct_calls(op)
        ):
            visit(op.body, op in found)
    return found


def map_bodies(circuit: Circuit, change: Callable[[Body], Iterable[Statement]]) -> Circuit:
    """Rewrite every list of statements: each op's body, and the parts of each Within and Repeat.

    Large tables, long networks of XORs and Ands, and ops that may be lowered onto a phase-gradient
    register are left as they are.

    Args:
        circuit: The program.
        change: Takes a tuple of statements, innermost first, and gives ones that do the same.

    Returns:
        The new circuit.
    """
    return map_op_bodies(circuit, lambda op: map_nested(op.body, change))
