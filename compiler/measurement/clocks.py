"""The clock of amplitude estimation: the shortest that finds a phase with a stated confidence."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

Array = NDArray[np.float64]

# Shares of the chance that one run may miss. The window takes the rest, and the calls grow by
# about a fifth of each share.
LOGICAL_SHARE, SYNTHESIS_SHARE = 0.04, 0.02
# The window is a table of at most this many bits, stretched. Its steps leak about 1e-3 of the
# probability at 7 bits and 5e-5 at 9, so a smaller chance of a miss needs several runs.
WINDOW_BITS, FINE_WINDOW_BITS, FINE_MISS, LEAST_MISS = 7, 9, 0.02, 5e-4
SHAPES = np.linspace(0.7, 1.0, 7)  # Kaiser's beta, over the interval's half-width in bins times pi
LONGEST = 24  # ticks times the half-width, which leaks 1e-9 with no steps
OFFSETS = 8  # phases between two outcomes, at which the coverage is tried
PEAK_OUTCOMES = 2**12  # outcomes round a phase whose probabilities are worked out for a draw


@dataclass(frozen=True)
class Clock:
    """As in `AmplitudeEstimation`."""

    window: tuple[float, ...]
    stretch: int
    bits: int

    @property
    def calls(self) -> int:
        return (len(self.window) << self.stretch) // 2

    @property
    def spacing(self) -> float:
        """The phase between two outcomes."""
        return math.tau / 2**self.bits

    def chance(self, distance: Array) -> Array:
        """The probability of an outcome at this distance from an eigenphase."""
        window, held = np.array(self.window), 2**self.stretch
        table = np.polyval(window, np.exp(1j * held * distance))
        turns = np.remainder(distance / math.tau + 0.5, 1) - 0.5
        steps = (np.sinc(held * turns) / np.sinc(turns)) ** 2 * held
        return np.abs(table) ** 2 * steps / (window @ window) / 2**self.bits

    def coverage(self, half_width: float) -> float:
        """The least probability, over all phases, of an outcome within `half_width` of it."""
        reach = half_width / self.spacing
        # It is least just as an outcome leaves the interval.
        offsets = np.append(np.arange(OFFSETS) / OFFSETS, (reach + 1e-9) % 1)
        count = min(math.ceil(reach) + 1, 2 ** (self.bits - 1))
        places = offsets[:, None] + np.arange(-count, count)
        inside = np.abs(places) <= reach
        return float((self.chance(places * self.spacing) * inside).sum(axis=1).min())

    def draw(self, angle: float, random: np.random.Generator) -> int:
        """An outcome for the eigenphases `angle` and -`angle`. What the outcomes near the peak
        leave of the probability, under 1e-3, is spread evenly over the others."""
        size = 2**self.bits
        count = min(size, PEAK_OUTCOMES)
        first = round(angle / self.spacing) - count // 2
        chances = self.chance((first + np.arange(count)) * self.spacing - angle)
        place = int(np.searchsorted(np.cumsum(chances), random.random()))
        if place == count:
            place = int(random.integers(count, size)) if count < size else count - 1
        return (first + place) * int(random.choice([-1, 1])) % size


@dataclass(frozen=True)
class Schedule:
    """The median of `runs` runs. `failure` shares out the chance that one of them misses."""

    clock: Clock
    runs: int
    failure: dict[str, float]

    @property
    def synthesis_error(self) -> float:
        """An error e in the state raises a probability p to at most (sqrt(p) + e)^2."""
        window = self.failure["estimation"]
        return math.sqrt(window + self.failure["synthesis"]) - math.sqrt(window)


def schedule(half_width: float, confidence: float, spare_bits: int) -> Schedule:
    """The fewest calls that find a phase to `half_width`. Each of the `spare_bits` halves the
    spacing of the outcomes."""
    runs = 1
    while (miss := _miss_of_one(runs, 1 - confidence)) < LEAST_MISS:
        runs += 2
    failure = {
        "estimation": (1 - LOGICAL_SHARE - SYNTHESIS_SHARE) * miss,
        "synthesis": SYNTHESIS_SHARE * miss,
        "logical": LOGICAL_SHARE * miss,
    }
    clock = shortest_clock(min(half_width, math.pi / 2), failure["estimation"], spare_bits)
    return Schedule(clock, runs, failure)


def shortest_clock(half_width: float, miss: float, spare_bits: int) -> Clock:
    table = 2 ** (WINDOW_BITS if miss > FINE_MISS else FINE_WINDOW_BITS)
    lengths = [(size, 0) for size in range(4, table + 1, 2)]
    while lengths[-1][0] << lengths[-1][1] < LONGEST / half_width:
        stretch = lengths[-1][1] + 1
        lengths += [(size, stretch) for size in range(table // 2 + 1, table + 1)]
    lengths = [(s, k) for s, k in lengths if s == 4 or (s << k) * half_width <= 2 * LONGEST]

    def best(length: tuple[int, int]) -> Clock:
        size, stretch = length
        ticks = size << stretch
        bits = (ticks - 1).bit_length() + spare_bits
        betas = SHAPES * half_width * ticks / 2
        clocks = (Clock(_kaiser(size, beta), stretch, bits) for beta in betas)
        return max(clocks, key=lambda clock: clock.coverage(half_width))

    place = bisect_left(lengths, True, key=lambda each: best(each).coverage(half_width) >= 1 - miss)
    return best(lengths[place])


def _kaiser(size: int, beta: float) -> tuple[float, ...]:
    """Sampled at the middle of each step."""
    places = (2 * np.arange(size) + 1) / size - 1
    return tuple((np.i0(beta * np.sqrt(1 - places**2)) / np.i0(beta)).tolist())


def _miss_of_one(runs: int, allowed: float) -> float:
    """The median misses only if more than half of the runs do."""
    low, high = 0.0, 0.5
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if bdtrc(runs // 2, runs, middle) <= allowed else (low, middle)
    return low
