"""Keep a problem's definition with its IR text, so that a stored program can still be compared
with a classical solve."""

from dataclasses import replace

from pdeq.compiler.analysis.grids import Discretization, discretize_problem
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit

# A program without this fact solves for u less the smooth lift, whatever its boundary data.
LIFT_MARK = "flux_form"


def with_problem(circuit: Circuit, grids: Discretization) -> Circuit:
    options = {name: value for name, value in vars(grids.options).items() if value is not None}
    spec = grids.problem.definition | {"solver": options | {"n": grids.n}}
    return replace(circuit, facts={**circuit.facts, "spec": spec, LIFT_MARK: True})


def stored_problem(circuit: Circuit) -> Discretization | None:
    spec = circuit.facts.get("spec")
    if spec is None:
        return None
    try:
        if not all(isinstance(table, list) for table in spec.get("data", {}).values()):
            raise PdeqError("The spec stored in the IR must hold its tables, not name files.")
        problem = Problem(**spec)
    except (AttributeError, TypeError):
        raise PdeqError("The spec stored in the IR's facts does not have a spec's form.") from None
    return discretize_problem(
        problem, problem.options, smooth_lift=not circuit.facts.get(LIFT_MARK)
    )
