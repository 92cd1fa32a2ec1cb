"""For a symmetric A, both parts are short polynomials of one resolvent.

With S = A + shift and N = (P S P)^(-1/2), the resolvent is S^-1 = B^T B for B = N P. The root form
gives N with an alpha so tight that the singular values of B reach almost 1. The exponential is
smooth in them, whatever the norm of A.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from pdeq.compiler.classical.heat import shifted
from pdeq.compiler.encodings.block_encoding import BlockEncoding, encode
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning, precondition
from pdeq.compiler.evolution import parts
from pdeq.compiler.evolution.paired import PairedTransforms, transform
from pdeq.compiler.evolution.parts import Propagation, Request, added, followed_by, renamed, scaled
from pdeq.compiler.evolution.series import Series, truncated_series
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import COARSEST_TOLERANCE, attainable
from pdeq.compiler.ops.combine import Chain, Scalar
from pdeq.compiler.ops.qmi import QMI
from pdeq.compiler.qsp.phases import MAX_DEGREE
from pdeq.compiler.qsp.polynomials import HEADROOM, Array

# The shift times the duration. The first gives the least degree at usual errors. Where couplings
# keep B's singular values from 1, a smaller one loses less amplitude, and a larger one less gap.
POLES = (5.0, 1.5, 10.0)
LEAST_LEFT = 0.005  # of the gap: where couplings leave less, a sum of resolvents costs far less


@dataclass(frozen=True)
class Resolvent:
    """S^-1 = alpha B^T B. `root` is None if P S P is a multiple of the identity."""

    choice: Preconditioning
    shift: float
    root: BlockEncoding | None
    alpha: float


def find_resolvent(request: Request, least_reaction: float) -> Resolvent | None:
    """None unless A has a root form whose spectrum is bounded away from zero."""
    problem, duration = request.problem, request.problem.duration
    coupled, found = not all(entry.is_diagonal for entry in problem.entries), []
    for pole in POLES[: None if coupled else 1] if problem.symmetric else ():
        shift = pole / duration - least_reaction
        sizes = measure_coefficients(shifted(problem, shift))
        choice = precondition(sizes, "shannon", "symbol", oracles=request.oracles)
        if _is_constant(choice):
            return Resolvent(choice, shift, None, choice.scaling.least_energy**-2)
        root = encode(choice, COARSEST_TOLERANCE).root
        if root and root.shift and root.shift > LEAST_LEFT * _least_ratio(choice):
            # A coarse oracle's alpha has more slack than a fine one's, so this covers the latter.
            alpha = 1 / (root.alpha * root.shift * HEADROOM**2)
            log_cost = pole - duration / alpha - math.log(root.shift) / 2
            found.append((log_cost, Resolvent(choice, shift, root, alpha)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _least_ratio(choice: Preconditioning) -> float:
    """The gap of the diagonal terms alone."""
    sizes = choice.coefficients
    weights = dict(zip(sizes.discrete.rows, sizes.weights, strict=True))
    return min(low / weights[e.row] ** 2 for e, (low, _) in sizes.ranges.items() if e.is_diagonal)


def _is_constant(choice: Preconditioning) -> bool:
    sizes = choice.coefficients
    weights = dict(zip(sizes.discrete.rows, sizes.weights, strict=True))
    return len(sizes.ranges) == len(weights) and all(
        entry.is_diagonal and np.allclose(ends, weights[entry.row] ** 2, rtol=1e-13, atol=0)
        for entry, ends in sizes.ranges.items()
    )


def polynomial_parts(request: Request, resolvent: Resolvent) -> Propagation:
    """An even polynomial of B on the initial state, and an odd one of B^T on N P W b."""
    terms = [_initial_term(request, resolvent)] if request.initial_norm else []
    terms += [_source_term(request, resolvent)] if request.has_source else []
    factor = _Factor.within(resolvent, min(term.tolerance for term in terms))
    states = [term.state for term in terms]
    if request.has_source:
        states[-1] = followed_by(states[-1], factor.root)
    states = [scaled(state, term.alpha) for state, term in zip(states, terms, strict=True)]
    phases = [term.series.phases() for term in terms]
    if len(terms) == 1:
        state = followed_by(states[0], renamed(transform(factor.whole, phases[0]), "PROPAGATOR"))
    else:
        state = added(states, renamed(PairedTransforms(factor.whole, *phases), "PROPAGATOR"))
    uses = max(term.series.degree + term.series.degree % 2 for term in terms) + len(terms) - 1
    computable = factor.degree <= MAX_DEGREE
    return Propagation(
        state, "root", uses * factor.degree, factor.condition, "bound", computable, factor.tolerance
    )


@dataclass(frozen=True)
class _Term:
    """alpha times the series' block on the state's is a part. B may be off by `tolerance`."""

    state: Op
    series: Series
    alpha: float
    tolerance: float


def _initial_term(request: Request, resolvent: Resolvent) -> _Term:
    rate = request.problem.duration / resolvent.alpha
    gain = math.exp(request.problem.duration * resolvent.shift - rate)
    error = request.error / (gain * request.initial_norm)

    def decay(x: Array) -> Array:
        return np.exp(rate * (1 - x**-2.0))

    series = truncated_series(decay, 0, min(parts.EXPONENTIAL * error, COARSEST_TOLERANCE))
    state = request.initial_state(gain * series.scale)
    return _Term(state, series, state.alpha * gain * series.scale, error / series.sensitivity)


def _source_term(request: Request, resolvent: Resolvent) -> _Term:
    """The polynomial x would give S^-1 b."""
    duration, alpha = request.problem.duration, resolvent.alpha

    def response(x: Array) -> Array:
        exponent = duration / (alpha * x**2)
        return x * exponent * exprel(duration * resolvent.shift - exponent)

    peak = float(response(np.linspace(0, 1, 257)[1:]).max())
    state = request.source_state(resolvent.choice, alpha * peak / HEADROOM)
    error = request.error / (alpha * state.alpha)
    series = truncated_series(response, 1, min(parts.EXPONENTIAL * error, COARSEST_TOLERANCE))
    tolerance = error / (series.sensitivity + series.scale)
    return _Term(state, series, state.alpha * alpha * series.scale, tolerance)


@dataclass(frozen=True)
class _Factor:
    """`root` encodes N, and `whole` B."""

    root: Op
    whole: Op
    degree: int
    condition: float
    tolerance: float

    @staticmethod
    def within(resolvent: Resolvent, error: float) -> "_Factor":
        """Each share of `error` bounds that part's effect on the blocks."""
        choice, tolerance = resolvent.choice, attainable(parts.PRECOND * error)
        precond = choice.precond(tolerance)
        assert precond is not None
        if resolvent.root is None:
            return _Factor(Scalar(1.0, precond.shape.data), precond, 1, 1.0, tolerance)
        # The slope of sqrt(gap / lambda) is at most 1 / (2 gap).
        tolerance = attainable(2 * parts.ENCODING * error * (resolvent.root.shift or 0.0))
        encoding = encode(choice, tolerance).root
        assert encoding is not None and encoding.shift
        root = _inverse_root(encoding, resolvent.alpha, min(parts.RESOLVENT * error, 1e-3))
        return _Factor(root, Chain((precond, root)), root.degree, 1 / encoding.shift, tolerance)


def _inverse_root(encoding: BlockEncoding, alpha: float, error: float) -> QMI:
    """Its block is (alpha P S P)^(-1/2)."""
    gap, oracles = encoding.shift or 0.0, (encoding.derivatives, encoding.coefficients)
    # The series is no longer than Legendre's, whose terms fall at this rate.
    degree = 2 * math.ceil(math.log(1 / error) / (2 * math.atanh(math.sqrt(gap))))
    if degree > MAX_DEGREE:
        return QMI(*oracles, degree, (), math.sqrt(alpha))
    series = truncated_series(
        lambda x: (alpha * encoding.alpha * (gap + (1 - gap) * x**2)) ** -0.5, 0, error
    )
    phases = Series(series.coefficients, 1.0).phases()
    return QMI(*oracles, series.degree, phases, math.sqrt(alpha))
