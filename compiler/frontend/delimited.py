"""Numbers in delimited text, as spreadsheets and scripts of any locale write them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.box import Array

_NUMBER = re.compile(r"[-+]?(?:[.,]?[0-9][0-9.,' ]*(?:[eEdD][-+]?[0-9]+)?|nan|inf(?:inity)?)", re.I)
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)

_MISSING = re.compile(r"n/?a|null|none|.*[!?]", re.IGNORECASE)  # as in #N/A and #DIV/0!

Row = tuple[int, list[str]]  # the line's number and its cells


@dataclass(frozen=True)
class Sheet:
    """A block of numbers, and the names of its columns if the row above gives them."""

    numbers: Array
    header: tuple[str, ...] | None
    skipped: int  # the last line of the title and the header, or 0

    @property
    def has_doubtful_header(self) -> bool:
        """Whether the header looks like a row of data with a bad cell."""
        cells = self.header if self.header and self.header[0] else ()
        return any(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell) for cell in cells)


def delimiters(text: str) -> list[str | None]:
    """The separators that the text may use, the likeliest first. None stands for blanks. A comma
    may part columns or mark decimals, which only the shape of the table can decide."""
    if declared := re.match(r'\s*"?sep=(.)', text, re.IGNORECASE):
        return [declared[1]]
    lines = [line.strip() for line in text[-(2**20) :].split("\n")]
    tail = next((line for line in lines[::-1] if re.search("[0-9]", line) and line[0] != "#"), "")
    for mark in ";|\t":
        if mark in tail and not re.search(r",\t", tail):
            return [mark]
    return [",", None] if "," in text else [None]


def read_sheet(text: str, delimiter: str | None) -> Sheet:
    rows = _without_text_columns(list(_rows(text.translate(_TYPOGRAPHY), delimiter)))
    first = next((k for k, (_, cells) in enumerate(rows) if _is_numeric(cells)), None)
    if first is None:
        raise PdeqError("It holds no row of numbers.")
    body = [row for row in rows[first:] if not row[1][0].startswith("#")]
    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body)
    width = len(body[0][1])
    for line, cells in body:
        for cell in cells[margin:]:
            if not _NUMBER.fullmatch(cell):
                raise PdeqError(f"Line {line} holds '{cell:.40}', which is not a number.")
        if len(cells) != width:
            raise PdeqError(
                f"Line {line} has {len(cells)} values, but line {body[0][0]} has {width}."
            )
    body = [(line, cells[margin:]) for line, cells in body]
    mark = _decimal_mark(body)
    numbers = np.array([[_value(cell, mark, line) for cell in cells] for line, cells in body])
    above = rows[first - 1][1] if first else []
    header = tuple(cell.lstrip("# ") for cell in above[margin:] if cell != "#")
    names = header[: width - margin] if delimiter or len(header) == width - margin else ()
    return Sheet(
        numbers, names if len(names) == width - margin else None, first and rows[first - 1][0]
    )


def _rows(text: str, delimiter: str | None) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        if delimiter is None:
            cells = [cell.strip('"') for cell in line.split()] if line.strip(',;" \t') else []
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise PdeqError(f"Line {number} cannot be read: {error}.") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not line.startswith("```"):
            yield number, cells


def _without_text_columns(rows: list[Row]) -> list[Row]:
    """Notes or labels beside the numbers are dropped, if a header names their column."""
    last = rows[-1][1] if rows else []
    notes = [k for k, cell in enumerate(last) if cell and not _NUMBER.fullmatch(cell)]
    if not notes:
        return rows
    numeric = [{k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell)} for _, cells in rows]
    dropped = set(notes).difference(*numeric)
    if not any(len(row[1]) == len(last) and not ks for row, ks in zip(rows, numeric, strict=True)):
        return rows
    kept = ((line, [c for k, c in enumerate(cells) if k not in dropped]) for line, cells in rows)
    return [row for row in kept if any(row[1])]


def _is_numeric(cells: list[str]) -> bool:
    """A row that only numbers the columns, after an empty corner, is a header."""
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        return False
    return all(_NUMBER.fullmatch(cell) for cell in cells if cell)


def _decimal_mark(body: list[Row]) -> str:
    commas = [(line, cell) for line, cells in body for cell in cells if "," in cell]
    for _, cell in commas:
        if "." in cell or cell.count(",") > 1:
            return "," if cell.count(",") == 1 and cell.rfind(",") > cell.rfind(".") else "."
    if not commas:
        return "."
    if all(_MAY_BE_GROUPED.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise PdeqError(
            f"Line {line} holds '{cell}', which is ambiguous: the comma may mark decimals or "
            "thousands. Write decimals with a point, and no thousands separator."
        )
    return ","


def _value(cell: str, mark: str, line: int) -> float:
    groups = ",' " if mark == "." else ".' "
    plain = cell
    if any(group in cell for group in groups):
        if not re.fullmatch(
            rf"[-+]?[1-9][0-9]{{0,2}}([{groups}][0-9]{{3}})+([{mark}][0-9]*)?", cell
        ):
            raise PdeqError(
                f"Line {line} holds '{cell:.40}', which mixes the ways to mark decimals."
            )
        plain = re.sub(f"[{groups}]", "", cell)
    try:
        value = float(plain.replace(mark, ".").lower().replace("d", "e"))
    except ValueError:
        raise PdeqError(f"Line {line} holds '{cell:.40}', which is not a number.") from None
    if not abs(value) < np.inf:
        raise PdeqError(f"Line {line} holds '{cell:.40}'. NaN and infinite values are refused.")
    return value
