"""What turns a probe's amplitude into an answer, and how finely its phase must be found."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Op

Array = NDArray[np.float64]

# Of the error that the grid leaves. A call's cost falls by about this much as the oracles' error
# grows by a factor of e, which makes it the best share.
ORACLES_SHARE = 0.1


class Bias(NamedTuple):
    """A bound on an error in the measured part q: `absolute` + `relative` |q|."""

    absolute: float = 0.0
    relative: float = 0.0

    def at(self, part: Any) -> Any:
        return self.absolute + self.relative * np.abs(part)


@dataclass(frozen=True)
class Form:
    """The answer is `known` + q, for the part q that is measured, or `numerator` / q if there is
    a numerator. `limits` holds the answer for certain."""

    known: float = 0.0
    numerator: float | None = None
    limits: tuple[float, float] | None = None

    def answer(self, part: Any) -> Any:
        if self.numerator is None:
            found = self.known + part
        else:
            found = self.numerator / np.maximum(part, 1e-300)
        return np.clip(found, *self.limits) if self.limits else found

    def part(self, answer: Any) -> Any:
        return answer - self.known if self.numerator is None else self.numerator / answer


@dataclass(frozen=True)
class Target:
    """`answers` covers the values that the answer may have, and `allowed` is the error that the
    circuit may add to each."""

    answers: Array
    allowed: Array

    def slack(self, form: Form) -> tuple[Array, Array]:
        """The measured part of each answer, and how far it may move either way."""
        parts, away = form.part(self.answers), np.copysign(self.allowed, self.answers)
        return parts, np.abs(form.part(self.answers + away) - parts)

    def absolute(self, form: Form) -> float:
        return float(self.slack(form)[1].min())

    def relative(self, form: Form) -> float:
        parts, slack = self.slack(form)
        return float((slack / np.maximum(np.abs(parts), slack)).min())


@dataclass(frozen=True)
class Design:
    """One way to measure: q = `offset` + `scale` * (the probe's amplitude), but for the `biases`.

    `build` makes the probe, and is None if the data alone give the answer. `effort` is the cost
    of one call, relative to the other designs for the same answer. `doubt` is the chance that a
    bias is exceeded.
    """

    form: Form
    offset: float = 0.0
    scale: float = 0.0
    biases: Mapping[str, Bias] = field(default_factory=dict)
    build: Callable[[], Op] | None = None
    effort: float = 1.0
    facts: Mapping[str, Any] = field(default_factory=dict)
    doubt: float = 0.0

    def half_width(self, target: Target) -> float:
        """The error in the phase that keeps every answer within what is allowed."""
        if self.build is None:
            return math.pi
        parts, slack = target.slack(self.form)
        room = (slack - sum(bias.at(parts) for bias in self.biases.values())) / abs(self.scale)
        if room.min() <= 0:
            return 0.0
        # The biases may have moved the amplitude to where the cosine is steepest.
        sizes = np.minimum(np.abs(parts - self.offset) / abs(self.scale), 1)
        inner = sizes - slack / abs(self.scale)
        inner = np.clip(np.maximum(inner, -room / 2), -1, 1)
        return float((np.arccos(inner) - np.arccos(np.minimum(inner + room, 1))).min())
