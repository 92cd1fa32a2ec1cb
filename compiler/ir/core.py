"""Ops and the three statements that their bodies are made of.

An op acts on wires 0 .. width - 1, ordered as outputs, data, flags. Any higher wire in its body
is a work qubit, which is zero before and after for every input. Within a register the first
wire is the most significant bit.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from hashlib import blake2b
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.kinds import OP_TYPES as OP_TYPES
from pdeq.compiler.ir.kinds import register_kind

State = NDArray[np.complex128]
Control = tuple[int, bool]  # a wire, and the value that it must hold


class Shape(NamedTuple):
    """How many wires of each type an op has."""

    outputs: int = 0  # zero on entry, and part of the result
    data: int = 0  # in any state on entry
    flags: int = 0  # zero on entry, and post-selected on zero


class Node:
    """An immutable value. Equality is by a cached digest, so a deep tree compares at once."""

    @cached_property
    def digest(self) -> bytes:
        cls: Any = type(self)
        identity, names = _class_identity(cls)
        values = [_canonical(getattr(self, name)) for name in names]
        return _hash(repr((identity, values)).encode())

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone: all else is cached, and a digest holds in its own process only."""
        cls: Any = type(self)
        return {name: getattr(self, name) for name in _class_identity(cls)[1]}

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Node) and self.digest == other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)


def _hash(content: bytes) -> bytes:
    return blake2b(content, digest_size=16).digest()


_NAMESAKES: Counter[str] = Counter()


@cache
def _class_identity(cls: Any) -> tuple[str, tuple[str, ...]]:
    """A name that no other class has, and the fields. Classes that a function or a notebook
    makes share a full name, so they are numbered, which repeats where an address would not."""
    builder = next(base for base in cls.__mro__ if "__init__" in vars(base))
    if "__dataclass_fields__" not in vars(builder):
        raise PdeqError(
            f"{cls.__qualname__} must keep all that defines it in fields: declare it with "
            "@dataclass(frozen=True, eq=False), and no __init__."
        )
    name = f"{cls.__module__}.{cls.__qualname__}"
    _NAMESAKES[name] += 1
    return f"{name}#{_NAMESAKES[name]}", tuple(field.name for field in fields(cls))


