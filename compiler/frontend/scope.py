"""What the names in an expression stand for."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import sympy

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend import algebra
from pdeq.compiler.frontend.algebra import Value
from pdeq.compiler.frontend.ellipticity import TIME_DEPENDENCE, TIME_NAMES
from pdeq.compiler.frontend.linear import UNKNOWN, Linear
from pdeq.compiler.pde.box import Box, symbol

_LAPLACIANS = ("laplace", "laplacian", "lap")
# The least and the most arguments of each function that is not in algebra.FUNCTIONS.
_ARGUMENTS = {
    **dict.fromkeys((*_LAPLACIANS, "grad", "div", "biharmonic"), (1, 1)),
    **dict.fromkeys(("dot", "pow", "atan2"), (2, 2)),
    **dict.fromkeys(("min", "max"), (2, 8)),
    **{"where": (3, 3), "diff": (1, 9)},
}
FUNCTION_NAMES = (*algebra.FUNCTIONS, *_ARGUMENTS)


@dataclass(frozen=True)
class Scope:
    """The axes and tables of `box`, the parameters, and u. `face` is the axis and side of the
    boundary condition that is being read."""

    box: Box
    parameters: Mapping[str, Callable[[], Value]] = field(default_factory=dict)
    face: tuple[int, int] | None = None

    @property
    def axis_names(self) -> list[str]:
        return [interval.name for interval in self.box.intervals]

    @property
    def names(self) -> list[str]:
        return [*self.axis_names, *self.box.tables, *self.parameters]

    def function(self, word: str) -> str | None:
        """The built-in function of this name, unless the problem defines the name itself."""
        return word.lower() if word.lower() in FUNCTION_NAMES and word not in self.names else None

    def value(self, word: str) -> Value:
        name = matching(word, [*self.names, "u", "pi"]) or word
        if name in self.parameters:
            return self.parameters[name]()
        if name in self.names:
            return Linear(symbol(name))
        if name in ("u", "pi", "e"):
            return {"u": UNKNOWN, "pi": Linear(sympy.pi), "e": Linear(sympy.E)}[name]
        head, _, subscript = word.partition("_")
        if subscript and head in ("u", "U"):
            return self.differentiate(UNKNOWN, subscript.replace("_", ""))
        raise PdeqError(self._unknown(word))

    def is_product(self, word: str) -> bool:
        """Whether an unknown word is a product of one-letter names, such as xy or ku. Not ux,
        which may mean a derivative."""
        names = self.names
        if len(set(word)) < max(len(word), 2) or self.function(word):
            return False
        factors = word.removesuffix("u")
        are_known = all(c in names or (not c.isascii() and matching(c, names)) for c in factors)
        return are_known and not matching(word, [*names, "pi"])

    def differentiate(self, value: Value, subscript: str) -> Value:
        """Along each axis that the subscript names, or along the only one if it is empty. On a
        face, n is the outward normal."""
        if self.face and subscript == "n" and "n" not in self.axis_names:
            slope = algebra.differentiate(value, [self.face[0]], self.box)
            return slope if self.face[1] else algebra.negate(slope)
        return algebra.differentiate(value, self._axes(subscript) or self._only_axis(), self.box)

    def are_axes(self, values: Sequence[Value]) -> bool:
        return all(value in map(Linear, self.box.symbols) for value in values)

    def is_own_point(self, arguments: Sequence[Value], complete: bool) -> bool:
        """Whether f(...) with these arguments is plain f: they are the axes, or the face. Unless
        the list must be `complete`, it may leave axes out."""
        point = [Linear(x) for x in self.box.symbols]
        if list(arguments) == point or (not complete and self.are_axes(arguments)):
            return list(arguments) == [x for x in point if x in arguments]
        if self.face:
            axis, side = self.face
            point[axis] = Linear(self.box.intervals[axis].ends[side])
        return list(arguments) == point

    def call(self, name: str, arguments: Sequence[Value]) -> Value:
        least, most = _ARGUMENTS.get(name, (1, 1))
        if not least <= len(arguments) <= most:
            count = f"{least} to {most}" if least < most else least
            raise PdeqError(
                f"{name} takes {count} argument{'s' * (most > 1)}, not {len(arguments)}. "
                "A decimal is written with a point."
            )
        first = arguments[0]
        if name in algebra.FUNCTIONS:
            return algebra.call(name, first)
        if name == "diff":
            return algebra.differentiate(first, self._diff_axes(arguments[1:]), self.box)
        if name == "biharmonic":
            return algebra.laplacian(algebra.laplacian(first, self.box), self.box)
        if name in (*_LAPLACIANS, "grad", "div"):
            operation = {"grad": algebra.gradient, "div": algebra.divergence}
            return operation.get(name, algebra.laplacian)(first, self.box)
        if name in ("min", "max", "atan2"):
            function = {"min": sympy.Min, "max": sympy.Max, "atan2": sympy.atan2}[name]
            return Linear(function(*map(algebra.known, arguments)))
        if name == "where":
            return algebra.where(*arguments)
        return (algebra.multiply if name == "dot" else algebra.power)(*arguments)

    def _only_axis(self) -> list[int]:
        if self.box.dimensions != 1:
            raise PdeqError("This derivative is ambiguous with several axes. Name one, as in u_x.")
        return [0]

    def _axes(self, subscript: str) -> list[int]:
        names, axes = self.axis_names, []
        while subscript:
            for size in range(min(len(subscript), 64), 0, -1):
                if name := matching(subscript[:size], names):
                    axes.append(names.index(name))
                    subscript = subscript[size:]
                    break
            else:
                if subscript.lower().startswith(TIME_NAMES) and not subscript.startswith("th"):
                    raise PdeqError(TIME_DEPENDENCE)
                raise PdeqError(f"'{subscript}' is not an axis. The domain has {', '.join(names)}.")
        return axes

    def _diff_axes(self, arguments: Sequence[Value]) -> list[int]:
        axes: list[int] = []
        for argument in map(algebra.known, arguments):
            if argument in self.box.symbols:
                axes.append(self.box.symbols.index(argument))
            elif axes and argument.is_Integer and argument > 0:
                axes += axes[-1:] * min(int(argument) - 1, algebra.MAX_DERIVATIVES)
            else:
                raise PdeqError(f"diff needs an axis, as in diff(u, x, 2), not {argument}.")
        return axes or self._only_axis()

    def _unknown(self, word: str) -> str:
        if word in (*TIME_NAMES, "ut", "utt", "dt"):
            return f"Unknown name '{word}'. {TIME_DEPENDENCE}"
        if word in ("i", "I", "j"):
            return f"Unknown name '{word}'. Complex numbers are not supported."
        if word.lower() in ("nan", "inf", "infinity", "oo", "zoo"):
            return f"'{word}' is not a finite number."
        if word.lower() in ("delta", "dirac", "diracdelta", "δ"):
            return f"Unknown name '{word}'. Write a point source as a narrow Gaussian or a table."
        if re.fullmatch(f"u({'|'.join(map(re.escape, self.axis_names))})+", word):
            return f"Unknown name '{word}'. Did you mean 'u_{word[1:]}'?"
        hint = suggestion(word, [*self.names, *FUNCTION_NAMES, "pi"]) if len(word) > 1 else ""
        if any("\x7f" < c < "\u0370" for c in word):
            hint = " If the file was not saved as UTF-8, save it so."
        hint = hint or " Define it under [parameters] or [data]. The unknown is always u."
        return f"Unknown name '{word:.80}'.{hint}"


def matching(word: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it in letter case or in spelling
    out a Greek letter."""
    names = list(names)
    if word in names:
        return word
    close = {name for name in names if _folded(name) == _folded(word)}
    return close.pop() if len(close) == 1 and word != "e" else None


@lru_cache(maxsize=4096)
def _folded(name: str) -> str:
    letters = (re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(c, "")) for c in name)
    spelt = (greek[1] if greek else c for greek, c in zip(letters, name, strict=True))
    return "".join(spelt).lower().replace("lamda", "lambda")
