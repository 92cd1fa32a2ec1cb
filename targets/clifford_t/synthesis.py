"""Clifford+T words for phase gates, within a shared error budget."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import mpmath

from pdeq.compiler.progress import progress
from pdeq.targets.clifford_t.approximation import approximate
from pdeq.targets.clifford_t.cyclotomic import ONE, ZERO, Cyclotomic, minus, plus

EIGHTH_TURNS = {"t": 1, "s": 2, "z": 4, "sdg": 6, "tdg": 7}
INVERSES = {"t": "tdg", "tdg": "t", "s": "sdg", "sdg": "s"}
DIGITS = 80
ROUNDING = 2**-16  # covers the search's fixed point
# A word's error is typically 0.7 of what it was allowed, so each may be allowed this much more
# than an even share.
OVERBOOKING = 1.4
# Angles this close, relatively, take their turn together. Whether they are the same double depends
# on the linear algebra library, and the order of turns sets the T count.
SAME_ANGLE = 1e-10


@dataclass(frozen=True)
class Word:
    """exp(i phase) times the gates, run in order, is within `error` of the phase gate in
    operator norm."""

    gates: tuple[str, ...]
    phase: float
    error: float

    @property
    def t_count(self) -> int:
        return self.gates.count("t") + self.gates.count("tdg")

    def inverted(self) -> "Word":
        gates = tuple(INVERSES.get(gate, gate) for gate in reversed(self.gates))
        return Word(gates, -self.phase, self.error)


def synthesise_all(uses: Mapping[float, int], mean_error: float) -> dict[float, Word]:
    """A word for each angle, such that the errors of all uses average at most `mean_error`.

    The most used angles go first, and what each leaves of its share passes to the rest.
    """
    waiting = sum(uses.values())
    budget = mean_error * waiting
    words = {}
    groups = {group: sum(uses[angle] for angle in group) for group in _equal_angles(uses)}
    for group in progress(sorted(groups, key=lambda group: (-groups[group], group)), "Rotations"):
        share = budget / waiting
        waiting -= groups[group]
        reserve = waiting * min(share, mean_error) / OVERBOOKING
        allowed = min(OVERBOOKING * share, (budget - reserve) / groups[group])
        for angle in group:
            words[angle] = synthesise(angle, allowed)
            budget -= uses[angle] * words[angle].error
    return words


def _equal_angles(angles: Iterable[float]) -> list[tuple[float, ...]]:
    groups: list[tuple[float, ...]] = []
    for angle in sorted(angles):
        same = groups and angle - groups[-1][0] <= SAME_ANGLE * abs(angle)
        groups.append((*groups.pop(), angle) if same else (angle,))
    return groups


@lru_cache(maxsize=2**14)
def synthesise(angle: float, error: float) -> Word:
    """A word for diag(1, exp(i angle)), whose error is checked in exact arithmetic."""
    word = measured(approximate(angle, error * (1 - ROUNDING)), angle)
    assert word.error <= error, f"the word for {angle} misses its error of {error}"
    return word


def measured(gates: tuple[str, ...], angle: float) -> Word:
    """The gates with the global phase that brings them closest to the phase gate."""
    top: Cyclotomic = ONE  # the first column, times sqrt(2)^hadamards
    bottom: Cyclotomic = ZERO
    determinant = 0  # in eighths of a turn
    for gate in gates:
        determinant += EIGHTH_TURNS.get(gate, 4)
        if gate == "h":
            top, bottom = plus(top, bottom), minus(top, bottom)
        elif gate == "x":
            top, bottom = bottom, top
        else:
            for _ in range(EIGHTH_TURNS[gate]):
                bottom = (-bottom[3], *bottom[:3])
    with mpmath.workdps(DIGITS):
        root = mpmath.expjpi(0.25)
        scale = mpmath.sqrt(2) ** gates.count("h")
        diagonal, leak = (mpmath.polyval(entry[::-1], root) / scale for entry in (top, bottom))
        # With equal determinants, the difference is a multiple of a unitary: one column will do.
        phase = (angle - mpmath.pi * (determinant % 8) / 4) / 2
        diagonal *= mpmath.expj(phase)
        if diagonal.real < 0:
            phase, diagonal = phase + mpmath.pi, -diagonal
        return Word(gates, float(phase), float(mpmath.hypot(abs(diagonal - 1), abs(leak))))
