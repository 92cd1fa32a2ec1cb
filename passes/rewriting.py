"""Rewrite every op of a circuit, each distinct one once."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, Statement, Within, rewritten
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.op_fields import held_ops, is_table
from pdeq.compiler.ir.walk import applications, work_size
from pdeq.compiler.lowering.costing import original

TABLE_ENTRIES = 1024
MAX_NESTING = 8  # of the Withins that a pass makes


def is_sealed(op: Op, circuit: Circuit) -> bool:
    """Whether passes leave the op's body alone: it is a gate, a large table, or an op that
    lowering may replace by its gradient form."""
    if isinstance(op, Gate) or is_table(op, TABLE_ENTRIES):
        return True
    has_form = type(original(op)).gradient_form is not Op.gradient_form
    return has_form and circuit.rotations != "synthesis"


def first_free_wire(op: Op) -> int:
    return op.width + work_size(op)


def callees(body: Body) -> list[Op]:
    """The distinct ops that a body calls, gates aside."""
    ops = {id(call.op): call.op for call, _, _ in applications(body)}
    return list(dict.fromkeys(op for op in ops.values() if not isinstance(op, Gate)))


def reachable_ops(circuit: Circuit, held: bool = False) -> list[Op]:
    """Ops that run, callees first, without looking inside sealed ones. With `held`, also those
    in other ops' fields."""
    seen: dict[Op, None] = {}

    def visit(op: Op) -> None:
        if op not in seen and not isinstance(op, Gate):
            for other in held_ops(op) if held else ():
                visit(other)
            for other in () if is_sealed(op, circuit) else callees(op.body):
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
    compute = change(statement.compute)
    unchanged = same(body, statement.body) and same(compute, statement.compute)
    return statement if unchanged else Within(compute, body)


def same(first: Body, second: Body) -> bool:
    """Whether two bodies hold the very same statements. It computes no digest."""
    return len(first) == len(second) and all(a is b for a, b in zip(first, second, strict=True))


def map_statements(body: Body, change: Callable[[Statement], Statement]) -> Body:
    """`change` of each statement. Long bodies repeat a few objects, so each is changed once."""
    distinct = {id(statement): statement for statement in body}
    changed = {key: change(statement) for key, statement in distinct.items()}
    return tuple(changed[id(statement)] for statement in body)


def with_callees(body: Body, new_op: Callable[[Op], Op]) -> Body:
    def change(statement: Statement) -> Statement:
        if not isinstance(statement, Apply):
            return with_parts(statement, lambda part: map_statements(part, change))
        if isinstance(statement.op, Gate) or (op := new_op(statement.op)) == statement.op:
            return statement
        return replace(statement, op=op)

    return map_statements(body, change)


def map_ops(circuit: Circuit, change: Callable[[Op], Op]) -> Circuit:
    """The circuit with each op replaced by `change` of it, callees first. `change` sees an op
    whose callees are already replaced, and must return one with the same wires."""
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
            done[op] = change(rewritten(op, with_callees(op.body, done.__getitem__)), op)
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
        if not is_sealed(op, circuit):
            visit(op.body, op in found)
    return found


def map_bodies(circuit: Circuit, change: Callable[[Body], Iterable[Statement]]) -> Circuit:
    """The circuit with `change` applied to every list of statements: each op's body, and the
    parts of each Within and Repeat, innermost first. Large tables, and ops that may be lowered
    onto a phase-gradient register, are left as they are."""

    def mapped(body: Body) -> Body:
        return tuple(change(map_statements(body, lambda inner: with_parts(inner, mapped))))

    return map_op_bodies(circuit, lambda op: mapped(op.body))
