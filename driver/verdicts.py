"""Check the Clifford+T file that an estimate counts, and say whether it passes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.measurement.kinds import quantity_named
from pdeq.compiler.pipeline import Compilation, compile_problem
from pdeq.compiler.solver.stored import LIFT_MARK, stored_problem
from pdeq.passes import run_passes
from pdeq.passes.narrow_symbols import with_symbols_of
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.limits import require_phases
from pdeq.targets.simulators.sliced.machine import OutOfReachError
from pdeq.targets.simulators.sliced.text import FileFaultError
from pdeq.targets.verification.limits import MAX_WORK
from pdeq.targets.verification.ops import Versions, check_ops
from pdeq.targets.verification.probe import check_probe
from pdeq.targets.verification.whole_file import check_whole_file
from pdeq.versions import versions

SCHEMA = 1
SMALL_GRID_BITS = 6  # in all: enough for fitted angles on a line, and quick for any data
SMALLEST_GRID_BITS = 4  # a coarser grid may miss the source altogether
SMALL_GRID_WIRES = 16  # with the flags; each wire may double the state
SMALL_GRID_WORK = MAX_WORK // 2
Report = dict[str, Any]


@dataclass(repr=False)
class Verdict:
    """What `Program.verify` found. It is true if the file passes.

    Attributes:
        problem: The problem and the options, as in an estimate.
        whole_file: The `error` in u of the whole file at `points` points, or None out of reach.
        probe: For a program that measures an observable, the answer that its probe holds.
        small_grid: Where neither is in reach, the same check of the program for a small grid.
        ops: The number of comparisons `checked`, the names of the `unchecked`, and the `reasons`.
        faults: What is wrong, as sentences.
        notes: What could not be checked, and why.
        warnings: Those of the program.
    """

    problem: Report
    whole_file: Report | None = None
    probe: Report | None = None
    small_grid: Report | None = None
    ops: Report = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether no check found a fault."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Verdict: {'passed' if self.passed else 'failed. ' + self.faults[0]}>"

    def to_json(self) -> Report:
        """What `pdeq verify --json` prints."""
        return {"schema": SCHEMA, "versions": versions(), "passed": self.passed, **vars(self)}


def verify(compiled: Compilation, seed: int, warnings: list[str]) -> Verdict:
    if not isinstance(seed, int) or seed < 0:
        raise PdeqError(f"The seed must be a whole number from 0, not {seed!r}.")
    circuit = compiled.circuit
    require_phases(circuit)
    synthesised = synthesise_circuit(circuit)
    if synthesised.words is None:
        synthesised.check_writable()
    verdict = Verdict(dict(circuit.facts.get("problem", {})), warnings=warnings)
    source = compiled.analysis or compiled.study
    grids = source.grids if source else stored_problem(compiled.ir)
    known = _versions(compiled, None if source else grids, verdict)
    found = None
    if grids is None:
        verdict.notes.append("The IR holds no spec, so there is no solution to compare with.")
    else:
        found = _attempt(_solution_check(circuit, known.plain, grids, seed, MAX_WORK), verdict, "")
        setattr(verdict, "probe" if "answer" in circuit.facts else "whole_file", found)
    report = check_ops(synthesised, known, seed)
    unchecked = report.unchecked
    verdict.ops = {"checked": report.checked, "unchecked": list(unchecked), "reasons": unchecked}
    verdict.faults += report.faults
    if grids and not found and verdict.passed:
        _check_small_grid(compiled, grids, seed, verdict)
    return verdict


def _versions(compiled: Compilation, stored: Discretization | None, verdict: Verdict) -> Versions:
    """IR text may have been edited, so the spec that it holds is compiled again."""
    ir = compiled.ir
    if stored is None:
        return Versions(with_symbols_of(compiled.circuit, ir), run_passes(ir)[0])
    try:
        fresh = compile_problem(stored.problem, stored.options, run_passes)
    except PdeqError:
        fresh = None
    plan = ("inversion", "amplification", "error_budget")
    if not (fresh and LIFT_MARK in ir.facts) or any(
        fresh.ir.facts.get(key) != ir.facts.get(key) for key in plan
    ):
        verdict.notes.append(
            "This release compiles the IR's spec to another program, so only a run of the whole "
            "file can show an edit."
        )
        return Versions(ir, run_passes(ir)[0])
    if (ir.readout, ir.main.shape) != (fresh.ir.readout, fresh.ir.main.shape):
        verdict.faults.append("The read-out or the wires are not those that the IR's spec gives.")
        return Versions(ir, ir)
    return Versions(with_symbols_of(compiled.circuit, fresh.ir), fresh.circuit)


def _solution_check(
    circuit: Circuit, plain: Circuit, grids: Discretization, seed: int, work: float
) -> Callable[[], tuple[Report, str | None]]:
    """A check against an independent solution, which gives its figures and any fault."""

    def whole_file() -> tuple[Report, str | None]:
        found = check_whole_file(circuit, grids, seed, work)
        fault = "u is off by {error:.1e}, and {allowed:.1e} is allowed.".format(**found)
        return found, None if found["error"] <= found["allowed"] else fault

    def probe() -> tuple[Report, str | None]:
        quantity = quantity_named(grids.problem, replace(grids.options, n=grids.n))
        found = check_probe(circuit, plain, quantity, seed, work)
        fault = "The probe holds {value:.6g}, and a classical solve gives {classical:.6g}."
        spare = 1e-9 * abs(found["classical"])
        within = found["low"] - spare <= found["classical"] <= found["high"] + spare
        return found, None if within else fault.format(**found)

    return probe if "answer" in circuit.facts else whole_file


def _attempt(
    check: Callable[[], tuple[Report, str | None]], verdict: Verdict, where: str
) -> Report | None:
    found, fault = None, None
    try:
        found, fault = check()
    except OutOfReachError as reason:
        verdict.notes.append(f"{where}No run against a solution is in reach: {reason}.")
    except FileFaultError as error:
        fault = str(error)
    verdict.faults += [where + fault] if fault else []
    return found


def _check_small_grid(
    compiled: Compilation, grids: Discretization, seed: int, verdict: Verdict
) -> None:
    """Ops are only compared with their bodies. A small grid shows that the bodies solve the PDE."""
    n = min(max(SMALL_GRID_BITS // grids.problem.dimensions, 2), grids.n - 1)
    if n < 2 or grids.problem.table_n:
        return
    has_gradient = synthesise_circuit(compiled.circuit).lowered.gradient_bits
    options = replace(grids.options, rotations="gradient" if has_gradient else "synthesis")
    try:
        small = compile_problem(grids.problem, replace(options, n=n), compiled.passes)
        excess = small.circuit.main.width - SMALL_GRID_WIRES
        least = max(SMALLEST_GRID_BITS // grids.problem.dimensions, 2)
        if excess > 0 and n > least and not small.study:
            n = max(n - excess, least)
            small = compile_problem(grids.problem, replace(options, n=n), compiled.passes)
    except PdeqError as refusal:
        verdict.notes.append(f"At n = {n}: {refusal}")
        return
    source = small.analysis or small.study
    assert source is not None
    check = _solution_check(small.circuit, small.ir, source.grids, seed, SMALL_GRID_WORK)
    verdict.small_grid = _attempt(check, verdict, f"At n = {n}: ")
