"""Functions given by their values at the cell centres, in CSV or .npy files or in arrays."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.decoding import decode, read_bytes
from pdeq.compiler.frontend.delimited import Sheet, delimiters, read_sheet
from pdeq.compiler.frontend.scope import matching
from pdeq.compiler.frontend.text import reading
from pdeq.compiler.pde.box import Array, Interval

MAX_TEXT_BYTES = 2**26

Intervals = tuple[Interval, ...]


def read_tables(
    data: Mapping[str, Any], axes: Intervals, folder: Path | None
) -> tuple[dict[str, Array], list[str]]:
    """Each table with 2^n values along every axis, the first axis outermost."""
    tables = {}
    for name, given in data.items():
        is_path = isinstance(given, str | os.PathLike)
        with reading(f"the table {name} ({given})" if is_path else f"the table {name}"):
            table = (
                _from_file(_found(given, folder), name, axes) if is_path else _on_grid(given, axes)
            )
        table.setflags(write=False)
        tables[name] = table
    if len({len(table) for table in tables.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(table)}" for name, table in tables.items())
        raise PdeqError(f"The tables differ in their points along an axis: {sizes}.")
    return tables, []


def _found(given: str | os.PathLike[str], folder: Path | None) -> Path:
    path = (folder or Path()) / given
    from_windows = (folder or Path()) / str(given).strip().replace("\\", "/")
    return from_windows if os.path.exists(from_windows) and not os.path.exists(path) else path


def _from_file(path: Path, name: str, axes: Intervals) -> Array:
    content = read_bytes(path)
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        try:
            array = np.load(io.BytesIO(content), allow_pickle=False)
        except (ValueError, EOFError, MemoryError, SyntaxError, OverflowError, TokenError):
            raise PdeqError("The .npy file is damaged, or holds objects, not numbers.") from None
        return _on_grid(array, axes)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise PdeqError("It is a workbook or an archive. Save the table as CSV or .npy.")
    if len(content) > MAX_TEXT_BYTES:
        raise PdeqError(f"It is larger than the limit of {MAX_TEXT_BYTES >> 20} MB. Use .npy.")
    return _from_text(decode(content, "It"), name, axes)


def _from_text(text: str, name: str, axes: Intervals) -> Array:
    readings, refusals = [], []
    for delimiter in delimiters(text):
        try:
            sheet = read_sheet(text, delimiter)
            readings.append((_from_sheet(sheet, name, axes), sheet))
        except PdeqError as refusal:
            refusals.append(refusal)
    doubts = [refusal for refusal in refusals if "ambiguous" in str(refusal)]
    if not readings:
        raise (doubts or refusals)[0]
    table, sheet = readings[0]
    has_named_columns = sheet.header is not None and len(sheet.header) > 1
    if not has_named_columns and (doubts or not np.array_equal(table, readings[-1][0])):
        raise PdeqError(
            "It is ambiguous: its commas may part columns or mark decimals. Add a header row that "
            "names the columns, or write decimals with a point."
        )
    return table


def _from_sheet(sheet: Sheet, name: str, axes: Intervals) -> Array:
    try:
        return _laid_out(sheet, name, axes)
    except PdeqError as refusal:
        note = f" Line {sheet.skipped} is not all numbers, so it was read as a header."
        raise PdeqError(f"{refusal}{note * bool(sheet.skipped)}") from None


def _laid_out(sheet: Sheet, name: str, axes: Intervals) -> Array:
    """The layouts are a list of points with their coordinates, or the bare values."""
    numbers, dimensions = sheet.numbers, len(axes)
    labels = [re.split(r"\s*[(\[]", label)[0] for label in sheet.header or ()]  # without units
    named = {matching(label, [name, *(a.name for a in axes)]): k for k, label in enumerate(labels)}
    if all(axis.name in named for axis in axes):
        if numbers.shape[1] == dimensions:
            raise PdeqError("It has coordinates, but no column of values.")
        places = [named[axis.name] for axis in axes]
        others = [k for k, label in enumerate(labels) if k not in places and label]
        if name not in named and len(others) != 1:
            raise PdeqError(f"It is ambiguous which column holds the values. Name it '{name}'.")
        values = numbers[:, named[name] if name in named else others[0]]
        return _scattered(numbers[:, places], values, axes, numbered=False)
    if dimensions == 1 and numbers.shape[1] == 2 and len(numbers) > 1:
        if named.get(name) == 0 or (name in named and not _is_label(numbers[:, 0], axes[0])):
            return _on_grid(numbers[:, named[name]], axes)
        return _scattered(numbers[:, :1], numbers[:, 1], axes, numbered=True)
    if dimensions == 1 and name in named:
        return _on_grid(numbers[:, named[name]], axes)
    if dimensions == 2 and numbers.shape[1] == len(numbers) + 1 and _is_label(numbers[:, 0], None):
        return _on_grid(numbers[:, 1:], axes)
    if dimensions > 1 and numbers.shape[1] == dimensions + 1:
        return _scattered(numbers[:, :-1], numbers[:, -1], axes, numbered=True)
    return _on_grid(numbers, axes)


def _is_label(column: Array, axis: Interval | None) -> bool:
    """Whether the column counts from 0 or 1, or lies on the axis."""
    cells = np.unique(column)
    if cells[0] in (0, 1) and np.array_equal(cells, cells[0] + np.arange(len(cells))):
        return True
    return axis is not None and float(axis.lower) <= cells[0] and cells[-1] <= float(axis.upper)


def _scattered(points: Array, values: Array, axes: Intervals, numbered: bool) -> Array:
    """Rows in any order. If `numbered`, a column may count the cells instead."""
    size = round(len(values) ** (1 / len(axes)))
    _check_shape((size,) * len(axes) if size ** len(axes) == len(values) else values.shape, axes)
    cells = []
    for column, axis in zip(points.T, axes, strict=True):
        grid = axis.axis(size.bit_length() - 1)
        place = (column - grid.lower) / grid.step - 0.5
        if numbered and _is_label(column, None) and len(np.unique(column)) == size:
            place = column - column.min()
        cell = np.clip(np.rint(place), 0, size - 1).astype(int)
        worst = np.argmax(np.abs(place - cell))
        if abs(place - cell)[worst] > 0.2:
            raise PdeqError(
                f"Its column of {axis.name} holds {column[worst]:g}, which is not a cell centre. "
                f"The values belong at {grid.centres()[0]:g}, {grid.centres()[1]:g} and so on."
            )
        cells.append(cell)
    table = np.full((size,) * len(axes), np.nan)
    table[tuple(cells)] = values
    if np.isnan(table).any():
        raise PdeqError("It lists a point twice, and so leaves another out.")
    return table


def _on_grid(given: Any, axes: Intervals) -> Array:
    try:
        array = np.squeeze(np.asarray(given))
    except ValueError:
        raise PdeqError("Its rows differ in length.") from None
    if array.dtype.kind not in "biuf" or array.ndim == 0:
        raise PdeqError("It must be a file's path, or an array of real numbers.")
    _check_shape(array.shape, axes)
    if not np.isfinite(array).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise PdeqError(f"Its value at [{place}] is NaN or infinite.")
    return np.array(array, dtype=float, order="C")


def _check_shape(shape: tuple[int, ...], axes: Intervals) -> None:
    if shape != shape[:1] * len(axes) or shape[0] < 2 or shape[0].bit_count() != 1:
        wanted = " x ".join(["2^n"] * len(axes))
        other = " Or list each point as its coordinates and its value." * (len(axes) > 1)
        raise PdeqError(
            f"It has {' x '.join(map(str, shape))} values, but needs {wanted}: a power of two "
            f"along each axis, one for each cell centre.{other}"
        )
