"""Interval arithmetic on a SymPy expression, over many boxes at once.

It also marks the boxes that are rough: those that hold a jump, a kink or a singularity, or on
which a function's argument moves too far. On any other box a few samples show everything.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy import special
from sympy.core.relational import Relational

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.noise import NUDGE, VALUE_BITS, Noise, noise_values

Interval = tuple[Any, Any]  # lower and upper ends: floats, or arrays with one entry a box
Truth = tuple[Any, Any]  # whether it may be true, and whether it may be false

TAME_WIDTH = 2.0  # how far the argument of exp or sin may move within a box
FADED = 60.0  # a function is nothing once it is exp(-FADED) of its largest value
OVERFLOW = 710.0
TIE = 8 * np.finfo(float).eps  # rounding may turn a comparison this close either way

# Each monotone function, its domain, and its singular points on or near the real line.
_MONOTONE: dict[Any, tuple[Callable, Interval, tuple[complex, ...]]] = {
    sympy.log: (np.log, (0, np.inf), (0,)),
    sympy.asin: (np.arcsin, (-1, 1), (-1, 1)),
    sympy.acos: (np.arccos, (-1, 1), (-1, 1)),
    sympy.atanh: (np.arctanh, (-1, 1), (-1, 1)),
    sympy.acosh: (np.arccosh, (1, np.inf), (1,)),
    sympy.atan: (np.arctan, (-np.inf, np.inf), (1j,)),
    sympy.asinh: (np.arcsinh, (-np.inf, np.inf), (1j,)),
    sympy.tanh: (np.tanh, (-np.inf, np.inf), (1j,)),
    sympy.erf: (special.erf, (-np.inf, np.inf), (1j,)),
    sympy.erfc: (special.erfc, (-np.inf, np.inf), (1j,)),
}


def _hull(*values: Any) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _magnitude(low: Any, high: Any) -> Interval:
    return np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y for x in a for y in b]  # zero times infinity is left out
    return reduce(np.fmin, corners), reduce(np.fmax, corners)


def _reaches(low: Any, high: Any, point: float, period: float) -> Any:
    return np.ceil((low - point) / period) <= np.floor((high - point) / period)


def _noise(node: Noise, places: list[Interval]) -> tuple[Interval, Any]:
    """Its value on a box inside one voxel, and otherwise its whole range."""
    voxels = 2.0**node.voxel_bits
    edges = [np.floor((a + NUDGE) * voxels) != np.floor((b + NUDGE) * voxels) for a, b in places]
    rough = reduce(np.logical_or, edges)
    value = noise_values(*map(int, node.args[:3]), *(low for low, _ in places))
    half = 0.5 / 2**VALUE_BITS
    return (np.where(rough, half, value), np.where(rough, 1 - half, value)), rough


class Enclosure:
    """Call it first on the whole domain, which sets the scale of what has faded to nothing."""

    def __init__(self, expression: sympy.Basic) -> None:
        self.expression = expression
        self._ceilings: dict[sympy.Basic, float] = {}

    def __call__(self, boxes: Mapping[sympy.Symbol, Interval]) -> tuple[NDArray, NDArray, NDArray]:
        """The lower and upper bounds, and for each box and symbol whether it is rough."""
        self._boxes = boxes
        self._rough: dict[sympy.Basic, Any] = defaultdict(bool)
        with np.errstate(all="ignore"):
            low, high = self._value(self.expression, np.True_)
        size = len(next(iter(boxes.values()))[0])
        rough = [self._rough[x] & (ends[0] < ends[1]) for x, ends in boxes.items()]
        return np.broadcast_to(low, size), np.broadcast_to(high, size), np.stack(rough, axis=1)

    def _mark(self, node: sympy.Basic, where: Any) -> None:
        if np.any(where):
            for symbol in node.free_symbols:
                self._rough[symbol] = self._rough[symbol] | where

    def _faded(self, node: sympy.Basic, logarithm: Any) -> Any:
        return logarithm < self._ceilings.setdefault(node, min(np.max(logarithm), 0)) - FADED

    def _value(self, node: Any, live: Any) -> Interval:
        """`live` marks the boxes where this node may count, and is not in an unused branch."""
        if node.is_Symbol:
            return self._boxes[node]
        if node.is_number:
            return (np.float64(node if node.is_extended_real else np.nan),) * 2
        if isinstance(node, sympy.Piecewise):
            return self._piecewise(node, live)
        if node.is_Pow and not node.exp.is_number:
            exponent = sympy.Mul(node.exp, sympy.log(node.base, evaluate=False), evaluate=False)
            return self._value(sympy.exp(exponent, evaluate=False), live)
        (low, high), rough = self._apply(node, [self._value(arg, live) for arg in node.args])
        self._mark(node, rough & live)
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

    def _apply(self, node: Any, args: list[Interval]) -> tuple[Interval, Any]:
        lows, highs = zip(*args, strict=True)
        if node.is_Add or isinstance(node, sympy.Tuple):
            return (sum(lows), sum(highs)), False
        if node.is_Mul:
            return reduce(_product, args), False
        if node.is_Pow:
            return self._power(node, *args[0])
        if isinstance(node, sympy.Max | sympy.Min):
            end = 1 if isinstance(node, sympy.Max) else 0
            low, high = _hull(*lows)[end], _hull(*highs)[end]
            rivals = sum((top >= low if end else bottom <= high) * 1 for bottom, top in args)
            return (low, high), (rivals > 1) & (low < high)
        if isinstance(node, Noise):
            return _noise(node, args[3:])
        if isinstance(node, sympy.atan2):
            (bottom, top), (left, _) = args
            cut = (bottom <= 0) & (top >= 0) & (left <= 0)
            low, high = _hull(*(np.arctan2(y, x) for y in args[0] for x in args[1]))
            return (np.where(cut, -np.pi, low), np.where(cut, np.pi, high)), cut | (high - low > 1)
        return self._function(node, *args[0])

    def _power(self, node: Any, low: Any, high: Any) -> tuple[Interval, Any]:
        power = float(node.exp)
        near, far = _magnitude(low, high)
        if not power.is_integer():
            ends = _hull(np.maximum(low, 0) ** power, np.maximum(high, 0) ** power)
        elif power % 2 == 0:
            ends = _hull(near**power, far**power)
        else:
            pole = (power < 0) & (near == 0)
            ends = _hull(np.where(pole, -np.inf, low**power), np.where(pole, np.inf, high**power))
        steep = abs(power) * (high - low) > 6 * far
        if power > 0:
            steep = steep & ~self._faded(node, power * np.log(far))
        if power > 0 and power.is_integer():
            return ends, steep & (power > 4)
        return ends, (steep | (high - low > near)) & (near < 1e200)

    def _function(self, node: Any, low: Any, high: Any) -> tuple[Interval, Any]:
        wide, (near, far) = high - low > TAME_WIDTH, _magnitude(low, high)
        match node.func:
            case sympy.Abs:
                return (near, far), (low < 0) & (high > 0)
            case sympy.exp:
                return (np.exp(low), np.exp(high)), wide & ~self._faded(node, high) & (
                    low < OVERFLOW
                )
            case sympy.cosh:
                return (np.cosh(near), np.cosh(far)), wide & (near < OVERFLOW)
            case sympy.sinh:
                return (np.sinh(low), np.sinh(high)), wide & (near < OVERFLOW)
            case sympy.sin | sympy.cos:
                wave, crest = (np.sin, np.pi / 2) if node.func == sympy.sin else (np.cos, 0)
                bottom, top = _hull(wave(low), wave(high))
                bottom = np.where(_reaches(low, high, crest + np.pi, 2 * np.pi), -1, bottom)
                return (bottom, np.where(_reaches(low, high, crest, 2 * np.pi), 1, top)), wide
            case sympy.tan:
                pole = _reaches(low, high, np.pi / 2, np.pi)
                ends = np.where(pole, -np.inf, np.tan(low)), np.where(pole, np.inf, np.tan(high))
                return ends, _reaches(2 * low - high, 2 * high - low, np.pi / 2, np.pi)
        if node.func not in _MONOTONE:
            raise PdeqError(f"No structured oracle is known for the function {node.func}.")
        function, domain, singular = _MONOTONE[node.func]
        room = _hull(*(np.abs(np.clip(p.real, low, high) - p) for p in singular))[0]
        return _hull(*(function(np.clip(end, *domain)) for end in (low, high))), high - low > room

    def _piecewise(self, node: Any, live: Any) -> Interval:
        low, high = np.array(np.inf), np.array(-np.inf)
        open_ = np.True_
        for value, condition in node.args:
            may_hold, may_fail = self._truth(condition, live & open_)
            if np.any(used := open_ & may_hold):
                bottom, top = self._value(value, live & used)
                low = np.where(used, np.minimum(low, bottom), low)
                high = np.where(used, np.maximum(high, top), high)
            open_ = open_ & may_fail
        return low, high

    def _truth(self, node: Any, live: Any) -> Truth:
        if node in (sympy.true, sympy.false):
            return np.bool_(node == sympy.true), np.bool_(node == sympy.false)
        if isinstance(node, Relational):
            return self._comparison(node, live)
        if not isinstance(node, sympy.And | sympy.Or):
            return self._truth(node.to_nnf(simplify=False), live)
        # Only the comparisons that can still change the outcome make a box rough.
        holds, fails = zip(*(self._truth(arg, np.False_) for arg in node.args), strict=True)
        every, some = np.logical_and, np.logical_or
        first, second = (every, some) if isinstance(node, sympy.And) else (some, every)
        may_hold, may_fail = reduce(first, holds), reduce(second, fails)
        if np.any(undecided := live & may_hold & may_fail):
            for arg in node.args:
                self._truth(arg, undecided)
        return may_hold, may_fail

    def _comparison(self, node: Any, live: Any) -> Truth:
        (a, b), (c, d) = (self._value(side, np.False_) for side in node.args)
        scale = np.minimum(_magnitude(a, b)[1], _magnitude(c, d)[1])
        slack = np.where((a < b) | (c < d), TIE * scale, 0)
        low, high = a - d - slack, b - c + slack
        outcomes = {"<": low < 0, "=": ~(low > 0) & ~(high < 0), ">": high > 0}
        accepted = "<>" if node.rel_op == "!=" else node.rel_op
        may_hold = reduce(np.logical_or, (o for s, o in outcomes.items() if s in accepted))
        may_fail = reduce(np.logical_or, (o for s, o in outcomes.items() if s not in accepted))
        self._mark(node, live & may_hold & may_fail)
        return may_hold, may_fail
