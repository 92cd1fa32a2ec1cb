"""Complete designs for a problem: an encoding, an inversion, a read-out and the rounds."""

from collections.abc import Iterator
from dataclasses import dataclass

from pdeq.compiler.analysis.candidates import Analysis, Candidate
from pdeq.compiler.analysis.norms import NormEstimate, estimate_norms
from pdeq.compiler.choices import INVERSIONS, STATES, chosen
from pdeq.compiler.encodings.block_encoding import BlockEncoding, Forms, encode_for_inverse
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import SIMULATED_BITS
from pdeq.compiler.ops.amplify import best_rounds
from pdeq.compiler.options import Options
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.solver import budget
from pdeq.compiler.solver.inversions.method import Inversion, InversionMethod
from pdeq.compiler.solver.states.state import SolutionState


@dataclass(frozen=True)
class Ends:
    """What comes before and after the inversion. `precond` is as in `Preconditioning`."""

    state: SolutionState
    tolerances: budget.Tolerances
    source: Op
    precond: Op | None

    @property
    def loss(self) -> float:
        """Post-selection divides the solution of the unit source by this."""
        return (self.precond.alpha**2 if self.precond else 1.0) * self.source.alpha


@dataclass(frozen=True)
class Plan:
    """`success_probability` is that of one bare attempt, and `signal` is the probability that it
    succeeds and leaves u. For the extended state, that includes finding the selectors in |+>."""

    analysis: Analysis
    candidate: Candidate
    norms: NormEstimate
    ends: Ends
    inversion: Inversion
    success_probability: float
    signal: float
    rounds: int
    rotations: str
    error_budget: dict[str, float]


def plans(analysis: Analysis, candidate: Candidate) -> Iterator[Plan]:
    """A plan for each form of the inversion that the options allow."""
    options, least = analysis.grids.options, candidate.spectrum.low
    norms, method = estimate_norms(analysis, candidate), chosen(INVERSIONS, options.inversion)
    allowed = budget.encoding_error(options.epsilon, norms.values)
    forms = encode_for_inverse(candidate.preconditioning, least, allowed)
    encodings = _allowed_forms(forms, method, options)
    ends = design_ends(candidate, norms, options.state, options.epsilon)
    for encoding in encodings:
        request = encoding, least, norms.values, budget.POLYNOMIAL * options.epsilon
        plan = make_plan(analysis, candidate, norms, ends, method.design(*request))
        yield plan
        if options.rounds is None and plan.rounds and (other := method.design_to_amplify(*request)):
            yield make_plan(analysis, candidate, norms, ends, other)


def design_ends(candidate: Candidate, norms: NormEstimate, state: str, epsilon: float) -> Ends:
    """With the direct state, if the wavelets cannot give the one that is named."""
    choice, least = candidate.preconditioning, candidate.spectrum.low
    form = chosen(STATES, state)
    form = form if form.suits(choice.family) else chosen(STATES, "direct")
    tolerances = budget.outer_tolerances(epsilon, norms.values, least)
    precond = choice.precond(tolerances.precond, combined=not form.selectors)
    if precond and not choice.family.is_unitary:
        tolerances = budget.outer_tolerances(epsilon / precond.alpha**2, norms.values, least)
        precond = choice.precond(tolerances.precond)
    discrete = choice.coefficients.discrete
    source = prepare_source(
        discrete.source, discrete.axes, tolerances.source, choice.oracles, choice.basis
    )
    return Ends(form, tolerances, source, precond)


def make_plan(
    analysis: Analysis, candidate: Candidate, norms: NormEstimate, ends: Ends, inversion: Inversion
) -> Plan:
    options, scale = analysis.grids.options, ends.loss * inversion.scale
    probability = min((ends.state.norm(norms.values) / scale) ** 2, 1.0)
    rounds = 0 if options.schedule == "unknown" else best_rounds(probability)
    small = sum(axis.n for axis in analysis.grids.discrete.axes) <= SIMULATED_BITS
    has_qft = candidate.preconditioning.family.is_fourier
    return Plan(
        analysis,
        candidate,
        norms,
        ends,
        inversion,
        success_probability=probability,
        signal=min((norms.values.solution / scale) ** 2, 1.0),
        rounds=rounds if options.rounds is None else options.rounds,
        rotations="synthesis" if small and options.rotations == "auto" else options.rotations,
        error_budget=budget.error_budget(options.epsilon, inversion.error, has_qft),
    )


def _allowed_forms(forms: Forms, method: InversionMethod, options: Options) -> list[BlockEncoding]:
    root = [forms.root] if forms.root and method.takes_root_form else []
    if options.factor == "root" and not root:
        raise PdeqError(
            "factor = 'root' needs the inversion 'qsvt' and a symmetric operator in finite "
            "differences, with no negative terms and no dominant mixed ones. Use factor = 'auto'."
        )
    automatic = [*root * (options.encoding == "folded"), forms.full]
    return {"root": root, "full": [forms.full], "auto": automatic}[options.factor]
