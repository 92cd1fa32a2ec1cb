"""What reports say of a plan for the heat equation, under the keys of a steady problem's."""

import math
from collections.abc import Iterator
from typing import Any

from pdeq.compiler.choices import STATES
from pdeq.compiler.evolution import parts
from pdeq.compiler.evolution.plan import HeatPlan
from pdeq.compiler.limits import FINEST_TOLERANCE
from pdeq.compiler.qsp.phases import MAX_DEGREE
from pdeq.compiler.solver.facts import (
    Facts,
    amplification_facts,
    empty_facts,
    problem_facts,
    scale_facts,
)

FAINT = 0.03  # of the data: a u that is smaller takes over 25 rounds, whatever the method
RARE = 1e-4  # a success probability that takes about 80 rounds
STRONG_DRIFT = 6.0  # the distance that the flow covers, over that of diffusion
WIDE = 1.5  # a range of the solution's norm that is worth a warning


def heat_facts(plan: HeatPlan, rounds: int) -> Facts:
    grids, probability, found = plan.grids, plan.success_probability, plan.parts
    evolution = grids.problem.continuous.evolution
    assert evolution is not None
    time = {"time": {"name": evolution.name, "duration": float(evolution.duration)}}
    if not found:
        facts = empty_facts(grids)
        remark = "At the last time u is its boundary lift, to within epsilon: no gates run."
        warnings = [*grids.problem.warnings, remark]
        return facts | {"problem": facts["problem"] | time, "warnings": warnings}
    amplification = amplification_facts(
        grids, plan.norms.provenance, probability, plan.probability_range, rounds
    )
    dearest = max(found, key=lambda part: part.queries)
    phases = "computed" if all(part.computable for part in found) else "uncomputed"
    shares = {
        "polynomial": parts.EXPONENTIAL + parts.RESOLVENT,
        "oracles": parts.ENCODING + parts.PRECOND + parts.STATE,
        "qft": parts.QFT,
    }
    shares["synthesis"] = 1 - 1e-12 - sum(shares.values())
    return {
        "problem": problem_facts(grids, "shannon", "symbol", "direct") | time,
        "inversion": {
            "kappa_p": dearest.condition,
            "effective_condition": dearest.condition,
            "basis": dearest.basis,
            "degree": sum(part.queries for part in found),
            "method": "qsvt",
            "factor": dearest.factor,
            "phases": phases,
        },
        "amplification": amplification,
        "error_budget": {name: share * grids.options.epsilon for name, share in shares.items()},
        "scale": scale_facts(probability, plan.probability_range, rounds),
        "phases": phases,
        "warnings": [*grids.problem.warnings, *_warnings(plan)],
        "assumptions": [
            *dict.fromkeys(_METHODS[part.factor] for part in found),
            "The success probability, and the norms that turn epsilon into tolerances, are "
            f"{plan.norms.basis_sentence}.",
            "The error budget adds its parts in the worst case, to first order. It bounds the "
            "distance from the exact evolution on the grid, not the discretisation error.",
            "Counts are for one run. Reading a number from the state takes many runs.",
        ],
    }


_METHODS = {
    "diagonal": "The coefficients are constant, so exp(-t A) is a diagonal in the Fourier basis.",
    "root": "The evolution is a polynomial of one resolvent of A. The degree counts every query.",
    "full": "The evolution is a sum of resolvents of A on a contour, which share one inversion.",
}


def heat_read_out(plan: HeatPlan, t_count: int) -> dict[str, Any]:
    """As `compare_states`. The direct state is the only one."""
    figures = {
        "success_probability": plan.success_probability,
        "rounds": plan.rounds,
        "t_count": t_count,
        "solution_probability": plan.solution_probability,
        "t_count_per_solution": math.ceil(t_count / max(plan.solution_probability, 1e-150)),
        "basis": "counted",
    }
    return {"state": "direct", **dict.fromkeys(STATES), "direct": figures}


def _warnings(plan: HeatPlan) -> Iterator[str]:
    low, best, high = plan.norms.solution
    if best < FAINT * plan.data_size:
        yield (
            f"The solution decays: by the last time it is {best / plan.data_size:.2g} of what the "
            "circuit must allow for, and the cost grows with the inverse of that. A shorter time "
            "or smoother data cost less."
        )
    if plan.region.drift > STRONG_DRIFT:
        yield (
            f"Convection is strong: the flow carries u {plan.region.drift:.2g} times as far as "
            "diffusion spreads it. The cost grows about as the cube of that, and exponentially "
            "where the flow converges or crosses a Neumann wall."
        )
    elif plan.success_probability < RARE and best >= FAINT * plan.data_size:
        yield (
            f"Only {plan.success_probability:.2g} of bare attempts succeed, so the cost is large. "
            "The solution is far smaller than the terms of its source, or than the growth that "
            "the reaction and the convection allow."
        )
    if not low:
        yield (
            f"The norm of the solution is {plan.norms.basis_sentence}, and may be near zero. The "
            f"error is held to {plan.error:.2g} in the 2-norm, which may be more than epsilon of u."
        )
    elif high > WIDE * low:
        yield (
            "The norm of the solution is not settled by any grid that can be solved here. The "
            "precision and the rounds are safe across its range, and the counts are pessimistic."
        )
    if not all(part.computable for part in plan.parts):
        yield (
            f"The degree is above {MAX_DEGREE:,}, so its phase factors were not computed. The "
            "circuit is counted without them, and cannot be emitted or simulated."
        )
    if min(part.tolerance for part in plan.parts) < 1.01 * FINEST_TOLERANCE:
        yield (
            "The oracles would need angles finer than double precision to meet epsilon. They "
            "are counted at the finest precision there is, so their cost is an underestimate."
        )
