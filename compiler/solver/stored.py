"""Keep a problem's definition with its IR text, so that a stored program can still be compared
with a classical solve."""

from dataclasses import replace

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.solver.build import Build


def with_problem(circuit: Circuit, build: Build) -> Circuit:
    options = {name: value for name, value in vars(build.options).items() if value is not None}
    spec = build.problem.definition | {"solver": options | {"n": build.instance.n}}
    return replace(circuit, facts={**circuit.facts, "spec": spec})


def stored_build(circuit: Circuit) -> Build | None:
    spec = circuit.facts.get("spec")
    if spec is None:
        return None
    try:
        if not all(isinstance(table, list) for table in spec.get("data", {}).values()):
            raise PdeqError("The spec stored in the IR must hold its tables, not name files.")
        problem = Problem(**spec)
    except (AttributeError, TypeError):
        raise PdeqError("The spec stored in the IR's facts does not have a spec's form.") from None
    return Build(problem, problem.options)
