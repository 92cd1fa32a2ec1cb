"""Find and read specs, bundled examples and IR files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend import spec
from pdeq.compiler.frontend.decoding import read_text

if TYPE_CHECKING:
    from pdeq.compiler.frontend.problem import Problem
    from pdeq.compiler.ir.circuit import Circuit

EXAMPLES = Path(__file__).parent / "specs"
MAX_IR_BYTES = 2**28


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example_path(name: str) -> Path:
    stem, known = name.lower().removesuffix(".toml"), example_names()
    if stem not in known:
        hint = suggestion(stem, known) or " `pdeq examples` lists them."
        raise PdeqError(f"No bundled spec is called '{name}'.{hint}")
    return EXAMPLES / f"{stem}.toml"


def example(name: str) -> "Problem":
    """Read a problem that is bundled with pdeq.

    Args:
        name: A name that `pdeq examples` lists, such as "sturm_liouville".

    Returns:
        The problem, for `pdeq.compile`.

    Raises:
        PdeqError: If no bundled spec has this name.
    """
    return spec.load(example_path(name))


def load(path: str | os.PathLike[str]) -> "Problem":
    """Read a problem from a TOML spec.

    Args:
        path: The spec's file. Tables that it names are found relative to it.

    Returns:
        The problem, for `pdeq.compile`.

    Raises:
        PdeqError: If the file cannot be read, or states no problem that pdeq can solve.
    """
    return spec.load(path)


def load_ir(path: str | os.PathLike[str]) -> "Circuit":
    """Read a circuit from a file of IR text.

    Args:
        path: A file from `Program.to_ir`, of this or any earlier release, or written by hand.

    Returns:
        The circuit, for `pdeq.compile`.

    Raises:
        PdeqError: If the file cannot be read or is not valid IR. The message gives the line.
    """
    from pdeq.compiler.ir.text import loads

    return loads(read_text(path, MAX_IR_BYTES))


def locate(argument: str) -> Path:
    """A file, or else the bundled spec of that bare name."""
    if os.path.isfile(argument) or argument.lower() not in example_names():
        if not os.path.lexists(argument):
            hint = suggestion(Path(argument).stem, example_names())
            raise PdeqError(f"There is no file '{argument}', nor a bundled spec so named.{hint}")
        return Path(argument)
    return example_path(argument)


def load_any(argument: str) -> "Problem | Circuit":
    """What a command's SPEC argument names: a spec, a bundled spec, or IR text."""
    from pdeq.compiler.ir.text.layout import looks_like_ir

    path = locate(argument)
    text = read_text(path, MAX_IR_BYTES)
    if not looks_like_ir(text):
        return spec.loads(text, path.parent, path.stem)
    from pdeq.compiler.ir.text import loads

    return loads(text)
