"""The ops that IR text names by kind, and the limits on what a text may build from them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from functools import cache
from itertools import islice
from typing import Any, get_type_hints

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Within
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.kinds import OP_TYPES, import_library, is_own
from pdeq.compiler.ir.op_fields import is_plain, is_table
from pdeq.compiler.ir.text.layout import MAX_DEPTH, shortened
from pdeq.compiler.ir.text.values import typed

TABLE_ENTRIES = 2**14  # past this many numbers, an op is written by its fields alone
MAX_WIRES = 2**16  # in one op, work wires included
MAX_REGISTER = 2**10  # for a field that counts bits
MAX_EXPANSION = 2**20  # statements that come from fields alone
MAX_GATES = 10**150
# Fields that stored text may hold under an earlier name.
STORED_NAMES = {"column": "derivatives", "middle": "coefficients", "dead": "null_modes"}
_ANY_SIZE = ("amount", "degree", "numerator", "rounds")


def has_kind(op: Op) -> bool:
    """Whether the op can be built again from its kind and fields."""
    registered = OP_TYPES.get(getattr(op, "kind", "")) is type(op)
    return registered and not isinstance(op, Block) and op.kind.isidentifier() and is_plain(op)


def block_type(kind: str) -> type[Block]:
    """The subclass of Block with this kind. Any Block runs the same, so Block will always do."""
    if kind not in OP_TYPES:
        import_library()
    cls = OP_TYPES.get(kind, Block)
    return cls if issubclass(cls, Block) and len(fields(cls)) == len(fields(Block)) else Block


@contextmanager
def _blaming(kind: str) -> Iterator[None]:
    """An op checks few of its fields, since the compiler gives it good ones. Text may not."""
    try:
        yield
    except PdeqError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise PdeqError(f"{kind} cannot be built from its fields ({cause}).") from error


def build_op(kind: str, values: Mapping[str, Any]) -> Op:
    if kind not in OP_TYPES:
        import_library()
    known = [name for name, cls in OP_TYPES.items() if not issubclass(cls, Gate | Block)]
    if kind not in known or not is_dataclass(OP_TYPES[kind]):
        hint = suggestion(kind[:40], known) or " If a plug-in defines it, load that first."
        raise PdeqError(f"there is no kind of op called {shortened(kind)}.{hint}")
    cls: Any = OP_TYPES[kind]
    with _blaming(kind):
        types = _field_types(cls)
        renamed = {
            old: new for old, new in STORED_NAMES.items() if new in types and old not in types
        }
        arguments = typed({renamed.get(k, k): v for k, v in values.items()}, types, kind)
        for name, value in arguments.items() if is_own(cls) else ():
            _check_range(kind, name, value)
        op = cls(**arguments)
        if min(op.shape) < 0 or op.width > MAX_WIRES:
            raise PdeqError(f"{kind} must have from 0 to {MAX_WIRES:,} wires.")
        float(op.alpha)
    return op


@cache
def _field_types(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in fields(cls) if field.init}


def _check_range(kind: str, name: str, value: Any) -> None:
    """Most whole numbers in pdeq's ops count wires, and some become exponents."""
    if name == "tolerance" and not 0 <= value <= 1:
        raise PdeqError(f"the tolerance of {kind} must be from 0 to 1.")
    if name in _ANY_SIZE:
        return
    low, high = (0, MAX_REGISTER) if name.endswith("bits") else (-MAX_WIRES, MAX_WIRES)
    for number in value if isinstance(value, tuple) else (value,):
        if isinstance(number, int) and not low <= number <= high:
            raise PdeqError(f"the {name} of {kind} must be from {low:,} to {high:,}.")


class Expander:
    """Expands ops within the limits on statements, depth and gates."""

    def __init__(self) -> None:
        self.tables: set[Op] = set()
        self._allowed = MAX_EXPANSION
        self._sizes: dict[Op, tuple[int, int]] = {}

    def matches(self, op: Op, body: Body) -> bool:
        """Whether the op expands to this body today."""
        with _blaming(op.name):
            return op.body == body

    def check(self, op: Op, listed: bool = False, depth: int = 0) -> tuple[int, int]:
        """The levels of nesting in an op, and its gates. A `listed` op's body is in the text."""
        if isinstance(op, Gate):
            return 0, 1
        if op not in self._sizes:
            if not listed and is_table(op, TABLE_ENTRIES):
                with _blaming(op.name):
                    next(iter(op.expand()), None)
                self.tables.add(op)
                return 1, 1
            self._sizes[op] = self._size(op.body if listed else self._expanded(op), depth + 1)
        return self._sizes[op]

    def _expanded(self, op: Op) -> Body:
        with _blaming(op.name):
            self._spend(sum(1 for _ in islice(op.expand(), self._allowed + 1)))
            return op.body

    def _spend(self, statements: int) -> None:
        self._allowed -= statements
        if self._allowed < 0:
            raise PdeqError(f"ops without a body may expand to {MAX_EXPANSION:,} statements.")

    def _size(self, body: Body, depth: int) -> tuple[int, int]:
        levels = gates = 0
        for statement in body if depth <= MAX_DEPTH else ():
            if isinstance(statement, Apply):
                below, count = self.check(statement.op, depth=depth)
            elif isinstance(statement, Within):
                below, count = self._size(statement.compute + statement.body, depth + 1)
            else:
                below, count = self._size(statement.body, depth + 1)
                count = max(count, 1) * statement.count
            levels, gates = max(levels, below), gates + count
        if depth + levels > MAX_DEPTH:
            raise PdeqError(f"nesting is limited to {MAX_DEPTH} levels.")
        if gates > MAX_GATES:
            raise PdeqError(f"a program is limited to {MAX_GATES:.0e} gates.")
        return levels + 1, gates
