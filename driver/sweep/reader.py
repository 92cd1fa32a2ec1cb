"""Read a stored sweep, as pdeq or a spreadsheet saved it, and refuse any other file."""

import codecs
import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import starmap
from urllib.parse import quote, unquote

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.decoding import decode
from pdeq.sweep.columns import FORMAT, LATER_COLUMNS, NUMBER, RESERVED, RESULTS, cell_value, defused
from pdeq.sweep.grid import Variation
from pdeq.sweep.job import DEFAULTS, Job

Row = list[str]

_SIGNATURE = {"t_count", "error", "settings", "version", "format"}
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_DIFFERENCES = {"spec": "another spec", "plugin": "other plug-ins"}


def settings_cell(settings: Mapping[str, str]) -> str:
    return " ".join(f"{name}={quote(value, safe='(),')}" for name, value in settings.items())


def columns_of(axes: Sequence[Variation]) -> Row:
    return list(dict.fromkeys([*(axis.column for axis in axes), *RESERVED]))


def read_stored(content: bytes, axes: Sequence[Variation], job: Job) -> tuple[Row, list[Row], bool]:
    """The header and the rows, in pdeq's own spelling, and whether any row is from pdeq 0.1.
    Columns that the user has added are kept, and a last line that was cut short is dropped. A
    refusal says what the file is instead."""
    columns = columns_of(axes)
    with suppress(UnicodeDecodeError):  # a kill can cut a character in two
        content = codecs.getincrementaldecoder("utf-8")().decode(content).encode() or content
    text = decode(content, "it")
    if ",".join(columns).startswith(text.strip()):
        return columns, [], False
    header, *rows = _cells(text)
    header = [name.lower() if name.lower() in _known(columns) else name for name in header]
    if rows and not text.endswith("\n") and _is_torn(rows[-1], header, axes):
        rows.pop()
    header += [""] * (max(map(len, rows), default=0) - len(header))
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    for name in columns:
        if header.count(name) > 1:
            raise PdeqError(f"it has two columns named '{name}'")
    origins = [
        _stored_settings(dict(zip(header, row, strict=True)), number)
        for number, row in enumerate(rows, 1)
    ]
    released = any(DEFAULTS not in stored for stored in origins)
    if released:
        job = job.with_released_defaults()
        columns = [name for name in columns if name not in LATER_COLUMNS]
    today, then = job.settings(), job.released_settings()
    for stored in origins:
        _require_same(stored, today if DEFAULTS in stored else then)
    for axis in axes:
        if axis.column not in header:
            raise PdeqError(f"it has no column '{axis.column}'")
    rows = [_respelt(row, header, axes) for row in rows]
    return *_with_all_columns(header, rows, columns), released


def _known(columns: Row) -> set[str]:
    """The names whose case does not matter, since no other column differs only by case."""
    lowered = [name.lower() for name in columns]
    return {name for name in columns if name.islower() and lowered.count(name) == 1}


def _cells(text: str) -> list[Row]:
    text = re.sub(r'\A"?sep=."?\n', "", text, flags=re.IGNORECASE)
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            lines = csv.reader(io.StringIO(text), delimiter=delimiter)
            rows = [[cell.strip() for cell in line] for line in lines if "".join(line).strip()]
            if rows and {name.lower() for name in rows[0]} >= _SIGNATURE:
                return rows
    raise PdeqError("it is not a sweep written by pdeq")


def _is_torn(row: Row, header: Row, axes: Sequence[Variation]) -> bool:
    """Whether the row is the start of one that pdeq wrote, and not someone's note."""
    if header[-1] != "format" or (len(row) >= len(header) and row[-1]):
        return False
    cells = dict(zip(header, (cell.lstrip("'") for cell in row), strict=False))
    begun = [(axis, cells[axis.column]) for axis in axes if cells.get(axis.column)]
    return not any(cells.values()) or (bool(begun) and all(starmap(_begins_value, begun)))


def _begins_value(axis: Variation, text: str) -> bool:
    valid = axis.is_option and not axis.fault(text)
    return valid or bool(NUMBER.fullmatch(text)) or any(v.startswith(text) for v in axis.values)


def _stored_settings(row: Mapping[str, str], number: int) -> dict[str, str]:
    stored_format = cell_value(row["format"].replace(",", "."))
    if isinstance(stored_format, int | float) and stored_format > FORMAT:
        raise PdeqError(f"it has format {stored_format}, which needs a later pdeq")
    if stored_format != FORMAT or not row["settings"].startswith("spec="):
        raise PdeqError(f"its row {number} was not written by pdeq, or is damaged")
    items = (item.partition("=") for item in row["settings"].split())
    return {name: unquote(value) for name, _, value in items}


def _require_same(stored: Mapping[str, str], settings: Mapping[str, str]) -> None:
    for name in ("vary", "observable", *stored, *settings):
        then, now = stored.get(name, "the default"), settings.get(name, "the default")
        if then != now:
            difference = _DIFFERENCES.get(name, f"{name} set to {then}, not {now}")
            if name == "vary":
                difference = f"other varied names ({then}, not {now})"
            raise PdeqError(f"it holds a sweep with {difference}")


def _respelt(row: Row, header: Row, axes: Sequence[Variation]) -> Row:
    varied = {axis.column: axis for axis in axes}
    cells = list(row)
    for place, (name, cell) in enumerate(zip(header, row, strict=True)):
        fractional = name in varied or (name in RESULTS and RESULTS[name][2] is float)
        if fractional and _DECIMAL_COMMA.fullmatch(cell):
            cell = cell.replace(",", ".")
        if axis := varied.get(name):
            cell = axis.spelling(cell)
            if not cell or (axis.fault(cell) and not row[header.index("error")]):
                raise PdeqError(f"its column '{name}' holds '{cell:.40}', which is not a value")
        if axis or name in RESERVED:
            cells[place] = defused(cell)
    return cells


def _with_all_columns(header: Row, rows: list[Row], columns: Row) -> tuple[Row, list[Row]]:
    """Adds the columns that the file lacks, and puts `format` last again."""
    missing = [name for name in columns if name not in header]
    last = header.index("format")

    def arranged(row: Row, added: Row) -> Row:
        return [*row[:last], *row[last + 1 :], *added, row[last]]

    return arranged(header, missing), [arranged(row, [""] * len(missing)) for row in rows]
