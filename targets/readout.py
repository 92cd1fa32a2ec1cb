"""How to get u from the final state of each emitted file."""

import cmath
from collections.abc import Iterable
from typing import Any

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.measurement.readout import answer_readout
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.clifford_t.writer import check_clifford_t
from pdeq.targets.qasm import check_qasm, qasm_phase

FORMATS = ("ir", "cirq", "qasm", "clifford-t")


def readout_json(circuit: Circuit, emit: str) -> dict[str, Any]:
    """The read-out in the qubit names of that format. `scale` includes the global phase that an
    OpenQASM file cannot carry."""
    if emit not in FORMATS:
        raise PdeqError(f"Unknown format '{emit}'.{suggestion(emit, FORMATS)}")
    readout, width = circuit.readout, circuit.main.width
    names = circuit.wire_names(width) if emit in ("ir", "cirq") else None

    def named(wires: Iterable[int]) -> list[str]:
        return [names[wire] if names else f"q[{wire}]" for wire in wires]

    if answer := answer_readout(circuit):
        return {
            "measured": named(range(answer.bits)),
            "values": answer.values(),
            "runs": answer.runs,
        }
    scale = complex(readout.scale)
    if emit == "qasm":
        check_qasm(circuit)
        scale *= cmath.exp(1j * qasm_phase(circuit))
    elif emit == "clifford-t":
        check_clifford_t(circuit)
        scale *= cmath.exp(1j * synthesise_circuit(circuit).global_phase)
    return {
        "axes": [named(axis) for axis in readout.axes],
        "summed": named(readout.summed),
        "ones": named(readout.ones),
        "scale": [scale.real, scale.imag],
        **{f"scale_{key}": value for key, value in circuit.facts.get("scale", {}).items()},
        "lift": circuit.facts.get("lift"),
    }
