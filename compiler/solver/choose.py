"""Resolve the options that are "auto" by comparing T counts."""

import math
from dataclasses import dataclass, field

from pdeq.compiler.analysis.candidates import Analysis, Candidate
from pdeq.compiler.encodings.block_encoding import DERIVATIVES_SHARE
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.lowering.lower import modelled_t_count
from pdeq.compiler.solver.assemble import assemble
from pdeq.compiler.solver.plan import Plan, plans

# A query with a compact wavelet costs about as much as a Shannon one, or more. So one that needs
# this many times the queries is not built.
HOPELESS = 4


def choose_plan(analysis: Analysis) -> Plan | None:
    """The cheapest plan, or None if the source is zero."""
    best: _Offer | None = None
    refusals = []
    for candidate in analysis.candidates:
        try:
            if best is None or _could_win(candidate, best.plan):
                for offer in map(_Offer, plans(analysis, candidate)):
                    if best is None or offer.is_cheaper(best):
                        best = offer
        except PdeqError as refusal:
            refusals.append(refusal)
    if refusals and best is None:
        raise refusals[0]
    return best.plan if best else None


def unoptimised_t_count(plan: Plan) -> float:
    """Before any pass, with rotations modelled."""
    return modelled_t_count(assemble(plan, real_phases=False))


@dataclass
class _Offer:
    """Pricing a plan lowers it, so that is done at most once, and only if queries do not decide."""

    plan: Plan
    _t_count: float | None = field(default=None, init=False)

    def t_count(self) -> float:
        if self._t_count is None:
            self._t_count = unoptimised_t_count(self.plan)
        return self._t_count

    def is_cheaper(self, other: "_Offer") -> bool:
        mine, theirs = self.plan.inversion.encoding, other.plan.inversion.encoding
        if mine.derivatives == theirs.derivatives:
            # The two forms run the coefficients once and twice for two runs of G.
            ratio = _queries(self.plan) / _queries(other.plan)
            if mine == theirs or not theirs.coefficients.body or not 0.5 < ratio < 2:
                return (ratio, other.plan.success_probability) < (1, self.plan.success_probability)
        return self.t_count() < other.t_count()


def _queries(plan: Plan) -> float:
    """How often G runs."""
    each = 1 if plan.inversion.encoding.shift is not None else 2
    return each * plan.inversion.degree * (2 * plan.rounds + 1)


def _could_win(candidate: Candidate, best: Plan) -> bool:
    """False if a compact wavelet needs far more queries than `best`, even in root form."""
    choice, epsilon = candidate.preconditioning, best.analysis.grids.options.epsilon
    if choice.family.is_fourier or not choice.folded:
        return True
    alpha = choice.derivatives(DERIVATIVES_SHARE * epsilon).alpha
    queries = alpha / math.sqrt(candidate.spectrum.low) * math.log(2 / epsilon)
    return queries < HOPELESS * _queries(best) / (2 * best.rounds + 1)
