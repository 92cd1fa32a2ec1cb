"""A compiled program, and all that can be made from it."""

import io
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TextIO

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.solver.build import Build
from pdeq.compiler.solver.stored import stored_build, with_problem
from pdeq.estimates import Estimate, estimate
from pdeq.files import PathLike, staged
from pdeq.passes import run_passes
from pdeq.solutions import Solution, simulate

if TYPE_CHECKING:
    import cirq
    import qualtran

    from pdeq.targets.surface_code.hardware import Hardware

NO_GRADIENT = (
    "The sparse engine ran the circuit of rotations = 'synthesis', since each qubit of a phase "
    "gradient would double its state. Ask for rotations = 'gradient' to run that one."
)


def compile(
    problem: Problem | Circuit,
    *,
    passes: Any = None,
    plugins: Iterable[PathLike] = (),
    **solver_options: Any,
) -> "Program":
    """Compile a problem, or optimise a circuit from `load_ir`.

    The solver options are those of a spec's [solver] table, and win over it. `passes` is None
    for the default pipeline, () for none, or a list of names and functions. `plugins` are Python
    files that define passes or ops.
    """
    if isinstance(problem, Circuit):
        given = [name for name, value in solver_options.items() if value is not None]
        if given:
            raise PdeqError(f"IR is already compiled, so it cannot take the option {given[0]}.")
        return Program(problem, passes, plugins)
    if not isinstance(problem, Problem):
        raise PdeqError(f"compile takes a Problem, as from pdeq.load(path), not {problem!r:.60}.")
    build = Build(problem, problem.options.updated(solver_options))
    build.plan  # noqa: B018  (refusals belong here, not at first use)
    return Program(build, passes, plugins)


class Program:
    """Made by `pdeq.compile`. The `to_...` methods that give text write it to `path` if given."""

    def __init__(self, source: Build | Circuit, passes: Any, plugins: Iterable[PathLike]) -> None:
        self._source = source
        self._passes = passes if passes is None or isinstance(passes, str) else tuple(passes)
        self._plugins = (plugins,) if isinstance(plugins, str | os.PathLike) else tuple(plugins)

    @cached_property
    def circuit(self) -> Circuit:
        """The IR, after the passes."""
        return self._optimise(self._plain)

    def to_ir(self, path: PathLike | None = None) -> str | None:
        return self._text("ir", path)

    def to_qasm(self, path: PathLike | None = None) -> str | None:
        return self._text("qasm", path)

    def to_clifford_t(self, path: PathLike | None = None) -> str | None:
        """Flat OpenQASM 2 over Clifford+T, with Ands uncomputed by measurement."""
        return self._text("clifford-t", path)

    def to_cirq(self) -> "cirq.Circuit":
        from pdeq.targets.cirq_circuit import to_cirq

        return to_cirq(self.circuit)

    def to_bloq(self) -> "qualtran.Bloq":
        from pdeq.targets.bloq import to_bloq

        return to_bloq(self.circuit)

    def readout(self, emit: str = "cirq") -> dict[str, Any]:
        """How to get u from the final state, in the qubit names of that format."""
        from pdeq.targets.readout import readout_json

        return readout_json(self.circuit, emit)

    def simulate(self, engine: str = "ir", *, shots: int | None = None, seed: int = 0) -> Solution:
        """Run the program, and compare it with a classical solve. With `shots`, observables are
        also sampled."""
        if engine == "sparse" and (plain := self._without_gradient()):
            solution = simulate(plain, engine, shots, seed)
            return replace(solution, warnings=[*solution.warnings, NO_GRADIENT])
        return simulate(self, engine, shots, seed)

    def estimate(
        self,
        hardware: "Hardware | PathLike | None" = None,
        *,
        physical: bool = True,
        precision: float = 0.01,
        pass_savings: bool = False,
    ) -> Estimate:
        """Logical and physical resources. `hardware` is a preset's name, a file or a Hardware.
        Observables are costed to a relative `precision`."""
        return estimate(self, hardware, physical, precision, pass_savings)

    @cached_property
    def _plain(self) -> Circuit:
        return self._source if isinstance(self._source, Circuit) else self._source.circuit()

    @cached_property
    def _build(self) -> Build | None:
        """The problem and its options, which IR text may carry."""
        return stored_build(self._source) if isinstance(self._source, Circuit) else self._source

    def _without_gradient(self) -> "Program | None":
        """The program with every rotation synthesised, if that choice was left open."""
        source = self._source
        if isinstance(source, Circuit) and source.rotations == "auto":
            source = replace(source, rotations="synthesis")
        elif isinstance(source, Build) and source.plan and source.plan.rotations == "auto":
            source = replace(source, options=replace(source.options, rotations="synthesis"))
        return None if source is self._source else Program(source, self._passes, self._plugins)

    def _optimise(self, circuit: Circuit) -> Circuit:
        return run_passes(circuit, self._passes, plugins=self._plugins)[0]

    def _pass_savings(self) -> list[dict[str, Any]]:
        _, records = run_passes(self._plain, self._passes, plugins=self._plugins, measure=True)
        return [record.to_json() for record in records]

    def _with_rounds(self, rounds: int) -> Circuit | None:
        """The same program with other rounds, or None if it came from IR text."""
        if isinstance(self._source, Circuit):
            return None
        if self._source.plan is None or rounds == self._source.plan.rounds:
            return self.circuit
        return self._optimise(self._source.circuit(rounds))

    def _writer(self, emit: str) -> Callable[[TextIO], object]:
        if emit == "ir":
            from pdeq.compiler.ir.text import dumps

            known = isinstance(self._source, Build)
            circuit = with_problem(self.circuit, self._source) if known else self.circuit  # type: ignore[arg-type]
            return lambda stream: stream.write(dumps(circuit))
        if emit == "cirq":
            from pdeq.targets.cirq_circuit import write_cirq_json as write
        elif emit == "qasm":
            from pdeq.targets.qasm import write_qasm as write
        else:
            from pdeq.targets.clifford_t.writer import write_clifford_t as write
        return lambda stream: write(self.circuit, stream)

    def _text(self, emit: str, path: PathLike | None) -> str | None:
        with staged(path) as (temporary,):
            if temporary is None:
                text = io.StringIO()
                self._writer(emit)(text)
                return text.getvalue()
            with temporary.open("w", encoding="utf-8", newline="\n") as stream:
                self._writer(emit)(stream)
        return None
