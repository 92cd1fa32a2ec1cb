"""T counts for Poisson's equation with Dirichlet walls: unitaria's BPX inversion over pdeq's.

unitaria needs Python 3.12, so it gets an environment of its own, .venv-unitaria, made on first use
from `python3.12` or from the interpreter that PDEQ_PYTHON312 names. unitaria_probe.py runs there.

unitaria's figure is for the inversion alone. It is set against pdeq's QMI, and against pdeq's whole
attempt, which adds the source, the transforms and the preconditioner. The second is the fair one
for the default preconditioner, which moves most of the work out of the QMI.
"""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import pdeq

FOLDER = Path(__file__).resolve().parent
ENVIRONMENT = FOLDER.parent / ".venv-unitaria"
REQUIREMENTS = FOLDER / "unitaria_requirements.txt"

EPSILON = 1e-3
HEADLINE = (1, 8, "example")
CASES = ((1, 4, "example"), (1, 4, "lean"), HEADLINE, (1, 8, "lean"), (2, 5, "example"))


def rival_python() -> Path:
    python, installed = ENVIRONMENT / "bin" / "python", ENVIRONMENT / REQUIREMENTS.name
    if python.exists() and installed.exists() and installed.read_text() == REQUIREMENTS.read_text():
        return python
    base = shutil.which(os.environ.get("PDEQ_PYTHON312", "python3.12"))
    if not base or subprocess.run([base, "--version"], capture_output=True).returncode:
        raise RuntimeError("unitaria needs Python 3.12. Put it on PATH, or set PDEQ_PYTHON312.")
    subprocess.run([base, "-m", "venv", "--clear", "--without-pip", ENVIRONMENT], check=True)
    install = ["pip", "install", "--quiet", "--python", str(python), "-r", str(REQUIREMENTS)]
    subprocess.run([sys.executable, "-m", "uv", *install], check=True)
    shutil.copy(REQUIREMENTS, installed)
    return python


def rival_cost(dimensions: int, n: int, variant: str) -> dict[str, Any]:
    probe = [rival_python(), FOLDER / "unitaria_probe.py", dimensions, n, EPSILON, variant]
    return json.loads(subprocess.check_output(list(map(str, probe))))


@cache
def our_estimate(dimensions: int, n: int, preconditioner: str, rounds: int | None) -> pdeq.Estimate:
    problem = pdeq.example("poisson_dirichlet")
    if dimensions == 2:
        problem = pdeq.Problem("-laplace(u) = 1", {"x": (0, 1), "y": (0, 1)}, "dirichlet")
    options = {"epsilon": EPSILON, "rounds": rounds, "preconditioner": preconditioner}
    return pdeq.compile(problem, n=n, **options).estimate(physical=False)


def compare(dimensions: int, n: int, variant: str) -> list[dict[str, Any]]:
    rival, rows = rival_cost(dimensions, n, variant), []
    theirs = (
        f"{rival['inversion_t']:,} T (2 x {rival['degree']} queries x {rival['query_t']:,}, "
        f"condition {rival['condition']:.1f}, success {rival['success_probability']:.2g})"
    )
    for preconditioner in ("level", "auto"):
        ours, amplified = (our_estimate(dimensions, n, preconditioner, r) for r in (0, None))
        plan = (
            f"{ours['problem']['wavelet']}, {ours['problem']['preconditioner']}, "
            f"degree {ours['inversion']['degree']}, "
            f"success {ours['amplification']['success_probability']:.2g}, "
            f"{amplified['logical']['t_count']:,} T when amplified"
        )
        costs = {"QMI": ours["by_op"]["QMI"]["t_count"], "attempt": ours["logical"]["t_count"]}
        for part, t_count in costs.items():
            is_headline = (dimensions, n, variant) == HEADLINE and part == "QMI"
            case = f"{dimensions}D, n = {n}, {preconditioner}"
            rows.append(
                {
                    "name": f"unitaria's T ({variant}) over our {part}: {case}",
                    "ratio": rival["inversion_t"] / t_count,
                    "target": 5 if is_headline else None,
                    "detail": f"{theirs} against {t_count:,} ({plan})",
                }
            )
    return rows


def run() -> list[dict[str, Any]]:
    return [row for case in CASES for row in compare(*case)]


if __name__ == "__main__":
    print(*run(), sep="\n")
