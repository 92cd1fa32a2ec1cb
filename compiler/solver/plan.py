"""Complete designs for a problem: an encoding, an inversion, a read-out and the rounds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pdeq.compiler.analysis.candidates import Analysis, Candidate
from pdeq.compiler.analysis.norms import NormEstimate
from pdeq.compiler.choices import INVERSIONS, STATES, chosen
from pdeq.compiler.encodings.block_encoding import BlockEncoding, Forms, encode, encode_for_inverse
from pdeq.compiler.encodings.diagonal_inverse import diagonal_inverse, has_diagonal_inverse
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.limits import COARSEST_TOLERANCE, SIMULATED_BITS
from pdeq.compiler.ops.amplify import gain, safe_rounds
from pdeq.compiler.options import Options
from pdeq.compiler.solver import budget
from pdeq.compiler.solver.ends import Ends, design_ends, in_flux_form
from pdeq.compiler.solver.inversions.diagonal import DiagonalInversion
from pdeq.compiler.solver.inversions.method import Inversion, InversionMethod
from pdeq.compiler.solver.states.state import SolutionState

OVERSHOOT = 1.1  # rounds that turn this far past certain success fail 2.4% of the time


@dataclass(frozen=True)
class Plan:
    """`success_probability` is the likeliest for one bare attempt, within `probability_range`.
    `signal` is the probability that it succeeds and leaves the solution. For the extended state,
    that includes finding the selectors in |+>."""

    analysis: Analysis
    candidate: Candidate
    norms: NormEstimate
    ends: Ends
    inversion: Inversion
    undamped: Inversion  # as it was designed, before its amplitude was fitted to the rounds
    success_probability: float
    probability_range: tuple[float, float]
    signal: float
    rounds: int
    rotations: str

    @property
    def solution_probability(self) -> float:
        """That one run, with its rounds, leaves the solution."""
        return min(self.signal * gain(self.success_probability, self.rounds) ** 2, 1.0)


def solution_state(name: str, candidate: Candidate) -> SolutionState:
    """The state of this name, or the direct one if the wavelets cannot give that."""
    state = chosen(STATES, name if name in STATES else "direct")
    return state if state.suits(candidate.preconditioning.family) else chosen(STATES, "direct")


def plans(
    analysis: Analysis, candidate: Candidate, norms: NormEstimate, state: SolutionState
) -> Iterator[Plan]:
    """A plan for each form of the inversion that the options allow."""
    options, least = analysis.grids.options, candidate.spectrum.low
    choice, method = candidate.preconditioning, chosen(INVERSIONS, options.inversion)
    epsilon = budget.epsilon_for_remainder(options.epsilon, norms)
    is_free = method.takes_root_form and options.factor == "auto" and not state.selectors
    if is_free and has_diagonal_inverse(choice, in_flux_form(analysis.grids.discrete)):
        epsilon *= budget.WITHOUT_POLYNOMIAL
        ends = design_ends(candidate, norms.values, state, epsilon)
        yield _diagonal_plan(analysis, candidate, norms, ends, epsilon)
        return
    ends = design_ends(candidate, norms.values, state, epsilon)
    forms = encode_for_inverse(choice, least, budget.encoding_error(epsilon, norms.values))
    for encoding in _allowed_forms(forms, method, options):
        request = encoding, least, norms.values, budget.POLYNOMIAL * epsilon
        plan = make_plan(analysis, candidate, norms, ends, method.design(*request))
        yield plan
        if options.rounds is None and plan.rounds and (other := method.design_to_amplify(*request)):
            yield make_plan(analysis, candidate, norms, ends, other)


def make_plan(
    analysis: Analysis, candidate: Candidate, norms: NormEstimate, ends: Ends, inversion: Inversion
) -> Plan:
    options, scale = analysis.grids.options, ends.loss * inversion.scale
    best, low, high = (
        min((ends.state.norm(each, ends.prescaled) / scale) ** 2, 1.0)
        for each in (norms.best, norms.low, norms.high)
    )
    rounds = 0 if options.schedule == "unknown" else safe_rounds(low, high)
    if rounds and options.rounds is None:
        # A smaller amplitude is free, and lets a whole number of rounds end at certain success.
        angle = (math.asin(math.sqrt(low)) + math.asin(math.sqrt(high))) / 2
        wanted = math.pi / (4 * rounds + 2)
        if angle > OVERSHOOT * wanted and (
            damped := inversion.damped(math.sin(wanted) / math.sin(angle))
        ):
            return replace(make_plan(analysis, candidate, norms, ends, damped), undamped=inversion)
    small = sum(axis.n for axis in analysis.grids.discrete.axes) <= SIMULATED_BITS
    return Plan(
        analysis,
        candidate,
        norms,
        ends,
        inversion,
        undamped=inversion,
        success_probability=best,
        probability_range=(low, high),
        signal=min((norms.best.solution / scale) ** 2, 1.0),
        rounds=rounds if options.rounds is None else options.rounds,
        rotations="synthesis" if small and options.rotations == "auto" else options.rotations,
    )


def _diagonal_plan(
    analysis: Analysis, candidate: Candidate, norms: NormEstimate, ends: Ends, epsilon: float
) -> Plan:
    choice = candidate.preconditioning
    reach = ends.source.alpha / candidate.spectrum.low
    op = diagonal_inverse(
        choice, ends.prescaled, budget.diagonal_tolerance(epsilon, norms.values, reach)
    )
    inversion = DiagonalInversion(encode(choice, COARSEST_TOLERANCE).full, 1, op.alpha, 0.0, op)
    return make_plan(analysis, candidate, norms, replace(ends, precond=None), inversion)


def _allowed_forms(forms: Forms, method: InversionMethod, options: Options) -> list[BlockEncoding]:
    root = [forms.root] if forms.root and method.takes_root_form else []
    if options.factor == "root" and not root:
        raise PdeqError(
            "factor = 'root' needs the inversion 'qsvt' and an operator in finite differences with "
            "no first-order, negative or dominant mixed terms. Use factor = 'auto'."
        )
    automatic = [*root * (options.encoding == "folded"), forms.full]
    return {"root": root, "full": [forms.full], "auto": automatic}[options.factor]
