"""Write output files so that a failed or interrupted run changes none of them."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pdeq.compiler.errors import PdeqError

PathLike = str | os.PathLike[str]


@contextmanager
def staged(
    *targets: PathLike | None, protect: PathLike | None = None
) -> Iterator[list[Path | None]]:
    """A temporary path for each target that is not None, with the same suffix. They take their
    targets' places together, once the block has ended well. `protect` is an input file."""
    moves: dict[Path, Path] = {}
    try:
        yield [None if target is None else _stage(target, moves, protect) for target in targets]
        for final, temporary in moves.items():
            if final.exists():
                shutil.copymode(final, temporary)
            temporary.replace(final)
    finally:
        for temporary in moves.values():
            temporary.unlink(missing_ok=True)


def _stage(target: PathLike, moves: dict[Path, Path], protect: PathLike | None) -> Path:
    path = Path(target)
    if path.is_dir():
        raise PdeqError(f"Cannot write '{target}': it is a folder.")
    if path.exists() and not path.is_file():
        return path  # a pipe or a device cannot be replaced
    final = path.resolve()
    if protect is not None and final.exists() and final.samefile(protect):
        raise PdeqError(f"Cannot write '{target}': it is the input.")
    if final in moves:
        raise PdeqError(f"Two outputs would both be written to '{target}'.")
    if final.exists() and not os.access(final, os.W_OK):
        raise PdeqError(f"Cannot write '{target}': it is read-only.")
    temporary = final.with_name(f".pdeq-{secrets.token_hex(6)}{path.suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise PdeqError(f"Cannot write '{target}': {error.strerror}.") from None
    moves[final] = temporary
    return temporary
