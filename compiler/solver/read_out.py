"""How often a run yields u, with the extended state and with the direct one."""

import math
from dataclasses import replace
from typing import Any

from pdeq.compiler.ops.amplify import gain
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.solver.build import Build
from pdeq.compiler.solver.plan import Plan

# Smooth sources are sampled too coarsely to tell from rough ones below these n.
LEAST_TABLE_N, LEAST_FORMULA_N = 4, 8
GROWING = 1.25  # a level, in the source's mean square
FAINT = 1e-4  # of the runs


def signal(plan: Plan) -> float:
    """The probability that a bare attempt succeeds and leaves u. For the extended state, that
    includes finding the selectors in |+>, which is (norm(u) / xi)^2 of the successes."""
    return min((plan.norms.solution / (plan.frame.loss * plan.inversion.scale)) ** 2, 1.0)


def compare_states(plan: Plan, t_count: int) -> dict[str, Any]:
    """Both read-outs around one inversion. The state that was not compiled has its T count
    scaled from the program's, by the ratio of the two circuits before any pass."""
    own = "extended" if plan.frame.extended else "direct"
    other = "direct" if plan.frame.extended else "extended"
    twin = replace(plan, options=replace(plan.options, state=other))
    found: dict[str, Any] = {
        "state": own,
        "extended": None,
        own: _figures(plan, t_count, "counted"),
    }
    if twin.frame.extended != plan.frame.extended:
        scaled = t_count * twin.modelled_t_count / max(plan.modelled_t_count, 1)
        found[other] = _figures(twin, math.ceil(scaled), "modelled")
    return found


def _figures(plan: Plan, t_count: int, basis: str) -> dict[str, Any]:
    chance = min(signal(plan) * gain(plan.success_probability, plan.rounds) ** 2, 1.0)
    return {
        "success_probability": plan.success_probability,
        "rounds": plan.rounds,
        "t_count": t_count,
        "solution_probability": chance,
        "t_count_per_solution": math.ceil(t_count / max(chance, 1e-150)),
        "basis": basis,
    }


def roughness_warnings(build: Build, plan: Plan) -> list[str]:
    """The repetitions go as (norm(b) / norm(u))^2. On a finer grid u settles, so they grow with
    the mean square of b."""
    growth, share = _growth(build), signal(plan)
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


def _growth(build: Build) -> float:
    """The factor by which a level multiplies the source's mean square."""
    instance = build.instance
    if build.problem.table_n is None:
        fine, levels = max(instance.n, LEAST_FORMULA_N), 2
    elif instance.n >= LEAST_TABLE_N:
        fine, levels = instance.n, 1
    else:
        return 1.0
    last, before = (norm(instance.grid(n).source) for n in (fine, fine - levels))
    ratio = last / max(before, 1e-15 * last, 1e-300)
    return ratio ** (2 / levels) / 2**build.problem.dimensions
