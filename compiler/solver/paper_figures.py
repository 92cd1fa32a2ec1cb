"""The condition numbers in the paper's figures, computed afresh from dense matrices."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from pdeq.compiler.analysis.grids import discretize_problem
from pdeq.compiler.analysis.spectrum import DENSE_SIZE, find_spectrum
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import precondition
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.options import Options
from pdeq.compiler.progress import progress

FIRST_BITS, LEAST_BITS, MOST_BITS = 2, 4, DENSE_SIZE.bit_length() - 1

# A source does not change the matrix, and this one suits the singular operators too.
OPERATORS = {
    "L1": "u_xx",
    "L2": "u_xx - u_x + u",
    "L3": "-diff(cosh(x/4) * u_x, x) + exp(x)*u",
    "2D Laplacian": "u_xx + u_yy",
}
TYPES = ("db3", "sym3", "coif3", "cdf97", "cdf53")
ORTHOGONAL = ("db3", "db4", "coif3")


class Case(NamedTuple):
    """The wavelet "none" gives the condition number of A itself."""

    operator: str
    wavelet: str
    discretization: str = "finite-difference"


@dataclass(frozen=True)
class Curve:
    operator: str
    wavelet: str
    discretization: str
    n: list[int]
    condition: list[float]


def _comparison(operator: str) -> list[Case]:
    hybrid = [Case(operator, wavelet) for wavelet in (*ORTHOGONAL, "cdf53")]
    return hybrid + [Case(operator, wavelet, "wavelet") for wavelet in ORTHOGONAL]


PANELS = {
    "operators": [Case(name, w) for name in ("L1", "L2", "L3") for w in ("none", "db3")],
    "wavelet_index": [Case("L1", f"db{index}") for index in (3, 4, 5, 6, 8)],
    "wavelet_type": [Case("L1", wavelet) for wavelet in TYPES],
    "laplacian_2d": [Case("2D Laplacian", wavelet) for wavelet in ("none", *TYPES)],
    "approaches_l1": _comparison("L1"),
    "approaches_l2": _comparison("L2"),
}


def paper_figures(bits: int = MOST_BITS) -> dict[str, list[Curve]]:
    """The curves of each panel, on grids of up to 2^bits points in all."""
    if not LEAST_BITS <= bits <= MOST_BITS:
        raise PdeqError(f"n must be from {LEAST_BITS} to {MOST_BITS} for the figures, not {bits}.")
    cases = dict.fromkeys(case for panel in PANELS.values() for case in panel)
    curves = {case: _curve(case, bits) for case in progress(cases, "Condition numbers")}
    return {name: [curves[case] for case in panel] for name, panel in PANELS.items()}


def _curve(case: Case, bits: int) -> Curve:
    problem = _problem(case.operator)
    sizes = list(range(FIRST_BITS, bits // problem.dimensions + 1))
    return Curve(*case, sizes, [_condition(problem, case, n) for n in sizes])


def _condition(problem: Problem, case: Case, n: int) -> float:
    options = Options(n=n, wavelet=case.wavelet, discretization=case.discretization)
    grids = discretize_problem(problem, options)
    choice = precondition(measure_coefficients(grids.discrete), case.wavelet, "paper", "product")
    spectrum = find_spectrum(grids, choice)
    return spectrum.high / spectrum.low


@cache
def _problem(operator: str) -> Problem:
    axes = "xy" if "u_yy" in OPERATORS[operator] else "x"
    return Problem(f"{OPERATORS[operator]} = sin(2*pi*x)", dict.fromkeys(axes, (0, 1)), "periodic")
