"""Draw the measurements that read an observable from a simulated state."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Op, State
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.measurement.circuits import basis_change
from pdeq.compiler.measurement.quadratic_forms import Observable


class Sampled(NamedTuple):
    mean: float
    variance: float  # of the mean
    runs: int


@dataclass(frozen=True)
class Sampler:
    """Every circuit runs `shots` times, and failed runs count among them.

    `amplitudes` are those of the grid's points in the program as it ran, with its flags at zero
    and its selectors in |+>. `success` is the probability that its flags alone are zero.
    """

    amplitudes: State
    success: float
    shots: int
    random: np.random.Generator

    def quadratic(self, observable: Observable, bare_success: float | None) -> Sampled:
        """The form of M in the amplitudes of a bare attempt. If the program was amplified, its
        successes give <psi|M'|psi>, and further bare attempts give xi by their `bare_success`."""
        parts = [self._setting(each, bare_success is not None) for each in observable.settings]
        mean, variance, runs = map(sum, zip(*parts, strict=True))
        if bare_success is None:
            return Sampled(mean, variance, runs)
        norm = self._average(np.ones(1), np.array([bare_success]))
        spread = variance * (norm.mean**2 + norm.variance) + mean**2 * norm.variance
        return Sampled(mean * norm.mean, spread, runs + norm.runs)

    def overlap(self, bare_amplitudes: State, reference: Op) -> Sampled:
        """The outcomes of `measurement.interference`, scored 1 and -1, and 0 if a flag fails."""
        overlap = apply_block(reference, bare_amplitudes.reshape(-1, 1), adjoint=True)[0, 0]
        signs = np.array([1.0, -1.0])
        return self._average(signs, np.abs(1 + signs * overlap) ** 2 / 4)

    def _setting(self, setting: Observable, given_success: bool) -> Sampled:
        turn = basis_change(setting.letters, self.amplitudes.size.bit_length() - 1)
        column = self.amplitudes.reshape(-1, 1)
        chances = np.abs(apply_block(turn, column) if setting.letters else column)[:, 0] ** 2
        if not given_success:
            return self._average(setting.outcomes(), chances)
        successes = int(self.random.binomial(self.shots, self.success))
        found = self._average(setting.outcomes(), chances / (self.success or 1), successes)
        return found._replace(runs=self.shots)

    def _average(self, scores: NDArray, chances: NDArray, runs: int | None = None) -> Sampled:
        """Any other outcome scores zero."""
        runs = self.shots if runs is None else runs
        scores, chances = np.append(scores, 0.0), np.append(chances, max(1 - chances.sum(), 0))
        shares = self.random.multinomial(runs, chances / chances.sum()) / max(runs, 1)
        mean = float(shares @ scores)
        # An outcome that never came up may still have a chance of about 1 / runs.
        unseen = float(np.abs(scores - mean).max()) ** 2 / max(runs, 1)
        variance = math.fsum(shares * (scores - mean) ** 2) + unseen
        return Sampled(mean, variance / max(runs, 1), runs)
