"""Passes by name: pdeq's own, those of plug-in files, and installed entry points."""

import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from importlib.metadata import EntryPoint, entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.kinds import OP_TYPES

ENTRY_POINT_GROUP = "pdeq.passes"
BUILT_IN = "built-in"
PASS_NAME = r"[A-Za-z_][\w.-]*"

PluginPath = str | PathLike[str]


@dataclass(frozen=True)
class Pass:
    """A function `(circuit, **options) -> Circuit`, or a class that takes the options and whose
    instances are called with the circuit."""

    name: str
    target: Callable[..., Any]
    origin: str
    chosen: Mapping[str, Any] = field(default_factory=dict)

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.target) or "").split("\n\n")[0].split())

    @property
    def options(self) -> dict[str, Any]:
        """Each option's default, or None if it has none."""
        return {p.name: None if p.default is p.empty else p.default for p in self._parameters()}

    def _parameters(self) -> list[inspect.Parameter]:
        try:
            parameters = list(inspect.signature(self.target).parameters.values())
        except ValueError:
            return []
        named = parameters if inspect.isclass(self.target) else parameters[1:]
        return [p for p in named if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]

    def with_options(self, chosen: Mapping[str, Any]) -> "Pass":
        defaults = self.options
        for key, value in chosen.items():
            if key not in defaults:
                hint = suggestion(key, defaults) or f" It has: {', '.join(defaults) or 'none'}."
                raise PdeqError(f"The pass '{self.name}' has no option '{key}'.{hint}")
            kind = type(defaults[key])
            allowed = (int, float) if kind is float else (kind,)
            if kind in (bool, int, float, str) and type(value) not in allowed:
                raise PdeqError(
                    f"The option '{key}' of the pass '{self.name}' must be of type "
                    f"{kind.__name__}, not {value!r}."
                )
        return replace(self, chosen=chosen)

    def __call__(self, circuit: Circuit) -> Circuit:
        if inspect.isclass(self.target):
            instance: Any = self.target(**self.chosen)
            return instance(circuit)
        return self.target(circuit, **self.chosen)

    def __str__(self) -> str:
        return f"pass '{self.name}'" + (f" from {self.origin}" if self.origin != BUILT_IN else "")


_REGISTERED: dict[str, Pass] = {}
_LOADED: dict[str, tuple[tuple[Pass, ...], dict[str, type]]] = {}  # a file's passes and op kinds


def as_pass(target: Callable[..., Any], name: str | None = None) -> Pass:
    if isinstance(target, Pass):
        return target
    if not callable(target):
        raise PdeqError(f"A pass must be a name, a function or a class, not {target!r}.")
    if name is None and (known := [p for p in _REGISTERED.values() if p.target is target]):
        return known[-1]
    own_name = getattr(target, "__name__", type(target).__name__)
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", own_name).lower().strip("-<>")
    module = getattr(target, "__module__", None) or "Python"
    return Pass(name or words, target, BUILT_IN if module.startswith("pdeq.passes.") else module)


def register_pass(target: Any = None, *, name: str | None = None) -> Any:
    """Make a pass available by name, as `@register_pass` or `@register_pass(name="...")`.

    Args:
        target: A function `(circuit, **options) -> Circuit`, or a class that takes the options
            and whose instances are called with the circuit.
        name: The pass's name. By default, that of `drop_small` or `DropSmall` is `drop-small`.

    Returns:
        `target` unchanged, or a decorator if there is none.

    Raises:
        PdeqError: If the name is malformed, or belongs to one of pdeq's own passes.
    """
    if target is None or isinstance(target, str):
        return lambda decorated: register_pass(decorated, name=target or name)
    new = as_pass(target, name)
    if not re.fullmatch(PASS_NAME, new.name):
        raise PdeqError(f"A pass cannot be called {new.name!r}: use letters, digits and hyphens.")
    old = _REGISTERED.get(new.name)
    if new.name == "default" or (old and old.origin == BUILT_IN != new.origin):
        raise PdeqError(f"The name '{new.name}' belongs to one of pdeq's own passes.")
    _REGISTERED.pop(new.name, None)
    _REGISTERED[new.name] = new
    return target


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn whatever a plug-in raises into an error that names it, and the line at fault."""
    try:
        yield
    except PdeqError as error:
        raise PdeqError(f"{culprit}: {error}") from error
    except (Exception, SystemExit) as error:
        package = Path(__file__).parents[2]
        own = tuple(str(Path(package, part)) for part in ("passes", "compiler"))
        frames = traceback.extract_tb(error.__traceback__)
        outside = [f for f in frames[2:] if not f.filename.startswith((*own, "<"))]
        where = f" ({Path(outside[0].filename).name}, line {outside[0].lineno})" if outside else ""
        raise PdeqError(f"{culprit}: {type(error).__name__}: {error}{where}") from error


def load_plugin(path: PluginPath) -> tuple[Pass, ...]:
    """Run a Python file that defines ops or passes. A file runs once for each text that it has.

    Args:
        path: The file.

    Returns:
        The passes that it registers.

    Raises:
        PdeqError: If the file cannot be read, or raises.
    """
    file = Path(path)
    try:
        source = file.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PdeqError(f"Cannot read the plug-in {file}: {cause}.") from None
    tag = blake2b(bytes(file.resolve()) + source, digest_size=6).hexdigest()
    name = f"pdeq_plugin_{tag}"
    if name not in _LOADED:
        module = sys.modules[name] = ModuleType(name)  # dataclasses look their module up
        module.__file__ = str(file)
        before, kinds = dict(_REGISTERED), dict(OP_TYPES)
        try:
            with blaming(f"The plug-in {file} failed to load"):
                exec(compile(source, file, "exec"), vars(module))
            added = [new for key, new in _REGISTERED.items() if before.get(key) is not new]
        finally:
            _REGISTERED.clear()
            _REGISTERED.update(before)
        defined = {kind: cls for kind, cls in OP_TYPES.items() if kinds.get(kind) is not cls}
        _LOADED[name] = tuple(replace(new, origin=str(file)) for new in added), defined
    passes, defined = _LOADED[name]
    _REGISTERED.update((new.name, new) for new in passes)
    OP_TYPES.update(defined)  # another version of the file may have been loaded since
    return passes


def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def entry_origin(entry: EntryPoint) -> str:
    return f"package {entry.dist.name}" if entry.dist else entry.value


def _load_entry(entry: EntryPoint) -> Pass:
    with blaming(f"The pass '{entry.name}' from {entry_origin(entry)} failed to load"):
        return replace(as_pass(entry.load(), entry.name), origin=entry_origin(entry))


def find_pass(name: str) -> Pass:
    for spelling in (name, name.lower().replace("_", "-")):
        if spelling in _REGISTERED:
            return _REGISTERED[spelling]
        if entry := _installed().get(spelling):
            return _load_entry(entry)
    known = [*_REGISTERED, *_installed(), "default"]
    hint = suggestion(name, known) or f" The passes are: {', '.join(known)}."
    raise PdeqError(f"There is no pass called '{name}'.{hint}")


def all_passes() -> Iterator[Pass | tuple[EntryPoint, PdeqError]]:
    """Every pass. An installed one that does not load is given with the reason."""
    registered = dict(_REGISTERED)
    yield from registered.values()
    for name, entry in _installed().items():
        if name not in registered:
            try:
                yield _load_entry(entry)
            except PdeqError as error:
                yield entry, error
