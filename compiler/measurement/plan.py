"""The whole measurement of one observable: its plan, and its circuit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.limits import SIMULATED_BITS
from pdeq.compiler.measurement.clocks import Schedule, schedule
from pdeq.compiler.measurement.designs import Bias, Design
from pdeq.compiler.measurement.quantity import Request
from pdeq.compiler.measurement.readout import AnswerReadout
from pdeq.compiler.measurement.study import NOT_TOLD_FROM_ZERO, Study
from pdeq.compiler.ops.amplitude_estimation import AmplitudeEstimation
from pdeq.compiler.options import Options
from pdeq.compiler.solver.facts import problem_facts

# Clock bits past those that count the steps. With four, rounding the outcome costs under 1% more
# calls. A circuit for a simulator has the one that it must.
SPARE_BITS, SIMULATED_SPARE_BITS = 4, 1
SIMULATED_PHASE = 0.04  # a finer one takes over 64 calls, too many to run gate by gate
TRANSFORM_SHARE = 0.2  # of the error in the state, for the clock's Fourier transform
FINEST_PHASE = 1e-12  # the read-out's doubles resolve no finer
NARROW = (
    "This circuit is kept narrow for simulators, so every rotation is synthesised. "
    "rotations = 'gradient' often needs fewer T, on more qubits."
)
NO_GATES = "The data alone give this answer: no gates run."


@dataclass(frozen=True)
class MeasurementPlan:
    """`schedule` is None if the data alone give the answer."""

    study: Study
    design: Design
    half_width: float
    schedule: Schedule | None
    simulable: bool


def plan_measurement(study: Study, attempt: Callable[[Options], Circuit]) -> MeasurementPlan:
    """The design with the fewest T in all its calls. `attempt` is as in `Request`."""
    quantity, grids, target = study.quantity, study.grids, study.target
    designs = quantity.designs(Request(grids, study.reference_n, target, attempt))
    design = max(designs, key=lambda each: each.half_width(target) / each.effort)
    half_width = min(design.half_width(target), math.pi / 2)
    if half_width < FINEST_PHASE:
        raise PdeqError(
            f"The observable {grids.options.observable} cannot be measured to this tolerance at "
            f"n = {grids.n}: its circuit would need angles finer than double precision. Raise "
            "the tolerance, or lower n."
        )
    small = grids.n * grids.problem.dimensions <= SIMULATED_BITS
    simulable = small and (not study.chosen or half_width >= SIMULATED_PHASE)
    spare = SIMULATED_SPARE_BITS if simulable else SPARE_BITS
    confidence = grids.options.confidence + design.doubt
    runs = schedule(half_width, confidence, spare) if design.build else None
    return MeasurementPlan(study, design, half_width, runs, simulable)


def assemble_measurement(plan: MeasurementPlan) -> Circuit:
    """One run, before any pass."""
    options, runs = plan.study.quantity.options, plan.schedule
    if runs is None or plan.design.build is None:
        return Circuit(Block("MEASURE", Shape(outputs=1), ()), (("clock", 1),), facts=_facts(plan))
    clock, error = runs.clock, runs.synthesis_error
    estimation = AmplitudeEstimation(
        plan.design.build(), clock.window, clock.stretch, clock.bits, TRANSFORM_SHARE * error
    )
    narrow = plan.simulable and options.rotations == "auto"
    return Circuit(
        Block("MEASURE", estimation.shape, (estimation(*range(estimation.width)),)),
        (("clock", clock.bits), ("flag", estimation.shape.flags)),
        rotation_budget=(1 - TRANSFORM_SHARE) * error,
        rotations="synthesis" if narrow else options.rotations,
        max_qubits=options.max_qubits,
        facts=_facts(plan),
    )


def _facts(plan: MeasurementPlan) -> dict[str, Any]:
    study, design, runs = plan.study, plan.design, plan.schedule
    grids = study.grids
    options, budget = grids.options, _error_budget(plan)
    biases = np.sum([Bias(), *design.biases.values()], axis=0).tolist()
    readout = AnswerReadout(
        bits=runs.clock.bits if runs else 1,
        runs=runs.runs if runs else 1,
        form=design.form,
        offset=float(design.offset),
        scale=float(design.scale),
        half_width=plan.half_width,
        bias=Bias(*biases),
        grid_error=study.counted_grid_error * study.magnitude,
    )
    problem = problem_facts(grids, "shannon", "symbol", "direct") | design.facts.get("problem", {})
    del problem["epsilon"]
    answer = {
        "observable": options.observable,
        "tolerance": options.tolerance,
        "confidence": options.confidence,
        "runs": readout.runs,
        "calls": runs.clock.calls if runs else 0,
        "error_budget": budget,
        "failure_budget": runs.failure if runs else {},
        "discretization_error": study.grid_error,
        "sufficient_n": study.sufficient_n,
        "n_basis": "chosen" if study.chosen else "given",
        "budget_basis": study.basis,
        "readout": readout.to_json(),
    }
    warnings = study.warnings
    if runs is None:  # then a value of zero needs no excuse
        warnings = (*(w for w in warnings if NOT_TOLD_FROM_ZERO not in w), NO_GATES)
    return {
        "problem": problem,
        "inversion": design.facts.get("inversion", {}),
        "error_budget": budget,
        "answer": answer,
        "phases": design.facts.get("phases", "computed"),
        "warnings": [
            *grids.problem.warnings,
            *warnings,
            *design.facts.get("warnings", ()),
        ],
        "assumptions": [
            *study.remarks,
            *[NARROW] * (plan.simulable and options.rotations == "auto"),
            *design.facts.get("assumptions", ()),
            "The error budget adds its parts in the worst case, to first order. Errors of "
            "rotation synthesis and logical failures count against the confidence.",
        ],
    }


def _error_budget(plan: MeasurementPlan) -> dict[str, float]:
    """Relative errors, for the answer at which the biases leave the least room."""
    study, design = plan.study, plan.design
    tolerance = study.quantity.options.tolerance
    left = tolerance - study.counted_grid_error
    parts, slack = study.target.slack(design.form)
    shares = {name: bias.at(parts) / slack for name, bias in design.biases.items()}
    worst = int(np.argmax(sum(shares.values(), np.zeros_like(slack))))
    budget = {"discretization": study.counted_grid_error}
    budget |= {name: float(left * share[worst]) for name, share in shares.items()}
    rest = tolerance * (1 - 1e-12) - sum(budget.values())
    return budget | {"estimation": rest if plan.schedule else 0.0}
