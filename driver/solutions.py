"""Simulate a program, read u from its final state, and compare with a classical solve."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdeq.answers import draw_answer, linear_values
from pdeq.compiler.analysis.accuracy import assess_grid
from pdeq.compiler.analysis.grids import Discretization, grid_bits
from pdeq.compiler.classical.discretize import lift_values, sample
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import State
from pdeq.compiler.measurement.quadratic import Observables
from pdeq.compiler.ops.amplify import gain, unknown_ranges
from pdeq.compiler.pipeline import Compilation
from pdeq.compiler.solver.stored import stored_problem
from pdeq.files import PathLike
from pdeq.observables import Outcome, read_observables
from pdeq.targets.simulators.memory import require_memory
from pdeq.targets.simulators.run import BYTES_PER_AMPLITUDE, check_engine, final_state, left_out
from pdeq.versions import versions

SCHEMA = 1
Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `Program.simulate` found. Errors are relative, in the 2-norm.

    Attributes:
        grid: The cell centres along each axis.
        u: The solution on the grid, boundary lift included. It is empty if there is an `answer`.
        success_probability: That of the circuit as it ran, after its rounds of amplification.
        engine: The engine that ran it.
        rounds: Of amplitude amplification.
        problem: The problem's name, grid and options.
        warnings: Sentences to read before trusting the result.
        error_vs_classical: Against a classical solve on the same grid.
        error_vs_exact: Against the spec's `exact`, if it has one.
        observables: The `value` and the `classical` value of each.
        trials: The rounds that the unknown schedule drew.
        classical: The classical solve.
        exact: The spec's `exact` on the grid.
        initial: u at the first time, for the heat equation.
        discretization_error: An estimate against the PDE's own solution, if that can be told.
        answer: The measured `value`, its interval from `low` to `high`, and the `classical` one.
        left_out: The errors of the Clifford+T file that this engine does not simulate.
    """

    grid: list[Array]
    u: Array
    success_probability: float
    engine: str
    rounds: int
    problem: dict[str, Any]
    warnings: list[str]
    error_vs_classical: float | None = None
    error_vs_exact: float | None = None
    observables: dict[str, Any] = field(default_factory=dict)
    trials: list[int] = field(default_factory=list)
    classical: Array | None = None
    exact: Array | None = None
    initial: Array | None = None
    discretization_error: float | None = None
    answer: dict[str, Any] | None = None
    left_out: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        if self.answer:
            return "<Solution: {value:.6g}, from {low:.6g} to {high:.6g}>".format(**self.answer)
        grid, error = " x ".join(map(str, self.u.shape)), self.error_vs_classical
        return f"<Solution: {grid} points{'' if error is None else f', error {error:.1e}'}>"

    def _repr_html_(self) -> str:
        from pdeq.reports.notebook import solution_html

        return solution_html(self)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw u and its error. Past two dimensions, it draws a slice.

        Args:
            path: A picture file to save it to, if any.

        Returns:
            The Matplotlib figure.

        Raises:
            PdeqError: If the program measured an observable, and so has no u.
        """
        from pdeq.reports.solution import plot_solution

        return plot_solution(self, path)

    def to_json(self) -> dict[str, Any]:
        """The solution as plain data.

        Returns:
            The object that `pdeq solve --json` prints.
        """
        arrays = {"grid": [axis.tolist() for axis in self.grid], "u": self.u.tolist()}
        others = {k: v for k, v in vars(self).items() if k not in ("classical", "exact", "initial")}
        return {"schema": SCHEMA, "versions": versions()} | others | arrays


def check_grid_fits(source: Problem | Circuit, options: dict[str, Any]) -> None:
    """Refuse a grid that no engine could hold, before it is compiled."""
    if isinstance(source, Problem):
        bits = grid_bits(source, source.options.updated(options)) * source.dimensions
        require_memory(BYTES_PER_AMPLITUDE["ir"] << bits, f"a grid of 2^{bits} points")


def simulate(compiled: Compilation, engine: str, shots: int | None, seed: int) -> Solution:
    if shots is not None and not (isinstance(shots, int) and 0 < shots < 2**62):
        raise PdeqError(f"shots must be a positive whole number below 2^62, not {shots!r}.")
    if not isinstance(seed, int) or seed < 0:
        raise PdeqError(f"The seed must be a whole number from 0, not {seed!r}.")
    if "answer" in compiled.circuit.facts:
        return _measured(compiled, engine, shots, seed)
    grids = compiled.analysis.grids if compiled.analysis else stored_problem(compiled.ir)
    observables = Observables(grids, grids.n) if grids else None
    named = observables.named if observables else {}  # a refusal comes before the slow part
    notes = ["There are no quadratic observables to take shots of."] if shots and not named else []
    run = _run(compiled, engine, seed)
    facts = run.circuit.facts
    solution = Solution(
        grid=[(np.arange(size) + 0.5) / size for size in run.u.shape],
        u=run.u.real,
        success_probability=run.outcome.success,
        engine=engine,
        rounds=facts.get("amplification", {}).get("rounds", 0),
        problem=dict(facts.get("problem", {})),
        warnings=[*facts.get("warnings", ()), *notes],
        trials=run.trials,
        left_out=left_out(run.circuit, engine),
    )
    if grids is None:
        return solution
    solution = _compared(solution, run, grids)
    assert observables and solution.classical is not None
    found = linear_values(grids, solution.u, solution.classical, compiled.passes, engine, seed)
    found |= read_observables(observables, run.outcome, solution.classical, shots, seed)
    return replace(solution, observables={name: found[name] for name in grids.problem.observables})


def _measured(compiled: Compilation, engine: str, shots: int | None, seed: int) -> Solution:
    facts = compiled.circuit.facts
    notes = ["A measuring program sets its own runs, so it takes no shots."] if shots else []
    return Solution(
        grid=[],
        u=np.zeros(0),
        success_probability=1.0,
        engine=engine,
        rounds=0,
        problem=dict(facts.get("problem", {})),
        warnings=[*facts.get("warnings", ()), *notes],
        discretization_error=facts["answer"].get("discretization_error"),
        answer=draw_answer(compiled, engine, seed),
    )


@dataclass(frozen=True)
class _Run:
    circuit: Circuit
    outcome: Outcome
    trials: list[int]

    @cached_property
    def u(self) -> State:
        return self.outcome.scale / self.outcome.gain * self.outcome.amplitudes


def _run(compiled: Compilation, engine: str, seed: int) -> _Run:
    circuit, bare = compiled.circuit, compiled.with_rounds(0)
    if not circuit.readout.axes:
        raise PdeqError("The IR has no read-out, so there is no u to report.")
    check_engine(circuit, engine)
    state = final_state(circuit if bare is None else bare, engine, seed)
    if bare is None or compiled.analysis is None:
        return _Run(circuit, _outcome(circuit, state), [])

    # As in the paper, the norm of u comes from the success probability of a bare attempt.
    probability, options = _probability(state), compiled.analysis.grids.options
    rounds, trials = circuit.facts["amplification"]["rounds"], []
    if options.schedule == "unknown" and options.rounds is None:
        trials = _draw_trials(probability, seed)
        rounds = trials[-1]
        circuit = compiled.with_rounds(rounds) or circuit
    if not rounds:
        return _Run(circuit, _outcome(bare, state), trials)
    outcome = _outcome(replace(circuit, readout=bare.readout), final_state(circuit, engine, seed))
    amplified = replace(outcome, gain=gain(probability, rounds), bare_success=probability)
    return _Run(circuit, amplified, trials)


def _outcome(circuit: Circuit, state: State) -> Outcome:
    """As for a bare attempt. The phase of the read-out's scale goes into the amplitudes."""
    readout = circuit.readout
    root = math.sqrt(2 ** len(readout.summed))
    unit = replace(readout, scale=np.sign(complex(readout.scale)) / root)
    amplitudes = read_out(replace(circuit, readout=unit), state)
    return Outcome(amplitudes, _probability(state), abs(readout.scale) * root, 1.0, None)


