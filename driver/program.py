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
from pdeq.compiler.options import NAMES, Options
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
    n: int | None = None,
    epsilon: float | None = None,
    observable: str | None = None,
    tolerance: float | None = None,
    confidence: float | None = None,
    max_qubits: int | None = None,
    wavelet: str | None = None,
    encoding: str | None = None,
    preconditioner: str | None = None,
    inversion: str | None = None,
    factor: str | None = None,
    discretization: str | None = None,
    oracles: str | None = None,
    state: str | None = None,
    rotations: str | None = None,
    rounds: int | None = None,
    schedule: str | None = None,
    **other_spellings: Any,
) -> "Program":
    """Compile a problem, or optimise a circuit from `load_ir`.

    A solver option that is None takes its value from the spec's [solver] table, or else its
    default, which is the first one named below.

    Args:
        problem: From `load`, `example` or `Problem`; or a circuit from `load_ir`, which takes
            no solver option but `max_qubits`.
        passes: None for the default pipeline, () for none, or a list of names and functions.
        plugins: Python files that define passes or ops.
        source: A Cirq circuit whose amplitudes are the right-hand side, for an equation that has
            none. It has n qubits for each axis, in sorted order.
        n: The grid has 2^n points on each axis. The default is 4, or the size of the tables, or
            for an observable the least n that meets the tolerance.
        epsilon: The relative error allowed in u, against the solution on the grid: 1e-3.
        observable: The name of an observable to measure, in place of preparing u.
        tolerance: The relative error allowed in that observable: 0.01.
        confidence: The chance of meeting the tolerance: 0.95.
        max_qubits: Use the fewest T gates on at most this many logical qubits.
        wavelet: "auto", "shannon", "haar", "dbK", "symK", "coifK", "cdf53" or "cdf97".
        encoding: "folded" for the repair, "product" for the paper's circuit, or "none".
        preconditioner: "auto", "symbol", "level" or "paper".
        inversion: "qsvt", "hhl" or "chebyshev-step".
        factor: "auto", "root" to invert through a square-root factor, or "full".
        discretization: "finite-difference", or "wavelet" for the Galerkin method.
        oracles: "auto", "table" or "structured" circuits for the data.
        state: "auto", "direct" for u itself, or the paper's "extended" state.
        rotations: "auto", "synthesis" of each rotation, or addition into a phase "gradient".
        rounds: Of amplitude amplification. The default comes closest to certain success.
        schedule: "known", or "unknown" to draw the rounds at random.
        **other_spellings: Solver options as a spec may spell them, such as `discretisation`.

    Returns:
        The program, with every pass run.

    Raises:
        PdeqError: If an option is unknown or out of range, the problem cannot be compiled with
            these options, or a pass fails.
    """
    arguments = locals()
    solver_options = {name: arguments[name] for name in NAMES} | other_spellings
    optimise = partial(
        run_passes,
        passes=passes if passes is None or isinstance(passes, str) else tuple(passes),
        plugins=(plugins,) if isinstance(plugins, str | os.PathLike) else tuple(plugins),
    )
    if isinstance(problem, Circuit):
        budget = Options().updated({"max_qubits": solver_options.pop("max_qubits")}).max_qubits
        problem = replace(problem, max_qubits=budget or problem.max_qubits)
        given = [k for k, v in (solver_options | {"source": source}).items() if v is not None]
        if given:
            raise PdeqError(f"IR is already compiled, so it cannot take the option {given[0]}.")
        return Program(compile_ir(problem, optimise))
    if not isinstance(problem, Problem):
        raise PdeqError(f"compile takes a Problem, as from pdeq.load(path), not {problem!r:.60}.")
    options, prepared = problem.options.updated(solver_options), None
    if source is not None:
        problem, options, prepared = with_source_circuit(problem, options, source)
    return Program(compile_problem(problem, options, optimise, prepared))


