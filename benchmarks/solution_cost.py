"""T gates for each solution on problems that need a fine grid, and how long `estimate` takes.

Each estimate runs in a fresh process, layout included, at epsilon 1e-3.
"""

import json
from typing import Any

from fresh_process import Usage, measure_python

TARGETS = {
    "poisson_cube": 1e5,
    "two_layers": 3e6,
    "coated_wall": 4e7,
    "composite_wall": 2e7,
    "thin_contact": 4e8,
    "hot_side": 2e7,
    "corner_flux": 1e7,
}
ONLY_TIMED = (
    "journal_bearing",
    "step_bearing",
    "anisotropic",
    "advection",
    "helmholtz",
    "paper_l2",
)
COARSE, FINE = 12, 20
MAX_GROWTH, MAX_IMPORTS = 4, 5


def estimate(spec: str, n: int, *flags: str) -> tuple[dict[str, Any], Usage]:
    usage = measure_python("-m", "pdeq", "estimate", spec, "-n", str(n), "--json", *flags)
    return json.loads(usage.output), usage


def per_solution(report: dict[str, Any]) -> int:
    return report["read_out"][report["read_out"]["state"]]["t_count_per_solution"]


def row(name: str, ratio: float, most: float, detail: str) -> dict[str, Any]:
    return {"name": name, "ratio": ratio, "target": f"at most {most}", "detail": detail}


def run() -> list[dict[str, Any]]:
    imports = min(measure_python("-c", "import cirq, qualtran").cpu_seconds for _ in range(2))
    rows = []
    for spec in (*TARGETS, *ONLY_TIMED):
        report, usage = estimate(spec, FINE)
        cost, qubits = per_solution(report), report["logical"]["qubits"]
        if spec in TARGETS:
            coarse = per_solution(estimate(spec, COARSE, "--logical")[0])
            rows += [
                row(f"{spec}: T over {TARGETS[spec]:.0e}", cost / TARGETS[spec], 1, f"{cost:,}"),
                row(f"{spec}: n = {FINE} over {COARSE}", cost / coarse, MAX_GROWTH, f"{coarse:,}"),
            ]
        detail = f"{usage.cpu_seconds:.1f} s against {imports:.1f} s, {usage.gigabytes:.2f} GB"
        detail += f"; {cost:.3g} T on {qubits} qubits"
        name = f"{spec}: CPU time over importing Cirq and Qualtran"
        rows.append(row(name, usage.cpu_seconds / imports, MAX_IMPORTS, detail))
    return rows


if __name__ == "__main__":
    print(*run(), sep="\n")
