"""Derivatives written as ∂²u/∂x∂y, d/dx or ∂_x, each turned into one prefix token."""

import re
from dataclasses import replace

from pdeq.compiler.frontend.scope import Scope
from pdeq.compiler.frontend.tokens import Token

_NAME = r"[^\W\d_]\w*"
_POWER = r"(?: \^ [1-8]| \^ \( [1-8] \))?"
_BELOW = rf"(?:(?:∂ |d)(?:{_NAME}){_POWER} )"
# The tokens are matched as text, each followed by a space.
_FRACTION = (
    rf"(?P<frac>frac \( )?(?:∂|d(?= |UNKNOWN))(?P<order>{_POWER}) ?(?P<u>UNKNOWN)?"
    rf"(?(frac)\) \( |/ )(?P<open>\( )?(?P<below>{_BELOW}+)(?(open)\) )(?(frac)\) )"
)
_SUBSCRIPT = re.compile(rf"∂(?P<order>{_POWER}) (?:_ )?(?P<axis>{_NAME})(?P<power>{_POWER}) ")


def leibniz_notation(tokens: list[Token], scope: Scope) -> list[Token]:
    """The tokens, where one of kind 'derivative' holds the names of the axes."""
    result, at, u = [], 0, scope.unknown
    spellings = (*(("u", "U") if u == "u" else (u,)), *scope.also_unknown)
    starts = ("d", *(f"d{name}" for name in spellings if name != "U"))
    while at < len(tokens):
        token, found = tokens[at], None
        if token.text in ("∂", "frac") or (token.text in starts and "d" not in scope.names):
            found = _derivative("".join(f"{t.text} " for t in tokens[at : at + 40]), spellings)
        if found is None:
            result.append(token)
            at += 1
            continue
        subscript, length, has_u = found
        derivative = replace(token, kind="derivative", text=subscript)
        result.append(replace(token, text=f"{u}_{subscript}", kind="name") if has_u else derivative)
        at += length
    return result


def _derivative(text: str, unknown: tuple[str, ...]) -> tuple[str, int, bool] | None:
    """The axes, the number of tokens, and whether u is among them."""
    spelt = "|".join(f"{re.escape(name)} " for name in unknown)
    if match := re.match(_FRACTION.replace("UNKNOWN", spelt), text):
        below = re.findall(rf"(?:∂ |d)({_NAME})({_POWER}) ", match["below"])
        order = _count(match["order"])
        axes = [part for name, power in below for part in _axes(name, _count(power))]
        if len(axes) != order:
            return None
        return "".join(axes), match[0].count(" "), bool(match["u"])
    if (match := _SUBSCRIPT.match(text)) and match["axis"] not in unknown:
        axes = [match["axis"]] * _count(match["order"]) * _count(match["power"])
        return "".join(axes), match[0].count(" "), False
    return None


def _axes(name: str, power: int) -> list[str]:
    """dxdy is one word to the tokenizer, and its power belongs to the last axis."""
    names = list(name[::2]) if re.fullmatch(r".(d.)+", name) else [name]
    return names + names[-1:] * (power - 1)


def _count(power: str) -> int:
    return int(power.strip(" ^()") or 1)
