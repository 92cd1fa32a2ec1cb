"""Problems from TOML specs."""

import os
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.decoding import read_text, with_newlines

if TYPE_CHECKING:
    from pdeq.compiler.frontend.problem import Problem

MAX_SPEC_BYTES = 2**20

_KEYS = ("equation", "exact", "parameters", "domain", "boundary", "solver", "observables", "data")


def load(path: str | os.PathLike[str]) -> "Problem":
    """The problem in a spec file. It takes the file's name, and finds its tables beside it."""
    path = Path(path)
    return loads(read_text(path, MAX_SPEC_BYTES), path.parent, path.stem)


def loads(
    text: str, folder: str | os.PathLike[str] | None = None, name: str = "problem"
) -> "Problem":
    """The problem in a spec's text. Tables are looked for in `folder`."""
    entries = {key.lower(): value for key, value in tomllib.loads(with_newlines(text)).items()}
    from pdeq.compiler.frontend.problem import Problem

    return Problem(**entries, name=name, folder=folder)
