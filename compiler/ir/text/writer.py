"""Write a circuit as IR text."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import groupby

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Within
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.op_fields import field_values, held_ops, is_table
from pdeq.compiler.ir.text.layout import MAGIC, VERSION, Definition, Line, Sealer, wrapped_line
from pdeq.compiler.ir.text.library import TABLE_ENTRIES, has_kind
from pdeq.compiler.ir.text.values import pairs_text, value_text
from pdeq.compiler.ir.walk import applications

SETTINGS = tuple(f.name for f in fields(Circuit) if f.name not in ("readout", "facts"))


def dumps(circuit: Circuit) -> str:
    """The circuit as text, callers before callees. `loads` gives back an equal circuit."""
    writer = _Writer(circuit.main)
    lines = [f"{MAGIC} {VERSION}", ""]
    settings = {key: getattr(circuit, key) for key in SETTINGS}
    lines += [f"{k} {value_text(v, writer.name)}" for k, v in settings.items() if v is not None]
    lines.append(f"readout {pairs_text(vars(circuit.readout), writer.name)}")
    lines += writer.lines()
    try:
        facts = [f"fact {json.dumps(k)} {json.dumps(v)}" for k, v in circuit.facts.items()]
    except (TypeError, ValueError) as error:
        raise PdeqError(f"A circuit's facts must be JSON data: {error}.") from None
    return "\n".join(map(wrapped_line, [*lines, "", *facts, "end", ""]))


def wires_text(wires: Sequence[int], prefix: str = "") -> Iterator[str]:
    start = 0
    while start < len(wires):
        stop = start + 1
        step = wires[stop] - wires[start] if stop < len(wires) else 0
        while stop < len(wires) and abs(step) == 1 and wires[stop] - wires[stop - 1] == step:
            stop += 1
        if stop - start < 3:
            stop = start + 1
        yield f"{prefix}{wires[start]}" + (f"..{wires[stop - 1]}" if stop - start > 1 else "")
        start = stop


class _Writer:
    def __init__(self, main: Op) -> None:
        self._names: dict[Op, str] = {}
        self._taken: Counter[str] = Counter()
        self._definitions: dict[str, Definition] = {}
        self._calls: dict[int, str] = {}
        self._queue: list[Op] = []
        self.name(main)
        for op in self._queue:
            if self._listed(op, runs=True):
                self._name_callees(op)
        self._running = len(self._queue)
        for index, op in enumerate(self._queue):
            self._definitions[self.name(op)] = self._define(op, index < self._running)

    def name(self, op: Op) -> str:
        if op not in self._names and not isinstance(op, Gate):
            stem = re.sub(r"[^A-Za-z0-9_]", "_", op.name) or "_"
            self._taken[stem] += 1
            number = self._taken[stem]
            self._names[op] = f"@{stem}" if number == 1 else f"@{stem}.{number}"
            self._queue.append(op)
        return self._names.get(op, "")

    def _name_callees(self, op: Op) -> None:
        for call, _, _ in applications(op.body):
            if not isinstance(call.op, Gate):
                self.name(call.op)

    def _listed(self, op: Op, runs: bool) -> bool:
        return not has_kind(op) or (runs and not is_table(op, TABLE_ENTRIES))

    def _define(self, op: Op, runs: bool) -> Definition:
        definition = Definition(Line(0, ""))
        if has_kind(op):
            values = pairs_text(field_values(op), self.name, ", ")
            definition.origin = Line(0, f"{op.kind}({values})")
        elif isinstance(op, Block) and held_ops(op):
            definition.claim = Line(0, value_text(op.stands_for, self.name))
        if self._listed(op, runs):
            head: dict[str, object] = {k: size for k, size in op.shape._asdict().items() if size}
            head |= {"alpha": op.alpha} if op.alpha != 1 else {}
            head |= {"label": op.name} if op.name != self.name(op)[1:].split(".")[0] else {}
            head |= {"kind": op.kind} if isinstance(op, Block) and op.kind != Block.kind else {}
            definition.head = Line(0, pairs_text(head, self.name))
            definition.body = [Line(0, text) for text in self._body(op.body, "  ")]
        return definition

    def _body(self, body: Body, indent: str) -> Iterator[str]:
        for statement in body:
            if isinstance(statement, Apply):
                if id(statement) not in self._calls:
                    self._calls[id(statement)] = self._call(statement)
                yield indent + self._calls[id(statement)]
                continue
            if isinstance(statement, Within):
                yield f"{indent}within {{"
                yield from self._body(statement.compute, f"{indent}  ")
                yield f"{indent}}} do {{"
            else:
                yield f"{indent}repeat {statement.count} {{"
            yield from self._body(statement.body, f"{indent}  ")
            yield f"{indent}}}"

    def _call(self, call: Apply) -> str:
        words = ["inverse"] if call.inverse else []
        words += [value_text(call.op, self.name), *wires_text(call.wires)]
        words += ["if"] if call.controls else []
        for value, group in groupby(call.controls, key=lambda control: control[1]):
            words += wires_text([wire for wire, _ in group], "" if value else "!")
        return " ".join(words)

    def lines(self) -> Iterator[str]:
        sealer = Sealer(self._definitions)
        for index, (name, definition) in enumerate(self._definitions.items()):
            origin, claim = definition.origin, definition.claim
            if index == self._running:
                yield ""
                yield "# The ops from here on do not run. They state what those above stand for."
            yield ""
            if definition.body is None:
                assert origin
                yield f"op {name} = {origin.text}"
                continue
            seal = f'seal="{"-".join(sealer.seal(name))}"' if origin or claim else ""
            yield " ".join(filter(None, ("op", name, definition.head.text, seal, "{")))
            if origin:
                yield f"  from {origin.text}"
            if claim:
                yield f"  stands_for {claim.text}"
            yield from (line.text for line in definition.body)
            yield "}"
