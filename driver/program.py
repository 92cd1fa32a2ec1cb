"""A compiled program, and all that can be made from it."""

import io
import os
import pickle
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TextIO

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.options import Options
from pdeq.compiler.pipeline import Compilation, compile_ir, compile_problem
from pdeq.compiler.solver.facts import scale_warnings
from pdeq.compiler.solver.stored import with_problem
from pdeq.estimates import Estimate, estimate
from pdeq.files import PathLike, staged
from pdeq.passes import run_passes
from pdeq.pickling import portable_pickle
from pdeq.solutions import Solution, simulate
from pdeq.source_circuit import with_source_circuit

if TYPE_CHECKING:
    import cirq
    import qualtran

    from pdeq.targets.surface_code.hardware import Hardware
    from pdeq.verdicts import Verdict


def compile(
    problem: Problem | Circuit,
    *,
    passes: Any = None,
    plugins: Iterable[PathLike] = (),
    source: "cirq.AbstractCircuit | None" = None,
    **solver_options: Any,
) -> "Program":
    """Compile a problem, or optimise a circuit from `load_ir`.

    The solver options are those of a spec's [solver] table, and win over it. `passes` is None
    for the default pipeline, () for none, or a list of names and functions. `plugins` are Python
    files that define passes or ops. `source` is a Cirq circuit whose amplitudes are the right-hand
    side, for an equation that has none: n qubits for each axis, in sorted order.
    """
    optimise = partial(
        run_passes,
        passes=passes if passes is None or isinstance(passes, str) else tuple(passes),
        plugins=(plugins,) if isinstance(plugins, str | os.PathLike) else tuple(plugins),
    )
    if isinstance(problem, Circuit):
        if (
            budget := Options()
            .updated({"max_qubits": solver_options.pop("max_qubits", None)})
            .max_qubits
        ):
            problem = replace(problem, max_qubits=budget)
        given = [k for k, v in (solver_options | {"source": source}).items() if v is not None]
        if given:
            raise PdeqError(f"IR is already compiled, so it cannot take the option {given[0]}.")
        return Program(compile_ir(problem, optimise))
    if not isinstance(problem, Problem):
        raise PdeqError(f"compile takes a Problem, as from pdeq.load(path), not {problem!r:.60}.")
    options, state = problem.options.updated(solver_options), None
    if source is not None:
        problem, options, state = with_source_circuit(problem, options, source)
    return Program(compile_problem(problem, options, optimise, state))


class Program:
    """Made by `pdeq.compile`. The `to_...` methods that give text write it to `path` if given."""

    def __init__(self, compiled: Compilation) -> None:
        self._compiled = compiled

    def __repr__(self) -> str:
        problem = self.circuit.facts.get("problem", {})
        shown = (f"{key}={problem[key]!r}" for key in ("n", "epsilon", "wavelet") if key in problem)
        return f"<Program {', '.join([problem.get('name', 'from IR'), *shown])}>"

    def __getstate__(self) -> bytes:
        return portable_pickle(self._compiled)

    def __setstate__(self, state: bytes) -> None:
        self._compiled = pickle.loads(state)

    @property
    def circuit(self) -> Circuit:
        """The IR, after the passes."""
        return self._compiled.circuit

    @property
    def warnings(self) -> list[str]:
        """What to know before using the circuit or its read-out."""
        return [*self.circuit.facts.get("warnings", ()), *scale_warnings(self.circuit.facts)]

    def to_ir(self, path: PathLike | None = None) -> str | None:
        return self._text("ir", path)

    def to_outline(self, path: PathLike | None = None) -> str | None:
        """A tree of the ops on one screen, with their registers and shares of the T count."""
        return self._text("outline", path)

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
        return simulate(self._compiled, engine, shots, seed)

    def verify(self, *, seed: int = 0) -> "Verdict":
        """Check the Clifford+T file that `estimate` counts.

        Args:
            seed: Draws the sampled grid points and the ops' inputs.

        Returns:
            The verdict: `passed`, the other keys of `pdeq verify --json`, and `to_json()`.

        Raises:
            PdeqError: If the program's phases or rotations are beyond what can be written.
        """
        from pdeq.verdicts import verify

        return verify(self._compiled, seed, self.warnings)

    def estimate(
        self,
        hardware: "Hardware | PathLike | None" = None,
        *,
        physical: bool = True,
        precision: float = 0.01,
        pass_savings: bool = False,
        widths: bool = False,
    ) -> Estimate:
        """Logical and physical resources. `hardware` is a preset's name, a file or a Hardware.
        Observables are costed to a relative `precision`. With `widths`, the front also covers
        narrower circuits, which takes about three times as long."""
        return estimate(self._compiled, hardware, physical, precision, pass_savings, widths)

    def write(self, emit: str, stream: TextIO) -> None:
        """Stream the program as "ir", "outline", "cirq" (JSON), "qasm" or "clifford-t"."""
        if emit == "ir":
            from pdeq.compiler.ir.text import dumps

            circuit, source = self.circuit, self._compiled.analysis or self._compiled.study
            stream.write(dumps(with_problem(circuit, source.grids) if source else circuit))
            return
        if emit == "outline":
            from pdeq.reports.outline import outline

            stream.write(outline(self.circuit))
            return
        if emit == "cirq":
            from pdeq.targets.cirq_circuit import write_cirq_json as write
        elif emit == "qasm":
            from pdeq.targets.qasm import write_qasm as write
        elif emit == "clifford-t":
            from pdeq.targets.clifford_t.writer import write_clifford_t as write
        else:
            raise PdeqError(
                f"Unknown format {emit!r}. Choose: ir, outline, cirq, qasm, clifford-t."
            )
        write(self.circuit, stream)

    def _text(self, emit: str, path: PathLike | None) -> str | None:
        with staged(path) as (temporary,):
            if temporary is None:
                text = io.StringIO()
                self.write(emit, text)
                return text.getvalue()
            with temporary.open("w", encoding="utf-8", newline="\n") as stream:
                self.write(emit, stream)
        return None
