"""Amplitude amplification (Brassard, Høyer, Mosca and Tapp, arXiv quant-ph/0005055)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Repeat, Shape, State, Statement, equal_to
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import GlobalPhase

GROWTH = 1.2  # of the range of rounds when the probability is unknown; any value in (1, 2) works


@dataclass(frozen=True, eq=False)
class AA(Op):
    """An attempt from the zero state, then `rounds` rounds that amplify the part of its result
    in which every flag is zero."""

    kind = "AA"

    attempt: Op
    rounds: int

    def __post_init__(self) -> None:
        if self.attempt.shape.data or self.rounds < 0:
            raise PdeqError("AA needs an attempt with no data wires, and no negative rounds.")

    @property
    def shape(self) -> Shape:
        return self.attempt.shape

    @property
    def error(self) -> float:
        return (2 * self.rounds + 1) * self.attempt.error

    def expand(self) -> Iterator[Statement]:
        attempt = self.attempt(*range(self.width))
        yield attempt
        if self.rounds:
            good = _reflect(range(self.shape.outputs, self.width))
            start = _reflect(range(self.width))
            yield Repeat(self.rounds, (good, attempt.inverted(), start, attempt, _reflect(())))

    def act(self, state: State, adjoint: bool) -> State:
        good = apply_block(self.attempt, np.ones((1, 1), dtype=complex))
        good = good * gain(float(np.linalg.norm(good)) ** 2, self.rounds)
        return (good.conj().T if adjoint else good) @ state


def _reflect(wires: Sequence[int]) -> Statement:
    return GlobalPhase(math.pi)().when(*equal_to(wires, 0))


def _angle(probability: float) -> float:
    return math.asin(math.sqrt(min(probability, 1)))


def gain(probability: float, rounds: int) -> float:
    """The factor by which the rounds multiply the good amplitude."""
    if not probability:
        return 2.0 * rounds + 1
    return math.sin((2 * rounds + 1) * _angle(probability)) / math.sin(_angle(probability))


def best_rounds(probability: float) -> int:
    """The rounds that come closest to certain success."""
    return math.floor(math.pi / (4 * _angle(probability))) if probability else 0


def safe_rounds(low: float, high: float) -> int:
    """The rounds whose least chance of success is greatest, for a bare probability anywhere from
    `low` to `high`. They never turn the good amplitude through zero, so it stays positive."""
    first, last = _angle(low), _angle(high)
    if not last:
        return 0
    # The two ends fare alike when they lie either side of a quarter turn.
    fewer = max(math.floor((math.pi / (first + last) - 1) / 2), 0)

    def worst(rounds: int) -> float:
        turned = (2 * rounds + 1) * first, min((2 * rounds + 1) * last, math.pi)
        return min(map(math.sin, turned))

    return fewer + (worst(fewer + 1) > max(worst(fewer), 1e-15))


def gain_range(low: float, high: float, rounds: int) -> tuple[float, float]:
    """The least and the greatest `gain` for a bare probability from `low` to `high`."""
    first, last, turns = _angle(low), _angle(high), 2 * rounds + 1
    if turns * last <= math.pi:
        return gain(high, rounds), gain(low, rounds)
    # Past its first zero the gain swings inside the envelope 1 / sin(angle).
    return -1 / math.sin(max(first, math.pi / turns)), 1 / math.sin(
        max(first, math.asin(1 / turns))
    )


def amplify_across(attempt: Op, low: float, high: float) -> tuple[AA, tuple[float, float]]:
    """Amplification that is safe for a bare probability from `low` to `high`, and its gains."""
    rounds = safe_rounds(low, high)
    return AA(attempt, rounds), gain_range(low, high, rounds)


def unknown_ranges() -> Iterator[int]:
    """The paper's schedule for an unknown probability: each trial draws its rounds uniformly
    below the next of these limits, until one succeeds (Theorem 3 of Brassard et al.)."""
    return (math.ceil(GROWTH**trial) for trial in count())


def expected_unknown_cost(probability: float) -> tuple[float, float]:
    """The mean numbers of trials, and of rounds in all, under that schedule."""
    angle = _angle(probability)
    trials, rounds, failed = 0.0, 0.0, 1.0
    for limit in unknown_ranges():
        trials += failed
        rounds += failed * (limit - 1) / 2
        failed *= 0.5 + math.sin(4 * limit * angle) / (4 * limit * math.sin(2 * angle))
        if failed * limit < 1e-9 or probability >= 1:
            break
    return trials, rounds
