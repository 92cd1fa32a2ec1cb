"""What comes before and after the inversion: the source, and the two outer uses of P."""

from dataclasses import dataclass

from pdeq.compiler.analysis.candidates import Candidate
from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.ir.core import Op
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.solver import budget
from pdeq.compiler.solver.states.state import SolutionState


@dataclass(frozen=True)
class Ends:
    """`precond` is as in `Preconditioning`. `source` gives b, or P W b if it is `prescaled`."""

    state: SolutionState
    tolerances: budget.Tolerances
    source: Op
    prescaled: bool
    precond: Op | None

    @property
    def loss(self) -> float:
        """Post-selection divides the solution of the unit source by this."""
        uses = 1 if self.prescaled else 2
        return (self.precond.alpha**uses if self.precond else 1.0) * self.source.alpha


def design_ends(candidate: Candidate, norms: Norms, state: SolutionState, epsilon: float) -> Ends:
    choice, least = candidate.preconditioning, candidate.spectrum.low
    tolerances = budget.outer_tolerances(epsilon, norms, norms.source / least)
    precond = choice.precond(tolerances.precond, combined=not state.selectors)
    if precond and not choice.family.is_unitary:
        tolerances = budget.outer_tolerances(
            epsilon / precond.alpha**2, norms, norms.source / least
        )
        precond = choice.precond(tolerances.precond)
    discrete = choice.coefficients.discrete
    source = prepare_source(
        discrete.source, discrete.axes, tolerances.source, choice.oracles, choice.basis
    )
    return Ends(state, tolerances, source, False, precond)
