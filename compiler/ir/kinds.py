"""The table from an op's kind, which is its name in IR text, to its class."""

import importlib
import pkgutil
import sys
from functools import cache
from pathlib import Path
from typing import Any

from pdeq.compiler.errors import PdeqError

OP_TYPES: dict[str, Any] = {}
LIBRARY = ("ops", "oracles", "encodings", "solver", "evolution", "measurement")

# For each kind, the ways to recognise the code that defined it.
_SOURCES: dict[str, set[str | Path | bytes]] = {}


def is_own(cls: type) -> bool:
    return cls.__module__.startswith("pdeq.")


@cache
def import_library() -> None:
    """Make all of pdeq's own kinds known."""
    compiler = importlib.import_module("pdeq.compiler")
    for part in pkgutil.iter_modules(compiler.__path__):
        if part.name in LIBRARY:
            package = importlib.import_module(f"{compiler.__name__}.{part.name}")
            for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
                importlib.import_module(module.name)


def register_kind(kind: str, cls: type) -> None:
    """A class takes over a kind only from an earlier run of its own definition, as when a
    plug-in is loaded again or a notebook's cell is run again."""
    if not is_own(cls):
        import_library()  # or the refusal would come later, and fall on pdeq's class
    holder, source = OP_TYPES.get(kind), _source(cls)
    if holder and not (holder.__name__ == cls.__name__ and source & _SOURCES[kind]):
        raise PdeqError(
            f"{_described(cls)} cannot have the kind '{kind}', which belongs to "
            f"{_described(holder)}. Give it a kind of its own."
        )
    OP_TYPES[kind], _SOURCES[kind] = cls, source


def _file(cls: type) -> Path | None:
    name = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return Path(name) if name and not is_own(cls) else None


def _source(cls: type) -> set[str | Path | bytes]:
    """The module's name, its file, which may have been edited, and its text, which may have
    been copied."""
    file = _file(cls)
    if file and file.is_file():
        return {cls.__module__, file.resolve(), file.read_bytes()}
    return {cls.__module__}


def _described(cls: type) -> str:
    return f"{cls.__qualname__} in {_file(cls) or cls.__module__}"
