"""Share epsilon among the parts of the program."""

from dataclasses import dataclass

from pdeq.compiler.analysis.norms import NormEstimate
from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.limits import FINEST_TOLERANCE, attainable

# Shares of epsilon. Every cost grows with the logarithm of its precision, so each share is about
# the relative saving that doubling it would bring. Synthesis also takes what the polynomial,
# whose degree is a whole number, leaves unused.
POLYNOMIAL, ENCODING, SOURCE, PRECOND, QFT = 0.55, 0.2, 0.04, 0.04, 0.02
# A diagonal inverse has no polynomial, so the oracles and the QFTs take this many times theirs.
WITHOUT_POLYNOMIAL = 2.5


@dataclass(frozen=True)
class Tolerances:
    """Operator-norm errors for the source, and for each use of P and of W."""

    source: float
    precond: float
    transform: float


def epsilon_for_remainder(epsilon: float, norms: NormEstimate) -> float:
    """The circuit gives v, which is u less a lift. This is the error in v, relative to its least
    possible norm, that keeps u within epsilon. It is no more than epsilon of the likeliest v."""
    allowed = max(
        min(norms.values.total, norms.best.solution), FINEST_TOLERANCE * norms.best.solution
    )
    return epsilon * allowed / norms.values.solution


def outer_tolerances(epsilon: float, norms: Norms, reach: float, prescaled: bool) -> Tolerances:
    """`reach` is the source's alpha times the norm of A_P^-1: the most that an error before the
    inversion can be amplified."""
    early, late = reach / norms.solution, norms.scaled_solution / norms.solution
    gains = (early / SOURCE, (early + late) / PRECOND, (early + 1) / QFT)
    if prescaled:  # the source holds the first W and P
        gains = (early / (SOURCE + PRECOND / 2), late / (PRECOND / 2), 1 / QFT)
    return Tolerances(*(attainable(epsilon / each) for each in gains))


def encoding_error(epsilon: float, norms: Norms) -> float:
    """The relative error allowed in A_P^-1 for the oracles' sake."""
    return ENCODING * epsilon * norms.solution / norms.scaled_solution


def diagonal_tolerance(epsilon: float, norms: Norms, reach: float) -> float:
    """For one diagonal that takes the place of the encoding and of both uses of P."""
    return attainable((ENCODING + PRECOND) * epsilon * norms.solution / reach)


def error_budget(
    epsilon: float, norms: NormEstimate, polynomial: float | None, has_qft: bool
) -> dict[str, float]:
    """Relative errors in u. `polynomial` is the inversion's relative error in v, if it has one."""
    share = epsilon * (WITHOUT_POLYNOMIAL if polynomial is None else 1)
    budget = {
        "polynomial": (polynomial or 0.0) * epsilon / epsilon_for_remainder(epsilon, norms),
        "oracles": (ENCODING + SOURCE + PRECOND) * share,
        "qft": QFT * share if has_qft else 0.0,
    }
    return budget | {"synthesis": epsilon * (1 - 1e-12) - sum(budget.values())}
