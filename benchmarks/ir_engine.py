"""The `ir` engine on large grids: peak memory, and time against N log N.

Each grid has a fresh process. Memory is that of the whole process. Time is the CPU time of
`simulate`, which includes the classical solve that checks the answer, and leaves out compiling.
"""

import json
import sys
import time
from typing import Any

from fresh_process import measure_python

LINE, SQUARE = "sturm_liouville", "anisotropic"
MAX_GIGABYTES = 2


def solve(spec: str, n: int) -> dict[str, Any]:
    import pdeq

    pdeq.compile(pdeq.example(spec), n=3).simulate("ir")  # imports, and Numba's compilation
    program = pdeq.compile(pdeq.example(spec), n=n)
    facts = program.circuit.facts
    start = time.process_time()
    error = program.simulate("ir").error_vs_classical
    seconds = time.process_time() - start
    assert error is not None and error <= facts["problem"]["epsilon"], f"the error is {error}"
    return {"seconds": seconds, "error": error, "degree": facts["inversion"]["degree"]}


def measure(spec: str, n: int, bits: int) -> dict[str, Any]:
    usage = measure_python(__file__, spec, str(n))
    found = json.loads(usage.output)
    detail = (
        f"{spec}, n = {n}: {found['seconds']:.1f} s, {usage.gigabytes:.2f} GB, "
        f"degree {found['degree']}, error {found['error']:.0e}"
    )
    pace = found["seconds"] / (bits * 2**bits)
    return {"pace": pace, "gigabytes": usage.gigabytes, "detail": detail}


def run(sizes: tuple[int, ...] = (16, 18, 20)) -> list[dict[str, Any]]:
    """`sizes` are log2 of the numbers of points. The last is also run in 2D."""
    first, last = sizes[0], sizes[-1]
    line = {bits: measure(LINE, bits, bits) for bits in sizes}
    largest = {"1D": line[last], "2D": measure(SQUARE, last // 2, last)}
    times = [
        {
            "name": f"ir engine's time per N log N, 2^{bits} points over 2^{first}",
            "ratio": line[bits]["pace"] / line[first]["pace"],
            "target": "about 1",
            "detail": f"{line[bits]['detail']}; against {line[first]['detail']}",
        }
        for bits in sizes[1:]
    ]
    memories = [
        {
            "name": f"ir engine's peak memory over {MAX_GIGABYTES} GB, 2^{last} points in {label}",
            "ratio": found["gigabytes"] / MAX_GIGABYTES,
            "target": "under 1",
            "detail": found["detail"],
        }
        for label, found in largest.items()
    ]
    return times + memories


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(solve(sys.argv[1], int(sys.argv[2]))))
    else:
        print(*run(), sep="\n")
