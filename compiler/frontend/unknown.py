"""Which name in an equation is the unknown."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.scope import RESERVED, TIME_NAMES, Scope, matching
from pdeq.compiler.frontend.tokens import Token, tokenize


def undefined_names(equation: str, conditions: Iterable[str], scope: Scope) -> tuple[str, ...]:
    """The names that the problem does not define, with the likeliest unknown first: u, then a
    name that is differentiated, then one that the boundary conditions use."""
    found = dict(sorted(_names(equation, scope), key=lambda name: name[1]))
    in_conditions = {name for text in conditions for name, _ in _names(text, scope)}
    return tuple(sorted(found, key=lambda w: (w != "u", not found[w], w not in in_conditions)))


def differentiated_names(equation: str, scope: Scope) -> list[str]:
    return list(dict.fromkeys(name for name, is_slope in _names(equation, scope) if is_slope))


def _names(text: str, scope: Scope) -> Iterator[tuple[str, bool]]:
    """Each undefined name, and whether a derivative of it is plain to see."""
    try:
        tokens = tokenize(text)
    except PdeqError:  # the parser will say why
        return
    axes = "|".join(map(re.escape, [*scope.axis_names, *scope.time_names, *TIME_NAMES]))
    leibniz = "d" not in scope.names
    for k, (token, after) in enumerate(pairwise(tokens)):
        word = token.text
        if token.kind != "name" or word in scope.names or scope.function(word):
            continue
        subscripted = re.fullmatch(rf"(.+?)(?:_(?:{axes}|n)+)+", word, re.IGNORECASE)
        if leibniz and re.fullmatch(rf"d|(d({axes}))+", word):
            continue
        if leibniz and len(word) > 1 and word[0] == "d" and _is_numerator(tokens[k + 1 : k + 5]):
            name, is_slope = word[1:], True
        elif word.startswith(("u_", "U_")):
            name, is_slope = word[0], True
        elif subscripted:
            name, is_slope = subscripted[1], True
        else:
            name, is_slope = word, after.text == "'" or _is_operand(tokens[max(k - 3, 0) : k + 2])
        if "u" not in scope.names and _is_u(name, axes, scope):
            yield "u", is_slope
        elif name in scope.names or name in RESERVED:
            continue
        elif is_slope or not (matching(name, [*scope.names, "pi"]) or scope.is_product(name)):
            yield name, is_slope


def _is_u(name: str, axes: str, scope: Scope) -> bool:
    """Also uxx, which gets a hint, and a product such as ku."""
    is_product = name.endswith("u") and scope.is_product(name)
    return is_product or (name not in scope.names and bool(re.fullmatch(f"U|u({axes})*", name)))


def _is_numerator(following: list[Token]) -> bool:
    return bool(re.match(r"(/|\) \() (\( )?d", " ".join(token.text for token in following)))


def _is_operand(around: list[Token]) -> bool:
    """Whether the last token but one is all that grad, laplace or the like acts on."""
    before = " ".join(token.text for token in around[:-2]).lower()
    is_call = re.search(r"(grad|lap|laplace|laplacian|biharmonic|diff) \($", before)
    return bool((is_call and around[-1].text in ",)") or re.search("[δ∇]$", before))
