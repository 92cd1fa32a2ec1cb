"""Resolve the options that are "auto", for the fewest T gates for each solution."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from pdeq.compiler.analysis.candidates import Analysis, Candidate
from pdeq.compiler.analysis.norms import estimate_norms
from pdeq.compiler.choices import STATES
from pdeq.compiler.encodings.block_encoding import DERIVATIVES_SHARE
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.lowering.lower import modelled_t_count
from pdeq.compiler.solver.assemble import assemble
from pdeq.compiler.solver.inversions.diagonal import DiagonalInversion
from pdeq.compiler.solver.plan import Plan, make_plan, plans, solution_state
from pdeq.compiler.solver.states.state import SolutionState

# A query with a compact wavelet costs about as much as a Shannon one, or more. So one that needs
# this many times the queries is not built.
HOPELESS = 4
# Plans with one G are priced only if their queries for each solution are within this factor.
CLOSE = 2


def choose_plan(analysis: Analysis) -> Plan | None:
    """The cheapest plan, or None if the source is zero."""
    best: _Offer | None = None
    refusals, wanted = [], analysis.grids.options.state
    for candidate in analysis.candidates:
        try:
            if best is None or _could_win(candidate, best.plan):
                norms, state = (
                    estimate_norms(analysis, candidate),
                    solution_state(wanted, candidate),
                )
                best = _cheapest(plans(analysis, candidate, norms, state), best)
        except PdeqError as refusal:
            refusals.append(refusal)
    if refusals and best is None:
        raise refusals[0]
    if best and wanted == "auto" and not isinstance(best.plan.inversion, DiagonalInversion):
        first = best.plan
        # Building another state's P is slow, and it can only win with fewer attempts.
        hopeful = (s for s in other_states(first) if attempts(outlined(first, s)) < attempts(first))
        best = _cheapest((with_state(first, state) for state in hopeful), best)
    return best.plan if best else None


def other_states(plan: Plan) -> list[SolutionState]:
    """The other read-outs that the plan's wavelets can give."""
    states = dict.fromkeys(solution_state(name, plan.candidate) for name in STATES)
    return [state for state in states if state != plan.ends.state]


def outlined(plan: Plan, state: SolutionState) -> Plan:
    """The probabilities and the rounds of another read-out. This plan cannot be assembled."""
    ends = replace(plan.ends, state=state)
    return make_plan(plan.analysis, plan.candidate, plan.norms, ends, plan.undamped)


def with_state(plan: Plan, state: SolutionState) -> Plan:
    analysis, candidate, norms = plan.analysis, plan.candidate, plan.norms
    if isinstance(plan.inversion, DiagonalInversion):
        return min(plans(analysis, candidate, norms, state), key=_queries)
    precond = candidate.preconditioning.precond(plan.ends.tolerances.precond, not state.selectors)
    ends = replace(plan.ends, state=state, precond=precond)
    return make_plan(analysis, candidate, norms, ends, plan.undamped)


def attempts(plan: Plan) -> float:
    """For each solution, forwards and backwards."""
    return (2 * plan.rounds + 1) * _runs(plan)


def unoptimised_t_count(plan: Plan) -> float:
    """Before any pass, with rotations modelled."""
    return modelled_t_count(assemble(plan, real_phases=False))


@dataclass
class _Offer:
    """Pricing a plan lowers it, so that is done at most once, and only if queries do not decide."""

    plan: Plan
    _price: float | None = field(default=None, init=False)

    def price(self) -> float:
        if self._price is None:
            self._price = unoptimised_t_count(self.plan) * _runs(self.plan)
        return self._price

    def is_cheaper(self, other: "_Offer") -> bool:
        mine, theirs = self.plan.inversion.encoding, other.plan.inversion.encoding
        if mine.derivatives == theirs.derivatives:
            # The two forms run the coefficients once and twice for two runs of G.
            ratio = _queries(self.plan) / _queries(other.plan)
            if mine == theirs or not theirs.coefficients.body or not 1 / CLOSE < ratio < CLOSE:
                return (ratio, other.plan.signal) < (1, self.plan.signal)
        return self.price() < other.price()


def _cheapest(offered: Iterable[Plan], best: _Offer | None) -> _Offer | None:
    for offer in map(_Offer, offered):
        if best is None or offer.is_cheaper(best):
            best = offer
    return best


def _runs(plan: Plan) -> float:
    """For each solution. If the rounds are not left to the planner, it prices one run."""
    options = plan.analysis.grids.options
    fixed = options.rounds is not None or options.schedule == "unknown"
    return 1.0 if fixed else 1 / max(plan.solution_probability, 1e-150)


def _attempt_queries(plan: Plan) -> float:
    """How often G runs in one attempt."""
    return plan.inversion.degree * (2 if plan.inversion.factor == "full" else 1)


def _queries(plan: Plan) -> float:
    return _attempt_queries(plan) * attempts(plan)


def _could_win(candidate: Candidate, best: Plan) -> bool:
    """False if the candidate needs far more queries than `best`, even in root form."""
    choice, epsilon = candidate.preconditioning, best.analysis.grids.options.epsilon
    if isinstance(best.inversion, DiagonalInversion):
        return False
    if choice.family.is_fourier or not choice.folded:
        return True
    alpha = choice.derivatives(DERIVATIVES_SHARE * epsilon).alpha
    queries = alpha / math.sqrt(candidate.spectrum.low) * math.log(2 / epsilon)
    return queries < HOPELESS * _attempt_queries(best)
