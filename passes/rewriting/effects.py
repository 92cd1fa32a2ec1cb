"""What a statement can do to each wire, and so what commutes. Sets of wires are bit masks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pdeq.compiler.ir.core import Apply, Body, Op, Repeat, Statement
from pdeq.compiler.ir.gates import AND, SWAP, Gate, GlobalPhase, Phase, Rz, S, T, X, Y, Z
from pdeq.compiler.ir.op_fields import is_table
from pdeq.passes.rewriting.mapping import TABLE_ENTRIES, is_long_network


class Effects(NamedTuple):
    touched: int = 0
    written: int = 0  # on the other wires it commutes with Z
    observed: int = 0  # on the other wires it commutes with X
    promised: int = 0  # targets of Ands, which must hold a certain value beforehand
    classical: bool = True  # it takes each basis state to a basis state, up to a phase

    def then(self, other: "Effects") -> "Effects":
        return Effects(
            self.touched | other.touched,
            self.written | other.written,
            self.observed | other.observed,
            self.promised | other.promised,
            self.classical and other.classical,
        )

    def commutes(self, other: "Effects") -> bool:
        shared = self.touched & other.touched
        return not shared & (self.written | other.written) & (self.observed | other.observed)

    def is_undone_after(self, body: "Effects") -> bool:
        """Whether, as the compute half of a Within, its inverse finds the bits that it left."""
        return self.classical and not self.touched & body.written

    def around(self, body: "Effects") -> "Effects":
        """The effects of a Within that has this compute half."""
        both = self.then(body)
        if self.is_undone_after(body):
            return both._replace(written=body.written, observed=both.observed | self.touched)
        return both


def mask(wires: Iterable[int]) -> int:
    return sum(1 << wire for wire in set(wires))


def wires_in(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def effects(statement: Statement) -> Effects:
    found = vars(statement).get("_effects")
    if found is None:
        found = vars(statement)["_effects"] = _statement_effects(statement)
    return found


def body_effects(body: Iterable[Statement]) -> Effects:
    touched = written = observed = promised = 0
    classical = True
    for own in map(effects, body):
        touched |= own.touched
        written |= own.written
        observed |= own.observed
        promised |= own.promised
        classical &= own.classical
    return Effects(touched, written, observed, promised, classical)


def _statement_effects(statement: Statement) -> Effects:
    if isinstance(statement, Apply):
        return _call_effects(statement)
    body = body_effects(statement.body)
    if isinstance(statement, Repeat):
        return body
    for step in reversed(statement.compute):
        body = effects(step).around(body)
    return body


def _call_effects(call: Apply) -> Effects:
    own = op_effects(call.op)
    if len(call.wires) == 1:
        wire, controls = call.wires[0], mask(wire for wire, _ in call.controls)
        touched, written, observed, promised = (bits << wire for bits in own[:4])
        return Effects(touched | controls, written, observed | controls, promised, own.classical)
    placed = {0: 0, (1 << len(call.wires)) - 1: mask(call.wires)}
    for bits in own[:4]:
        if bits not in placed:
            placed[bits] = sum(1 << call.wires[wire] for wire in wires_in(bits))
    touched, written, observed, promised = (placed[bits] for bits in own[:4])
    controls = mask(wire for wire, _ in call.controls)
    return Effects(touched | controls, written, observed | controls, promised, own.classical)


def op_effects(op: Op) -> Effects:
    """On the op's own wires."""
    found = vars(op).get("_effects")
    if found is None:
        found = vars(op)["_effects"] = _op_effects(op)
    return found


def _op_effects(op: Op) -> Effects:
    own = (1 << op.width) - 1
    if isinstance(op, Gate):
        if isinstance(op, Phase | Rz | GlobalPhase) or op in (Z, S, T):
            return Effects(own, 0, own)
        return Effects(own, own, own * (op != X), own * (op == AND), op in (X, Y, AND, SWAP))
    if is_table(op, TABLE_ENTRIES):
        return Effects(own, own, own, (1 << op.shape.outputs) - 1, False)
    inner = _network_effects(op.body) if is_long_network(op) else body_effects(op.body)
    touched, written, observed, promised = (own & bits for bits in inner[:4])
    return Effects(touched, written, observed, promised, inner.classical)


def _network_effects(body: Body) -> Effects:
    """`body_effects` for a long list of gates, without a record for each."""
    calls = [call for call in body if isinstance(call, Apply)]
    gates = [call for call in calls if call.op is X or call.op is AND]
    written = mask(call.wires[0] for call in gates)
    promised = mask(call.wires[0] for call in gates if call.op is AND)
    observed = mask(wire for call in gates for wire, _ in call.controls) | promised
    others = body_effects(call for call in calls if call.op is not X and call.op is not AND)
    return Effects(written | observed, written, observed, promised).then(others)


def nesting(body: Body) -> int:
    """How deep Withins and Repeats are nested in a body."""
    return max((_nesting(s) for s in body if not isinstance(s, Apply)), default=0)


def _nesting(statement: Statement) -> int:
    if "_nesting" not in vars(statement):
        parts = (getattr(statement, part, ()) for part in ("compute", "body"))
        vars(statement)["_nesting"] = 1 + max(map(nesting, parts))
    return vars(statement)["_nesting"]
