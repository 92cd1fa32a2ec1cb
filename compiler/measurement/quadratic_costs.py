"""What it costs to read an observable to a precision, by sampling and by amplitude estimation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Op, Shape
from pdeq.compiler.lowering.lower import modelled_t_count
from pdeq.compiler.measurement.circuits import (
    Event,
    amplitude_estimation,
    interference,
    signed_event,
    solution_state,
)
from pdeq.compiler.measurement.quadratic import Observables
from pdeq.compiler.measurement.quadratic_forms import Observable
from pdeq.compiler.measurement.repetitions import Term, clock_bits, sampling_runs

NEAR_ZERO = 0.01  # of an observable's size; precision is never relative to anything smaller
CLOCK_TOLERANCE = 1e-3  # for the gates on the clock of amplitude estimation


@dataclass(frozen=True)
class Runs:
    """The program as compiled, and one bare attempt of it."""

    t_count: int
    success: float
    amplified: bool
    bare: Circuit
    bare_success: float


@dataclass(frozen=True)
class CrossTerm:
    """2 lift^T M v = factor * overlap, and the circuit that measures the overlap."""

    factor: float
    overlap: float
    circuit: Op
    t_count: float


@dataclass(frozen=True, eq=False)
class ObservableCosts:
    """`solution` is v, which is u less the lift, on the grid that `observables` takes."""

    observables: Observables
    solution: NDArray[np.float64]
    runs: Runs

    def of(self, observable: Observable, precision: float) -> dict[str, Any]:
        u = self.solution + self.observables.lift
        value, floor = observable.form(u, u), NEAR_ZERO * observable.size(u)
        error = precision * max(abs(value), floor)
        report: dict[str, Any] = {
            "repetitions": None,
            "t_count": None,
            "runs": None,
            "amplitude_estimation": None,
            "precision": precision,
            "standard_error": error,
            "expected_value": value,
            "near_zero": abs(value) < floor,
        }
        try:
            self.observables.require_resolved(observable)
            if not error or not self.solution.any():
                free = {"repetitions": 0, "t_count": 0}
                report |= free | {"runs": dict.fromkeys(("program", "norm", "lift"), 0)}
                return report | {"amplitude_estimation": free | {"clock_bits": []}}
            cross = self._cross_term(observable)
            report |= self._sampling(observable, cross, error, precision)
            report |= self._estimation(observable, cross, error)
        except PdeqError as refusal:  # the program's own counts still stand
            report["refusal"] = str(refusal)
        return report

    def bias(self, observable: Observable) -> float:
        """To first order, the most that an error of epsilon in u can move the value."""
        u, epsilon = self.solution + self.observables.lift, self.observables.grids.options.epsilon
        return 2 * epsilon * math.sqrt(observable.second_moment(u) * np.sum(self.solution**2))

    def _sampling(
        self, observable: Observable, cross: CrossTerm | None, error: float, precision: float
    ) -> dict[str, Any]:
        runs, v, terms = self.runs, self.solution, []
        # An amplified program is scored on its successes alone.
        chance, counted = (runs.bare_success, runs.success) if runs.amplified else (1.0, 1.0)
        for setting in observable.settings:
            second = self._state[1] ** 2 * chance * setting.second_moment(v)
            variance = max(second - setting.form(v, v) ** 2, 0) / max(counted, 1e-30)
            terms.append(Term(math.sqrt(variance), runs.t_count, 1 / precision))
        if runs.amplified:
            spread = abs(observable.form(v, v)) * math.sqrt(1 / chance - 1)
            terms.append(Term(spread, self._bare_t_count, 1 / precision))
        if cross:
            spread = abs(cross.factor) * math.sqrt(max(1 - cross.overlap**2, 0) / 2)
            terms.append(Term(spread, cross.t_count, 1 / precision))
        counts, settings = sampling_runs(terms, error), len(observable.settings)
        return {
            "repetitions": sum(counts),
            "t_count": sum(n * math.ceil(t.t_count) for n, t in zip(counts, terms, strict=True)),
            "runs": {
                "program": sum(counts[:settings]),
                "norm": counts[settings] if runs.amplified else 0,
                "lift": counts[-1] if cross else 0,
            },
        }

    def _estimation(
        self, observable: Observable, cross: CrossTerm | None, error: float
    ) -> dict[str, Any]:
        (state, scale), v = self._state, self.solution
        block, factor = self.observables.block(observable)
        weight = abs(factor) * scale**2
        total, signed = float(np.sum(v**2)) / scale**2, observable.form(v, v) / factor / scale**2
        event = signed_event(state, block, negative=False)  # the other sign costs no more T
        each = self._t_count(event.op)
        signs = (1, -1) if block.body else (1,)
        parts = [(event, each, weight, (total + sign * signed) / 2) for sign in signs]
        if cross:
            chance = (1 + cross.overlap) / 2
            parts.append((Event(cross.circuit, (0,)), cross.t_count, 2 * abs(cross.factor), chance))
        # Near a probability of 0 or 1 the error is of second order, and sets the fewest calls.
        terms = [
            Term(math.pi * w * math.sqrt(max(p * (1 - p), 0)), t, math.pi * math.sqrt(w / error))
            for _, t, w, p in parts
        ]
        clocks = clock_bits(terms, error)
        t_count = sum(
            2**bits * math.ceil(t) + _clock_t_count(event, bits)
            for (event, t, _, _), bits in zip(parts, clocks, strict=True)
        )
        calls = sum(2**bits for bits in clocks)
        figures = {"repetitions": calls, "t_count": t_count, "clock_bits": clocks}
        return {"amplitude_estimation": figures}

    def _cross_term(self, observable: Observable) -> CrossTerm | None:
        lift = self.observables.lift
        if not lift.any():
            return None
        (state, scale), (reference, size) = self._state, self.observables.reference(observable)
        circuit = interference(state, reference)
        overlap = observable.form(lift, self.solution) / (scale * size)
        return CrossTerm(2 * scale * size, overlap, circuit, self._t_count(circuit))

    @cached_property
    def _state(self) -> tuple[Op, float]:
        return solution_state(self.runs.bare)

    @cached_property
    def _bare_t_count(self) -> float:
        return modelled_t_count(self.runs.bare)

    def _t_count(self, op: Op) -> float:
        return modelled_t_count(replace(self.runs.bare, main=op, registers=()))


def _clock_t_count(event: Event, bits: int) -> int:
    """All of amplitude estimation but its calls: the reflections and the Fourier transforms."""
    idle = Event(Block("IDLE", Shape(data=event.op.width), ()), event.zeros)
    main = amplitude_estimation(idle, bits, CLOCK_TOLERANCE)
    return math.ceil(modelled_t_count(Circuit(main, rotation_budget=CLOCK_TOLERANCE)))