def _canonical(value: Any) -> Any:
    if type(value) is float:  # the commonest in a large table
        return int(value) if value.is_integer() else value
    if isinstance(value, Node):
        return value.digest
    if isinstance(value, tuple):
        if value and isinstance(value[0], Node) and all(isinstance(item, Node) for item in value):
            return (_hash(b"".join([item.digest for item in value])),)
        return [item if type(item) is int else _canonical(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return _canonical(value.real) if value.imag == 0 else value + 0
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(f"An op's field cannot hold a {type(value).__name__}; use tuples of numbers.")


_EXPANDED: "WeakValueDictionary[bytes, Op]" = WeakValueDictionary()


class Op(Node):
    """A subroutine. Subclasses are `@dataclass(frozen=True, eq=False)` with plain fields:
    numbers, strings, ops, and tuples of those. `kind` names the class in IR text and reports.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            register_kind(cls.kind, cls)

    @property
    def name(self) -> str:
        return self.kind

    @property
    def shape(self) -> Shape:
        raise NotImplementedError

    def expand(self) -> Iterable["Statement"]:
        """The op in terms of smaller ones. Every circuit and count comes from this."""
        raise NotImplementedError

    def act(self, state: State, adjoint: bool) -> State | None:
        """The op's block, with flags zero before and after, applied to the columns of `state`.

        It maps 2^data rows to 2^(outputs + data), and the adjoint maps back. It must leave
        `state` unchanged. None means that the op states no action beyond its expansion.
        """
        return None

    @property
    def alpha(self) -> float:
        """The matrix that the op encodes is alpha times its block."""
        return 1.0

    @property
    def error(self) -> float:
        """A bound on the operator-norm distance between the gates' block and `act`."""
        return 0.0

    def controlled_form(self) -> "Op | None":
        """A circuit for this op under one control, if there is one cheaper than controlling
        the body. Its wires are the control, then the op's own."""
        return None

    def gradient_form(self, bits: int, controlled: bool) -> "tuple[Op, float] | None":
        """A circuit that adds into a phase-gradient register in place of rotations, and its
        operator-norm error. Its wires are the control if any, the op's own, then the register,
        which holds the sum over y of exp(-2 pi i y / 2^bits) |y>."""
        return None

    @cached_property
    def width(self) -> int:
        return sum(self.shape)

    @cached_property
    def body(self) -> "Body":
        twin = _EXPANDED.setdefault(self.digest, self)  # equal ops expand once
        return tuple(self.expand()) if twin is self else twin.body

    def __call__(self, *wires: int) -> "Apply":
        return Apply(self, wires)


@dataclass(frozen=True, eq=False)
class Apply(Node):
    """An op, or its inverse, on some wires, where every control holds its value."""

    op: Op
    wires: tuple[int, ...]
    controls: tuple[Control, ...] = ()
    inverse: bool = False

    @cached_property
    def digest(self) -> bytes:
        # The commonest node by far, so it skips the generic walk over fields.
        controls = [wire if value else ~wire for wire, value in self.controls]
        return _hash(b"%b%d%a%a" % (self.op.digest, self.inverse, self.wires, controls))

    def when(self, *controls: int | Control) -> "Apply":
        """With more controls. A bare wire must be 1."""
        more = tuple(c if isinstance(c, tuple) else (c, True) for c in controls)
        return Apply(self.op, self.wires, self.controls + more, self.inverse)

    def inverted(self) -> "Apply":
        return self._inverted

    @cached_property
    def _inverted(self) -> "Apply":
        return Apply(self.op, self.wires, self.controls, not self.inverse)

    @cached_property
    def touched(self) -> frozenset[int]:
        return frozenset(self.wires).union(wire for wire, _ in self.controls)


@dataclass(frozen=True, eq=False)
class Within(Node):
    """`compute`, then `body`, then the inverse of `compute`. A control acts on `body` alone."""

    compute: "Body"
    body: "Body"

    def when(self, *controls: int | Control) -> "Within":
        return Within(self.compute, controlled(self.body, *controls))

    def inverted(self) -> "Within":
        return Within(self.compute, inverted(self.body))

    @cached_property
    def touched(self) -> frozenset[int]:
        return touched(self.compute + self.body)


@dataclass(frozen=True, eq=False)
class Repeat(Node):
    count: int
    body: "Body"

    def when(self, *controls: int | Control) -> "Repeat":
        return Repeat(self.count, controlled(self.body, *controls))

    def inverted(self) -> "Repeat":
        return Repeat(self.count, inverted(self.body))

    @cached_property
    def touched(self) -> frozenset[int]:
        return touched(self.body)


Statement = Apply | Within | Repeat
Body = tuple[Statement, ...]


@dataclass(frozen=True, eq=False)
class Block(Op):
    """An op given by its body. If the body is a rewrite of another op, `stands_for` keeps that
    op, and with it the stated action."""

    kind = "BLOCK"

    label: str
    signature: Shape
    statements: Body
    scale: float = 1.0
    stands_for: Op | None = None

    @property
    def name(self) -> str:
        return self.label

    @property
    def shape(self) -> Shape:
        return self.signature

    @property
    def alpha(self) -> float:
        return self.scale

    @cached_property
    def error(self) -> float:
        return self.stands_for.error if self.stands_for else _error_of(self.statements)

    def expand(self) -> Body:
        return self.statements

    def act(self, state: State, adjoint: bool) -> State | None:
        return self.stands_for.act(state, adjoint) if self.stands_for else None

    def __repr__(self) -> str:
        return f"Block({self.label!r}, {self.signature}, {len(self.statements)} statements)"


def _error_of(body: Body) -> float:
    total = 0.0
    for statement in body:
        if isinstance(statement, Apply):
            total += statement.op.error
        elif isinstance(statement, Within):
            total += 2 * _error_of(statement.compute) + _error_of(statement.body)
        else:
            total += statement.count * _error_of(statement.body)
    return total


def rewritten(op: Op, body: Iterable[Statement]) -> Op:
    """`op` with another body that does the same."""
    statements = tuple(body)
    if statements == op.body:
        return op
    if isinstance(op, Block):
        return replace(op, statements=statements)
    return Block(op.name, op.shape, statements, op.alpha, stands_for=op)


def within(compute: Iterable[Statement], body: Iterable[Statement]) -> Within:
    return Within(tuple(compute), tuple(body))


def controlled(body: Iterable[Statement], *controls: int | Control) -> Body:
    return tuple(statement.when(*controls) for statement in body)


def inverted(body: Iterable[Statement]) -> Body:
    return tuple(statement.inverted() for statement in reversed(tuple(body)))


def touched(body: Body) -> frozenset[int]:
    return frozenset().union(*{statement.touched for statement in body})


def equal_to(wires: Iterable[int], value: int) -> tuple[Control, ...]:
    """The controls that select `value` in a register."""
    register = tuple(wires)
    return tuple((w, bool(value >> (len(register) - 1 - i) & 1)) for i, w in enumerate(register))


def registers(*sizes: int, start: int = 0) -> Iterator[tuple[int, ...]]:
    """Consecutive wires, cut into registers of these sizes."""
    for size in sizes:
        yield tuple(range(start, start + size))
        start += size
