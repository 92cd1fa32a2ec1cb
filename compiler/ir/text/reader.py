"""Read IR text back into a circuit."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, get_type_hints

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, Shape, Statement, Within
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.text.layout import (
    Definition,
    Document,
    Line,
    Seal,
    Sealer,
    TextError,
    shortened,
    split_document,
)
from pdeq.compiler.ir.text.library import MAX_WIRES, Expander, block_type, build_op
from pdeq.compiler.ir.text.values import Scanner, typed
from pdeq.compiler.ir.verify import verify

MAX_OPERANDS = 2**24  # wires in all statements together, once ranges are spelt out

_HEAD_TYPES = {**get_type_hints(Shape), "alpha": float, "label": str, "kind": str, "seal": str}
_RANGE = re.compile(r"(!?)([0-9]{1,9})(?:\.\.([0-9]{1,9}))?")
_REPEAT = re.compile(r"repeat\s+([0-9]{1,150})\s*\{")


def loads(text: str) -> Circuit:
    """The circuit that IR text describes. Raises PdeqError, with the line, if there is none."""
    return _Reader(split_document(text)).circuit()


@contextmanager
def _at(line: Line) -> Iterator[None]:
    try:
        yield
    except TextError:
        raise
    except PdeqError as error:
        raise line.fault(str(error)) from None


class _Reader:
    def __init__(self, document: Document) -> None:
        self._settings = document.settings
        self._definitions = document.definitions
        self._sealer = Sealer(document.definitions)
        self._expander = Expander()
        self._ops: dict[str, Op | TextError] = {}
        self._calls: dict[str, Apply] = {}
        self._operands = 0

    def circuit(self) -> Circuit:
        for name in self._sealer.in_order():
            definition = self._definitions[name]
            try:
                with _at(definition.head):
                    self._ops[name] = self._build(name, definition)
            except TextError as error:  # it matters only if the program needs this op
                self._ops[name] = error
        settings: dict[str, Any] = {}
        facts: dict[str, Any] = {}
        for line in self._settings:
            with _at(line):
                self._setting(Scanner(line.text, self._op), settings, facts)
        if "main" not in settings:
            raise PdeqError("IR text must name its program, in a line 'main @NAME'.")
        circuit = Circuit(**settings, facts=facts)
        self._expander.check(circuit.main)
        verify(circuit, self._expander.tables)
        return circuit

    def _setting(self, scanner: Scanner, settings: dict[str, Any], facts: dict[str, Any]) -> None:
        key = scanner.take()
        if key == "fact":
            name = scanner.value()
            if not isinstance(name, str) or name in facts:
                raise PdeqError("each fact needs a name of its own, in quotes.")
            try:
                facts[name] = json.loads(scanner.rest())
            except (ValueError, RecursionError) as error:
                raise PdeqError(f"a fact must be JSON ({error}).") from None
            return
        hints = {name: hint for name, hint in get_type_hints(Circuit).items() if name != "facts"}
        if key not in hints:
            hint = suggestion(key[:40], [*hints, "op", "fact", "end"])
            raise PdeqError(f"a line cannot start with {shortened(key)} here.{hint}")
        if key in settings:
            raise PdeqError(f"{key} is given twice.")
        if key == "readout":
            settings[key] = Readout(**typed(scanner.pairs(), get_type_hints(Readout), key))
            if not math.isfinite(math.hypot(settings[key].scale.real, settings[key].scale.imag)):
                raise PdeqError("the read-out's scale must be finite.")
            return
        value = typed({key: scanner.value()}, hints, "the circuit")[key]
        scanner.expect("")
        if key == "rotations" and value not in ("synthesis", "gradient", "auto"):
            raise PdeqError('rotations must be "synthesis", "gradient" or "auto".')
        if key == "registers" and any(size < 0 for _, size in value):
            raise PdeqError("a register cannot have a negative size.")
        if key == "main" and isinstance(value, Gate):
            raise PdeqError("main must be an @NAME.")
        settings[key] = value

    def _op(self, name: str) -> Op:
        if name not in self._ops:
            hint = suggestion(name[:40], list(self._definitions)[:2000])
            raise PdeqError(f"{shortened(name)} is not defined.{hint}")
        if isinstance(op := self._ops[name], TextError):
            raise op
        return op

    def _build(self, name: str, definition: Definition) -> Op:
        if definition.body is None:
            return self._from_fields(definition)
        head = typed(Scanner(definition.head.text, self._op).pairs(), _HEAD_TYPES, "an op")
        now = self._sealer.seal(name)
        parts = head.get("seal", "").split("-")
        written = Seal(*parts) if len(parts) == len(now) else None
        if definition.origin and written and written.fields != now.fields:
            if written.body != now.body:
                raise PdeqError(
                    f"both the fields and the body of {name} were edited. Delete its 'from' line "
                    f"to keep the body, or write 'op {name} = KIND(...)' to keep the fields."
                )
            return self._from_fields(definition)
        shape = Shape(*(int(head.get(key, 0)) for key in Shape._fields))
        if min(shape) < 0 or sum(shape) > MAX_WIRES:
            raise PdeqError(f"an op must have from 0 to {MAX_WIRES:,} wires.")
        if not math.isfinite(alpha := head.get("alpha", 1.0)):
            raise PdeqError("alpha must be finite.")
        body = self._body(iter(definition.body))[0]
        label = head.get("label", name[1:].split(".")[0])
        block = block_type(head.get("kind", Block.kind))(label, shape, body, alpha)
        self._expander.check(block, listed=True)
        op = self._with_claim(block, definition) if written == now else block
        self._expander.check(op, listed=True)
        return op

    def _from_fields(self, definition: Definition) -> Op:
        assert definition.origin
        with _at(definition.origin):
            scanner = Scanner(definition.origin.text, self._op)
            kind = scanner.take()
            scanner.expect("(")
            values = scanner.pairs(")")
            scanner.expect("")
            return build_op(kind, values)

    def _with_claim(self, block: Block, definition: Definition) -> Op:
        """An unedited body with the op that it came from. The body alone is a whole program, so
        an op that this release lacks, or builds otherwise, is no reason to refuse the text."""
        try:
            if definition.claim:
                source = Scanner(definition.claim.text, self._op).op()
            elif definition.origin:
                source = self._from_fields(definition)
            else:
                return block
            if source.shape != block.shape or not math.isclose(source.alpha, block.alpha):
                return block
            if definition.origin and self._expander.matches(source, block.body):
                return source
        except PdeqError:
            return block
        return replace(block, stands_for=source)

    def _body(self, lines: Iterator[Line]) -> tuple[Body, Line | None]:
        """Statements up to a closing brace, and the line that holds it."""
        body: list[Statement] = []
        for line in lines:
            if line.text in self._calls:
                body.append(self._calls[line.text])
            elif line.text.startswith("}"):
                return tuple(body), line
            elif not line.text.endswith("{"):
                with _at(line):
                    body.append(self._calls.setdefault(line.text, self._call(line.text)))
            elif line.text[:-1].rstrip() == "within":
                body.append(Within(self._part(lines, "} do {"), self._part(lines, "}")))
            elif found := _REPEAT.fullmatch(line.text):
                body.append(Repeat(int(found[1]), self._part(lines, "}")))
            else:
                raise line.fault("expected 'within {', or 'repeat COUNT {' with a whole number.")
        return tuple(body), None

    def _part(self, lines: Iterator[Line], closing: str) -> Body:
        body, last = self._body(lines)
        assert last  # braces were matched when the text was split
        if "".join(last.text.split()) != closing.replace(" ", ""):
            raise last.fault(f"expected {closing!r}.")
        return body

    def _call(self, text: str) -> Apply:
        scanner = Scanner(text, self._op)
        inverse = scanner.accept("inverse")
        op = scanner.op()
        words = scanner.rest().split()
        split = words.index("if") if "if" in words else len(words)
        wires, controls = self._wires(words[:split]), self._wires(words[split + 1 :])
        if not all(value for _, value in wires):
            raise PdeqError("only a control, after 'if', can have a '!'.")
        if split < len(words) and not controls:
            raise PdeqError("expected a wire after 'if'.")
        if len(wires) != op.width:
            raise PdeqError(f"{op.name} takes {op.width} wires, not {len(wires)}.")
        call = Apply(op, tuple(wire for wire, _ in wires), tuple(controls), inverse)
        if len(call.touched) < len(wires) + len(controls):
            raise PdeqError(f"{op.name} uses a wire twice.")
        return call

    def _wires(self, words: list[str]) -> list[tuple[int, bool]]:
        wires: list[tuple[int, bool]] = []
        for word in words:
            if not (found := _RANGE.fullmatch(word)):
                raise PdeqError(f"expected a wire or a range such as 0..3, not {shortened(word)}.")
            first, last = int(found[2]), int(found[3] or found[2])
            self._operands += abs(last - first) + 1
            if max(first, last) >= MAX_WIRES or len(wires) > MAX_WIRES:
                raise PdeqError(f"an op is limited to {MAX_WIRES:,} wires.")
            if self._operands > MAX_OPERANDS:
                raise PdeqError(f"statements are limited to {MAX_OPERANDS:,} wires in all.")
            step = 1 if last >= first else -1
            wires += [(wire, not found[1]) for wire in range(first, last + step, step)]
        return wires
