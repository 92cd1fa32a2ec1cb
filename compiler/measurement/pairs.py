"""l^T A^-1 b from the two preconditioned states, with no state u."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy

from pdeq.compiler.analysis.candidates import Candidate, analyse
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.spectrum import Spectrum
from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem
from pdeq.compiler.encodings.block_encoding import BlockEncoding, encode_for_inverse
from pdeq.compiler.encodings.diagonal_inverse import has_diagonal_inverse
from pdeq.compiler.encodings.source import preconditioned_source
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import COARSEST_TOLERANCE, attainable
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
SOURCE_QUERIES = 2  # a source, prepared and undone, costs about as much as so many queries


def choose_candidate(grids: Discretization) -> Candidate | None:
    """The symbol preconditioner, unless the options ask for another. None if b is zero."""
    options = grids.options
    if options.encoding == "folded" and options.wavelet in ("auto", "shannon"):
        name = "symbol" if options.preconditioner == "auto" else options.preconditioner
        options = replace(options, wavelet="shannon", preconditioner=name)
    return next(iter(analyse(replace(grids, options=options)).candidates), None)


@dataclass(frozen=True)
class _Pair:
    """The measured part is `size` * <l| A_P^-1 |b>, for the blocks of the `sources`. There is one
    source if l is a multiple of b. `base` has the bias and the effort of the sources."""

    sources: tuple[Op, ...]
    size: float
    spectrum: Spectrum
    base: Design

    def design(
        self, error: Bias, queries: float, inversion: dict[str, Any], **parts: Any
    ) -> Design:
        base = self.base
        biases, facts = {"polynomial": error, **base.biases}, {**base.facts, **inversion}
        return replace(base, biases=biases, effort=base.effort + queries, facts=facts, **parts)

    def facts(self, encoding: BlockEncoding, degree: int, factor: str) -> dict[str, Any]:
        low, high, basis = self.spectrum.low, self.spectrum.high, self.spectrum.provenance
        return inversion_facts(high / low, encoding.alpha / low, basis, degree, factor)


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

    # Each oracle's error counts against the largest that the part can be.
    allowed = ORACLES_SHARE * target.absolute(form) * spectrum.low
    allowed /= abs(prepared(COARSEST_TOLERANCE)[1])
    trivial = has_diagonal_inverse(choice, prescaled=True)
    each = attainable((1.0 if trivial else SOURCES_SHARE) * allowed / 2)
    inverse = 0.0 if trivial else attainable((1 - SOURCES_SHARE) * allowed)
    sources, size = prepared(each)
    problem = {"wavelet": choice.family.name, "preconditioner": choice.preconditioner.name}
    base = Design(
        form,
        biases={"oracles": Bias((2 * each + inverse) * abs(size) / spectrum.low)},
        effort=SOURCE_QUERIES * len(sources),
        facts={"problem": problem, "warnings": spectrum.warnings},
    )
    pair = _Pair(sources, size, spectrum, base)
    if trivial:
        yield _without_inversion(pair, size / choice.scaling.least_energy**2)
        return
    forms = encode_for_inverse(choice, spectrum.low, inverse)
    encoding = forms.root if forms.root and grids.options.factor != "full" else forms.full
    designs = _in_full_form if encoding.shift is None else _in_root_form
    yield from designs(pair, encoding, target)


def _without_inversion(pair: _Pair, whole: float) -> Design:
    """With constant coefficients A_P is a multiple of 1, and the part is `whole` * <l|b>."""
    facts = inversion_facts(1.0, 1.0, "bound", 0, "diagonal")
    if len(pair.sources) == 2:
        return pair.design(Bias(), 0, facts, scale=whole, build=partial(Overlap, *pair.sources))
    probe = partial(Success, *pair.sources)
    return pair.design(Bias(), 0, facts, offset=whole / 2, scale=-whole / 2, build=probe)


def _in_full_form(pair: _Pair, encoding: BlockEncoding, target: Target) -> Iterator[Design]:
    """The inversion is no reflection, so each call runs it forwards and back."""
    unit, gap = pair.size / encoding.alpha, pair.spectrum.low / encoding.alpha
    errors = TRIED_SHARES * target.absolute(pair.base.form) / abs(unit)
    for odd in dict.fromkeys(OddInverse.within(gap, error) for error in errors):
        yield pair.design(
            Bias(odd.absolute_error * abs(unit)),
            2 * odd.degree,
            pair.facts(encoding, odd.degree, "full"),
            scale=unit * odd.scale,
            build=partial(_through_inverse, encoding, odd, pair.sources[0], pair.sources[-1]),
        )


def _in_root_form(pair: _Pair, encoding: BlockEncoding, target: Target) -> Iterator[Design]:
    form, size, is_square = pair.base.form, pair.size, len(pair.sources) == 1
    foot = (encoding.shift or 0.0) * encoding.alpha
    slack = target.absolute(form) / abs(size), target.relative(form) if is_square else None
    for series in inverse_series(foot, max(pair.spectrum.low, foot), encoding.alpha, *slack):
        top = max(series.greatest, -series.least) / PEAK
        # One source scores 1 where it fails, so its polynomial is 1 where the inverse is 0.
        offset, scale = (top / 2, -top / 2) if is_square else (0.0, top)
        if not is_square or series.least > 0:
            yield pair.design(
                Bias(abs(size) * series.absolute, series.relative),
                series.degree,
                pair.facts(encoding, 2 * series.degree, "root"),
                offset=size * offset,
                scale=size * scale,
                build=partial(_response, encoding, series, offset, scale, pair.sources),
            )


def _ratio(adjoint: DiscreteProblem, discrete: DiscreteProblem) -> float | None:
    """l over b, if the one is plainly a multiple of the other and A is symmetric."""
    if not discrete.symmetric or adjoint.slopes or discrete.slopes:
        return None
    ratios = set()
    rows = [
        {VALUE: p.source} | {part.row: part.field for part in p.fluxes} for p in (adjoint, discrete)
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
