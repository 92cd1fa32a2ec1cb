"""Check by simulation that a pass preserves programs."""

from collections.abc import Iterable

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.passes.framework.manager import run_passes
from pdeq.passes.framework.random_programs import random_circuit
from pdeq.passes.framework.registry import PluginPath
from pdeq.passes.pipeline import PassChoice

MAX_WIRES = 20  # of a program's outputs and data, whose dense state is then 16 MB


def check_pass(
    passes: PassChoice,
    circuits: Circuit | Iterable[Circuit] = (),
    *,
    samples: int = 25,
    seed: int = 0,
    tolerance: float = 1e-9,
    plugins: Iterable[PluginPath] = (),
) -> int:
    """Check that passes preserve programs, by simulating each gate by gate before and after.

    Args:
        passes: As for `run_passes`.
        circuits: Your own programs to try, with at most 20 wires besides their flags.
        samples: How many random programs to try as well.
        seed: The seed of the first of those.
        tolerance: How far the final state may move, global phase included.
        plugins: Python files that define passes or ops.

    Returns:
        How many programs the passes changed. Zero means that the check showed nothing.

    Raises:
        PdeqError: If a state moves by more than `tolerance`, a work qubit is left dirty, or an
            And finds the wrong value.
    """
    given = [circuits] if isinstance(circuits, Circuit) else circuits
    cases = [(f"circuit {index}", circuit) for index, circuit in enumerate(given)]
    cases += [(f"random_circuit({s})", random_circuit(s)) for s in range(seed, seed + samples)]
    rng = np.random.default_rng(seed)
    changed = 0
    for label, before in cases:
        if not isinstance(before, Circuit):
            raise PdeqError(f"check_pass takes circuits, not a {type(before).__name__}.")
        after, records = run_passes(before, passes, plugins=plugins)
        if after != before:
            changed += 1
            if fault := _difference(before, after, rng, tolerance):
                names = ",".join(record.name for record in records)
                raise PdeqError(f"The pass '{names}' does not preserve {label}: {fault}")
    return changed


def _difference(before: Circuit, after: Circuit, rng: np.random.Generator, allowed: float) -> str:
    outputs, data, _ = before.main.shape
    if outputs + data > MAX_WIRES:
        raise PdeqError(f"check_pass takes programs with at most {MAX_WIRES} wires, flags aside.")
    if after.main.shape[:2] != (outputs, data) or after.readout != before.readout:
        return "its wires or its read-out changed."
    state = rng.normal(size=(2**data, 1)) + 1j * rng.normal(size=(2**data, 1))
    state /= np.linalg.norm(state)
    expected = apply_gates(before.main, state)
    try:
        found = apply_gates(after.main, state)
    except PdeqError as error:
        return str(error)
    if (distance := np.linalg.norm(found - expected)) <= allowed:
        return ""
    phase = np.angle(np.vdot(expected, found))
    if np.linalg.norm(found - np.exp(1j * phase) * expected) <= allowed:
        return f"it adds a global phase of {phase:.3g}."
    return f"the state moves by {distance:.3g}."
