"""The sparse engine against qsim, on one program of at least 24 qubits.

qsim gets the unitary circuit, where a rotation or a many-controlled gate is one gate. The sparse
engine gets the far longer Clifford+T circuit, and its time includes lowering and synthesis.
The gain comes from work qubits, which cost the sparse engine nothing.
"""

import time
from typing import Any

import numpy as np

import pdeq
from pdeq.compiler.ir.circuit import Circuit
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.simulators.run import final_state
from pdeq.targets.unitary import gate_count, packed, packed_qubits

QUBITS = 24
SPECS = ("mixed_2d", "screened_3d", "gaussian_source")  # the narrowest with enough qubits runs


def compiled(name: str) -> Circuit:
    options = {"wavelet": "shannon", "oracles": "structured", "rotations": "synthesis"}
    return pdeq.compile(pdeq.example(name), n=2, epsilon=0.1, rounds=0, **options).circuit


def run() -> list[dict[str, Any]]:
    widths = {name: packed_qubits(compiled(name)) for name in SPECS}
    name = min((name for name in SPECS if widths[name] >= QUBITS), key=widths.__getitem__)
    circuit = compiled(name)
    seconds, states = {}, {}
    for engine in ("sparse", "qsim"):
        final_state(compiled("paper_l1"), engine)  # imports, and Numba's compilation
        start = time.process_time()
        states[engine] = final_state(circuit, engine)
        seconds[engine] = time.process_time() - start
    distance = np.linalg.norm(states["sparse"] - states["qsim"])
    assert distance < circuit.rotation_budget + 1e-4, "the engines disagree"
    counts = logical_resources(circuit)
    return [
        {
            "name": "Sparse engine's speed over qsim's",
            "ratio": seconds["qsim"] / seconds["sparse"],
            "target": 10,
            "detail": (
                f"{name}, n = 2: qsim {seconds['qsim']:.1f} s for "
                f"{gate_count(packed(circuit)):,} gates on {widths[name]} qubits, sparse "
                f"{seconds['sparse']:.2f} s for {counts.gates:,} gates on {counts.qubits}"
            ),
        }
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
