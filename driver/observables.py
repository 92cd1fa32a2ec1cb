"""A program's observables: their values from a simulated state, and their cost at any size."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.candidates import analyse
from pdeq.compiler.analysis.grids import Discretization, reference_bits
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.evolution.plan import plan_heat
from pdeq.compiler.frontend.observables import Pauli, Weight
from pdeq.compiler.ir.core import State
from pdeq.compiler.measurement.quadratic import Observables
from pdeq.compiler.measurement.quadratic_costs import NEAR_ZERO, ObservableCosts, Runs
from pdeq.compiler.measurement.quadratic_forms import Observable
from pdeq.compiler.measurement.sampling import Sampler
from pdeq.compiler.pipeline import Compilation
from pdeq.compiler.solver.choose import choose_plan
from pdeq.compiler.solver.stored import stored_problem

Report = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """What a simulation gave. `amplitudes` are those of the grid's points with the flags at zero
    and the selectors in |+>, and `success` is the probability of the flags alone. The program
    has `gain` times the amplitudes of a bare attempt, and u less the lift is `scale` times those.
    """

    amplitudes: State
    success: float
    scale: float
    gain: float
    bare_success: float | None  # None if the program is a bare attempt


def read_observables(
    observables: Observables, outcome: Outcome, classical: NDArray, shots: int | None, seed: int
) -> dict[str, Report]:
    lift, found = observables.lift, {}
    xi = outcome.scale * math.sqrt(outcome.bare_success or outcome.success)
    psi = outcome.amplitudes / math.sqrt(outcome.success or 1)
    for name, observable in observables.named.items():
        expectation = 4 * observable.form(psi, psi)  # <psi|M'|psi>, as M' = 4 |++><++| (x) M
        cross = 2 * outcome.scale / outcome.gain * observable.form(lift, outcome.amplitudes)
        found[name] = {
            "value": xi**2 / 4 * expectation + cross + observable.form(lift, lift),
            "classical": observable.form(classical, classical),
        }
        if shots:
            # Keyed by name, so that adding an observable leaves the others' samples alone.
            random = np.random.default_rng([seed, *name.encode(errors="replace")])
            sampler = Sampler(outcome.amplitudes, outcome.success, shots, random)
            found[name] |= _sampled(observables, observable, outcome, sampler)
    return found


def _sampled(
    observables: Observables, observable: Observable, outcome: Outcome, sampler: Sampler
) -> Report:
    lift, scale, parts = observables.lift, outcome.scale, []
    if scale:
        parts.append((scale**2, sampler.quadratic(observable, outcome.bare_success)))
    if scale and lift.any():
        reference, size = observables.reference(observable)
        overlap = sampler.overlap(outcome.amplitudes / outcome.gain, reference)
        parts.append((2 * scale * size, overlap))
    return {
        "sampled": observable.form(lift, lift) + sum(f * part.mean for f, part in parts),
        "standard_error": math.hypot(*(f * math.sqrt(part.variance) for f, part in parts)),
        "shots": sampler.shots,
        "runs": sum(part.runs for _, part in parts),
    }


def add_observable_costs(report: Report, compiled: Compilation, precision: float) -> None:
    if "answer" in compiled.circuit.facts:
        return
    grids = compiled.analysis.grids if compiled.analysis else stored_problem(compiled.ir)
    if grids is None or not grids.problem.observables:
        return
    given = grids.problem.observables
    if linear := [name for name in given if not isinstance(given[name], Weight | Pauli)]:
        report["assumptions"].append(
            f"To cost a linear observable ({', '.join(linear)}), name it with --observable."
        )
    if len(linear) == len(given):
        return
    norm, basis, given_n = _solution_norm(compiled, grids)
    observables = Observables(grids, given_n)
    named = observables.named  # a refusal comes before the slow part
    costs = ObservableCosts(observables, _solution(grids, given_n, norm), _runs(report, compiled))
    if basis == "computed" and observables.given_n < grids.n:
        basis = "extrapolated"
    for name, observable in named.items():
        cost = report["observables"][name] = costs.of(observable, precision) | {"basis": basis}
        report["warnings"] += _warnings(name, cost, costs.bias(observable))
    source = "this grid" if basis == "computed" else f"n = {observables.given_n}, extrapolated"
    report["assumptions"].append(
        f"An observable's precision is one standard error. Its value and variance come from a "
        f"classical solve on {source}. Rotations in the circuits that measure it are modelled."
    )


def _solution_norm(compiled: Compilation, grids: Discretization) -> tuple[float, str, int]:
    """The planner's norm of u less the lift, where it came from, and the reference grid's n."""
    if grids.problem.continuous.evolution:
        heat = compiled.heat or plan_heat(grids)
        norm = heat.norms.solution.best if heat.state else 0.0
        return norm, heat.norms.provenance, reference_bits(grids)
    analysis = compiled.analysis or analyse(grids)
    plan = compiled.plan if compiled.analysis else choose_plan(analysis)
    if plan is None:
        return 0.0, "computed", analysis.reference_n
    return plan.norms.values.solution, plan.norms.provenance, analysis.reference_n


def _solution(grids: Discretization, n: int, norm: float) -> NDArray[np.float64]:
    """u less the lift on the reference grid, with the norm that it has on the real one."""
    if not norm:
        return np.zeros((2**n,) * grids.problem.dimensions)
    solution = solve_classically(grids.at(n))
    if not solution.any():  # the reference grid misses the source altogether
        solution = np.ones_like(solution)
    return solution * norm / np.linalg.norm(solution)


def _runs(report: Report, compiled: Compilation) -> Runs:
    facts, t_count = report["amplification"], report["logical"]["t_count"]
    bare = compiled.with_rounds(0)
    if bare is None:  # IR text has only the rounds that it was compiled with
        return Runs(t_count, 1.0, False, compiled.circuit, 1.0)
    success, amplified = facts["amplified_probability"], facts["rounds"] > 0
    return Runs(t_count, success, amplified, bare, facts["success_probability"])


def _warnings(name: str, cost: Report, bias: float) -> list[str]:
    if "refusal" in cost:
        return [f"The observable {name} is not fully costed. {cost['refusal']}"]
    if cost["near_zero"]:
        return [
            f"The observable {name} is near zero, so its precision is relative to {NEAR_ZERO:.0%} "
            f"of what it would be if nothing cancelled: a standard error of "
            f"{cost['standard_error']:.2g}. Epsilon can move its value by up to {bias:.2g}."
        ]
    if bias > cost["standard_error"] > 0:
        return [
            f"Epsilon can move the observable {name} by up to {bias:.2g}, more than the standard "
            f"error of {cost['standard_error']:.2g} that is asked for. Lower epsilon."
        ]
    return []
