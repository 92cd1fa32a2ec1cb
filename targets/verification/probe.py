"""A measuring program calls its probe too often to run whole. But the probe's amplitude fixes the
answer, so run the probe's text once, and compare that answer with a classical one."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Op
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.compiler.measurement.quantity import Quantity
from pdeq.compiler.measurement.readout import answer_readout
from pdeq.compiler.ops.amplitude_estimation import AmplitudeEstimation
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.simulators.sliced.machine import Machine, OutOfReachError
from pdeq.targets.simulators.sliced.text import FileFaultError
from pdeq.targets.stream import gate_counts
from pdeq.targets.verification.limits import CUTOFF, MAX_OP_GATES, MAX_ROWS, MAX_WORK
from pdeq.targets.verification.ops import op_text_code
from pdeq.targets.verification.stand_ins import key_of
from pdeq.targets.verification.whole_file import CLASSICAL_BITS


def check_probe(
    circuit: Circuit, before: Circuit, quantity: Quantity, seed: int = 0, max_work: float = MAX_WORK
) -> dict[str, Any]:
    """The answer that the probe holds, and the range that its stated bias allows the classical
    value. Raises OutOfReachError, or FileFaultError."""
    n, readout = circuit.facts["problem"]["n"], answer_readout(circuit)
    if n * quantity.problem.dimensions > CLASSICAL_BITS:
        raise OutOfReachError("the grid is too large to hold")
    assert readout is not None
    budget = circuit.rotation_budget / max(circuit.facts["answer"].get("calls", 1), 1)
    amplitude = 1.0
    if circuit.main.body:
        amplitude = _amplitude(circuit, _probe(before), budget, seed, max_work)
    # Both the amplitude and the phase that it is measured against may be off by the budget.
    angle = math.acos(amplitude)
    swing = max(abs(np.arccos(np.clip(amplitude + s * budget, -1, 1)) - angle) for s in (-2, 2))
    sharp = replace(readout, half_width=swing, grid_error=0.0)
    value, low, high = sharp.interval([angle / math.tau * 2**readout.bits])
    return {
        "value": value,
        "low": low,
        "high": high,
        "classical": quantity.classical(n).value,
        "n": n,
    }


def _probe(circuit: Circuit) -> Op:
    for op in distinct_ops(circuit.main):
        source = op.stands_for if isinstance(op, Block) else op
        if isinstance(source, AmplitudeEstimation):
            return source.probe
    raise OutOfReachError("it holds no AMPLITUDE_ESTIMATION op")


def _amplitude(circuit: Circuit, probe: Op, budget: float, seed: int, max_work: float) -> float:
    synthesised = synthesise_circuit(circuit)
    origins, sizes = synthesised.lowered.origins(), gate_counts(synthesised.lowered.circuit.main)
    forms = [b for b in sizes if b in origins and key_of(origins[b].op) == key_of(probe)]
    block = next((b for b in forms if not origins[b].controls), None)
    if block is None or sizes[block] > MAX_OP_GATES:
        raise OutOfReachError(f"its probe is not one op of at most {MAX_OP_GATES:,} gates")
    gradient = range(probe.width, probe.width + origins[block].gradient_bits)
    code = op_text_code(synthesised, gradient, block)
    machine = Machine(code, cutoff=CUTOFF, max_rows=MAX_ROWS, max_work=max_work, seed=seed)
    # Where its first wire is 1 the probe does nothing, and that gives the text's global phase.
    machine.start_from([0], np.array([[False], [True]]))
    machine.run()
    on, off = machine.dense(1)
    if machine.broken > budget or abs(off) < 1 - budget - 1e-9:
        raise FileFaultError("The probe breaks an And's promise, or acts when it is switched off.")
    return float(np.clip((on / off).real, -1, 1))
