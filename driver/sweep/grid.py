"""The points of a sweep, from the text of its --vary flags."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.options import NAMES, Options
from pdeq.sweep.columns import NUMBER, RESERVED, defused

MAX_POINTS = 100_000
# A parameter had these names before any option did, so it keeps them in --vary and in the header.
LATER_OPTIONS = ("observable", "tolerance", "confidence", "max_qubits")

Point = dict[str, str]  # the value in each varied column

_BOUND = r"\s*([-+]?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:[eE][-+]?[0-9]{1,2})?)\s*"
_RANGE = re.compile(rf"{_BOUND}\.\.{_BOUND}(?::{_BOUND})?")


@dataclass(frozen=True)
class Variation:
    """A solver option or a parameter of the spec, and the values that it takes."""

    name: str
    is_option: bool
    values: tuple[str, ...] = ()
    shadowed: bool = False  # an option whose bare name is a parameter's

    @property
    def column(self) -> str:
        if self.is_option:
            return f"solver.{self.name}" if self.shadowed else self.name
        taken = self.name.lower() in {*NAMES, *RESERVED}.difference(LATER_OPTIONS)
        return f"parameters.{self.name}" if taken else self.name

    def fault(self, value: str) -> str | None:
        """Why no problem could take this value. Parameters are checked with their problem."""
        try:
            Options().updated({self.name: value} if self.is_option else {})
        except PdeqError as refusal:
            return str(refusal)
        return None

    def spelling(self, value: str) -> str:
        """The one way to write a value, however a person or a spreadsheet wrote it."""
        text = defused(value).lstrip("'")
        if NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
            whole = number.is_integer() and abs(number) < 1e19
            text = str(int(Decimal(text))) if whole else repr(number)
        if self.is_option:
            with suppress(PdeqError):
                return str(getattr(Options().updated({self.name: text}), self.name))
        return text


def read_axes(flags: Iterable[str], parameters: Collection[str]) -> list[Variation]:
    """One axis for each name. Values that are given twice count once."""
    found: dict[Variation, dict[str, None]] = {}
    for flag in flags:
        name, equals, text = flag.partition("=")
        if not equals:
            raise PdeqError(f"Write --vary as NAME=VALUES, such as n=8,16,32, not '{flag:.60}'.")
        axis = _named(name.strip(), parameters)
        found.setdefault(axis, {}).update(dict.fromkeys(map(axis.spelling, _values(text))))
    axes = [replace(axis, values=tuple(values)) for axis, values in found.items()]
    _check_size(math.prod(len(axis.values) for axis in axes))
    for axis in axes:
        if not axis.values:
            raise PdeqError(f"--vary gives no values for {axis.name}.")
        if all(map(axis.fault, axis.values)):
            raise PdeqError(f"In --vary {axis.name}: {axis.fault(axis.values[0])}")
    return axes


def grid(axes: Sequence[Variation]) -> list[Point]:
    """Every combination, with the first axis outermost."""
    columns = [axis.column for axis in axes]
    return [dict(zip(columns, row, strict=True)) for row in product(*(a.values for a in axes))]


def _named(text: str, parameters: Collection[str]) -> Variation:
    table, _, name = text.rpartition(".")
    table, option = table.lower(), name.lower().replace("discretisation", "discretization")
    option = option.replace("-", "_")
    if not table and name in parameters and name in NAMES and name not in LATER_OPTIONS:
        raise PdeqError(
            f"'{name}' is both a solver option and a parameter of the spec. "
            f"Vary solver.{name} or parameters.{name}."
        )
    if table in ("", "parameters") and name in parameters:
        return Variation(name, is_option=False)
    if table in ("", "solver") and option in NAMES:
        return Variation(option, True, shadowed=option in LATER_OPTIONS and option in parameters)
    known = (*NAMES, *parameters)
    hint = suggestion(option, known) or f" Choose from: {', '.join(known)}."
    raise PdeqError(
        f"Cannot vary '{text:.60}': it is not a solver option or a parameter of the spec.{hint}"
    )


def _values(text: str) -> Iterator[str]:
    text = text.replace("−", "-")
    if ";" in text:  # as people write lists where the comma marks decimals
        items = [re.sub(r"^(\s*[-+]?\d+),(?=\d)", r"\1.", item) for item in text.split(";")]
    else:
        items = _split_outside_brackets(text)
    for item in filter(str.strip, items):
        yield from _range(item) if ".." in item else [item]


def _split_outside_brackets(text: str) -> list[str]:
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += character
    return items


def _range(text: str) -> list[str]:
    match = _RANGE.fullmatch(text)
    if not match:
        raise PdeqError(f"Write a range as FIRST..LAST or FIRST..LAST:STEP, not '{text:.60}'.")
    first, last, step = map(Decimal, match.groups("1"))
    if not step:
        raise PdeqError(f"The range '{text}' has a step of zero.")
    count = int(abs((last - first) / step)) + 1
    _check_size(count)
    return [str(first + k * step.copy_sign(last - first)) for k in range(count)]


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise PdeqError(f"The sweep has {points:,} points. The limit is {MAX_POINTS:,}.")
