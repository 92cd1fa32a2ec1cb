"""From the outcome of a measuring circuit to the answer, by what the circuit's facts hold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.measurement.designs import Bias, Form

MAX_LISTED_BITS = 24  # a read-out file with more outcomes would pass 300 MB


@dataclass(frozen=True)
class AnswerReadout:
    """The first `bits` wires hold an outcome k, which stands for the phase 2 pi k / 2^bits.

    With the stated confidence, the median of `runs` such phases is within `half_width` of the
    probe's. `bias` bounds the circuit's error in the measured part, and `grid_error` is the
    estimated error of the grid, where the tolerance counts it.
    """

    bits: int
    runs: int
    form: Form
    offset: float
    scale: float
    half_width: float
    bias: Bias
    grid_error: float

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        limits = {"limits": self.form.limits and list(self.form.limits)}
        return fields | {"form": fields["form"] | limits, "bias": list(self.bias)}

    def value(self, amplitude: Any) -> Any:
        return self.form.answer(self.offset + self.scale * amplitude)

    def values(self) -> list[float]:
        if self.bits > MAX_LISTED_BITS:
            raise PdeqError(
                f"The read-out would list 2^{self.bits} outcomes, and the limit is "
                f"2^{MAX_LISTED_BITS}. Raise the tolerance."
            )
        return self.value(np.cos(math.tau * np.arange(2**self.bits) / 2**self.bits)).tolist()

    def interval(self, outcomes: Sequence[int]) -> tuple[float, float, float]:
        """The answer of these runs, and the least and the greatest that agree with it."""
        size = 2**self.bits
        angle = math.tau * float(np.median([min(k, size - k) for k in outcomes])) / size
        ends = np.clip([angle - self.half_width, angle + self.half_width], 0, math.pi)
        parts = np.sort(self.offset + self.scale * np.cos(ends))
        widened = parts + np.array([-1, 1]) * self.bias.at(parts) / (1 - self.bias.relative)
        low, high = np.sort(self.form.answer(widened)).tolist()
        return float(self.value(math.cos(angle))), low - self.grid_error, high + self.grid_error


def answer_readout(circuit: Circuit) -> AnswerReadout | None:
    """None unless the circuit measures an answer."""
    if "answer" not in circuit.facts:
        return None
    try:
        return _checked(circuit.facts["answer"]["readout"], circuit.main.shape.outputs)
    except (KeyError, TypeError, ValueError):
        raise PdeqError("Invalid IR: facts.answer.readout is not a read-out of main.") from None


def _checked(stored: Mapping[str, Any], outputs: int) -> AnswerReadout:
    form = stored["form"]
    numerator = None if form["numerator"] is None else float(form["numerator"])
    limits = form["limits"] and (float(form["limits"][0]), float(form["limits"][1]))
    found = AnswerReadout(
        **{key: int(stored[key]) for key in ("bits", "runs")},
        **{key: float(stored[key]) for key in ("offset", "scale", "half_width", "grid_error")},  # type: ignore[arg-type]
        form=Form(float(form["known"]), numerator, limits),
        bias=Bias(*map(float, stored["bias"])),
    )
    if found.bits != outputs or found.runs < 1:
        raise ValueError
    return found
