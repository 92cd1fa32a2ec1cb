"""The size of each row of E(k) as a logarithm, and sums of squares of such sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from pdeq.compiler.classical.scaling import Scaling, ScalingFields
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.symbol import functions
from pdeq.compiler.encodings.symbol.functions import Function
from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Bit, Netlist
from pdeq.compiler.oracles.logic.sums import BitSum, looked_up

DIRECT_BITS = 14  # past this, one lookup of the whole logarithm never beats normalising first
DIRECT_PIECES = 600  # nor does it with more linear pieces than this, and they are slow to fit
LOOSEST = 0.02  # a larger tolerance is taken as this, so that errors add to first order
MARGIN = 0.25  # more than any logarithm is off by
AXIS_SHARE = 0.7  # of the Laplacian's tolerance, for the axes; summing them has the rest


@dataclass(frozen=True)
class Size:
    """A number that is `zero`, or else has this logarithm. Either way `log` lies between `low`
    and `high`."""

    log: BitSum
    zero: Bit
    low: float
    high: float

    def times(self, factor: float) -> "Size":
        shift = math.log2(factor)
        return Size(self.log + shift, self.zero, self.low + shift, self.high + shift)

    def squared(self) -> "Size":
        return Size(self.log.doubled(), self.zero, 2 * self.low, 2 * self.high)

    def settled(self, net: Netlist) -> "Size":
        """With its bits added up once, for a size that is used several times."""
        base, last = math.floor(self.low - MARGIN), min([0, *(p for _, p in self.log.terms)])
        top = math.floor(self.high + MARGIN - base).bit_length()
        if len({place for _, place in self.log.terms}) == len(self.log.terms):
            return self
        digits = (self.log + -base).digits(net, top, last)
        rest = self.log.constant % Fraction(2) ** last
        return replace(self, log=BitSum.of(digits, last) + base + rest)


UNIT = Size(BitSum(), ZERO, 0.0, 0.0)


def evaluate(
    net: Netlist, function: Function, digits: Sequence[Bit], whole: int = 0, enable: Bit = ONE
) -> BitSum:
    """The function of a number with `whole` digits before the point, or zero past its register."""
    beyond = whole - function.whole
    near = net.both(enable, net.none_of(digits[:beyond]))
    register = digits[beyond : whole + function.fraction]
    assert len(register) == function.whole + function.fraction
    return looked_up(net, function.lookup, register, near).doubled(function.scale)


def sine(net: Netlist, frequency: Sequence[Bit], tolerance: float) -> Size:
    """|sin(pi k / N)|, for k in two's complement."""
    method = _direct if _is_direct(len(frequency), tolerance) else _normalised
    return method(net, _magnitude(frequency), tolerance)


def _magnitude(frequency: Sequence[Bit]) -> list[Bit]:
    """Digits x and s with |k| = x + s, which is also x.sss..., so that no carry is needed."""
    sign, *rest = frequency
    return [*(bit ^ sign for bit in rest), sign]


@lru_cache(maxsize=64)
def _is_direct(bits: int, tolerance: float) -> bool:
    pieces = min(bits / math.sqrt(16 * tolerance), 2 ** (bits - 1))
    if bits > DIRECT_BITS or pieces > DIRECT_PIECES:
        return False

    def ands(direct: bool) -> int:
        net = Netlist(bits)
        size = (_direct if direct else _normalised)(net, net.inputs, tolerance)
        return net.ands([size.zero, *size.log.digits(net, bits.bit_length(), 0)])

    return ands(True) <= ands(False)


def _direct(net: Netlist, magnitude: Sequence[Bit], tolerance: float) -> Size:
    function = functions.log_sine(len(magnitude), tolerance, False)
    least = math.log2(math.sin(math.pi / 2 ** len(magnitude)))
    return Size(evaluate(net, function, magnitude), net.none_of(magnitude), least, 0.0)


def _normalised(net: Netlist, magnitude: Sequence[Bit], tolerance: float) -> Size:
    """sin(pi t / 2) = (pi / 2) t sinc(t / 2), and t = (1 + m) / 2^(shift + 1)."""
    bits, mantissa = len(magnitude), functions.log_mantissa(tolerance / 2)
    fill = magnitude[-1]
    endless = [*magnitude, *[fill] * mantissa.fraction]
    if bits <= mantissa.fraction:
        sinc = evaluate(net, functions.log_sine(bits, tolerance / 2, True), magnitude)
    else:
        sinc = evaluate(net, functions.log_sinc(tolerance / 2), endless)
    digits, shift = endless, []
    for stage in reversed(range((bits - 1).bit_length())):
        empty = net.none_of(digits[: 2**stage])
        moved = [*digits[2**stage :], *[fill] * 2**stage]
        digits = [net.choose(empty, *pair) for pair in zip(digits, moved, strict=True)]
        shift.append(empty)
    log = evaluate(net, mantissa, digits[1:]) + sinc - BitSum.of(shift) + math.log2(math.pi / 4)
    return Size(log, digits[0] ^ ONE, 0.65 - 2 ** len(shift), 0.0)


