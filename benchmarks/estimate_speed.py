"""A whole `pdeq estimate`, layout included, against importing Cirq and Qualtran.

Each runs in a fresh process, turn about, and the quickest run of each counts. pdeq keeps no
results between runs.
"""

from typing import Any

from fresh_process import measure_python

MAX_GIGABYTES = 1


def run(spec: str = "screened_3d", n: int = 40, repeats: int = 2) -> list[dict[str, Any]]:
    imports, estimates = [], []
    for _ in range(repeats):
        imports.append(measure_python("-c", "import cirq, qualtran"))
        estimates.append(measure_python("-m", "pdeq", "estimate", spec, "-n", str(n)))
    rows = []
    for clock, field in (("wall", "wall_seconds"), ("CPU", "cpu_seconds")):
        ours, theirs = (min(getattr(u, field) for u in runs) for runs in (estimates, imports))
        rows.append(
            {
                "name": f"Estimate's {clock} time over importing Cirq and Qualtran",
                "ratio": ours / theirs,
                "target": "at most 3",
                "detail": f"{spec}, n = {n}: {ours:.1f} s against {theirs:.1f} s",
            }
        )
    peak = max(usage.gigabytes for usage in estimates)
    memory = {
        "name": f"Estimate's peak memory over {MAX_GIGABYTES} GB",
        "ratio": peak / MAX_GIGABYTES,
        "target": "under 1",
        "detail": f"{spec}, n = {n}: {peak:.2f} GB",
    }
    return [*rows, memory]


if __name__ == "__main__":
    print(*run(), sep="\n")
