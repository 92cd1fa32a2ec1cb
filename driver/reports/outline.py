"""A program as a tree that fits one screen, with each op's share of the T count."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.walk import applications, distinct_ops
from pdeq.reports.estimate_table import Section, number, percent, printable, section_lines, wrapped
from pdeq.reports.op_notes import FIVE_OPS, op_notes
from pdeq.targets.clifford_t.counts import WRAPPERS, gate_t_count, logical_resources
from pdeq.targets.stream import callees

MAX_ROWS = 24  # with the heading and the notes, a terminal of 40 lines
MIN_SHARE = 0.005  # of the T count: a cheaper op gets a row only on the way to one of the five
MAX_NAME, MAX_REGISTERS = 22, 24  # characters, to keep a row within 100

# An op, whether it runs inverted, and the register that each of its wires belongs to.
Call = tuple[Op, bool, tuple[str, ...]]


@dataclass(eq=False)
class _Row:
    """All the calls of one name from the row above."""

    name: str
    calls: Counter[Call] = field(default_factory=Counter)
    t_count: int = 0
    holds: frozenset[str] = frozenset()  # those of the five ops that it is or calls
    children: list["_Row"] = field(default_factory=list)
    shown: bool = False


def outline(circuit: Circuit) -> str:
    """The tree of the circuit's ops, from the same counts as its estimate."""
    logical = logical_resources(circuit)
    registers = circuit.registers or (("q", circuit.main.width),)
    wires = tuple(name for name, size in registers for _ in range(size))
    root = _Tree(logical.lowered.circuit.main, logical.rotation_t).grown(circuit.main.name, wires)
    order = [name for name, _ in registers]
    rows: list[tuple[str, ...]] = [
        (
            lead + _cut(row.name, MAX_NAME) + " *" * (row.name in FIVE_OPS),
            _cut(" ".join(_registers(row, order)), MAX_REGISTERS),
            number(row.calls.total()),
            number(row.t_count),
            percent(row.t_count, logical.t_count),
        )
        for lead, row in _in_order(root, "", "")
    ]
    table = Section("", rows, ("Op", "Registers", "Calls", "T count", "Share"), text_columns=2)
    modelled = " (rotations modelled)" * (logical.rotation_basis == "modelled")
    name = circuit.facts.get("problem", {}).get("name") or "Program"
    sizes = [f"{name}[{size}]" for name, size in registers]
    lines = [
        wrapped("", f"{name}: {number(logical.t_count)} T{modelled} on {logical.qubits:,} qubits"),
        wrapped("Registers: ", " ".join([*sizes, f"work[{logical.qubits - len(wires)}]"])),
        "",
        *section_lines(table),
        "A row includes those under it. Small ops and bare gates have no row.",
        "",
        "* The five ops, over the whole program:",
    ]
    by_op = {name: vars(cost) for name, cost in logical.by_op.items()}
    notes = op_notes({**circuit.facts, "by_op": by_op})
    for name, meaning in FIVE_OPS.items():
        cost = logical.by_op[name]
        share = percent(cost.t_count, logical.t_count) if cost.calls else "-"
        lines.append(wrapped(f"  {name:<12}{share:>6}  ", notes.get(name, f"The {meaning}.")))
    return "\n".join([*lines, ""])


class _Tree:
    def __init__(self, main: Op, rotation_t: Callable[[float], int]) -> None:
        self._main = main
        self._t: dict[tuple[Op, bool], int] = {}
        self._holds: dict[Op, frozenset[str]] = {}
        for op in distinct_ops(main):
            inside = callees(op)
            below = (self._holds.get(callee, ()) for callee, _ in inside)
            self._holds[op] = frozenset({op.name} & FIVE_OPS.keys()).union(*below)
            for inverse in (False, True):
                self._t[op, inverse] = sum(
                    n * gate_t_count(callee, flipped != inverse, rotation_t)
                    if isinstance(callee, Gate)
                    else n * self._t[callee, flipped != inverse]
                    for (callee, flipped), n in inside.items()
                )

    def grown(self, name: str, wires: tuple[str, ...]) -> _Row:
        """Rows are shown dearest first, after those that lead to the five ops."""
        root = _Row(name)
        self._add(root, (self._main, False, wires), 1)
        waiting, shown, missing = [root], 0, set(root.holds)
        while waiting:
            row = max(waiting, key=lambda row: (bool(row.holds & missing), row.t_count))
            worthy = row.t_count >= MIN_SHARE * root.t_count or row.name in FIVE_OPS
            waiting.remove(row)
            if row.holds & missing or (shown < MAX_ROWS and worthy):
                row.shown, row.children = True, self._children(row)
                waiting += row.children
                missing.discard(row.name)
                shown += 1
        return root

    def _add(self, row: _Row, call: Call, times: int) -> None:
        row.calls[call] += times
        row.t_count += times * self._t[call[:2]]
        row.holds |= self._holds[call[0]]

    def _children(self, row: _Row) -> list[_Row]:
        """Wrappers, and ops of the row's own name, are looked through."""
        children: dict[str, _Row] = {}
        opened = row.calls
        while opened:
            inner: Counter[Call] = Counter()
            for call, times in _called(opened).items():
                name = call[0].name
                if name in (*WRAPPERS, row.name):
                    inner[call] = times
                else:
                    self._add(children.setdefault(name, _Row(name)), call, times)
            opened = inner
        return list(children.values())


def _called(callers: Counter[Call]) -> Counter[Call]:
    found: Counter[Call] = Counter()
    for (op, inverse, registers), runs in callers.items():
        for call, times, back in applications(op.body):
            if not isinstance(call.op, Gate):
                wires = tuple(registers[w] if w < len(registers) else "" for w in call.wires)
                found[call.op, call.inverse != inverse, wires] += runs * times
                found[call.op, call.inverse == inverse, wires] += runs * back
    return +found


def _in_order(row: _Row, lead: str, indent: str) -> Iterator[tuple[str, _Row]]:
    yield lead, row
    shown = [child for child in row.children if child.shown]
    for child in shown:
        branch, below = ("`-", "  ") if child is shown[-1] else ("|-", "| ")
        yield from _in_order(child, indent + branch, indent + below)


def _registers(row: _Row, order: list[str]) -> list[str]:
    used = {name for _, _, wires in row.calls for name in wires}
    return [name for name in order if name in used] or ["work"]


def _cut(text: str, length: int) -> str:
    return printable(text if len(text) <= length else f"{text[: length - 3]}...")
