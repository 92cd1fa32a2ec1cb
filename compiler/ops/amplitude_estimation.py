"""Amplitude estimation with a window, for any number of calls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import (
    Block,
    Op,
    Repeat,
    Shape,
    State,
    Statement,
    equal_to,
    registers,
    within,
)
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import GlobalPhase, H, X, Z
from pdeq.compiler.ops.arithmetic import AddConstant
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.states import prepare_state


@dataclass(frozen=True, eq=False)
class AmplitudeEstimation(Op):
    """Estimates cos(phi) = <0|V|0>, sign included, for a reflection V.

    `probe` has one data wire. It applies V to its flags where that wire is 0, and nothing where
    it is 1. The walk (2 |0><0| - 1) V has the eigenphases phi and -phi.

    The outputs are a clock of `bits` wires. It starts with the amplitudes of `window`, each held
    for 2^stretch ticks, and each tick stands for one more step of the walk. Its bits run the walk
    forwards or backwards, so it takes half as many calls as ticks (Babbush et al., arXiv
    1805.03662). The clock ends in k with 2 pi k / 2^bits near phi or -phi, whatever the flags
    hold. The stated action is the part in which they return to zero.
    """

    kind = "AMPLITUDE_ESTIMATION"

    probe: Op
    window: tuple[float, ...]
    stretch: int
    bits: int
    tolerance: float

    def __post_init__(self) -> None:
        if self.probe.shape[:2] != (0, 1):
            raise PdeqError("Amplitude estimation needs a probe with one data wire and no outputs.")
        if self.stretch < 0 or self.ticks % 2 or not 4 <= self.ticks <= 2 ** (self.bits - 1):
            raise PdeqError(
                "Amplitude estimation needs an even number of ticks, from 4 to half of what its "
                "clock can hold."
            )

    @property
    def ticks(self) -> int:
        return len(self.window) << self.stretch

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.bits, flags=self.probe.shape.flags)

    @property
    def error(self) -> float:
        # An error e in the amplitude moves T_k of it by at most k^2 e, and mostly by about k e.
        calls, moved = self.ticks // 2, self.probe.error
        return self.tolerance + min(calls**2 * moved, 2.0)

    @cached_property
    def _walk(self) -> Op:
        """One step, but for its sign."""
        wires = range(self.probe.width)
        return Block("WALK", self.probe.shape, (self.probe(*wires), _reflect(wires[1:])))

    def expand(self) -> Iterator[Statement]:
        clock, flags = registers(self.bits, self.shape.flags)
        # The clock's first wire stays zero until the transform, so it can switch the probe on.
        on, (top, *middle, last) = clock[0], clock[-(self.ticks - 1).bit_length() :]
        coarse = len(middle) + 2 - self.stretch
        yield prepare_state(self.window)(*(top, *middle, last)[:coarse])
        yield from map(H, (top, *middle, last)[coarse:])

        def swept(wire: int, steps: int) -> Statement:
            backwards = _reflect(flags).when((wire, False))
            return within([backwards], [Repeat(steps, (self._walk(on, *flags),))])

        yield within([X(last)], [self.probe(last, *flags)])
        yield from (_reflect(flags).when(last), Z(last))
        # The top bit stands for the ticks past a power of two, and the others count the rest.
        rest = self.ticks - 2 ** (len(middle) + 1)
        sweeps = [swept(wire, 2**place) for place, wire in enumerate(reversed(middle))]
        recount = AddConstant(len(middle), -rest // 2 % 2 ** len(middle))
        yield within([recount(*middle).when(top)] if recount.amount else [], sweeps)
        yield swept(top, rest // 2)
        if self.ticks // 2 % 2 == 0:
            yield GlobalPhase(math.pi)()
        yield qft(self.bits, self.tolerance)(*clock)

    def act(self, state: State, adjoint: bool) -> State:
        angle = math.acos(amplitude_of(self.probe))
        weights = np.repeat(self.window, 2**self.stretch)
        steps = np.arange(self.ticks) - (self.ticks // 2 - 1)
        ticks = weights / np.linalg.norm(weights) * np.cos(angle * steps)
        column = np.fft.fft(ticks, 2**self.bits, norm="ortho")[:, None]
        return (column.conj().T if adjoint else column) @ state


def amplitude_of(probe: Op) -> float:
    """<0|V|0>, by the probe's stated action."""
    found = apply_block(probe, np.array([[1], [0]], dtype=complex))[0, 0].real
    return float(np.clip(found, -1, 1))


def _reflect(wires: range | tuple[int, ...]) -> Statement:
    return GlobalPhase(math.pi)().when(*equal_to(wires, 0))
