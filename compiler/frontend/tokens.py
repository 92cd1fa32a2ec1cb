"""Mathematics as people type or paste it, cut into tokens that remember where they stood."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from pdeq.compiler.errors import PdeqError

MAX_CHARACTERS = 20_000

_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅∙•×∗@", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("′’‘´ʹ", "'"),
    **dict.fromkeys('″”"', "''"),
    **dict.fromkeys("∆△", "Δ"),
    **{"‴": "'''", "⁗": "''''", "≤": "<=", "≥": ">=", "≠": "!=", "⩽": "<=", "⩾": ">="},
    **{"∧": "&", "ˆ": "^", "{": "(", "}": ")", "$": " ", "▽": "∇", "ℯ": "e"},
}
_LATEX = {
    **{"cdot": "*", "times": "*", "nabla": "∇", "Delta": "Δ", "partial": "∂"},
    **{"le": "<=", "leq": "<=", "ge": ">=", "geq": ">="},
    **dict.fromkeys(("left", "right", "quad", ",", ";", "!", " "), " "),
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ˣʸᶻ"
_LETTER = r"[^\W\d_Δπ]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:_[0-9]{{3}})*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?:(?:np|numpy|math|sympy|sp)\.)?(?P<name>{_LETTER}(?:{_LETTER}|[0-9_])*|π)
    |(?P<sign>\*\*|<=|>=|==|!=|&&|\|\||[-+*/^()\[\],;=<>&|'_Δ∇∂√~])""",
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "&&": "&", "and": "&", "||": "or", "~": "not", "or": "or", "not": "not"}


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "sign", "derivative", "end"]
    text: str
    position: int
    after_space: bool = False


def located(message: str, text: str, position: int) -> PdeqError:
    """A refusal that shows the text and marks the place."""
    start = max(0, position - 60)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + 40])
    marker = " " * (position - start) + "^"
    return PdeqError(f"{message}\n  {shown}\n  {marker} column {position + 1}")


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_CHARACTERS:
        raise PdeqError(f"The expression is longer than the limit of {MAX_CHARACTERS} characters.")
    spelt = [(c, position) for part, position in _respelt(text) for c in part]
    plain = "".join(c for c, _ in spelt)
    tokens, at = [], 0
    while at < len(plain):
        if plain[at].isspace():
            at += 1
            continue
        position, after_space = spelt[at][1], plain[at - 1 : at].isspace()
        match = _TOKEN.match(plain, at)
        if match is None:
            advice = " If the file was not saved as UTF-8, save it so." * _is_garbled(
                text[position]
            )
            raise located(f"Unexpected character {text[position]!r}.{advice}", text, position)
        kind = next(k for k in ("number", "name", "sign") if match[k])
        word = match[kind]
        if word.lower() in _SYNONYMS:
            kind, word = "sign", _SYNONYMS[word.lower()]
        tokens.append(Token(kind, word, position, after_space))  # type: ignore[arg-type]
        at = match.end()
    return [*tokens, Token("end", "", len(text))]


def canonical_name(name: str) -> str:
    """A name as the tokens spell it."""
    return "".join(part for part, _ in _respelt(name.strip()))


def _is_garbled(character: str) -> bool:
    """Whether a wrong code page may have put it there."""
    return "~" < character <= "\xff" or character == "\ufffd"


def _respelt(text: str) -> Iterator[tuple[str, int]]:
    runs = rf"(?P<high>[{_SUPERSCRIPTS}]+)|(?P<low>[₀-₉ₓᵧ]+)|_\{{(?P<braced>\w+)\}}"
    for match in re.finditer(
        rf"{runs}|\\(?P<latex>[A-Za-z]+|[,;! ])|.[\u0300-\u036f]*", text, re.DOTALL
    ):
        part = match[0]
        if match["high"]:
            part = f"^({unicodedata.normalize('NFKC', part).replace('−', '-')})"
        elif match["low"]:
            part = unicodedata.normalize("NFKC", part.replace("ᵧ", "y"))
            part = part if part.isdigit() else f"_{part}"
        elif match["braced"]:
            part = f"_{match['braced']} "
        elif match["latex"]:
            part = _LATEX.get(match["latex"], f" {match['latex']}")
        elif unicodedata.category(part[0]) == "Cf":  # zero-width marks from web pages
            part = ""
        elif unicodedata.name(part[0], "").startswith("VULGAR FRACTION"):
            mixed = text[match.start() - 1 : match.start()].isdigit()  # 1½ is refused
            part = "?" if mixed else f"({unicodedata.normalize('NFKC', part).replace('⁄', '/')})"
        elif part not in _SPELLINGS:
            part = "".join(_SPELLINGS.get(c, c) for c in unicodedata.normalize("NFKC", part))
        else:
            part = _SPELLINGS[part]
        yield part, match.start()
