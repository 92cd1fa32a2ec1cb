"""What all plots share."""

import os
from pathlib import Path
from typing import Any

from pdeq.compiler.errors import PdeqError

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
DPI = 110


def check_picture_format(path: str | None) -> None:
    if path is not None and Path(path).suffix[1:].lower() not in FORMATS:
        raise PdeqError(f"Cannot plot to '{path}': its name must end in {', '.join(FORMATS)}.")


def new_figure(columns: int, rows: int = 1) -> tuple[Any, list[Any]]:
    """A figure that needs no display, and its panels."""
    from pdeq.reports.picture import Picture

    figure = Picture(figsize=(5.2 * columns, 3.9 * rows), dpi=DPI, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def entitle(figure: Any, title: str) -> None:
    figure.suptitle(title, parse_math=False)  # titles hold users' text


def save(figure: Any, title: str, path: str | os.PathLike[str]) -> None:
    entitle(figure, title)
    figure.savefig(path)
