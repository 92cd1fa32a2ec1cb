"""Choose the circuit that inverts an encoded A_P."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.combine import Sandwich
from pdeq.compiler.ops.qmi import QMI
from pdeq.compiler.qsp import phases
from pdeq.compiler.qsp.hhl_filter import Clock
from pdeq.compiler.qsp.polynomials import InversePolynomial, OddInverse, RootInverse
from pdeq.compiler.qsp.step_polynomial import StepInverse
from pdeq.compiler.solver.encoding import Encoding
from pdeq.compiler.solver.hhl import hhl_inverse

CLOCK_SHARE = 0.8  # of the error of HHL; its rotation and Fourier transforms have the rest


@dataclass(frozen=True)
class Inversion:
    """A plan for an op named QMI on the data wires, whose block times `scale` is A_P^-1.

    `degree` counts its queries. `error` bounds its relative error in u. `build(True)` makes the
    op; `build(False)` makes one of the same cost, quickly, with stand-in angles. That is the only
    one to be had unless `computable`.
    """

    degree: int
    scale: float
    error: float
    computable: bool
    build: Callable[[bool], Op]


def plan_inversion(
    method: str, encoding: Encoding, least: float, norms: Norms, error: float
) -> Inversion:
    """An inversion of singular values down to `least`, with a relative error in u of `error`."""
    gap = least / encoding.alpha
    if method == "hhl":
        return _hhl_inversion(gap, encoding, norms, error)
    polynomial: InversePolynomial
    if encoding.shift is not None:
        relative = error * norms.solution / norms.scaled_solution
        polynomial = RootInverse.within(gap, encoding.shift, relative)
    else:
        absolute = error * norms.solution * encoding.alpha / norms.scaled_source
        family = StepInverse if method == "chebyshev-step" else OddInverse
        polynomial = family.within(gap, absolute)
    return polynomial_inversion(polynomial, encoding, norms)


def polynomial_inversion(
    polynomial: InversePolynomial, encoding: Encoding, norms: Norms
) -> Inversion:
    scale = polynomial.scale / encoding.alpha
    error = polynomial.error_in(norms.scaled_source / encoding.alpha, norms.scaled_solution)

    @cache
    def build(real: bool) -> Op:
        angles = phases.phase_factors(polynomial.coefficients()) if real else ()
        return QMI(encoding.column, encoding.middle, polynomial.degree, angles, scale)

    computable = polynomial.degree <= phases.MAX_DEGREE
    return Inversion(polynomial.degree, scale, error / norms.solution, computable, build)


def _hhl_inversion(gap: float, encoding: Encoding, norms: Norms, error: float) -> Inversion:
    growth = norms.scaled_solution / norms.solution
    clock = Clock.within(gap, CLOCK_SHARE * error / growth)
    scale, rest = 1 / (clock.peak * encoding.alpha), (1 - CLOCK_SHARE) * error
    tolerance = rest * norms.solution / (scale * norms.scaled_source)

    def build(real: bool) -> Op:
        return hhl_inverse(Sandwich(encoding.column, encoding.middle), clock, scale, tolerance)

    return Inversion(clock.queries, scale, clock.relative_error * growth + rest, True, build)
