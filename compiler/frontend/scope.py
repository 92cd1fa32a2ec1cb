"""What the names in an expression stand for."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import sympy

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend import algebra
from pdeq.compiler.frontend.algebra import Value
from pdeq.compiler.frontend.impulses import delta
from pdeq.compiler.frontend.linear import UNKNOWN, Linear
from pdeq.compiler.pde.box import Box, Interval, symbol
from pdeq.compiler.pde.noise import noise
from pdeq.compiler.pde.printing import shown

TIME_NAMES = ("t", "time")
NEEDS_TIME = (
    "Time dependence needs the time axis under [domain], as in t = [0, 1], and the state at its "
    'start, as in initial = "sin(pi*x)" below the equation.'
)
RESERVED = ("pi", "π", "e", "frac", "i", "I", "j", "nan", "inf", "oo", "zoo", *TIME_NAMES)

_LAPLACIANS = ("laplace", "laplacian", "lap")
_DELTAS = ("delta", "δ", "dirac", "diracdelta")
# The least and the most arguments of each function that is not in algebra.FUNCTIONS.
_ARGUMENTS = {
    **dict.fromkeys((*_LAPLACIANS, "grad", "div", "biharmonic"), (1, 1)),
    **dict.fromkeys(("dot", "pow", "atan2", "noise"), (2, 2)),
    **dict.fromkeys(("min", "max"), (2, 8)),
    **dict.fromkeys(_DELTAS, (1, 12)),
    **{"where": (3, 3), "diff": (1, 9)},
}
FUNCTION_NAMES = (*algebra.FUNCTIONS, *_ARGUMENTS)
# These give way to a parameter in any spelling, and need their brackets.
BRACKETED = (*_DELTAS, "noise")


@dataclass(frozen=True)
class Scope:
    """The axes and tables of `box`, the time axis, the parameters, and the unknown.

    `undefined` lists the equation's other names without a definition. `face` is the axis and side
    of the boundary condition that is being read. For `in_order`, see `Linear.differentiated`.
    With a list in `nonlinear`, the parser adds non-linear terms to it and reads on, and it
    takes the names in `also_unknown` for the unknown.
    """

    box: Box
    parameters: Mapping[str, Callable[[], Value]] = field(default_factory=dict)
    time: Interval | None = None
    unknown: str = "u"
    undefined: tuple[str, ...] = ()
    face: tuple[int, int] | None = None
    in_order: bool = False
    nonlinear: list[str] | None = None
    also_unknown: tuple[str, ...] = ()

    @property
    def axis_names(self) -> list[str]:
        return [interval.name for interval in self.box.intervals]

    @property
    def time_names(self) -> list[str]:
        return [self.time.name] if self.time else []

    @property
    def names(self) -> list[str]:
        return [*self.axis_names, *self.time_names, *self.box.tables, *self.parameters]

    @cached_property
    def space_time(self) -> Box:
        """The box, with time as its last axis if there is one."""
        return Box((*self.box.intervals, self.time), self.box.tables) if self.time else self.box

    def function(self, word: str) -> str | None:
        """The built-in function of this name, unless the problem defines the name itself."""
        name = word.lower()
        if name not in FUNCTION_NAMES or word in self.names:
            return None
        return None if name in BRACKETED and matching(word, self.names) else name

    def value(self, word: str) -> Value:
        name = matching(word, [*self.names, self.unknown, "pi"]) or word
        if self.face and word == "n" and name not in (*self.names, self.unknown):
            return self._normal()
        if name in self.parameters:
            return self.parameters[name]()
        if name in self.names:
            return Linear(symbol(name))
        if name == self.unknown or word in self.also_unknown:
            return UNKNOWN
        if name in ("pi", "e"):
            return Linear(sympy.pi if name == "pi" else sympy.E)
        for cut in (k for k, letter in enumerate(word[:-1]) if letter == "_"):
            if self.is_unknown(word[:cut]):
                return self.differentiate(UNKNOWN, word[cut:].replace("_", ""))
        raise PdeqError(self._unknown(word))

    def is_unknown(self, word: str) -> bool:
        if word in self.also_unknown:
            return True
        if self.unknown == "u":
            return word in ("u", "U")
        return word not in self.names and _folded(word) == _folded(self.unknown)

    def is_product(self, word: str) -> bool:
        """Whether an unknown word is a product of one-letter names, such as xy or ku. Not ux,
        which may mean a derivative."""
        names = self.names
        if len(set(word)) < max(len(word), 2) or self.function(word) or word == self.unknown:
            return False
        factors = word.removesuffix(self.unknown) if len(self.unknown) == 1 else word
        are_known = all(c in names or (not c.isascii() and matching(c, names)) for c in factors)
        return are_known and not matching(word, [*names, "pi"])

    def differentiate(self, value: Value, subscript: str) -> Value:
        """Along each axis that the subscript names, or along the only one if it is empty. On a
        face, n is the outward normal."""
        if self.face and set(subscript) == {"n"} and "n" not in self.axis_names:
            slope = self._along(value, [self.face[0]] * len(subscript))
            return slope if self.face[1] or len(subscript) % 2 == 0 else algebra.negate(slope)
        return self._along(value, self._axes(subscript) or self._only_axis())

    def are_axes(self, values: Sequence[Value]) -> bool:
        return all(value in map(Linear, self.space_time.symbols) for value in values)

    def is_own_point(self, arguments: Sequence[Value], complete: bool) -> bool:
        """Whether f(...) with these arguments is plain f: they are the axes, or the face. Unless
        the list must be `complete`, it may leave axes out."""
        point = [Linear(x) for x in self.box.symbols]
        if self.time:
            arguments = [value for value in arguments if value != Linear(self.time.symbol)]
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
            return self._along(first, self._diff_axes(arguments[1:]))
        if name == "biharmonic":
            return self._laplacian(self._laplacian(first))
        if name in (*_LAPLACIANS, "grad", "div"):
            operation = {"grad": self._gradient, "div": self._divergence}
            return operation.get(name, self._laplacian)(first)
        if name in _DELTAS:
            return Linear(delta(*map(algebra.known, arguments)))
        if name == "noise":
            seed, voxels = map(algebra.known, arguments)
            return Linear(noise(seed, voxels, self.box.intervals))
        if name in ("min", "max", "atan2"):
            function = {"min": sympy.Min, "max": sympy.Max, "atan2": sympy.atan2}[name]
            return Linear(function(*map(algebra.known, arguments)))
        if name == "where":
            return algebra.where(*arguments)
        return (algebra.multiply if name == "dot" else algebra.power)(*arguments)

    def _along(self, value: Value, axes: Sequence[int]) -> Value:
        return algebra.differentiate(value, axes, self.space_time, self.in_order)

    def _gradient(self, value: Value) -> Value:
        """In one dimension the gradient is a plain derivative."""
        slopes = tuple(self._along(value, [axis]) for axis in range(self.box.dimensions))
        return slopes if len(slopes) > 1 else slopes[0]

    def _divergence(self, value: Value) -> Value:
        vector, size = value if isinstance(value, tuple) else (value,), self.box.dimensions
        if len(vector) != size:
            raise PdeqError(f"div needs a vector of {size} components, such as c*grad(u).")
        return algebra.add(*(self._along(part, [axis]) for axis, part in enumerate(vector)))

    def _laplacian(self, value: Value) -> Value:
        return self._divergence(self._gradient(value))

    def _normal(self) -> Value:
        assert self.face is not None
        axis, side = self.face
        parts = [sympy.Integer((2 * side - 1) * (i == axis)) for i in range(self.box.dimensions)]
        return tuple(map(Linear, parts)) if len(parts) > 1 else Linear(parts[0])

    def _only_axis(self) -> list[int]:
        if self.box.dimensions != 1:
            raise PdeqError("This derivative is ambiguous with several axes. Name one, as in u_x.")
        return [0]

    def _axes(self, subscript: str) -> list[int]:
        names, axes = [*self.axis_names, *self.time_names], []
        while subscript:
            for size in range(min(len(subscript), 64), 0, -1):
                if name := matching(subscript[:size], names):
                    axes.append(names.index(name))
                    subscript = subscript[size:]
                    break
            else:
                if subscript.lower().startswith(TIME_NAMES) and not subscript.startswith("th"):
                    raise PdeqError(NEEDS_TIME)
                raise PdeqError(f"'{subscript}' is not an axis. The domain has {', '.join(names)}.")
        return axes

    def _diff_axes(self, arguments: Sequence[Value]) -> list[int]:
        axes: list[int] = []
        for argument in map(algebra.known, arguments):
            if argument in self.space_time.symbols:
                axes.append(self.space_time.symbols.index(argument))
            elif axes and argument.is_Integer and argument > 0:
                axes += axes[-1:] * min(int(argument) - 1, algebra.MAX_DERIVATIVES)
            else:
                raise PdeqError(f"diff needs an axis, as in diff(u, x, 2), not {shown(argument)}.")
        return axes or self._only_axis()

    def _unknown(self, word: str) -> str:
        if word in (*TIME_NAMES, "ut", "utt", "dt"):
            return f"Unknown name '{word}'. {NEEDS_TIME}"
        if word in ("i", "I", "j"):
            return f"Unknown name '{word}'. Complex numbers are not supported."
        if word.lower() in ("nan", "inf", "infinity", "oo", "zoo"):
            return f"'{word}' is not a finite number."
        u, axes = self.unknown, "|".join(map(re.escape, self.axis_names))
        if re.fullmatch(f"{re.escape(u)}({axes})+", word):
            return f"Unknown name '{word}'. Did you mean '{u}_{word[len(u) :]}'?"
        head = re.sub(f"(?<=.)_({axes})+$", "", word)
        if head != word and head in self.names:
            return f"Unknown name '{word}'. The derivative of {head} is written diff({head}, ...)."
        hint = suggestion(word, [*self.names, *FUNCTION_NAMES, "pi"]) if len(word) > 1 else ""
        if any("\x7f" < c < "\u0370" for c in word):
            hint = " If the file was not saved as UTF-8, save it so."
        *names, last = (f"{name:.80}" for name in dict.fromkeys((u, *self.undefined[:8], head)))
        return (
            f"Unknown name '{word:.80}'.{hint} The names {', '.join(names)} and {last} are "
            f"undefined, and only one can be the unknown. Define the other{'s' * (len(names) > 1)} "
            "under [parameters] or [data]."
        )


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
