"""T counts for Poisson's equation with Dirichlet walls: unitaria's BPX inversion over pdeq's.

unitaria needs Python 3.12, so it gets an environment of its own, .venv-unitaria, made on first use
from `python3.12` or from the interpreter that PDEQ_PYTHON312 names. unitaria_probe.py runs there.

unitaria's figure is for the inversion alone, at 7 T a Toffoli. Like for like is pdeq's QMI with the
multilevel preconditioner, recounted at 7 T a Toffoli. The default is a Fourier method.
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
RIVAL_TOFFOLI, OUR_TOFFOLI = 7, 4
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
def our_estimate(dimensions: int, n: int) -> pdeq.Estimate:
    problem = pdeq.example("poisson_dirichlet")
    if dimensions == 2:
        problem = pdeq.Problem("-laplace(u) = 1", {"x": (0, 1), "y": (0, 1)}, "dirichlet")
    options = {"epsilon": EPSILON, "rounds": 0, "preconditioner": "level", "wavelet": "shannon"}
    return pdeq.compile(problem, n=n, **options).estimate(physical=False)


def compare(dimensions: int, n: int, variant: str) -> dict[str, Any]:
    rival = rival_cost(dimensions, n, variant)
    theirs = (
        f"{rival['inversion_t']:,} T (2 x {rival['degree']} queries x {rival['query_t']:,}, "
        f"condition {rival['condition']:.1f}, success {rival['success_probability']:.2g})"
    )
    ours = our_estimate(dimensions, n)
    qmi, bare = ours["by_op"]["QMI"], ours["amplification"]["success_probability"]
    t_count = qmi["t_count"] + (RIVAL_TOFFOLI - OUR_TOFFOLI) * qmi["toffoli_count"]
    plan = (
        f"{qmi['t_count']:,} as counted, degree {ours['inversion']['degree']}, success {bare:.2g}"
    )
    return {
        "name": f"unitaria's T ({variant}) over our QMI's: {dimensions}D, n = {n}",
        "ratio": rival["inversion_t"] / t_count,
        "target": 5 if (dimensions, n, variant) == HEADLINE else None,
        "detail": f"{theirs} against {t_count:,} ({plan})",
    }


def run() -> list[dict[str, Any]]:
    return [compare(*case) for case in CASES]


if __name__ == "__main__":
    print(*run(), sep="\n")
