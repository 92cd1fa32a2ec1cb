"""l^T A^-1 b from the two preconditioned states, with no state u."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy

from pdeq.compiler.analysis.candidates import Candidate, analyse
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.block_encoding import BlockEncoding, encode_for_inverse
from pdeq.compiler.encodings.source import preconditioned_source
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import COARSEST_TOLERANCE, attainable
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.measurement.circuits import followed_by
from pdeq.compiler.measurement.designs import ORACLES_SHARE, Bias, Design, Form, Target
from pdeq.compiler.measurement.probes import Overlap, Response, Success
from pdeq.compiler.measurement.series import (
    PEAK,
    TRIED_SHARES,
    InverseSeries,
    inverse_series,
    inversion_facts,
)
from pdeq.compiler.ops.qmi import QMI
from pdeq.compiler.qsp.phases import MAX_DEGREE, phase_factors
from pdeq.compiler.qsp.polynomials import OddInverse

SOURCES_SHARE = 0.4  # of the oracles' error; the encoding, which runs more often, has the rest
OVERHEAD = 200  # roughly the T of a call's reflections and of a query's rotations


def choose_candidate(grids: Discretization) -> Candidate | None:
    """The symbol preconditioner, unless the options ask for another. None if b is zero."""
    options = grids.options
    if options.encoding == "folded" and options.wavelet in ("auto", "shannon"):
        name = "symbol" if options.preconditioner == "auto" else options.preconditioner
        options = replace(options, wavelet="shannon", preconditioner=name)
    return next(iter(analyse(replace(grids, options=options)).candidates), None)


def pair_designs(
    grids: Discretization,
    candidate: Candidate,
    adjoint: DiscreteProblem,
    form: Form,
    target: Target,
) -> Iterator[Design]:
    """For the part volume * (the adjoint's source) . v of the answer."""
    choice, spectrum = candidate.preconditioning, candidate.spectrum
    ratio = _ratio(adjoint, grids.discrete)
    problems = (adjoint, grids.discrete) if ratio is None else (grids.discrete,)

    def prepared(tolerance: float) -> tuple[tuple[Op, ...], float]:
        states = tuple(preconditioned_source(each, choice, tolerance) for each in problems)
        volume = math.prod(grids.discrete.steps)
        return states, volume * (ratio or 1.0) * states[0].alpha * states[-1].alpha

    # `reach` is the largest that the part can be, so each oracle's error counts against that.
    reach = abs(prepared(COARSEST_TOLERANCE)[1]) / spectrum.low
    allowed = ORACLES_SHARE * target.absolute(form) / reach
    each = attainable(SOURCES_SHARE * allowed / 2)
    sources, size = prepared(each)
    reach, inverse = abs(size) / spectrum.low, attainable((1 - SOURCES_SHARE) * allowed)
    ends, kappa = 2 * sum(map(modelled_cost, sources)) + OVERHEAD, spectrum.high / spectrum.low
    problem = {"wavelet": choice.family.name, "preconditioner": choice.preconditioner.name}
    facts = {"problem": problem, "warnings": spectrum.warnings}

    if (
        grids.discrete.symmetric
        and (kappa - 1) * reach < target.absolute(form) / 2
        and _is_definite(candidate)
    ):
        biases = {"polynomial": Bias((kappa - 1) * reach), "oracles": Bias(2 * each * reach)}
        facts |= inversion_facts(kappa, kappa, spectrum.provenance, 0, "full")
        whole = size / spectrum.low
        if ratio is None:
            yield Design(form, 0.0, whole, biases, partial(Overlap, *sources), ends, facts)
        else:
            yield Design(
                form, whole / 2, -whole / 2, biases, partial(Success, *sources), ends, facts
            )
        return

    forms = encode_for_inverse(choice, spectrum.low, inverse)
    oracles = Bias((2 * each + inverse) * reach)
    slack = target.absolute(form) / abs(size)
    encoding = forms.root if forms.root and grids.options.factor != "full" else forms.full
    query = (
        2 * modelled_cost(encoding.derivatives) + modelled_cost(encoding.coefficients) + OVERHEAD
    )
    effective = encoding.alpha / spectrum.low
    if encoding.shift is None:
        for odd in dict.fromkeys(
            OddInverse.within(1 / effective, share * slack * encoding.alpha)
            for share in TRIED_SHARES
        ):
            error = odd.absolute_error / encoding.alpha * abs(size)
            yield Design(
                form,
                0.0,
                size * odd.scale / encoding.alpha,
                {"polynomial": Bias(error), "oracles": oracles},
                partial(_through_inverse, encoding, odd, sources[0], sources[-1]),
                ends + 2 * odd.degree * query,
                facts | inversion_facts(kappa, effective, spectrum.provenance, odd.degree, "full"),
            )
        return
    foot = encoding.shift * encoding.alpha
    relative = target.relative(form) if ratio else None
    for series in inverse_series(foot, max(spectrum.low, foot), encoding.alpha, slack, relative):
        # One source scores 1 where it fails, so its polynomial is 1 where the inverse is 0.
        top = max(series.greatest, -series.least) / PEAK
        offset, scale = (top / 2, -top / 2) if ratio else (0.0, top)
        if ratio and series.least <= (1 - PEAK) * top / 2:
            continue
        yield Design(
            form,
            size * offset,
            size * scale,
            {"polynomial": Bias(abs(size) * series.absolute, series.relative), "oracles": oracles},
            partial(_response, encoding, series, offset, scale, sources),
            ends + series.degree * query,
            facts | series.facts(kappa, effective, spectrum.provenance),
        )


def _is_definite(candidate: Candidate) -> bool:
    """Singular values that are all alike make A_P a multiple of 1 only if none is negative."""
    low, _ = candidate.preconditioning.coefficients.quadratic_bounds(1.0)
    return min(low.values()) >= 0


def _ratio(adjoint: DiscreteProblem, discrete: DiscreteProblem) -> float | None:
    """l over b, if the one is plainly a multiple of the other and A is symmetric."""
    if not discrete.symmetric or adjoint.slopes or discrete.slopes:
        return None
    ratios = set()
    rows = [
        {-1: p.source} | {part.row: part.field for part in p.fluxes} for p in (adjoint, discrete)
    ]
    if rows[0].keys() != rows[1].keys():
        return None
    for row, field in rows[0].items():
        mine, theirs = field.expression, rows[1][row].expression
        if mine is None or theirs is None or (mine == 0) != (theirs == 0):
            return None
        if mine != 0:
            ratios.add(sympy.factor_terms(mine) / sympy.factor_terms(theirs))
    return float(min(ratios)) if len(ratios) == 1 and min(ratios).is_number else None


def _response(
    encoding: BlockEncoding,
    series: InverseSeries,
    offset: float,
    scale: float,
    sources: tuple[Op, ...],
) -> Op:
    phases = series.phases(offset, scale)
    return Response(encoding.derivatives, encoding.coefficients, phases, sources)


def _through_inverse(encoding: BlockEncoding, odd: OddInverse, left: Op, right: Op) -> Op:
    if odd.degree > MAX_DEGREE:
        raise PdeqError(
            f"The inversion needs a polynomial of degree {odd.degree:,}, and phase factors are "
            f"computed up to {MAX_DEGREE:,}. Raise the tolerance, or use the default encoding."
        )
    parts = encoding.derivatives, encoding.coefficients
    inverse = QMI(*parts, odd.degree, phase_factors(odd.coefficients()), odd.scale / encoding.alpha)
    return Overlap(left, followed_by(right, inverse))
