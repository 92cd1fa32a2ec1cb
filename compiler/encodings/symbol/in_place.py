"""The symbol's direction and length on few qubits, with each logarithm in one register.

A netlist gives each And a wire, so that undoing it is free. Here every step adds to a register in
place, and undoing it costs as much again: a few times the T gates, on a tenth of the qubits.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.encodings.symbol.inverse_length import SymbolPrecond
from pdeq.compiler.encodings.symbol.logarithms import LOOSEST
from pdeq.compiler.ir.core import Op, Statement, equal_to, inverted, within
from pdeq.compiler.ir.gates import AND, SWAP, X
from pdeq.compiler.ops.arithmetic import AddConstant, AddSpread, Increment
from pdeq.compiler.ops.rotations.accumulate import AddFunction, add_function
from pdeq.compiler.ops.rotations.choice import function_rotation

Wires = tuple[int, ...]

LOGS_SHARE = 0.6  # of the tolerance; the rotations by them have the rest
ZERO_SHARE = 0.02  # of a logarithm's tolerance: a size of zero is taken as so much of the least


def in_place(op: Op) -> Op | None:
    """An op with the same action within its tolerance, if `op` is one that has such a form."""
    kind: type[InPlaceDirection | InPlacePrecond]
    if type(op) is SymbolDirection and len(op.rows) > 1:
        kind = InPlaceDirection
    elif type(op) is SymbolPrecond and op.combined:
        kind = InPlacePrecond
    else:
        return None
    if set(op.rows) - {VALUE} != set(range(len(op.bits))):
        return None
    return kind(**{field.name: getattr(op, field.name) for field in fields(op)})


class _Logarithms:
    """Gathers the statements of a compute half. Logarithms are to base 2 and in two's complement,
    with `whole` digits before the point. Each `add_row` and `hypotenuse` is good to `tolerance`.

    A row of size zero has a very negative logarithm. With a `leading` row, whose zero is less so,
    only differences are meant. Without, sizes are in units of the least energy.
    """

    def __init__(
        self,
        scaling: Scaling,
        axes: Sequence[Wires],
        tolerance: float,
        work: Iterator[int],
        leading: int | None = None,
    ) -> None:
        self.compute: list[Statement] = []
        self._scaling, self._axes, self._work, self._leading = scaling, axes, work, leading
        self._tolerance = tolerance
        # The logarithm of each row's size at k = 1, but for a sinc.
        pairs = zip(scaling.rows, scaling.weights, strict=True)
        bases = [math.log2(weight * self._slope(row)) for row, weight in pairs]
        origin = math.log2(scaling.least_energy) if leading is None else min(bases)
        self._bases = [base - origin for base in bases]
        span = max(*self._bases, 0) - min(*self._bases, 0) + 2 * max(scaling.bits)
        self._zero_place = math.ceil(math.log2(span - math.log2(ZERO_SHARE * tolerance)))
        self.whole = self._zero_place + 3
        self.read = self.whole + math.ceil(math.log2(2 / tolerance))  # digits that functions see
        fits = [fit for row in scaling.rows if row != VALUE for fit in self._fits(row)]
        self._length = max(self.read, *(fit.columns for fit in (*fits, self._excess())))

    def register(self) -> Wires:
        return tuple(islice(self._work, self._length))

    def add_row(self, index: int, register: Wires, negated: bool = False) -> None:
        """Leaves the row's frequency as a mantissa, whose first digit is zero only for k = 0."""
        row = self._scaling.rows[index]
        if row == VALUE:
            amount = round(self._bases[index] * 2 ** (self._length - self.whole))
            self._add([AddConstant(self._length, amount)(*register)], negated)
            return
        digits, sign, (sinc, mantissa) = self._axes[row], next(self._work), self._fits(row)
        self.compute += [X(sign).when(digits[0]), *(X(digit).when(sign) for digit in digits)]
        self.compute.append(Increment(len(digits))(*digits).when(sign))
        self._add([sinc(*digits, *register[: sinc.columns])], negated)
        shift = self._normalise(digits)
        self._add([mantissa(*digits[1:], *register[: mantissa.columns])], negated)
        word: list[int | None] = [None] * (self.whole - len(shift))
        word[self.whole - 1 - self._zero_place - (index != self._leading)] = 0
        spread = AddSpread(1 + len(shift), (*word, *range(1, len(shift) + 1)))
        octave = spread(digits[0], *shift, *register[: self.whole])
        self._add([within([X(digits[0])], [octave])], not negated)

    def subtract(self, source: Wires, register: Wires) -> None:
        spread = AddSpread(self._length, tuple(range(self._length)))
        self._add([spread(*source, *register)], True)

    def hypotenuse(self, difference: Wires, second: Wires) -> None:
        """Given log a - log b, turns log b into log hypot(a, b)."""
        excess = self._excess()
        self.compute.append(excess(*difference[: self.read], *second[: excess.columns]))

    def null(self) -> int:
        """A wire that is 1 on the null modes. Every row must have been added."""
        groups = [(next(self._work), group) for group in self._scaling.null_modes]
        for wire, group in groups:
            self.compute.append(AND(wire).when(*((self._axes[axis][0], False) for axis in group)))
        if len(groups) == 1:
            return groups[0][0]
        wire = next(self._work)
        self.compute += [AND(wire).when(*((own, False) for own, _ in groups)), X(wire)]
        return wire

    def value(self, index: NDArray) -> NDArray:
        return _value(index, self.read, self.whole)

    def _add(self, statements: list[Statement], negated: bool) -> None:
        self.compute += inverted(statements) if negated else statements

    def _normalise(self, digits: Wires) -> list[int]:
        """Shifts the digits until a one leads them, and gives the wires that say how far."""
        shift = []
        for stage in reversed(range((len(digits) - 1).bit_length())):
            shift.append(next(self._work))
            self.compute.append(AND(shift[-1]).when(*equal_to(digits[: 2**stage], 0)))
            pairs = zip(digits, digits[2**stage :], strict=False)
            self.compute += [SWAP(*pair).when(shift[-1]) for pair in pairs]
        return shift

    def _slope(self, row: int) -> float:
        scaling = self._scaling
        return 1.0 if row == VALUE else math.tau / scaling.steps[row] / 2 ** scaling.bits[row]

    def _fits(self, row: int) -> tuple[AddFunction, AddFunction]:
        bits, each = self._scaling.bits[row], (1 - ZERO_SHARE) * self._tolerance / 2
        base = self._bases[self._scaling.rows.index(row)] + bits - 1
        return _log_sinc(bits, base, self.whole, each), _log_mantissa(bits - 1, self.whole, each)

    def _excess(self) -> AddFunction:
        # The digits that are not read move the result by at most a quarter of the tolerance.
        return _log_excess(self.read, self.whole, 0.75 * self._tolerance)


