"""IR text as lines: the version, the settings, the definitions and their seals."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

from pdeq.compiler.errors import PdeqError

MAGIC = "pdeq-ir"
VERSION = 2  # version 1 lacks continued lines and the newer settings, and is read the same way
LINE_WIDTH = 100
MAX_CHARACTERS = 2**28
MAX_DEPTH = 64  # of calls and braces together

STRING = r'"(?:[^"\\]|\\.)*+"'
NAME = r"@[A-Za-z0-9_.]+"
_START = re.compile(rf"\ufeff?(?:\s|#[^\r\n]*+)*+{MAGIC}(?![\w-])")
_CODE = re.compile(rf'(?:[^"#]++|{STRING})*+')
_REFERENCE = re.compile(rf"{STRING}|({NAME})")
_SPACE = re.compile(rf"({STRING})|\s+")
_HANGING = "    "
_HEAD = re.compile(rf"op\s+({NAME})(.*)")


class Line(NamedTuple):
    number: int
    text: str

    def fault(self, message: str) -> "TextError":
        return TextError(f"IR text, line {self.number}: {message}")


class TextError(PdeqError):
    """A fault whose message already says where it is."""


@dataclass
class Definition:
    """`origin` is `KIND(fields)`, and `claim` is the name after `stands_for`."""

    head: Line
    origin: Line | None = None
    claim: Line | None = None
    body: list[Line] | None = None


@dataclass
class Document:
    settings: list[Line] = field(default_factory=list)
    definitions: dict[str, Definition] = field(default_factory=dict)


class Seal(NamedTuple):
    """Digests of a definition as it was written, which tell what has been edited since."""

    fields: str
    body: str
    whole: str  # also covers every definition that this one names, however indirectly


def looks_like_ir(text: str) -> bool:
    """Whether the text starts as IR does, whatever its version and whatever follows."""
    return _START.match(text) is not None


def shortened(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def split_document(text: str) -> Document:
    if len(text) > MAX_CHARACTERS:
        raise PdeqError(f"IR text is limited to {MAX_CHARACTERS:,} characters.")
    if not looks_like_ir(text):
        raise PdeqError(f"IR text must start with the line '{MAGIC} {VERSION}'.")
    lines = _lines(text)
    first = next(lines, Line(1, ""))
    if first.text.split() not in ([MAGIC, str(number)] for number in range(1, VERSION + 1)):
        found = shortened(first.text.removeprefix(MAGIC).strip())
        raise first.fault(f"this pdeq reads format versions 1 to {VERSION}, not {found}.")
    document = Document()
    for line in lines:
        if line.text == "end":
            if extra := next(lines, None):
                raise extra.fault("nothing may follow 'end'.")
            return document
        if line.text.split(None, 1)[0] != "op":
            document.settings.append(line)
            continue
        name, definition = _definition(line, lines)
        if document.definitions.setdefault(name, definition) is not definition:
            raise line.fault(f"{name} is defined twice.")
    raise PdeqError("IR text must finish with the line 'end'. Is the file cut short?")


def wrapped_line(line: str) -> str:
    """The line, broken after spaces, with a backslash before each break."""
    if len(line) <= LINE_WIDTH:
        return line
    text = line.lstrip()
    indent = line[: len(line) - len(text)]
    room = max(LINE_WIDTH - len(indent) - len(_HANGING) - 1, LINE_WIDTH // 2)
    last, after_comma = rf".{{1,{room}}}$", rf".{{{room // 2},{room - 2}}}, (?! )"
    pieces = re.findall(rf"{last}|{after_comma}|.{{0,{room - 1}}} (?! )|[^ ]* *", text)
    return indent + f"\\\n{indent}{_HANGING}".join(filter(None, pieces))


def _lines(text: str) -> Iterator[Line]:
    """Lines without their comments. One that ends in a backslash is joined to the next."""
    pieces: list[str] = []
    quote = ""  # a quotation mark while a string runs on from the line before
    for number, line in enumerate(re.split(r"\r\n?|\n", text.removeprefix("\ufeff")), 1):
        line = line.strip()
        if "#" in line or line.endswith("\\"):
            code = _CODE.match(quote + line)
            assert code
            stop = code.string[code.end() : code.end() + 1]
            line = code[0][len(quote) :].rstrip() if stop == "#" else line
            if line.endswith("\\"):
                pieces.append(line[:-1])
                quote = stop if stop == '"' else ""
                continue
        if whole := "".join([*pieces, line]).strip():
            yield Line(number - len(pieces), whole)
        pieces, quote = [], ""


def _definition(line: Line, lines: Iterator[Line]) -> tuple[str, Definition]:
    found = _HEAD.fullmatch(line.text)
    name, rest = (found[1], found[2].strip()) if found else ("", "")
    if rest.startswith("="):
        return name, Definition(Line(line.number, ""), origin=Line(line.number, rest[1:]))
    if not rest.endswith("{"):
        raise line.fault("expected 'op @NAME ... {' or 'op @NAME = KIND(...)'.")
    body: list[Line] = []
    depth = 1
    for inner in lines:
        depth += inner.text.endswith("{") - inner.text.startswith("}")
        if not depth or _HEAD.match(inner.text):
            break
        if depth > MAX_DEPTH:
            raise inner.fault(f"nesting is limited to {MAX_DEPTH} levels.")
        body.append(inner)
    if depth or inner.text != "}":
        raise line.fault(f"the body of {name} lacks a closing '}}' on a line of its own.")
    definition = Definition(Line(line.number, rest[:-1]), body=body)
    word, *after = body[0].text.split(None, 1) if body else [""]
    if word == "from":
        definition.origin = Line(body.pop(0).number, "".join(after))
    elif word == "stands_for":
        definition.claim = Line(body.pop(0).number, "".join(after))
    return name, definition


class Sealer:
    """Seals depend on the text alone, less comments and spacing, so no release changes them."""

    def __init__(self, definitions: Mapping[str, Definition]) -> None:
        self._definitions = definitions
        self._seals: dict[str, Seal] = {}
        self._open: list[str] = []

    def in_order(self) -> list[str]:
        """Every name, after all those that its definition uses. Refuses a cycle."""
        for name in reversed(list(self._definitions)):
            self.seal(name)
        return list(self._seals)

    def seal(self, name: str) -> Seal:
        if name not in self._seals:
            definition = self._definitions[name]
            if name in self._open:
                raise definition.head.fault(f"{name} is defined in terms of itself.")
            if len(self._open) >= 2 * MAX_DEPTH:  # a claim adds a name, but no call
                raise definition.head.fault(f"nesting is limited to {MAX_DEPTH} levels.")
            self._open.append(name)
            self._seals[name] = self._compute(definition)
            self._open.pop()
        return self._seals[name]

    def _compute(self, definition: Definition) -> Seal:
        source = definition.origin or definition.claim
        fields = _unspaced(source.text) if source else ""
        head = _unspaced(re.sub(r'\bseal\s*=\s*"[^"]*"', "", definition.head.text))
        body = "\n".join(" ".join(line.text.split()) for line in definition.body or ())
        named = dict.fromkeys(_REFERENCE.findall(f"{fields}\n{body}"))
        below = [self.seal(name).whole for name in named if name in self._definitions]
        return Seal(_digest(fields), _digest(body), _digest(head, fields, body, *below))


def _unspaced(text: str) -> str:
    return _SPACE.sub(r"\1", text) if '"' in text else "".join(text.split())


def _digest(*parts: str) -> str:
    return blake2b("\0".join(parts).encode(errors="replace"), digest_size=4).hexdigest()