def _draw_trials(probability: float, seed: int) -> list[int]:
    random, trials = np.random.default_rng(seed), []
    for limit in unknown_ranges():
        trials.append(int(random.integers(limit)))
        if random.random() < probability * gain(probability, trials[-1]) ** 2:
            break
    return trials


def _probability(state: State) -> float:
    return min(float(np.vdot(state, state).real), 1.0)


def read_out(circuit: Circuit, state: State) -> State:
    """Apply the circuit's read-out to amplitudes over its output wires."""
    readout, outputs = circuit.readout, circuit.main.shape.outputs
    kept = [*readout.summed, *(wire for axis in readout.axes for wire in axis)]
    if max(*kept, *readout.ones, 0) >= outputs:
        raise PdeqError("The read-out must list output wires of main.")
    picks = [slice(None) if w in kept else int(w in readout.ones) for w in range(outputs)]
    tensor = state.reshape((2,) * outputs)[tuple(picks)].transpose(np.argsort(np.argsort(kept)))
    grid = tensor.reshape(-1, *(2 ** len(axis) for axis in readout.axes))
    return readout.scale * grid.sum(axis=0)


def _compared(solution: Solution, run: _Run, grids: Discretization) -> Solution:
    problem, discrete = grids.problem, grids.discrete
    lift = lift_values(problem, discrete)
    classical = solve_classically(discrete) + lift
    if classical.shape != run.u.shape:
        raise PdeqError("The read-out does not fit the grid of the spec stored with the IR.")
    u = run.u + lift
    evolution = problem.continuous.evolution
    exact = None if problem.exact is None else sample(problem, problem.exact, grids.n)
    accuracy = assess_grid(grids)
    return replace(
        solution,
        discretization_error=accuracy.error,
        warnings=[*solution.warnings, *accuracy.warnings],
        grid=[axis.centres() for axis in discrete.axes],
        u=u.real,
        classical=classical,
        exact=exact,
        initial=sample(problem, evolution.initial, grids.n) if evolution else None,
        error_vs_classical=_relative_error(u, classical),
        error_vs_exact=None if exact is None else _relative_error(u, exact),
    )


def _relative_error(found: NDArray, reference: NDArray) -> float:
    return float(np.linalg.norm(found - reference) / (np.linalg.norm(reference) or 1.0))
