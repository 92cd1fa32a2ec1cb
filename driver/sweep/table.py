"""The CSV file of a running sweep. Each row is on the disk before the next is written."""

import csv
import io
import os
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.decoding import read_bytes
from pdeq.files import staged
from pdeq.sweep.columns import FORMAT, defused
from pdeq.sweep.grid import Point, Variation
from pdeq.sweep.job import Job
from pdeq.sweep.reader import Row, read_stored, settings_cell

MAX_CELL_LENGTH = 2000


class Table:
    """Opens a sweep's file or starts it. The failed rows of the points in `retry` are removed.

    `job` is what new rows must run. If the file `is_released`, that is, has rows from pdeq 0.1,
    it takes the defaults that those rows had.
    """

    def __init__(
        self, path: str, axes: Sequence[Variation], job: Job, retry: Collection[Point] = ()
    ) -> None:
        self._path, self._axes = Path(path), axes
        self.version = f"pdeq {job.version}"
        if self._path.exists() and not self._path.is_file():
            raise PdeqError(f"Cannot write a sweep to '{path}': it is not a regular file.")
        self._is_new = not os.path.lexists(path)
        self._rows: dict[tuple[str, ...], dict[str, str]] = {}
        self._file = self._locked()
        try:
            self._resume(job, {self._key(point) for point in retry})
        except BaseException:
            self.close()
            raise

    def row(self, point: Point) -> dict[str, str] | None:
        return self._rows.get(self._key(point))

    def add(self, point: Point, outcome: Mapping[str, Any]) -> None:
        values = {name: str(v)[:MAX_CELL_LENGTH] for name, v in outcome.items() if v is not None}
        values |= {**point, **self._stamp, "format": str(FORMAT)}
        cells = [defused(values.get(name, "")) for name in self._header]
        self._is_new = False
        self._file.write(_csv([cells]))
        self._file.flush()
        os.fsync(self._file.fileno())
        self._rows[self._key(point)] = dict(zip(self._header, cells, strict=True))

    def close(self) -> None:
        """A file that this run began, and that has no rows, is removed."""
        self._file.close()
        if self._is_new:
            self._path.unlink(missing_ok=True)

    def _key(self, row: Mapping[str, str]) -> tuple[str, ...]:
        return tuple(defused(row[axis.column]) for axis in self._axes)

    def _locked(self) -> BinaryIO:
        try:
            file = self._path.open("ab")
        except OSError as error:
            raise PdeqError(f"Cannot write '{self._path}': {error.strerror}.") from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise PdeqError(f"Another sweep is writing to '{self._path}'.") from None
            except OSError:
                pass  # some network file systems have no locks
        return file

    def _resume(self, job: Job, retry: Collection[tuple[str, ...]]) -> None:
        content = read_bytes(self._path)
        try:
            self._header, stored, self.is_released = read_stored(content, self._axes, job)
        except PdeqError as reason:
            raise PdeqError(
                f"Cannot add to '{self._path}': {str(reason).rstrip('.')}. "
                "It is unchanged. Choose another file, or delete this one."
            ) from None
        self.job = job.with_released_defaults() if self.is_released else job
        self._stamp = {"settings": settings_cell(self.job.settings()), "version": self.version}
        kept = [self._header]
        for cells in stored:
            row = dict(zip(self._header, cells, strict=True))
            if not (row["error"] and self._key(row) in retry):
                kept.append(cells)
                self._rows[self._key(row)] = row
        if (clean := _csv(kept)) != content:
            with staged(self._path) as (temporary,):
                assert temporary
                temporary.write_bytes(clean)
                self._file.close()
            self._file = self._locked()


def _csv(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
