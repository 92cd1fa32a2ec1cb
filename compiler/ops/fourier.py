"""The quantum Fourier transform, and phases that are linear in a register."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement, registers, within
from pdeq.compiler.ir.gates import AND, SWAP, H, Phase, S, X
from pdeq.compiler.lowering.narrowing.fitter import Narrowable
from pdeq.compiler.ops.phase_sum import batchings, global_turns, phase_sum, signed_digits


def qft(bits: int, tolerance: float) -> Op:
    """`numpy.fft.fft(norm="ortho")` within `tolerance`: from the grid to frequencies in order."""
    exact = math.pi / 2 ** (bits + 1) > tolerance  # too tight to drop even the smallest phase
    return QFT(bits, 0.0 if exact else tolerance)


def linear_phase(
    bits: int, numerator: int, log_denominator: int, tolerance: float, signed: bool = False
) -> Op:
    """exp(2 pi i numerator k / 2^log_denominator) on |k>, within `tolerance`. If `signed`, an
    extra first wire negates the phase when it is 1."""
    return LinearPhase(bits, numerator % 2**log_denominator, log_denominator, tolerance, signed)


@dataclass(frozen=True, eq=False)
class QFT(Op):
    """Hadamards, controlled phases and a reversal, less the phases that `tolerance` can spare."""

    kind = "QFT"

    bits: int
    tolerance: float

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits)

    @property
    def error(self) -> float:
        return self.tolerance

    def act(self, state: State, adjoint: bool) -> State:
        return (np.fft.ifft if adjoint else np.fft.fft)(state, axis=0, norm="ortho")

    def expand(self) -> Iterator[Statement]:
        reach, dropped = self.bits - 1, 0.0
        while reach > 0 and (dropped := dropped + (self.bits - reach) / 2**reach) <= (
            self.tolerance / math.pi
        ):
            reach -= 1
        for wire in range(self.bits):
            yield H(wire)
            for distance in range(1, min(reach, self.bits - 1 - wire) + 1):
                yield Phase(-math.pi / 2**distance)(wire).when(wire + distance)
        yield from (SWAP(wire, self.bits - 1 - wire) for wire in range(self.bits // 2))

    def gradient_form(self, bits: int, controlled: bool) -> tuple[Op, float] | None:
        """A product of bits is t x = (t + x - (t xor x)) / 2, so each Hadamard is followed by one
        plain addition of parities. The terms in x alone are gathered into one more, at the start.
        """
        enough = (c for c in range(3, self.bits + 2) if self._dropped(c) <= self.tolerance)
        columns = min(next(enough, self.bits + 1), bits)
        control, data, gradient = registers(controlled, self.bits, bits)
        work = controlled + self.bits + bits
        dropped_mean = Fraction(0)

        # What the tolerance has left over pays for one column less in some of the long rows.
        spare = math.floor((self.tolerance - self._dropped(columns)) * 2**columns / math.pi)
        shorter = iter(range(max(spare, 0) if columns > 3 and self._dropped(columns) else 0))

        def add(terms: list[tuple[int, int]]) -> list[Statement]:
            nonlocal dropped_mean
            long = len(terms) > 1 and terms[-1][1] > columns
            last = columns - (long and next(shorter, None) is not None)
            dropped_mean += sum(Fraction(1, 2 ** (c + 1)) for _, c in terms if c > last)
            return phase_sum([t for t in terms if t[1] <= last], gradient, work + controlled)

        body: list[Statement] = [S(wire).inverted() for wire in data[1:]]
        body += add(self._first_terms(data))
        for position, wire in enumerate(data):
            body.append(H(wire).when(*control))
            if lower := data[position + 1 :]:
                sign = work if controlled else wire
                parities = [AND(sign).when(*control, wire)] if controlled else []
                parities += [X(other).when(sign) for other in lower[: max(columns - 2, 0)]]
                terms = [(other, c) for c, other in enumerate(lower, 3)] + [(sign, len(lower) + 2)]
                body.append(within(parities, [S(sign).inverted(), *add(terms)]))
        body += [SWAP(data[i], data[-1 - i]).when(*control) for i in range(self.bits // 2)]
        form = Block(self.name, Shape(data=work), (*body, *global_turns(float(dropped_mean))))
        return form, max(self._dropped(columns) - self.tolerance, 0.0)

    def _first_terms(self, data: Sequence[int]) -> list[tuple[int, int]]:
        return [(wire, above + 2) for above, wire in enumerate(data) if above]

    def _dropped(self, columns: int) -> float:
        """The error of replacing every bit past `columns` by its mean."""
        rows = self.bits + 1 - columns
        return (rows + 1) * math.pi / 2**columns if rows > 0 else 0.0


class QFTCore(QFT):
    """What is left of a QFT after the phase `omitted` on all of its wires but the first. On a
    gradient, that phase is the QFT's first addition."""

    kind = "QFT_CORE"

    @property
    def name(self) -> str:
        return QFT.kind

    @cached_property
    def omitted(self) -> Op:
        return linear_phase(self.bits - 1, 1, self.bits + 1, 0.0)

    def act(self, state: State, adjoint: bool) -> State:
        half = len(state) // 2
        undone = np.tile(np.exp(-0.5j * np.pi * np.arange(half) / half), 2)[:, None]
        if adjoint:
            return undone.conj() * super().act(state, True)
        return super().act(undone * state, False)

    def expand(self) -> Iterator[Statement]:
        yield self.omitted(*range(1, self.bits)).inverted()
        yield QFT(self.bits, self.tolerance)(*range(self.bits))

    def gradient_form(self, bits: int, controlled: bool) -> tuple[Op, float] | None:
        # Where a control is zero, the later additions need the first to cancel them.
        return None if controlled else super().gradient_form(bits, controlled)

    def _first_terms(self, data: Sequence[int]) -> list[tuple[int, int]]:
        return []


