"""The T count for each solution, with the extended state and with the direct one."""

import math
from typing import Any

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.choices import STATES
from pdeq.compiler.oracles.prepared import is_unknown
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.solver.choose import other_states, outlined, unoptimised_t_count, with_state
from pdeq.compiler.solver.plan import Plan

# Smooth sources are sampled too coarsely to tell from rough ones below these n.
LEAST_TABLE_N, LEAST_FORMULA_N = 4, 8
GROWING = 1.25  # a level, in the source's mean square
FAINT = 1e-4  # of the runs


def compare_states(plan: Plan, t_count: int) -> dict[str, Any]:
    """Every read-out. One that was not compiled has its T count scaled from the program's."""
    own = plan.ends.state.name
    found = {"state": own, **dict.fromkeys(STATES), own: _figures(plan, t_count, "counted")}
    for state in other_states(plan):
        if len(plan.analysis.grids.discrete.axes) == 1:
            twin = with_state(plan, state)
            ratio = unoptimised_t_count(twin) / max(unoptimised_t_count(plan), 1)
        else:  # P takes seconds to build here, so the ratio is that of the attempts
            twin = outlined(plan, state)
            uses = 2 if plan.inversion.factor == "diagonal" and not plan.ends.prescaled else 1
            ratio = uses * (2 * twin.rounds + 1) / (2 * plan.rounds + 1)
        found[state.name] = _figures(twin, math.ceil(ratio * t_count), "modelled")
    return found


def _figures(plan: Plan, t_count: int, provenance: str) -> dict[str, Any]:
    chance = plan.solution_probability
    return {
        "success_probability": plan.success_probability,
        "rounds": plan.rounds,
        "t_count": t_count,
        "solution_probability": chance,
        "t_count_per_solution": math.ceil(t_count / max(chance, 1e-150)),
        "basis": provenance,
    }


def roughness_warnings(plan: Plan) -> list[str]:
    """The repetitions go as (norm(b) / norm(u))^2. On a finer grid u settles, so they grow with
    the mean square of b."""
    growth, share = _growth(plan.analysis.grids), plan.signal
    if growth > GROWING:
        rate = f"about as N^{math.log2(growth):.2g}" if growth < 100 else "faster than N^6"
        return [
            f"The source is rough: the repetitions for an observable grow with the grid, {rate}, "
            f"and are not polylogarithmic in N. Only {share:.2g} of bare attempts yield u."
        ]
    if share < FAINT:
        return [
            f"Only {share:.2g} of bare attempts yield u, so observables need many repetitions. A "
            "source that is rough on the scale of the grid does this, and makes them grow with N."
        ]
    return []


def _growth(grids: Discretization) -> float:
    """The factor by which a level multiplies the source's mean square."""
    if is_unknown(grids.discrete.source):
        return 1.0
    if grids.problem.table_n is None:
        fine, levels = max(grids.n, LEAST_FORMULA_N), 2
    elif grids.n >= LEAST_TABLE_N:
        fine, levels = grids.n, 1
    else:
        return 1.0
    last, before = (norm(grids.at(n).source) for n in (fine, fine - levels))
    ratio = last / max(before, 1e-15 * last, 1e-300)
    return ratio ** (2 / levels) / 2**grids.problem.dimensions
