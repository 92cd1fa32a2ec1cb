"""Share epsilon among the parts of the program."""

from dataclasses import dataclass

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.limits import attainable

# Shares of epsilon. Every cost grows with the logarithm of its precision, so each share is about
# the relative saving that doubling it would bring. Synthesis also takes what the polynomial,
# whose degree is a whole number, leaves unused.
POLYNOMIAL, ENCODING, SOURCE, PRECOND, QFT = 0.55, 0.2, 0.04, 0.04, 0.02


@dataclass(frozen=True)
class Tolerances:
    """Operator-norm errors for the source, and for each use of P and of W."""

    source: float
    precond: float
    transform: float


def outer_tolerances(epsilon: float, norms: Norms, least: float) -> Tolerances:
    """For singular values of A_P down to `least`."""
    # An error before the inversion can be amplified by its whole norm.
    early = norms.source / (least * norms.solution)
    late = norms.scaled_solution / norms.solution
    gains = (early / SOURCE, (early + late) / PRECOND, (early + 1) / QFT)
    return Tolerances(*(attainable(epsilon / each) for each in gains))


def encoding_error(epsilon: float, norms: Norms) -> float:
    """The relative error allowed in A_P^-1 for the oracles' sake."""
    return ENCODING * epsilon * norms.solution / norms.scaled_solution


def error_budget(epsilon: float, polynomial: float, has_qft: bool) -> dict[str, float]:
    budget = {
        "polynomial": polynomial,
        "oracles": (ENCODING + SOURCE + PRECOND) * epsilon,
        "qft": QFT * epsilon if has_qft else 0.0,
    }
    return budget | {"synthesis": epsilon * (1 - 1e-12) - sum(budget.values())}
