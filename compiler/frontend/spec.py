"""Problems from TOML specs."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdeq.compiler import options
from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.decoding import read_text, with_newlines

if TYPE_CHECKING:
    from pdeq.compiler.frontend.problem import Problem

MAX_SPEC_BYTES = 2**20

_TOP_KEYS = ("equation", "exact", "initial")
_KEYS = (*_TOP_KEYS, "parameters", "domain", "boundary", "solver", "observables", "data")
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){40}""")

# What word processors, keyboards and chat windows do to a valid line, and its repair.
_REPAIRS = (
    (r"[^\S\n\t ]", " "),
    (r"[\u200b-\u200f\u2060]", ""),
    (r"^```.*", ""),
    (r"[−–]", "-"),
    (r"[“”„]", '"'),
    (r"(?<=[=\[,])( *)‘(.*?)’(?= *(?:[,\]#]|$))", r'\1"\2"'),
    (r"^([ \t]*)(\w+)(?=[ \t]*=)", r'\1"\2"'),
    (r"^([^=#]+=[ \t]*)(-?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?)(?=[ \t]*(?:#|$))", r'\1"\2"'),
)
_MAX_REPAIRS = 50


def load(path: str | os.PathLike[str]) -> "Problem":
    """Read a spec file.

    Args:
        path: The TOML file. Its tables are looked for beside it.

    Returns:
        The problem, which takes the file's name.

    Raises:
        PdeqError: If the file cannot be read, or its problem is refused.
    """
    path = Path(path)
    return loads(read_text(path, MAX_SPEC_BYTES), path.parent, path.stem)


def loads(
    text: str, folder: str | os.PathLike[str] | None = None, name: str = "problem"
) -> "Problem":
    """The problem in a spec's text. Tables are looked for in `folder`."""
    if len(text) > MAX_SPEC_BYTES:
        raise PdeqError(f"The spec is larger than the limit of {MAX_SPEC_BYTES // 2**20} MB.")
    text = with_newlines(text)
    entries = _known_keys(_toml(text), _KEYS, "key", text)
    if isinstance(entries.get("solver"), dict):
        known = (*options.NAMES, "discretisation")
        entries["solver"] = _known_keys(entries["solver"], known, "solver option", text)
    _check_placement(entries, text)

    from pdeq.compiler.frontend.problem import Problem  # SymPy is slow to import

    return Problem(**entries, name=name, folder=folder)


def _toml(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise PdeqError("The spec is nested too deeply.")
    lines = text.split("\n")
    for _ in range(_MAX_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            fault = str(error)
        except (RecursionError, ValueError):
            raise PdeqError("The spec is nested too deeply, or has too long a number.") from None
        place = re.search(r"at line (\d+)", fault)
        number = int(place[1]) - 1 if place else len(text.rstrip().split("\n")) - 1
        repaired = lines[number]
        for pattern, replacement in _REPAIRS if len(repaired) < 2000 else ():
            repaired = re.sub(pattern, replacement, repaired)
        if repaired == lines[number]:
            break
        lines[number] = repaired
    line = "".join(c if c.isprintable() else " " for c in text.split("\n")[number][:120])
    advice = ""
    if "\\" in line:
        advice = " Put text that holds a backslash in single quotes."
    elif "=" in line and fault.startswith(("Invalid value", "Expected newline", "Unclosed array")):
        advice = " Put words and expressions in quotes, and write decimals as 0.5."
    raise PdeqError(f"The spec is not valid TOML: {fault}.{advice}\n  {line}")


def _known_keys(
    table: Mapping[str, Any], known: Iterable[str], kind: str, text: str
) -> dict[str, Any]:
    entries = {}
    for key, value in table.items():
        name = key.strip().lower()
        if name not in known:
            hint = suggestion(name, known) or f" Choose from: {', '.join(known)}."
            if name in options.NAMES:
                hint = " It belongs under [solver]."
            elif name in _TOP_KEYS:
                hint = " It belongs above the first [table]."
            raise PdeqError(f"Unknown {kind} '{key:.80}'{_line_of(key, text)}.{hint}")
        if name in entries:
            raise PdeqError(f"The {kind} '{name}' is given twice{_line_of(key, text)}.")
        entries[name] = value
    return entries


def _check_placement(entries: Mapping[str, Any], text: str) -> None:
    """In TOML, a line that follows a [table] header belongs to that table."""
    for title, table in entries.items():
        for key in table if isinstance(table, dict) else ():
            is_own_name = key.lower() == "initial" and _may_be_a_name(title, entries)
            if key.lower() in _TOP_KEYS and not is_own_name:
                raise PdeqError(
                    f"'{key}'{_line_of(key, text)} is inside [{title}]. "
                    "It belongs above the first [table]."
                )
    if "equation" not in entries:
        raise PdeqError(
            'The spec has no equation. Begin it with a line like equation = "-u_xx = 1".'
        )
    if "domain" not in entries:
        raise PdeqError("The spec has no [domain]. Give each axis its bounds, as in x = [0, 1].")


def _may_be_a_name(title: str, entries: Mapping[str, Any]) -> bool:
    """Whether a key `initial` in this table may name a parameter, a table or an observable."""
    domain, boundary = entries.get("domain"), entries.get("boundary")
    tables = isinstance(domain, dict) and isinstance(boundary, dict)
    lacks_time = not tables or len(domain) <= len(boundary)  # type: ignore[arg-type]
    return title in ("parameters", "data", "observables") and (lacks_time or "initial" in entries)


def _line_of(key: str, text: str) -> str:
    match = re.search(rf"""^[ \t\["']*{re.escape(key)}["' \t]*[=\].]""", text, re.MULTILINE)
    return f" on line {text.count(chr(10), 0, match.start()) + 1}" if match else ""
