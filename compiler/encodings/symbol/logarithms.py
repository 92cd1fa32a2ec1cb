"""The size of each row of E(k) as a logarithm, and sums of squares of such sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from pdeq.compiler.classical.scaling import Scaling, ScalingFields
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.symbol import functions
from pdeq.compiler.oracles.logic.horner import evaluated, leaf
from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Bit, Netlist, parity
from pdeq.compiler.oracles.logic.polynomials import Polynomials
from pdeq.compiler.oracles.logic.sums import BitSum

LOOSEST = 0.02  # a larger tolerance is taken as this, so that errors add to first order
FRACTION = 64  # digits of a difference. Past those of its terms they are constants, and free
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
        return replace(self, log=self.log.settled(net, self.low - MARGIN, self.high + MARGIN))


UNIT = Size(BitSum(), ZERO, 0.0, 0.0)


def sine(net: Netlist, frequency: Sequence[Bit], tolerance: float, skipped: int = 0) -> Size:
    """|sin(pi k / N)|, for k in two's complement, if `skipped` digits of its magnitude are zero.

    The magnitude is shifted until a one leads it. The shift is its octave, and what follows that
    one is its mantissa.
    """
    function = functions.log_sine(skipped, len(frequency) - skipped, tolerance)
    *digits, fill = magnitude(frequency)[skipped:]
    stages, shift = len(digits).bit_length(), []
    digits += [fill] * (2**stages + function.digits)
    for stage in reversed(range(stages)):
        empty, by = net.none_of(digits[: 2**stage]), 2**stage
        # Digits that are shifted out are zero, so each And serves all that get the same digit.
        head = [net.held(digits[i] ^ net.both(empty, digits[i + by])) for i in range(by)]
        pairs = zip(digits[by:], digits[2 * by :], strict=False)
        digits = [*head, *(net.choose(empty, *pair) for pair in pairs)]
        shift.append(empty)
    own = max(function.cells).branch
    octaves = [_equals(net, shift, octave) for octave in range(own)]
    log = evaluated(
        net, "LOG_SINE", function, digits[1:], [*octaves, net.held(parity(octaves) ^ ONE)]
    )
    least = math.log2(math.pi / 2) - skipped - 2**stages - 0.5
    return Size(log - BitSum.of(shift) + -skipped, digits[0] ^ ONE, least, min(1.0 - skipped, 0))


def magnitude(frequency: Sequence[Bit]) -> list[Bit]:
    """Digits x and s with |k| = x + s, which is also x.sss..., so that no carry is needed."""
    sign, *rest = frequency
    return [*(bit ^ sign for bit in rest), sign]


def _equals(net: Netlist, digits: Sequence[Bit], number: int) -> Bit:
    return leaf(net, ONE, digits, number) if number < 2 ** len(digits) else ZERO


class Pair:
    """Two sizes, compared. Where both are zero, the `second_leads` or else the first."""

    def __init__(self, net: Netlist, first: Size, second: Size, second_leads: bool = False) -> None:
        self._net, self._first, self._second = net, first, second
        span = max(first.high - second.low, second.high - first.low) + MARGIN
        self._whole = math.floor(span).bit_length()
        self._neither = net.both(first.zero ^ ONE, second.zero ^ ONE)
        self._both_zero = self._neither ^ first.zero ^ second.zero ^ ONE
        unopposed = first.zero if second_leads else first.zero ^ self._both_zero
        self._difference = (first.log - second.log).digits(net, self._whole + 1, -FRACTION)
        self.second_is_larger = net.both(self._neither, self._difference[0], unopposed)
        net.end_stage("LOG_RATIO")

    def tilt(self, tolerance: float) -> BitSum:
        """The angle in turns between the vector of the two and the larger one's axis.

        Both vanish only at k = 0 on their axes. The word there is known, so CNOTs make it exact.
        """
        turns = self._of_distance("ROW_ANGLE", functions.tilt(self._whole, tolerance))
        found = self._net.at_zero(turns.bits)
        terms = tuple(
            (bit ^ self._both_zero * (was ^ -turns.constant // Fraction(2) ** place & 1), place)
            for (bit, place), was in zip(turns.terms, found, strict=True)
        )
        return replace(turns, terms=terms)

    def hypotenuse(self, tolerance: float) -> Size:
        """The second size should be settled, since this uses it again."""
        first, second, fraction = self._first, self._second, math.ceil(math.log2(2 / tolerance))
        rounding = 2.0 ** -(fraction + 1)
        leads = self.second_is_larger ^ ONE
        sign, *rest = (
            self._net.both(leads, bit) for bit in self._difference[: fraction - FRACTION]
        )
        lead = BitSum.of(rest, -fraction) - BitSum.of([sign], self._whole) + rounding
        excess = self._of_distance(
            "LOG_LENGTH", functions.log_excess(self._whole, tolerance - rounding)
        )
        low, high = min(first.low, second.low), max(first.high, second.high) + 0.5
        return Size(second.log + lead + excess, self._both_zero, low, high)

    def _of_distance(self, name: str, function: Polynomials) -> BitSum:
        sign, *rest = self._difference
        branches = [self._neither, self._neither ^ ONE]
        return evaluated(self._net, name, function, [bit ^ sign for bit in rest], branches)


def length(net: Netlist, sizes: Sequence[Size], tolerance: float) -> Size:
    """The root of the sum of the squares, within `tolerance` more than the sizes are."""
    each = tolerance / max((len(sizes) - 1).bit_length(), 1)

    def joined(part: Sequence[Size]) -> Size:
        if len(part) == 1:
            return part[0]
        first, second = joined(part[len(part) // 2 :]), joined(part[: len(part) // 2])
        return Pair(net, first, second.settled(net)).hypotenuse(each)

    return joined(sizes)


def row_sizes(
    net: Netlist, scaling: ScalingFields, tolerance: float, skipped: Sequence[int] = ()
) -> list[Size]:
    """|weight * E_row(k)| for each row. The netlist's inputs are the frequencies, and each is
    taken to be so low that its `skipped` highest digits are zero."""
    fourth = LAPLACIAN in scaling.rows
    each = tolerance * (AXIS_SHARE / 2 if fourth else 1)
    sizes = {VALUE: UNIT}
    for axis, frequency in enumerate(net.registers(*scaling.bits)):
        if fourth or axis in scaling.rows:
            size = sine(net, frequency, each, skipped[axis] if skipped else 0).times(
                2 / scaling.steps[axis]
            )
            sizes[axis] = size.settled(net) if fourth and axis in scaling.rows else size
    if fourth:
        axes = [sizes[axis] for axis in range(len(scaling.bits))]
        sizes[LAPLACIAN] = length(net, axes, tolerance / 2 - each).squared()
    return [sizes[row].times(w) for row, w in zip(scaling.rows, scaling.weights, strict=True)]


def is_null(net: Netlist, scaling: Scaling, sizes: Sequence[Size]) -> Bit:
    """Whether the frequency is a null mode, sharing the Ands of any `row_sizes`."""
    known = dict(zip(scaling.rows, (size.zero for size in sizes), strict=False))
    zero = [
        known[axis] if axis in known else net.none_of(magnitude(frequency))
        for axis, frequency in enumerate(net.registers(*scaling.bits))
    ]
    return net.any_of(net.all_of(zero[axis] for axis in group) for group in scaling.null_modes)
