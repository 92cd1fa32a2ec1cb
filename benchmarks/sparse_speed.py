"""The sparse engine against qsim, on one program of at least 24 qubits.

qsim gets the unitary circuit, where a rotation or a many-controlled gate is one gate. The sparse
engine gets the far longer Clifford+T circuit, and its time includes lowering and synthesis.
"""

import time
from itertools import count
from typing import Any

import numpy as np

import pdeq
from pdeq.compiler.ir.circuit import Circuit
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.simulators.run import final_state
from pdeq.targets.unitary import gate_count, packed, packed_qubits

QUBITS = 24


def poisson(n: int) -> Circuit:
    problem = pdeq.example("poisson_dirichlet")
    options = {"epsilon": 0.02, "wavelet": "shannon", "rotations": "synthesis"}
    return pdeq.compile(problem, n=n, rounds=0, **options).circuit


def run() -> list[dict[str, Any]]:
    n, circuit = next((n, c) for n in count(8) if packed_qubits(c := poisson(n)) >= QUBITS)
    seconds, states = {}, {}
    for engine in ("sparse", "qsim"):
        final_state(poisson(2), engine)  # imports, and Numba's compilation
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
                f"poisson_dirichlet, n = {n}: qsim {seconds['qsim']:.1f} s for "
                f"{gate_count(packed(circuit)):,} gates on {packed_qubits(circuit)} qubits, sparse "
                f"{seconds['sparse']:.2f} s for {counts.gates:,} gates on {counts.qubits}"
            ),
        }
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
