"""The compiler's stages, in order. Each takes a frozen value and returns one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from pdeq.compiler.analysis.candidates import Analysis, analyse
from pdeq.compiler.analysis.grids import Discretization, discretize_problem, reference_bits
from pdeq.compiler.evolution.assemble import assemble_heat
from pdeq.compiler.evolution.plan import HeatPlan, plan_heat
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.measurement.plan import assemble_measurement, plan_measurement
from pdeq.compiler.measurement.study import Study, choose_grid
from pdeq.compiler.options import Options
from pdeq.compiler.oracles.prepared import prepared_field
from pdeq.compiler.solver.assemble import assemble, empty_circuit
from pdeq.compiler.solver.choose import choose_plan
from pdeq.compiler.solver.plan import Plan

# Gives the optimised circuit, and a record of each pass.
Passes = Callable[[Circuit], tuple[Circuit, tuple[Any, ...]]]


def compile_problem(
    problem: Problem, options: Options, passes: Passes, source: Op | None = None
) -> "Compilation":
    """`source` prepares the right-hand side, in place of an oracle for it."""
    if options.observable:
        return _compile_measurement(problem, options, passes)
    grids = _with_source(discretize_problem(problem, options), source)
    if problem.continuous.evolution is not None:
        return _compile_heat(grids, passes)
    analysis = analyse(grids)
    plan = choose_plan(analysis)
    ir = assemble(plan) if plan else empty_circuit(analysis)
    return Compilation(analysis, plan, ir, *passes(ir), passes)


def _compile_measurement(problem: Problem, options: Options, passes: Passes) -> "Compilation":
    study = choose_grid(problem, options)
    plan = plan_measurement(study, lambda other: compile_problem(problem, other, no_passes).ir)
    ir = assemble_measurement(plan)
    return Compilation(None, None, ir, *passes(ir), passes, study=study)


def _compile_heat(grids: Discretization, passes: Passes) -> "Compilation":
    plan = plan_heat(grids)
    ir, analysis = assemble_heat(plan), Analysis(grids, reference_bits(grids), ())
    return Compilation(analysis, None, ir, *passes(ir), passes, heat=plan)


def _with_source(grids: Discretization, source: Op | None) -> Discretization:
    if source is None:
        return grids
    prepared = prepared_field(grids.discrete.source, source)
    return replace(grids, discrete=replace(grids.discrete, source=prepared))


def no_passes(circuit: Circuit) -> tuple[Circuit, tuple[Any, ...]]:
    return circuit, ()


def compile_ir(ir: Circuit, passes: Passes) -> "Compilation":
    return Compilation(None, None, ir, *passes(ir), passes)


@dataclass(frozen=True)
class Compilation:
    """The result of each stage. `circuit` is `ir` after the passes.

    A program from IR text has no analysis and no plan. Nor is there a plan if the source is zero.
    One that measures an observable has a study in their place.
    The heat equation has a plan of its own, `heat`.
    """

    analysis: Analysis | None
    plan: Plan | None
    ir: Circuit
    circuit: Circuit
    pass_records: tuple[Any, ...]
    passes: Passes
    study: Study | None = None
    heat: HeatPlan | None = None
    _variants: dict[int, Circuit] = field(default_factory=dict, init=False, compare=False)

    def with_rounds(self, rounds: int) -> Circuit | None:
        """The circuit with other rounds of amplification, or None if it came from IR text."""
        if self.analysis is None:
            return None
        plan = self.heat or self.plan
        if plan is None or rounds == plan.rounds:
            return self.circuit
        if rounds not in self._variants:
            ir = assemble(plan, rounds) if isinstance(plan, Plan) else assemble_heat(plan, rounds)
            self._variants[rounds] = self.passes(replace(ir, rotations=self.ir.rotations))[0]
        return self._variants[rounds]
