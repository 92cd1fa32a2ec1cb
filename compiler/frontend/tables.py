"""Functions given by their values on a grid, in CSV, .npy or image files or arrays."""

import io
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.decoding import decode, read_bytes
from pdeq.compiler.frontend.delimited import Sheet, delimiters, read_sheet
from pdeq.compiler.frontend.resampling import Samples, resampled
from pdeq.compiler.frontend.scope import matching
from pdeq.compiler.frontend.text import reading
from pdeq.compiler.pde.box import Array, Interval

MAX_TEXT_BYTES = 2**26
_IMAGE_MARKS = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

Intervals = tuple[Interval, ...]


def read_tables(
    data: Mapping[str, Any], axes: Intervals, folder: Path | None
) -> tuple[dict[str, Array], list[str]]:
    """Each table with 2^n values along every axis, the first axis outermost, and warnings."""
    found, sizes = {}, {}
    for name, entry in data.items():
        with reading(f"the table {name}"):
            given, points = _with_points(entry)
        is_path = isinstance(given, str | os.PathLike)
        with reading(f"the table {name} ({given})" if is_path else f"the table {name}"):
            found[name] = (
                _from_file(_found(given, folder), name, axes) if is_path else _on_grid(given, axes)
            )
        if points or found[name].fits:
            sizes[name] = points or len(found[name].values)
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise PdeqError(f"The tables differ in their points along an axis: {listed}.")
    size = max(sizes.values() or [samples.natural_points for samples in found.values()])
    tables, warnings = {}, []
    for name, samples in found.items():
        tables[name] = samples.values
        if not samples.fits or len(samples.values) != size:
            with reading(f"the table {name}"):
                tables[name], method = resampled(samples, axes, size)
            before, after = (" x ".join(map(str, t.shape)) for t in (samples.values, tables[name]))
            warnings.append(
                f"The table {name} has {before} values, and was resampled to {after} cell centres "
                f"by {method}. That fixes n = {size.bit_length() - 1}."
            )
        if samples.note:
            warnings.append(f"The table {name} {samples.note}")
        tables[name].setflags(write=False)
    return tables, warnings


def _with_points(entry: Any) -> tuple[Any, int | None]:
    """The file or array, and the points along each axis that it is to be resampled to."""
    if not isinstance(entry, Mapping):
        return entry, None
    keys = {str(key).lower(): value for key, value in entry.items()}
    points = keys.pop("points", None)
    if list(keys) not in (["file"], ["values"]):
        raise PdeqError('Give a file, a list of numbers, or { file = "...", points = 64 }.')
    if points is not None and (type(points) is not int or points < 2 or points.bit_count() != 1):
        raise PdeqError(f"Its points must be a power of two, such as 64, not {points!r:.60}.")
    return keys.popitem()[1], points


def _found(given: str | os.PathLike[str], folder: Path | None) -> Path:
    path = (folder or Path()) / given
    from_windows = (folder or Path()) / str(given).strip().replace("\\", "/")
    return from_windows if os.path.exists(from_windows) and not os.path.exists(path) else path


