"""Resolve the options that are "auto" by comparing T counts."""

import math
from collections.abc import Iterator

from pdeq.compiler.encodings.transforms import is_unitary
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.options import Options
from pdeq.compiler.solver.analysis import Analysis, Instance
from pdeq.compiler.solver.encoding import column_for
from pdeq.compiler.solver.plan import Plan, plans

# The shortest compact wavelets that bound kappa_p, by half the operator's order. Longer filters
# have wider supports, which cost more than their smaller kappa_p saves.
COMPACT = {1: ("cdf53", "db3"), 2: ("db6",)}
# A query with a compact wavelet costs about as much as a Shannon one, or more. So one that needs
# this many times the queries is not built.
HOPELESS = 4
# In several dimensions, a P that follows the symbol is a table over all frequencies.
SYMBOL_TABLE_BITS = 12


def analyses(instance: Instance, options: Options) -> Iterator[Analysis]:
    """Each choice of W and P that the options allow, the likeliest first."""
    if options.encoding == "none":
        yield Analysis(instance, "none", "paper", "standard")
        return
    folded, discrete = options.encoding == "folded", instance.discrete
    wavelets = [options.wavelet]
    if options.wavelet == "auto":
        compact = [w for w in COMPACT[discrete.half_order] if folded or is_unitary(w)]
        wavelets = ["shannon"] + compact * (options.preconditioner != "symbol")
    for wavelet in wavelets:
        shannon = wavelet == "shannon"
        if not (folded or is_unitary(wavelet)):
            raise PdeqError(
                f"The transform of {wavelet} is not unitary, so it has no product encoding. "
                "Use the encoding 'folded' or an orthogonal wavelet."
            )
        kinds = [options.preconditioner]
        if kinds == ["symbol"] and not (folded and shannon):
            raise PdeqError("The preconditioner 'symbol' needs folded Shannon wavelets.")
        if kinds == ["auto"]:
            table = sum(discrete.bits) <= SYMBOL_TABLE_BITS and options.oracles != "structured"
            if not folded:
                kinds = ["paper"]
            elif shannon and len(discrete.axes) == 1:
                kinds = ["symbol"]  # a quarter of the condition number, for as few T a query
            else:
                kinds = ["symbol"] * (shannon and table) + ["level"]
        for kind in kinds:
            yield Analysis(instance, wavelet, kind, "interleaved" if folded else "standard")


def best_plan(instance: Instance, options: Options) -> Plan:
    best: Plan | None = None
    refusals = []
    for analysis in analyses(instance, options):
        try:
            if best is None or _could_win(analysis, options, best):
                for plan in plans(analysis, options):
                    if best is None or _is_cheaper(plan, best):
                        best = plan
        except PdeqError as refusal:
            refusals.append(refusal)
    if best is None:
        raise refusals[0]
    return best


def _queries(plan: Plan) -> float:
    """How often the column runs."""
    each = 1 if plan.encoding.shift is not None else 2
    return each * plan.inversion.degree * (2 * plan.rounds + 1)


def _is_cheaper(plan: Plan, best: Plan) -> bool:
    if plan.encoding.column == best.encoding.column:
        # The two forms run the middle once and twice for two runs of the column.
        ratio = _queries(plan) / _queries(best)
        alike = plan.encoding == best.encoding or not best.encoding.middle.body
        if alike or not 0.5 < ratio < 2:
            return (ratio, -plan.success_probability) < (1, -best.success_probability)
    return plan.modelled_t_count < best.modelled_t_count


def _could_win(analysis: Analysis, options: Options, best: Plan) -> bool:
    """False if a compact wavelet needs far more queries than `best`, even in root form."""
    if analysis.wavelet == "shannon" or options.encoding != "folded":
        return True
    alpha = column_for(analysis, options.encoding, options.oracles, options.epsilon).alpha
    queries = alpha / math.sqrt(analysis.spectrum.low) * math.log(2 / options.epsilon)
    return queries < HOPELESS * _queries(best) / (2 * best.rounds + 1)