class Program:
    """A compiled program, made by `pdeq.compile`. It can be pickled."""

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
        """The IR as text that a person can edit, and `load_ir` reads.

        Args:
            path: The file to write, if any. A failed write leaves it unchanged.

        Returns:
            The text, or None if it went to `path`.

        Raises:
            PdeqError: If the file cannot be written.
        """
        return self._text("ir", path)

    def to_outline(self, path: PathLike | None = None) -> str | None:
        """A tree of the ops on one screen, with their registers and shares of the T count.

        Args:
            path: The file to write, if any. A failed write leaves it unchanged.

        Returns:
            The text, or None if it went to `path`.

        Raises:
            PdeqError: If the file cannot be written.
        """
        return self._text("outline", path)

    def to_qasm(self, path: PathLike | None = None) -> str | None:
        """Unitary OpenQASM 2, with rotations left as they are.

        Args:
            path: The file to write, if any. A failed write leaves it unchanged.

        Returns:
            The text, or None if it went to `path`.

        Raises:
            PdeqError: If the circuit is too large to write, or its phases were not computed.
        """
        return self._text("qasm", path)

    def to_clifford_t(self, path: PathLike | None = None) -> str | None:
        """The file that `estimate` counts: flat OpenQASM 2 over Clifford+T.

        Each And is uncomputed by a measurement.

        Args:
            path: The file to write, if any. A failed write leaves it unchanged.

        Returns:
            The text, or None if it went to `path`.

        Raises:
            PdeqError: If the circuit is too large to write, or its phases were not computed.
        """
        return self._text("clifford-t", path)

    def to_cirq(self) -> "cirq.Circuit":
        """The program for Cirq and its simulators.

        Returns:
            A flat, unitary circuit that starts from the all-zero state.

        Raises:
            PdeqError: If the circuit is too large to write, or its phases were not computed.
        """
        from pdeq.targets.cirq_circuit import to_cirq

        return to_cirq(self.circuit)

    def to_bloq(self) -> "qualtran.Bloq":
        """The lowered program for Qualtran.

        Returns:
            A hierarchy of bloqs, which Qualtran can count and draw.

        Raises:
            PdeqError: If the circuit does not fit `max_qubits`.
        """
        from pdeq.targets.bloq import to_bloq

        return to_bloq(self.circuit)

    def readout(self, emit: str = "cirq") -> dict[str, Any]:
        """How to get u, or the measured number, from the final state.

        Args:
            emit: The format whose qubit names to use: "ir", "cirq", "qasm" or "clifford-t".

        Returns:
            The JSON object that `pdeq compile --readout` writes.

        Raises:
            PdeqError: If the format is unknown, or the circuit cannot be written in it.
        """
        from pdeq.targets.readout import readout_json

        return readout_json(self.circuit, emit)

    def simulate(self, engine: str = "ir", *, shots: int | None = None, seed: int = 0) -> Solution:
        """Run the program, and compare it with a classical solve.

        Args:
            engine: "ir" runs op by op, and reaches millions of points. "cirq", "qsim" and "sparse"
                run gate by gate; the last runs the Clifford+T file.
            shots: Also sample each quadratic observable this many times.
            seed: For every random draw.

        Returns:
            u, or the measured number, with its errors.

        Raises:
            PdeqError: If the engine is unknown, or the program is too large for it.
        """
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
        """Count the logical and physical resources.

        Args:
            hardware: A preset's name, a TOML file or a `Hardware`.
            physical: False skips the surface-code layout, which is the slow part.
            precision: The relative standard error to which quadratic observables are costed.
            pass_savings: Also give each pass's T count and qubits, before and after.
            widths: Put narrower circuits on the front too, in about three times as long.

        Returns:
            The figures, under the keys of `pdeq estimate --json`.

        Raises:
            PdeqError: If the circuit does not fit `max_qubits`, or `hardware` is given and is
                invalid or cannot run the program within its failure budget.
        """
        return estimate(self._compiled, hardware, physical, precision, pass_savings, widths)

    def write(self, emit: str, stream: TextIO) -> None:
        """Stream the program, in bounded memory.

        Args:
            emit: "ir", "outline", "cirq" (JSON), "qasm" or "clifford-t".
            stream: An open text file.

        Raises:
            PdeqError: If the format is unknown, or the circuit cannot be written in it.
        """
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
