"""What comes before and after the inversion: the source, and the two outer uses of P."""

from dataclasses import dataclass

from pdeq.compiler.analysis.candidates import Candidate
from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.block_encoding import ALPHA_MARGIN
from pdeq.compiler.encodings.source import preconditioned_source
from pdeq.compiler.ir.core import Op
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.solver import budget
from pdeq.compiler.solver.states.state import SolutionState

EXPECTED_EXCESS = 6  # of a source's alpha over its norm; a wrong guess costs bits or a rebuild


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


def in_flux_form(discrete: DiscreteProblem) -> bool:
    """Whether the source can only be had through G^T, and so comes with its P applied."""
    return bool(discrete.fluxes or discrete.slopes)


def design_ends(candidate: Candidate, norms: Norms, state: SolutionState, epsilon: float) -> Ends:
    if not in_flux_form(candidate.preconditioning.coefficients.discrete):
        return _ends(candidate, norms, state, epsilon, norms.source, prescaled=False)
    # The source's alpha sets its own tolerance, and is only known once it is built.
    alpha = EXPECTED_EXCESS * norms.scaled_source
    while True:
        ends = _ends(candidate, norms, state, epsilon, alpha, prescaled=True)
        if ends.source.alpha <= alpha:
            return ends
        alpha = ALPHA_MARGIN * ends.source.alpha


def _ends(
    candidate: Candidate,
    norms: Norms,
    state: SolutionState,
    epsilon: float,
    alpha: float,
    prescaled: bool,
) -> Ends:
    choice, reach = candidate.preconditioning, alpha / candidate.spectrum.low
    tolerances = budget.outer_tolerances(epsilon, norms, reach, prescaled)
    precond = choice.precond(tolerances.precond, combined=not state.selectors)
    if precond and not choice.family.is_unitary:
        tolerances = budget.outer_tolerances(epsilon / precond.alpha**2, norms, reach, prescaled)
        precond = choice.precond(tolerances.precond)
    discrete = choice.coefficients.discrete
    if prescaled:
        source = preconditioned_source(discrete, choice, tolerances.source)
    else:
        basis = choice.basis
        source = prepare_source(
            discrete.source, discrete.axes, tolerances.source, choice.oracles, basis
        )
    return Ends(state, tolerances, source, prescaled, precond)