def _value(index: NDArray, digits: int, whole: int) -> NDArray:
    """The middle of the numbers that begin with these digits."""
    half = 2 ** (digits - 1)
    return ((index + half) % (2 * half) - half + 0.5) * 2.0 ** (whole - digits)


def _fitted(bits: int, function: Callable, whole: int, tolerance: float) -> AddFunction:
    return add_function(bits, lambda index: function(index) / 2**whole, tolerance / 2**whole)


@lru_cache(maxsize=16)
def _log_sinc(bits: int, base: float, whole: int, tolerance: float) -> AddFunction:
    return _fitted(
        bits, lambda k: base + np.log2(np.sinc(np.minimum(k / 2**bits, 0.5))), whole, tolerance
    )


@lru_cache(maxsize=16)
def _log_mantissa(bits: int, whole: int, tolerance: float) -> AddFunction:
    return _fitted(bits, lambda m: np.log2(1 + m / 2**bits), whole, tolerance)


@lru_cache(maxsize=16)
def _log_excess(digits: int, whole: int, tolerance: float) -> AddFunction:
    return _fitted(
        digits, lambda d: np.logaddexp2(0, 2 * _value(d, digits, whole)) / 2, whole, tolerance
    )


class InPlaceDirection(SymbolDirection):
    kind = "SYMBOL_DIRECTION_IN_PLACE"

    @property
    def name(self) -> str:
        return SymbolDirection.kind

    def narrow_forms(self, room: int) -> Iterable[Op]:
        return ()

    def expand(self) -> Iterator[Statement]:
        row, axes, flags = self.layout()
        tolerance = min(self.tolerance, LOOSEST)
        # Errors of at most e in natural logarithms turn the direction by at most e. Each level of
        # forks adds one, and the digits that a rotation does not read add under a quarter more.
        each = LOGS_SHARE * tolerance / math.log(2) / (1.25 * len(row))
        logs = _Logarithms(self.scaling, axes, each, count(self.width), self.constant_row)
        tilt = function_rotation(
            logs.read,
            lambda index: np.arctan(2.0 ** -np.clip(logs.value(index), -60, 60)),
            (1 - LOGS_SHARE) * tolerance / math.sqrt(len(row)),  # the levels' are orthogonal
        )
        turns: list[Statement] = []

        def add_size(depth: int, prefix: int, register: Wires, negated: bool) -> None:
            """Adds the logarithm of the length of the rows whose numbers begin with `prefix`."""
            span = 2 ** (len(row) - depth)
            if span == 1:
                return logs.add_row(prefix, register, negated)
            if prefix * span + span // 2 >= len(self.rows):
                return add_size(depth + 1, 2 * prefix, register, negated)
            difference = logs.register() if depth else register
            turn = tilt(row[depth], *difference[: logs.read])
            turns.append(turn.when(*equal_to(row[:depth], prefix)))
            add_size(depth + 1, 2 * prefix, difference, False)
            if not depth:
                return add_size(depth + 1, 2 * prefix + 1, difference, True)
            size = logs.register() if negated else register  # which is still empty
            add_size(depth + 1, 2 * prefix + 1, size, False)
            logs.subtract(size, difference)
            logs.hypotenuse(difference, size)
            if negated:
                logs.subtract(size, register)

        add_size(0, 0, logs.register(), False)
        turns += [X(flag).when(logs.null()) for flag in flags]
        yield within(logs.compute, turns)


class InPlacePrecond(SymbolPrecond):
    kind = "PRECOND_SYMBOL_IN_PLACE"

    def narrow_forms(self, room: int) -> Iterable[Op]:
        return ()

    def select(self, selector: int, axes: Sequence[Wires]) -> Iterator[Statement]:
        tolerance, rows = min(self.tolerance, LOOSEST), len(self.rows)
        each = LOGS_SHARE * tolerance / math.log(2) / self.power / (rows + 0.25)
        logs = _Logarithms(self.scaling, axes, each, count(self.width))
        length = logs.register()
        logs.add_row(0, length)
        for index in range(1, rows):
            difference = logs.register()
            logs.add_row(index, difference)
            logs.subtract(length, difference)
            logs.hypotenuse(difference, length)
        address = (*([logs.null()] if self.null_modes else []), *length[: logs.read])

        def angle(index: NDArray) -> NDArray:
            kept = index < 2**logs.read
            return np.arccos(kept * 2.0 ** -np.maximum(self.power * logs.value(index), 0))

        rest = (1 - LOGS_SHARE) * tolerance
        rotation = function_rotation(len(address), angle, rest, axis="z", cosine=True)
        yield within(logs.compute, [rotation(selector, *address)])
