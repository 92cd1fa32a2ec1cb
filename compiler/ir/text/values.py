"""The values of IR text: numbers, strings, lists, gates and names of ops. Nothing is evaluated."""

import json
import math
import re
import types
from collections.abc import Callable, Mapping
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import FIXED_GATES, Fixed, Gate, GlobalPhase, Phase, Ry, Rz
from pdeq.compiler.ir.text.layout import NAME, STRING, shortened

MAX_DIGITS = 1000
MAX_LIST_DEPTH = 32

ROTATIONS = {kind.kind: kind for kind in (Phase, Rz, Ry, GlobalPhase)}
_WORDS = {"true": True, "false": False, "none": None}
_NUMBER = r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|inf\b)"
_TOKEN = re.compile(rf"\s*+({_NUMBER}|{STRING}|{NAME}|\w+|\S|$)")
_IS_NUMBER = re.compile(_NUMBER).fullmatch


def value_text(value: Any, name_of: Callable[[Op], str]) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple):
        return f"[{', '.join(value_text(item, name_of) for item in value)}]"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(int(value) if isinstance(value, int) else value)
    if isinstance(value, complex):
        return f"complex({value.real!r}, {value.imag!r})"
    if isinstance(value, str):
        return json.dumps(value)
    if isinstance(value, Fixed):
        return value.label
    if type(value) in ROTATIONS.values():
        return f"{value.kind}({float(value.angle)!r})"
    if isinstance(value, Op) and not isinstance(value, Gate):
        return name_of(value)
    raise PdeqError(f"IR text cannot hold a {type(value).__name__}.")


def pairs_text(pairs: Mapping[str, Any], name_of: Callable[[Op], str], between: str = " ") -> str:
    return between.join(f"{key}={value_text(value, name_of)}" for key, value in pairs.items())


class Scanner:
    """Reads values from one line. `token` is the next unread token, and empty at the end."""

    def __init__(self, text: str, op_named: Callable[[str], Op]) -> None:
        self._text = text
        self._op_named = op_named
        self._start = self._end = 0
        self.token = ""
        self.take()

    def take(self) -> str:
        found = _TOKEN.match(self._text, self._end)
        assert found
        taken, self.token = self.token, found[1]
        self._start, self._end = found.span()
        return taken

    def rest(self) -> str:
        return self._text[self._start :]

    def accept(self, token: str) -> bool:
        return self.token == token and bool(self.take())

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self._unexpected(repr(token) if token else "the end of the line")
        self.take()

    def _unexpected(self, wanted: str) -> PdeqError:
        found = shortened(self.token) if self.token else "the end of the line"
        return PdeqError(f"expected {wanted}, but found {found}.")

    def pairs(self, closing: str = "") -> dict[str, Any]:
        """`key=value`, with or without commas between, up to and including `closing`."""
        pairs: dict[str, Any] = {}
        while self.token != closing:
            if not self.token.isidentifier():
                raise self._unexpected("key=value")
            key = self.take()
            if key in pairs:
                raise PdeqError(f"{shortened(key)} is given twice.")
            self.expect("=")
            pairs[key] = self.value()
            self.accept(",")
        self.take()
        return pairs

    def value(self, depth: int = 0) -> Any:
        if _IS_NUMBER(self.token):
            return self._number()
        if self.accept("["):
            if depth >= MAX_LIST_DEPTH:
                raise PdeqError(f"lists are limited to {MAX_LIST_DEPTH} levels.")
            items = []
            while not self.accept("]"):
                items.append(self.value(depth + 1))
                if self.token != "]":
                    self.expect(",")
            return tuple(items)
        if self.token in _WORDS:
            return _WORDS[self.take()]
        if self.token.startswith('"'):
            try:
                string = json.loads(self.token)
            except ValueError:
                raise self._unexpected("a JSON string") from None
            self.take()
            return string
        if self.accept("complex"):
            return complex(*self._arguments(2))
        if self.token.startswith("@") or self.token.isupper():
            return self.op()
        raise self._unexpected("a value")

    def op(self) -> Op:
        if self.token.startswith("@"):
            return self._op_named(self.take())
        if self.token in FIXED_GATES:
            return FIXED_GATES[self.take()]
        if self.token in ROTATIONS:
            return ROTATIONS[self.take()](*self._arguments(1))
        hint = suggestion(self.token[:40].upper(), [*FIXED_GATES, *ROTATIONS])
        raise PdeqError(f"{self._unexpected('a gate or an @NAME')}{hint}")

    def _arguments(self, count: int) -> list[float]:
        numbers = []
        for before in "(" + "," * (count - 1):
            self.expect(before)
            if not _IS_NUMBER(self.token) or not math.isfinite(float(self.token)):
                raise self._unexpected("a finite number")
            numbers.append(float(self.take()))
        self.expect(")")
        return numbers

    def _number(self) -> int | float:
        if len(self.token) > MAX_DIGITS:
            raise PdeqError(f"a number is limited to {MAX_DIGITS} digits.")
        return int(self.take()) if self.token.lstrip("+-").isdigit() else float(self.take())


def typed(pairs: Mapping[str, Any], hints: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """The values as the types that `hints` names for their keys."""
    result = {}
    for key, value in pairs.items():
        if key not in hints:
            raise PdeqError(f"{owner} has no {shortened(key)}.{suggestion(key[:40], hints)}")
        try:
            result[key] = _as_type(value, hints[key])
        except (TypeError, ValueError, OverflowError):
            hint = hints[key]
            wanted = hint.__name__ if isinstance(hint, type) else str(hint)
            raise PdeqError(f"the {key} of {owner} must be of type {wanted}.") from None
    return result


def _as_type(value: Any, hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        for choice in sorted(arguments, key=lambda choice: choice is not type(value)):
            try:
                return _as_type(value, choice)
            except (TypeError, ValueError):
                continue
    elif origin is Literal:
        if value in arguments:
            return value
    elif origin is tuple and isinstance(value, tuple):
        each = arguments[:1] * len(value) if arguments[1:] == (...,) else arguments
        return tuple(_as_type(item, kind) for item, kind in zip(value, each, strict=True))
    elif hasattr(hint, "_fields") and isinstance(value, tuple):
        kinds = get_type_hints(hint).values()
        return hint(*(_as_type(item, kind) for item, kind in zip(value, kinds, strict=True)))
    elif hint in (float, complex):
        if isinstance(value, int | float | hint):
            return hint(value) if isinstance(value, int) else value
    elif hint is Any or not isinstance(origin or hint, type) or isinstance(value, origin or hint):
        return value
    raise TypeError
