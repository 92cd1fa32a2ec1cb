"""Which passes run: the default pipeline, and the lists that users give."""

import ast
import re
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from typing import Any, NamedTuple

from pdeq.compiler.errors import PdeqError
from pdeq.passes.absorb_shuffles import absorb_shuffles
from pdeq.passes.batch_rotations import batch_rotations
from pdeq.passes.cancel_inverses import cancel_inverses
from pdeq.passes.cancel_seams import cancel_seams
from pdeq.passes.drop_controls import drop_controls
from pdeq.passes.framework.registry import (
    PASS_NAME,
    Pass,
    PluginPath,
    all_passes,
    as_pass,
    entry_origin,
    find_pass,
    load_plugin,
)
from pdeq.passes.fuse_ladders import fuse_ladders
from pdeq.passes.hold_ladders import hold_ladders
from pdeq.passes.merge_rotations import merge_rotations
from pdeq.passes.narrow_symbols import narrow_symbols
from pdeq.passes.or_ladder import or_ladder
from pdeq.passes.reuse_ancillas import reuse_ancillas
from pdeq.passes.tidy_up import tidy_up
from pdeq.passes.trim_transforms import trim_transforms
from pdeq.passes.use_ands import use_ands

DEFAULT_PIPELINE: tuple[str, ...] = tuple(
    as_pass(step).name
    for step in (
        absorb_shuffles,
        narrow_symbols,
        or_ladder,
        cancel_inverses,
        merge_rotations,
        drop_controls,
        use_ands,
        fuse_ladders,
        hold_ladders,
        trim_transforms,
        cancel_seams,
        batch_rotations,
        tidy_up,
        reuse_ancillas,
    )
)

PassChoice = str | Callable[..., Any] | Iterable[str | Callable[..., Any]] | None

_ITEM = re.compile(rf"""\s*({PASS_NAME})\s*(\((?:"[^"]*"|'[^']*'|[^()"'])*+\))?\s*(?:,|\Z)""")


class PassInfo(NamedTuple):
    """A pass as `pdeq passes` lists it.

    Attributes:
        name: Its name in a list of passes.
        summary: The first paragraph of its docstring, or why it failed to load.
        default: Whether it is in the default pipeline.
        origin: "built-in", or the file or package that defines it.
        options: Each option's default.
    """

    name: str
    summary: str
    default: bool
    origin: str
    options: dict[str, Any]


def available_passes(plugins: Iterable[PluginPath] = ()) -> list[PassInfo]:
    """List the passes that can be named.

    Args:
        plugins: Python files to load first.

    Returns:
        The default pipeline in order, then every other pass.

    Raises:
        PdeqError: If a plug-in file fails to load.
    """
    _load_all(plugins)
    found = []
    for item in all_passes():
        if isinstance(item, Pass):
            default = item.name in DEFAULT_PIPELINE
            found.append(PassInfo(item.name, item.summary, default, item.origin, item.options))
        else:
            entry, error = item
            found.append(PassInfo(entry.name, str(error), False, entry_origin(entry), {}))
    last = len(DEFAULT_PIPELINE)
    return sorted(found, key=lambda p: DEFAULT_PIPELINE.index(p.name) if p.default else last)


def chosen_passes(passes: PassChoice, plugins: Iterable[PluginPath] = ()) -> list[Pass]:
    added = _load_all(plugins)
    if passes is None:
        return [*map(find_pass, DEFAULT_PIPELINE), *added]
    items = passes if isinstance(passes, Iterable) and not isinstance(passes, str) else [passes]
    return [
        step
        for item in items
        for step in (_parsed(item) if isinstance(item, str) else (as_pass(item),))
    ]


def _load_all(plugins: Iterable[PluginPath]) -> list[Pass]:
    paths = [plugins] if isinstance(plugins, str | PathLike) else plugins
    found: dict[str, Pass] = {}
    for step in (step for path in paths for step in load_plugin(path)):
        if (other := found.setdefault(step.name, step)) is not step:
            raise PdeqError(f"Both {other.origin} and {step.origin} define the pass '{step.name}'.")
    return list(found.values())


def _parsed(text: str) -> Iterator[Pass]:
    position = 0
    while text[position:].strip():
        if not (item := _ITEM.match(text, position)):
            raise PdeqError(
                f"Cannot read the passes at {text[position:][:40]!r}: "
                "write them as 'first,second(option=3)'."
            )
        position = item.end()
        if item[1] == "default" and not item[2]:
            yield from map(find_pass, DEFAULT_PIPELINE)
        else:
            yield find_pass(item[1]).with_options(_options(item[1], item[2] or "()"))


def _options(name: str, text: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"options{text}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(k.arg for k in call.keywords):
            return {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise PdeqError(f"The options of the pass '{name}' must be written as (option=value, ...).")


def _literal(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        return {"true": True, "false": False}.get(node.id, node.id)
    return ast.literal_eval(node)
