"""What reports say of a plan. A circuit carries these as JSON data."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.classical.discretize import lift_text
from pdeq.compiler.encodings.block_encoding import DERIVATIVES_SHARE
from pdeq.compiler.limits import FINEST_TOLERANCE
from pdeq.compiler.ops.amplify import expected_unknown_cost, gain, gain_range
from pdeq.compiler.qsp.phases import MAX_DEGREE
from pdeq.compiler.solver.budget import error_budget
from pdeq.compiler.solver.plan import Plan

Facts = dict[str, Any]
SCALE_SHARE = 0.5  # of epsilon: the budget, which adds worst cases, leaves about this much unused


def problem_facts(grids: Discretization, wavelet: str, preconditioner: str, state: str) -> Facts:
    options, axes = grids.options, grids.discrete.axes
    return {
        "name": grids.problem.name,
        "equation": grids.problem.equation,
        "dimensions": len(axes),
        "domain": {axis.name: [axis.lower, axis.upper] for axis in axes},
        "n": grids.n,
        "epsilon": options.epsilon,
        "wavelet": wavelet,
        "encoding": options.encoding,
        "preconditioner": preconditioner,
        "discretization": options.discretization,
        "oracles": options.oracles,
        "state": state,
    }


def plan_facts(plan: Plan, rounds: int) -> Facts:
    grids, inversion, probability = plan.analysis.grids, plan.inversion, plan.success_probability
    choice, spectrum = plan.candidate.preconditioning, plan.candidate.spectrum
    phases = "computed" if inversion.computable else "uncomputed"
    amplification = amplification_facts(
        grids, plan.norms.provenance, probability, plan.probability_range, rounds
    )
    scale = scale_facts(probability, plan.probability_range, rounds)
    polynomial = None if inversion.factor == "diagonal" else inversion.error
    preconditioner = choice.preconditioner.name if choice.family.has_levels else "none"
    return {
        "problem": problem_facts(grids, choice.family.name, preconditioner, plan.ends.state.name),
        "inversion": {
            "kappa_p": spectrum.high / spectrum.low,
            "effective_condition": inversion.encoding.alpha / spectrum.low,
            "basis": spectrum.provenance,
            "degree": inversion.degree,
            "method": grids.options.inversion,
            "factor": inversion.factor,
            "phases": phases,
        },
        "amplification": amplification,
        "error_budget": error_budget(
            grids.options.epsilon, plan.norms, polynomial, choice.family.is_fourier
        ),
        "scale": scale,
        "lift": lift_text(grids.discrete),
        "phases": phases,
        "warnings": [
            *grids.problem.warnings,
            *spectrum.warnings,
            *plan.norms.warnings,
            *_warnings(plan),
        ],
        "assumptions": _assumptions(plan),
    }


def amplification_facts(
    grids: Discretization,
    provenance: str,
    probability: float,
    span: tuple[float, float],
    rounds: int,
) -> Facts:
    amplification = {
        "success_probability": probability,
        "success_range": list(span),
        "rounds": rounds,
        "amplified_probability": probability * gain(probability, rounds) ** 2,
        "basis": provenance,
        "schedule": grids.options.schedule,
    }
    if grids.options.schedule == "unknown":
        trials, total = expected_unknown_cost(probability)
        amplification |= {"expected_trials": trials, "expected_rounds": total}
    return amplification


def scale_facts(best: float, span: tuple[float, float], rounds: int) -> Facts:
    """What the read-out's scale rests on, for a bare success probability within `span`."""
    if not rounds:
        return {"basis": "construction", "error": 0.0, "caveat": None}
    used = gain(best, rounds)
    error = max(abs(each / used - 1) for each in gain_range(*span, rounds))
    accuracy = f"and may be off by a relative {error:.1e}" if error else "made on this grid"
    caveat = (
        "With amplification, the scale that turns amplitudes into u rests on a classical solve "
        f"for the success probability, {accuracy}. The shape of u does "
        "not. With --rounds 0 the scale follows from the circuit alone."
    )
    return {"basis": "classical solve", "error": error, "caveat": caveat}


def scale_warnings(facts: Mapping[str, Any]) -> list[str]:
    """For those who will read u from a file. `solve` measures the scale, and needs none."""
    scale, epsilon = facts.get("scale", {}), facts.get("problem", {}).get("epsilon", 0.0)
    return [scale["caveat"]] if scale.get("error", 0.0) > SCALE_SHARE * epsilon else []


def empty_facts(grids: Discretization) -> Facts:
    unit = {"kappa_p": 1.0, "effective_condition": 1.0, "basis": "computed", "degree": 0}
    certain = {"success_probability": 1.0, "rounds": 0, "amplified_probability": 1.0}
    return {
        "problem": problem_facts(grids, "none", "none", "direct"),
        "inversion": unit | {"method": "none", "factor": "full", "phases": "computed"},
        "amplification": certain | {"basis": "computed", "schedule": "known"},
        "error_budget": {},
        "lift": lift_text(grids.discrete),
        "warnings": [
            *grids.problem.warnings,
            "The source is zero once any boundary lift is taken out: no gates run.",
        ],
        "assumptions": [],
    }


def _warnings(plan: Plan) -> list[str]:
    family = plan.candidate.preconditioning.family
    found = family.warnings(plan.analysis.grids.discrete.half_order)
    if not plan.inversion.computable:
        found.append(
            f"The degree is above {MAX_DEGREE:,}, so its phase factors were not computed. The "
            "circuit is counted without them, and cannot be emitted or simulated."
        )
    encoding = plan.inversion.encoding.derivatives.tolerance / DERIVATIVES_SHARE
    if min(encoding, *astuple(plan.ends.tolerances)) < 1.01 * FINEST_TOLERANCE:
        found.append(
            "The oracles would need angles finer than double precision to meet epsilon. They "
            "are counted at the finest precision there is, so their cost is an underestimate."
        )
    return found


def _assumptions(plan: Plan) -> list[str]:
    spectrum = {
        "computed": "computed on this grid",
        "bound": "bounded from the ranges of the coefficients",
        "extrapolated": "extrapolated from coarser grids, with a margin",
    }
    simulable = [
        "This grid is small enough to simulate gate by gate, so every rotation is synthesised. "
        "rotations = 'gradient' often needs fewer T, on more qubits."
    ]
    return simulable * (plan.rotations != plan.analysis.grids.options.rotations) + [
        f"The singular values of A_P are {spectrum[plan.candidate.spectrum.provenance]}.",
        "The success probability, and the norms that turn epsilon into tolerances, are "
        f"{plan.norms.basis_sentence}.",
        "The error budget adds its parts in the worst case, to first order. It bounds the "
        "distance from the discrete solution, not the discretisation error.",
        "Counts are for one run. Reading a number from the state takes many runs.",
    ]
