"""The state u as an op, from whichever program prepares it."""

from dataclasses import replace
from typing import Any, NamedTuple

from pdeq.compiler.ir.core import Block, Op
from pdeq.compiler.limits import COARSEST_TOLERANCE
from pdeq.compiler.measurement.circuits import solution_state
from pdeq.compiler.measurement.quantity import Request
from pdeq.compiler.options import MIN_EPSILON

# Of the error that the grid leaves: for the solver, and for each oracle that weighs or lifts u.
SOLUTION_SHARE, WEIGHT_SHARE = 0.15, 0.02


class SolutionOp(NamedTuple):
    """alpha * block is u less the lift, within `epsilon` of u's norm. It is None for zero."""

    op: Op | None
    epsilon: float
    facts: dict[str, Any]


def solution_op(request: Request, epsilon: float) -> SolutionOp:
    """One bare attempt, since amplitude estimation does the amplifying."""
    given = request.grids.options
    epsilon = min(max(epsilon, MIN_EPSILON), COARSEST_TOLERANCE)
    state = "direct" if given.state == "auto" else given.state
    changes: dict[str, Any] = {"epsilon": epsilon, "rounds": 0, "state": state, "schedule": "known"}
    circuit = request.attempt(replace(given, observable=None, **changes))
    op, factor = solution_state(circuit)
    assert isinstance(op, Block)
    facts = {key: circuit.facts[key] for key in ("problem", "inversion") if key in circuit.facts}
    if facts.get("inversion", {}).get("phases") == "uncomputed":
        facts["phases"] = "uncomputed"
    return SolutionOp(replace(op, scale=factor) if factor else None, epsilon, facts)