@dataclass(frozen=True, eq=False)
class LinearPhase(Op):
    """See `linear_phase`."""

    kind = "LINEAR_PHASE"

    bits: int
    numerator: int
    log_denominator: int
    tolerance: float
    signed: bool

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits + self.signed)

    @property
    def error(self) -> float:
        return self.tolerance

    def turns(self) -> list[Fraction]:
        """The phase of each bit, between -1/2 and 1/2."""
        half = Fraction(1, 2)
        step = Fraction(self.numerator, 2**self.log_denominator)
        return [(step * 2**place + half) % 1 - half for place in reversed(range(self.bits))]

    def act(self, state: State, adjoint: bool) -> State:
        phases = np.ones(1, dtype=complex)
        for turn in reversed(self.turns()):
            phases = np.concatenate([phases, phases * np.exp(1j * math.tau * float(turn))])
        if self.signed:
            phases = np.concatenate([phases, phases.conj()])
        return (phases.conj() if adjoint else phases)[:, None] * state

    def expand(self) -> Iterator[Statement]:
        angles = {i + self.signed: math.tau * float(turn) for i, turn in enumerate(self.turns())}
        total, spare = sum(angles.values()), self.tolerance
        for wire in sorted(angles, key=lambda wire: abs(angles[wire])):
            if (spare := spare - abs(angles[wire])) >= 0:
                total -= angles.pop(wire)
        phases = [Phase(angle)(wire) for wire, angle in angles.items()]
        if self.signed and phases:
            # Flipping every bit turns the phase into the total less the phase.
            yield within([X(wire).when(0) for wire in angles], phases)
            yield Phase(-total)(0)
        else:
            yield from phases

    def gradient_form(self, bits: int, controlled: bool) -> tuple[Op, float]:
        turns = self.turns()

        def rounding(columns: int) -> float:
            errors = [
                float(turn - Fraction(round(turn * 2**columns), 2**columns)) for turn in turns
            ]
            return math.tau * max(sum(e for e in errors if e > 0), -sum(e for e in errors if e < 0))

        columns = next((c for c in range(1, bits) if rounding(c) <= self.tolerance), bits)
        words = tuple(round(turn * 2**columns) for turn in turns)
        form = _DigitSum(words, columns, self.signed, controlled, bits)
        return form, max(rounding(columns) - self.tolerance, 0.0)


@dataclass(frozen=True, eq=False)
class _DigitSum(Narrowable):
    """A LinearPhase on the gradient: each bit's word is a few signed digits, and each digit is one
    bit of a `phase_sum`."""

    words: tuple[int, ...]
    columns: int
    signed: bool
    controlled: bool
    gradient_bits: int

    @property
    def name(self) -> str:
        return LinearPhase.kind

    @property
    def shape(self) -> Shape:
        return Shape(data=self.controlled + self.signed + len(self.words) + self.gradient_bits)

    def expand(self) -> list[Statement]:
        return self._in_batches([range(len(self._digits))])

    def narrow_forms(self, room: int) -> Iterator[Op]:
        for _, batches in batchings([column for _, column, _ in self._digits], room):
            yield Block(self.name, self.shape, tuple(self._in_batches(batches)))

    @cached_property
    def _digits(self) -> list[tuple[int, int, bool]]:
        """Each one's wire and column, and whether it is negative."""
        words = dict(enumerate(self.words, self.controlled + self.signed))
        if self.signed:
            words[int(self.controlled)] = -sum(self.words)
        return [(w, *d) for w, word in words.items() for d in signed_digits(word, self.columns)]

    def _in_batches(self, batches: Sequence[range]) -> list[Statement]:
        control, sign, data, gradient = registers(
            self.controlled, self.signed, len(self.words), self.gradient_bits
        )
        body: list[Statement] = []
        for batch in batches:
            load: list[Statement] = []
            copies: dict[int, tuple[int, bool]] = {}
            terms = []
            for work, i in enumerate(batch, self.width):
                wire, column, negative = self._digits[i]
                if wire in copies:
                    load.append(X(work).when((copies[wire][0], copies[wire][1] == negative)))
                else:
                    load.append((AND if control else X)(work).when(*control, wire))
                    load += [X(work)] * negative
                    copies[wire] = work, negative
                terms.append((work, column))
            body.append(within(load, phase_sum(terms, gradient, self.width + len(batch))))
        flips = [
            X(w).when(*sign) for w, word in zip(data, self.words, strict=True) if sign and word
        ]
        constant = -sum(negative / 2**column for _, column, negative in self._digits)
        return [*([within(flips, body)] if flips else body), *global_turns(constant)]
