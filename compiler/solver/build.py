"""From a problem and its options to a circuit, with the facts that reports give about it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from pdeq.compiler.classical.discretize import discretize
from pdeq.compiler.classical.wavelets.energy import bounds_condition
from pdeq.compiler.classical.wavelets.transform import is_orthogonal
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Block, Shape, registers
from pdeq.compiler.ops.amplify import expected_unknown_cost, gain
from pdeq.compiler.options import Options
from pdeq.compiler.qsp.phases import MAX_DEGREE
from pdeq.compiler.solver.analysis import Instance
from pdeq.compiler.solver.assemble import register_names
from pdeq.compiler.solver.choose import best_plan
from pdeq.compiler.solver.plan import Plan

DEFAULT_N = 4


def grid_bits(problem: Problem, options: Options) -> int:
    return options.n or problem.table_n or DEFAULT_N


def instance_of(problem: Problem, options: Options) -> Instance:
    wavelet = options.wavelet
    if wavelet in ("auto", "shannon") or not is_orthogonal(wavelet):
        wavelet = "auto"  # Galerkin needs compact orthogonal scaling functions, whatever P is
    make = partial(discretize, problem, discretization=options.discretization, wavelet=wavelet)
    n = grid_bits(problem, options)
    return Instance(lambda size: make(size, coarsen=size < n), n)


@dataclass(frozen=True)
class Build:
    problem: Problem
    options: Options

    @cached_property
    def instance(self) -> Instance:
        return instance_of(self.problem, self.options)

    @cached_property
    def plan(self) -> Plan | None:
        """None if the source is zero, so that there is nothing to invert."""
        return best_plan(self.instance, self.options) if self.instance.source_norm else None

    def circuit(self, rounds: int | None = None, real_phases: bool = True) -> Circuit:
        """The unoptimised program, with the planned rounds unless others are given."""
        if self.plan is None:
            return self._empty_circuit()
        rounds = self.plan.rounds if rounds is None else rounds
        circuit = self.plan.circuit(real_phases and self.plan.inversion.computable, rounds)
        return replace(circuit, facts=self._facts(self.plan, rounds))

    def _problem_facts(self, wavelet: str, preconditioner: str, state: str) -> dict[str, Any]:
        options, axes = self.options, self.instance.discrete.axes
        return {
            "name": self.problem.name,
            "equation": self.problem.equation,
            "dimensions": len(axes),
            "domain": {axis.name: [axis.lower, axis.upper] for axis in axes},
            "n": self.instance.n,
            "epsilon": options.epsilon,
            "wavelet": wavelet,
            "encoding": options.encoding,
            "preconditioner": preconditioner,
            "discretization": options.discretization,
            "oracles": options.oracles,
            "state": state,
        }

    def _facts(self, plan: Plan, rounds: int) -> dict[str, Any]:
        analysis, spectrum = plan.analysis, plan.analysis.spectrum
        probability = plan.success_probability
        phases = "computed" if plan.inversion.computable else "uncomputed"
        amplification = {
            "success_probability": probability,
            "rounds": rounds,
            "amplified_probability": probability * gain(probability, rounds) ** 2,
            "basis": analysis.norms[1],
            "schedule": self.options.schedule,
        }
        if self.options.schedule == "unknown":
            trials, total = expected_unknown_cost(probability)
            amplification |= {"expected_trials": trials, "expected_rounds": total}
        preconditioner = "none" if analysis.wavelet == "none" else analysis.preconditioner
        state = "extended" if plan.frame.extended else "direct"
        return {
            "problem": self._problem_facts(analysis.wavelet, preconditioner, state),
            "inversion": {
                "kappa_p": spectrum.high / spectrum.low,
                "effective_condition": plan.effective_condition,
                "basis": spectrum.basis,
                "degree": plan.inversion.degree,
                "method": self.options.inversion,
                "factor": "full" if plan.encoding.shift is None else "root",
                "phases": phases,
            },
            "amplification": amplification,
            "error_budget": plan.error_budget,
            "phases": phases,
            "warnings": [*spectrum.warnings, *analysis.norms[2], *self._warnings(plan)],
            "assumptions": self._assumptions(plan),
        }

    def _warnings(self, plan: Plan) -> list[str]:
        found, wavelet = [], plan.analysis.wavelet
        half_order = self.instance.discrete.half_order
        if wavelet not in ("none", "shannon") and not bounds_condition(wavelet, half_order):
            found.append(
                f"The wavelet {wavelet} is too rough to bound kappa_p for an operator of order "
                f"{2 * half_order}, so kappa_p grows with the grid. Try 'shannon'."
            )
        if not plan.inversion.computable:
            found.append(
                f"The degree is above {MAX_DEGREE:,}, so its phase factors were not computed. The "
                "circuit is counted without them, and cannot be emitted or simulated."
            )
        if plan.beyond_double_precision:
            found.append(
                "The oracles would need angles finer than double precision to meet epsilon. They "
                "are counted at the finest precision there is, so their cost is an underestimate."
            )
        return found

    def _assumptions(self, plan: Plan) -> list[str]:
        reference = f"extrapolated from grids of n = {self.instance.reference_n} and below"
        spectrum = {
            "computed": "computed on this grid",
            "bound": "bounded from the ranges of the coefficients",
            "extrapolated": "extrapolated from coarser grids, with a margin",
        }
        norms = {"computed": "computed on this grid", "bound": "those of the roughest source"}
        simulable = [
            "This grid is small enough to simulate gate by gate, so every rotation is synthesised. "
            "rotations = 'gradient' often needs fewer T, on more qubits."
        ]
        return simulable * (plan.rotations != self.options.rotations) + [
            f"The singular values of A_P are {spectrum[plan.analysis.spectrum.basis]}.",
            "The success probability, and the norms that turn epsilon into tolerances, are "
            f"{norms.get(plan.analysis.norms[1], reference)}.",
            "The error budget adds its parts in the worst case, to first order. It bounds the "
            "distance from the discrete solution, not the discretisation error.",
            "Counts are for one run. Reading a number from the state takes many runs.",
        ]

    def _empty_circuit(self) -> Circuit:
        axes = self.instance.discrete.axes
        sizes = [axis.n for axis in axes]
        unit = {"kappa_p": 1.0, "effective_condition": 1.0, "basis": "computed", "degree": 0}
        certain = {"success_probability": 1.0, "rounds": 0, "amplified_probability": 1.0}
        facts = {
            "problem": self._problem_facts("none", "none", "direct"),
            "inversion": unit | {"method": "none", "factor": "full", "phases": "computed"},
            "amplification": certain | {"basis": "computed", "schedule": "known"},
            "error_budget": {},
            "warnings": ["The source is zero once any boundary lift is taken out: no gates run."],
            "assumptions": [],
        }
        return Circuit(
            Block("SOLVE", Shape(outputs=sum(sizes)), ()),
            tuple(zip(register_names([axis.name for axis in axes]), sizes, strict=True)),
            Readout(tuple(registers(*sizes)), scale=0.0),
            facts=facts,
        )
