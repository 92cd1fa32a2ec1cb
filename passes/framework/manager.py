"""Run passes in order, verify the IR after each, and record what each saved."""

from collections.abc import Iterable
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.ir.verify import verify
from pdeq.compiler.lowering.lower import lower
from pdeq.passes.framework.claims import without_new_claims
from pdeq.passes.framework.registry import BUILT_IN, Pass, PluginPath, blaming
from pdeq.passes.pipeline import PassChoice, chosen_passes
from pdeq.passes.rewriting.mapping import sealed_ops


@dataclass(frozen=True)
class PassRecord:
    """What one pass did.

    The costs are None unless they were measured. They are those before any narrowing to
    `max_qubits`. Ands and T gates are counted, and each rotation is charged its mean cost.

    Attributes:
        name: The pass's name.
        changed: Whether it changed the circuit.
        t_before: The T count that it was given.
        t_after: The T count that it left.
        qubits_before: The qubits that it was given.
        qubits_after: The qubits that it left.
        circuits: The circuit before it and after it.
    """

    name: str
    changed: bool
    t_before: int | None = None
    t_after: int | None = None
    qubits_before: int | None = None
    qubits_after: int | None = None
    circuits: tuple[Circuit, ...] = field(default=(), compare=False, repr=False)

    def to_json(self) -> dict[str, Any]:
        """The record as an entry of a report's `passes`."""
        keys = ("name", "changed", "t_before", "t_after", "qubits_before", "qubits_after")
        return {key: getattr(self, key) for key in keys} | {"t_count_basis": "modelled"}


def run_passes(
    circuit: Circuit,
    passes: PassChoice = None,
    *,
    plugins: Iterable[PluginPath] = (),
    measure: bool = False,
) -> tuple[Circuit, tuple[PassRecord, ...]]:
    """Run passes in order, and verify the IR after each.

    Args:
        circuit: The program to optimise.
        passes: A comma-separated string, or a list of names, functions and classes. A name may
            have options, as in `name(option=3)`, and `default` stands for the default pipeline.
            None is that pipeline followed by the passes of the `plugins`, and `()` runs nothing.
        plugins: Python files that define passes or ops.
        measure: Whether to fill in each record's T counts and qubits, which lowers every stage.

    Returns:
        The optimised circuit, and a record for each pass.

    Raises:
        PdeqError: If a pass is unknown, fails or returns invalid IR.
    """
    steps = chosen_passes(passes, plugins)
    if not steps:
        return circuit, ()
    trusted = sealed_ops(circuit)
    verify(circuit, trusted)
    records = []
    for step in steps:
        result = _run(step, circuit, trusted)
        records.append(PassRecord(step.name, result != circuit, circuits=(circuit, result)))
        circuit = result
    return circuit, measured(records) if measure else tuple(records)


def measured(records: Iterable[PassRecord]) -> tuple[PassRecord, ...]:
    """The records of `run_passes` with their costs filled in. No pass runs again."""
    cost = cache(_cost)
    result = []
    for record in records:
        (t_before, qubits_before), (t_after, qubits_after) = map(cost, record.circuits)
        record = replace(record, t_before=t_before, t_after=t_after)
        result.append(replace(record, qubits_before=qubits_before, qubits_after=qubits_after))
    return tuple(result)


def _run(step: Pass, circuit: Circuit, trusted: set[Op]) -> Circuit:
    foreign = step.origin != BUILT_IN
    with blaming(f"The {step} failed") if foreign else nullcontext():
        result = step(replace(circuit, facts=deepcopy(circuit.facts)) if foreign else circuit)
    with blaming(f"The {step} returned invalid IR"):
        if isinstance(result, Circuit) and isinstance(result.main, Op):
            trusted |= sealed_ops(result) if not foreign else set()
        verify(result, trusted)
        if result.main.width != circuit.main.width and result.readout == circuit.readout:
            raise PdeqError("it changed the number of main's wires, but not the read-out.")
        return without_new_claims(result, circuit) if foreign else result


def _cost(circuit: Circuit) -> tuple[int, int]:
    lowered = lower(replace(circuit, max_qubits=None))
    return round(lowered.modelled_t_count), Allocation(lowered.circuit).qubits