class Pair:
    """Two sizes, compared. Where both are zero, the `second_leads` or else the first."""

    def __init__(self, net: Netlist, first: Size, second: Size, second_leads: bool = False) -> None:
        self._net, self._first, self._second = net, first, second
        span = max(first.high - second.low, second.high - first.low) + MARGIN
        self._whole = math.floor(span).bit_length()
        self._neither = net.both(first.zero ^ ONE, second.zero ^ ONE)
        self._both_zero = self._neither ^ first.zero ^ second.zero ^ ONE
        unopposed = first.zero if second_leads else first.zero ^ self._both_zero
        self.second_is_larger = net.both(self._neither, self._difference(0)[0]) ^ unopposed

    def tilt(self, tolerance: float) -> BitSum:
        """The angle in turns between the vector of the two and the larger one's axis."""
        return self._of_distance(functions.tilt(self._whole, tolerance))

    def hypotenuse(self, tolerance: float) -> Size:
        """The second size should be settled, since this uses it again."""
        first, second, fraction = self._first, self._second, math.ceil(math.log2(2 / tolerance))
        rounding = 2.0 ** -(fraction + 1)
        leads = self.second_is_larger ^ ONE
        sign, *rest = (self._net.both(leads, bit) for bit in self._difference(fraction))
        lead = BitSum.of(rest, -fraction) - BitSum.of([sign], self._whole) + rounding
        excess = self._of_distance(functions.log_excess(self._whole, tolerance - rounding))
        low, high = min(first.low, second.low), max(first.high, second.high) + 0.5
        return Size(second.log + lead + excess, self._both_zero, low, high)

    def _difference(self, fraction: int) -> list[Bit]:
        """In two's complement. The netlist shares the Ands of repeated calls."""
        return (self._first.log - self._second.log).digits(self._net, self._whole + 1, -fraction)

    def _of_distance(self, function: Function) -> BitSum:
        sign, *rest = self._difference(function.fraction)
        distance = [bit ^ sign for bit in rest]
        return evaluate(self._net, function, distance, self._whole, self._neither)


def length(net: Netlist, sizes: Sequence[Size], tolerance: float) -> Size:
    """The root of the sum of the squares, within `tolerance` more than the sizes are."""
    each = tolerance / max((len(sizes) - 1).bit_length(), 1)

    def joined(part: Sequence[Size]) -> Size:
        if len(part) == 1:
            return part[0]
        first, second = joined(part[len(part) // 2 :]), joined(part[: len(part) // 2])
        return Pair(net, first, second.settled(net)).hypotenuse(each)

    return joined(sizes)


def row_sizes(net: Netlist, scaling: ScalingFields, tolerance: float) -> list[Size]:
    """|weight * E_row(k)| for each row. The netlist's inputs are the frequencies."""
    fourth = LAPLACIAN in scaling.rows
    each = tolerance * (AXIS_SHARE / 2 if fourth else 1)
    sizes = {VALUE: UNIT}
    for axis, frequency in enumerate(net.registers(*scaling.bits)):
        if fourth or axis in scaling.rows:
            size = sine(net, frequency, each).times(2 / scaling.steps[axis])
            sizes[axis] = size.settled(net) if fourth and axis in scaling.rows else size
    if fourth:
        axes = [sizes[axis] for axis in range(len(scaling.bits))]
        sizes[LAPLACIAN] = length(net, axes, tolerance / 2 - each).squared()
    return [sizes[row].times(w) for row, w in zip(scaling.rows, scaling.weights, strict=True)]


def is_null(net: Netlist, scaling: Scaling, sizes: Sequence[Size]) -> Bit:
    """Whether the frequency is a null mode, sharing the Ands of any `row_sizes`."""
    known = dict(zip(scaling.rows, (size.zero for size in sizes), strict=False))
    zero = [
        known[axis] if axis in known else net.none_of(_magnitude(frequency))
        for axis, frequency in enumerate(net.registers(*scaling.bits))
    ]
    return net.any_of(net.all_of(zero[axis] for axis in group) for group in scaling.null_modes)
