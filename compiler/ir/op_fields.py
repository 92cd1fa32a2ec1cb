"""An op's fields as plain data, with no knowledge of its class."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

from pdeq.compiler.ir.core import Block, Node, Op


def field_values(op: Op) -> dict[str, Any]:
    return {field.name: getattr(op, field.name) for field in fields(op) if field.init}  # type: ignore[arg-type]


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from _leaves(item) if isinstance(item, tuple) else (item,)
    else:
        yield value


def _summary(op: Op) -> tuple[int, tuple[Node, ...]]:
    if "_field_summary" not in vars(op):
        leaves = list(_leaves(tuple(field_values(op).values())))
        vars(op)["_field_summary"] = len(leaves), tuple(v for v in leaves if isinstance(v, Node))
    return vars(op)["_field_summary"]


def held_ops(op: Op) -> tuple[Op, ...]:
    """The ops in an op's fields. For a Block, the one that it stands for."""
    if isinstance(op, Block):
        return (op.stands_for,) if op.stands_for else ()
    return tuple(node for node in _summary(op)[1] if isinstance(node, Op))


def is_plain(op: Op) -> bool:
    """Whether the fields hold no statements."""
    return all(isinstance(node, Op) for node in _summary(op)[1])


def is_table(op: Op, entries: int) -> bool:
    """Whether the op is made from more numbers than `entries`, and so is slow to expand."""
    if isinstance(op, Block):
        return False
    size, nodes = _summary(op)
    return size > entries and not nodes


def with_held_ops(op: Op, change: Callable[[Op], Op]) -> Op:
    """An op other than a Block, with `change` applied to each op in its fields."""

    def mapped(value: Any) -> Any:
        if isinstance(value, Op):
            return change(value)
        if isinstance(value, tuple):
            items = [mapped(item) for item in value]
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        return value

    if all(change(held) == held for held in held_ops(op)):
        return op
    return replace(op, **{name: mapped(value) for name, value in field_values(op).items()})  # type: ignore[type-var]
