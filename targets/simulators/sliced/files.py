"""A program's Clifford+T file on the bit-sliced machine."""

from collections.abc import Iterable

import numpy as np

from pdeq.compiler.ir.circuit import Circuit
from pdeq.targets.clifford_t.synthesised import SynthesisedCircuit, synthesise_circuit
from pdeq.targets.clifford_t.writer import clifford_t_text
from pdeq.targets.simulators.sliced.code import Code
from pdeq.targets.simulators.sliced.machine import Machine
from pdeq.targets.simulators.sliced.text import FileFaultError, read_text, with_gradient_held

UNEVEN_WORDS = 8  # a word may take this many times the mean error, from others that need less


def word_leak(synthesised: SynthesisedCircuit) -> float:
    """The largest entry off the diagonal that is taken for a word's error, and not a rotation."""
    return min(UNEVEN_WORDS * synthesised.lowered.rotation_error, 0.01)


def file_code(circuit: Circuit, exact: Iterable[int]) -> Code:
    """`exact` is as in `read_text`."""
    synthesised = synthesise_circuit(circuit)
    code = read_text(clifford_t_text(circuit), synthesised.qubits, exact, word_leak(synthesised))
    return with_gradient_held(code, synthesised.lowered.gradient_bits)


def require_sound(machine: Machine, circuit: Circuit) -> None:
    """After a run. A word that is a little off leaves a little astray, but within its budget."""
    budget, amplitudes = circuit.rotation_budget, machine.amplitudes
    if machine.broken > budget:
        raise FileFaultError(
            "An And finds its target not zero, or is undone when its target does not hold it, "
            f"with amplitude {machine.broken:.1e}."
        )
    dirty = ~machine.is_zero(range(circuit.main.width, machine.code.qubits))
    if np.linalg.norm(amplitudes[dirty]) > budget * np.linalg.norm(amplitudes):
        raise FileFaultError("A work qubit does not end at zero.")
