"""Pickles that open in another process, even if they hold a plug-in's ops or passes."""

import copyreg
import io
import pickle
import sys
from functools import cached_property, reduce
from pathlib import Path
from types import FunctionType
from typing import Any

from pdeq.compiler.errors import PdeqError
from pdeq.passes import load_plugin

PLUGIN_PREFIX = "pdeq_plugin_"  # of the module that `load_plugin` makes from a file


def portable_pickle(value: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType):
            module = value.__module__ or ""
            if module.startswith(PLUGIN_PREFIX) and "<" not in value.__qualname__:
                file = Path(sys.modules[module].__file__ or "").resolve()
                return _from_plugin, (str(file), module, value.__qualname__)
        elif (cls := type(value)).__module__.startswith("pdeq.") and hasattr(value, "__dict__"):
            # What a property has cached may be large, or a compiled function.
            state = value.__getstate__() or {}
            kept = {k: v for k, v in state.items() if not _is_cached(cls, k)}
            if len(kept) < len(state):
                return copyreg.__newobj__, (cls,), kept  # type: ignore[attr-defined]
        return NotImplemented


def _is_cached(cls: type, name: str) -> bool:
    return isinstance(getattr(cls, name, None), cached_property)


def _from_plugin(file: str, module: str, name: str) -> Any:
    if module not in sys.modules:
        load_plugin(file)
    if module not in sys.modules:
        raise PdeqError(f"The plug-in {file} has changed since this program was pickled.")
    return reduce(getattr, name.split("."), sys.modules[module])