def _from_file(path: Path, name: str, axes: Intervals) -> Samples:
    content = read_bytes(path)
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        try:
            array = np.load(io.BytesIO(content), allow_pickle=False)
        except (ValueError, EOFError, MemoryError, SyntaxError, OverflowError, TokenError):
            raise PdeqError("The .npy file is damaged, or holds objects, not numbers.") from None
        return _on_grid(array, axes)
    if content.startswith(_IMAGE_MARKS):
        from pdeq.compiler.frontend.images import read_image

        pixels, note = read_image(content)
        return replace(_on_grid(pixels, axes), note=note)
    if content.startswith((b"\xff\xd8\xff", b"GIF8")):
        raise PdeqError("It is a JPEG or GIF image. Save it as PNG or TIFF.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise PdeqError("It is a workbook or an archive. Save the table as CSV or .npy.")
    if len(content) > MAX_TEXT_BYTES:
        raise PdeqError(f"It is larger than the limit of {MAX_TEXT_BYTES >> 20} MB. Use .npy.")
    return _from_text(decode(content, "It"), name, axes)


def _from_text(text: str, name: str, axes: Intervals) -> Samples:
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
    readings = [each for each in readings if each[0].fits] or readings
    (table, sheet), last = readings[0], readings[-1][0]
    has_named_columns = sheet.header is not None and len(sheet.header) > 1
    if not has_named_columns and (doubts or not np.array_equal(table.values, last.values)):
        raise PdeqError(
            "It is ambiguous: its commas may part columns or mark decimals. Add a header row that "
            "names the columns, or write decimals with a point."
        )
    return table


def _from_sheet(sheet: Sheet, name: str, axes: Intervals) -> Samples:
    try:
        samples = _laid_out(sheet, name, axes)
    except PdeqError as refusal:
        note = f" Line {sheet.skipped} is not all numbers, so it was read as a header."
        raise PdeqError(f"{refusal}{note * bool(sheet.skipped)}") from None
    if not samples.fits and sheet.has_doubtful_header:  # resampling would hide the lost row
        raise PdeqError(f"Line {sheet.skipped} is not all numbers, and is no header either.")
    if not samples.fits and sheet.skipped and not matching(name, sheet.header or ()):
        return replace(samples, note=f"was read with line {sheet.skipped} as a header.")
    return samples


def _laid_out(sheet: Sheet, name: str, axes: Intervals) -> Samples:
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
    is_indexed = sheet.header and not sheet.header[0] and _is_label(numbers[:, 0], None)
    if dimensions == 2 and is_indexed and numbers.shape[1] != len(numbers):
        return _on_grid(numbers[:, 1:], axes)
    return _on_grid(numbers, axes)


def _is_label(column: Array, axis: Interval | None) -> bool:
    """Whether the column counts from 0 or 1, or lies on the axis."""
    cells = np.unique(column)
    if cells[0] in (0, 1) and np.array_equal(cells, cells[0] + np.arange(len(cells))):
        return True
    return axis is not None and float(axis.lower) <= cells[0] and cells[-1] <= float(axis.upper)


def _scattered(points: Array, values: Array, axes: Intervals, numbered: bool) -> Samples:
    """Rows in any order. If `numbered`, a column may count the cells instead."""
    size = round(len(values) ** (1 / len(axes)))
    if size ** len(axes) != len(values) or size < 2 or size.bit_count() != 1:
        return _on_own_grid(points, values, axes, numbered)
    cells = []
    for column, axis in zip(points.T, axes, strict=True):
        grid = axis.axis(size.bit_length() - 1)
        place = (column - grid.lower) / grid.step - 0.5
        if numbered and _is_label(column, None) and len(np.unique(column)) == size:
            place = column - column.min()
        cell = np.clip(np.rint(place), 0, size - 1).astype(int)
        if np.abs(place - cell).max() > 0.2:
            return _on_own_grid(points, values, axes, numbered)
        cells.append(cell)
    table = np.full((size,) * len(axes), np.nan)
    table[tuple(cells)] = values
    if np.isnan(table).any():
        raise PdeqError("It lists a point twice, and so leaves another out.")
    return Samples(table)


def _on_own_grid(points: Array, values: Array, axes: Intervals, numbered: bool) -> Samples:
    """Points that fill a rectangular grid, which need not be even."""
    places, cells = zip(
        *(np.unique(column, return_inverse=True) for column in points.T), strict=True
    )
    shape = tuple(map(len, places))
    if math.prod(shape) != len(values) or len(set(zip(*cells, strict=True))) != len(values):
        raise PdeqError(
            f"Its {len(values)} points do not fill a rectangular grid, each once. Interpolate "
            "them onto one."
        )
    table = np.empty(shape)
    table[cells] = values
    samples = _on_grid(table, axes)
    covers = [_covers(place, axis) for place, axis in zip(places, axes, strict=True)]
    if all(covers):
        return replace(samples, places=places)
    if numbered and all(_is_label(place, None) for place in places):
        return samples
    place, axis = places[covers.index(False)], axes[covers.index(False)]
    raise PdeqError(
        f"Its column of {axis.name} runs from {place[0]:g} to {place[-1]:g}, but the axis runs "
        f"from {float(axis.lower):g} to {float(axis.upper):g}."
    )


def _covers(places: Array, axis: Interval) -> bool:
    """Whether each end of the axis is within a step of the first or last point."""
    gaps = np.abs(places[[0, -1]] - [float(end) for end in axis.ends])
    return bool(np.all(gaps <= 1.01 * np.diff(places)[[0, -1]]))


def _on_grid(given: Any, axes: Intervals) -> Samples:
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
    return Samples(np.array(array, dtype=float, order="C"))


def _check_shape(shape: tuple[int, ...], axes: Intervals) -> None:
    if len(shape) != len(axes) or min(shape) < 2:
        other = " Or list each point as its coordinates and its value." * (len(axes) > 1)
        raise PdeqError(
            f"It has {' x '.join(map(str, shape))} values, but needs "
            f"{' x '.join(['2^n'] * len(axes))}, or any other array with {len(axes)} "
            f"{'axes' if len(axes) > 1 else 'axis'}.{other}"
        )
