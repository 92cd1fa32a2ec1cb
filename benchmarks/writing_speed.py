"""The rate of writing flat Clifford+T, against Qualtran's rate of flattening to Cirq."""

import tempfile
import time
from typing import Any

import pdeq
from pdeq.targets.bloq import to_bloq
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.clifford_t.writer import write_clifford_t


def run() -> list[dict[str, Any]]:
    problem = pdeq.example("sturm_liouville")
    options = {"epsilon": 0.02, "rounds": 0, "rotations": "synthesis"}
    large = pdeq.compile(problem, n=3, wavelet="db3", encoding="product", **options).circuit
    with tempfile.TemporaryFile("w") as stream:
        start = time.process_time()
        write_clifford_t(large, stream)  # lowering and synthesis are in this time too
        stream.flush()
        seconds = time.process_time() - start
    lines = logical_resources(large).gates

    # Qualtran's flattening slows with length, so it gets a far shorter program.
    bloq = to_bloq(pdeq.compile(problem, n=2, wavelet="shannon", **options).circuit)
    start = time.process_time()
    flat = bloq.decompose_bloq().flatten().to_cirq_circuit()
    theirs = len(list(flat.all_operations())) / (time.process_time() - start)
    return [
        {
            "name": "Clifford+T writing rate over Qualtran's flattening rate",
            "ratio": lines / seconds / theirs,
            "target": 100,
            "detail": f"{lines:,} lines in {seconds:.2f} s, against {theirs:,.0f} gates/s",
        }
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
