"""A design for the heat equation: a method for each part, the tolerances and the rounds."""

import math
from dataclasses import dataclass, replace

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.classical.heat import HeatProblem
from pdeq.compiler.discretization.right_hand_side import has_source
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.evolution.norms import FinalNorms, final_norms
from pdeq.compiler.evolution.numerical_range import NumericalRange, numerical_range
from pdeq.compiler.evolution.parts import (
    EXPONENTIAL,
    Propagation,
    Request,
    added,
    followed_by,
    scaled,
)
from pdeq.compiler.evolution.resolvents import summed_resolvents
from pdeq.compiler.evolution.separable import is_separable, separable_part
from pdeq.compiler.evolution.symmetric import find_resolvent, polynomial_parts
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import SIMULATED_BITS
from pdeq.compiler.ops.amplify import gain, safe_rounds
from pdeq.compiler.ops.combine import Scalar
from pdeq.compiler.options import Options
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.solver.plan import OVERSHOOT

# The values of each option that the heat equation's circuits have.
SUPPORTED = {
    "wavelet": ("auto", "shannon"),
    "encoding": ("folded",),
    "inversion": ("qsvt",),
    "discretization": ("finite-difference",),
    "preconditioner": ("auto", "symbol"),
    "state": ("auto", "direct"),
}
MAX_EXPONENT = 300  # past this, the square of a growing solution overflows
UNKNOWN = 1e-6  # of the data's size: the least u that is held to epsilon, if its norm is unknown
LARGEST_ERROR = 0.1  # of v, so that the success probability stays as predicted


@dataclass(frozen=True)
class HeatPlan:
    """alpha times the block of `state` is v at the last time, in the Fourier basis, within the
    absolute `error`. `parts` are empty, and there is no state, if the lift alone is that close."""

    grids: Discretization
    norms: FinalNorms
    region: NumericalRange
    error: float
    parts: tuple[Propagation, ...] = ()
    state: Op | None = None
    success_probability: float = 1.0
    probability_range: tuple[float, float] = (1.0, 1.0)
    rounds: int = 0

    @property
    def data_size(self) -> float:
        """The norm that v would have if nothing decayed faster than the bounds allow."""
        return sum(part.state.alpha / part.overhead for part in self.parts)

    @property
    def rotations(self) -> str:
        wanted, axes = self.grids.options.rotations, self.grids.discrete.axes
        small = sum(axis.n for axis in axes) <= SIMULATED_BITS
        return "synthesis" if small and wanted == "auto" else wanted

    @property
    def solution_probability(self) -> float:
        return self.success_probability * gain(self.success_probability, self.rounds) ** 2


def plan_heat(grids: Discretization) -> HeatPlan:
    problem, options = grids.discrete, grids.options
    assert isinstance(problem, HeatProblem)
    _check_options(options)
    region = numerical_range(problem, grids.problem.continuous)
    if region.reaction < -MAX_EXPONENT:
        raise PdeqError(
            f"u may grow by a factor of exp({-region.reaction:.3g}). Take a shorter time."
        )
    norms, initial = final_norms(grids), norm(problem.initial)
    sourced = has_source(problem) and bool(problem.fluxes or problem.slopes or norm(problem.source))
    size = norms.total.low or norms.total.best * UNKNOWN
    size = size or UNKNOWN * (initial + problem.duration * norm(problem.source))
    plan = HeatPlan(grids, norms, region, options.epsilon * size)
    if norms.solution.high <= EXPONENTIAL * plan.error or not (initial or sourced):
        return plan
    error = min(plan.error, LARGEST_ERROR * norms.solution.low or math.inf)
    if sourced and initial * math.exp(min(-region.leftmost(), MAX_EXPONENT)) <= error / 2:
        initial, error = 0.0, error / 2  # the initial state has died away
    request = Request(problem, options.oracles, initial, sourced, error / (bool(initial) + sourced))
    found = _parts(request, region, options)
    return _amplified(
        replace(plan, error=error, parts=found), added([part.state for part in found])
    )


def _parts(request: Request, region: NumericalRange, options: Options) -> tuple[Propagation, ...]:
    found = []
    if options.factor == "auto" and request.initial_norm and is_separable(request.problem):
        found.append(separable_part(request))
        request = replace(request, initial_norm=0.0)
        if not request.has_source:
            return tuple(found)
    reaction = region.reaction / request.problem.duration
    resolvent = None if options.factor == "full" else find_resolvent(request, reaction)
    if resolvent is None:
        if options.factor == "root":
            raise PdeqError(
                "factor = 'root' needs a symmetric operator whose diagonal terms outweigh the "
                "rest. Use factor = 'auto'."
            )
        return (*found, summed_resolvents(request, region))
    offers = [polynomial_parts(request, resolvent)]
    if options.factor == "auto" and not all(e.is_diagonal for e in request.problem.entries):
        offers.append(summed_resolvents(request, region))
    return (*found, min(offers, key=_price))


def _price(part: Propagation) -> float:
    """The rounds go as alpha, and a query of the full form runs G twice."""
    return part.state.alpha * part.queries * (2 if part.factor == "full" else 1)


def _amplified(plan: HeatPlan, state: Op) -> HeatPlan:
    options = plan.grids.options
    low, best, high = (min(each / state.alpha, 1.0) ** 2 for each in plan.norms.solution)
    rounds = 0 if options.schedule == "unknown" else safe_rounds(low, high)
    angle = (math.asin(math.sqrt(low)) + math.asin(math.sqrt(high))) / 2
    wanted = math.pi / (4 * rounds + 2)
    if rounds and options.rounds is None and angle > OVERSHOOT * wanted:
        # One more rotation lets a whole number of rounds end at certain success.
        factor = math.sin(wanted) / math.sin(angle)
        damped = followed_by(state, Scalar(factor, state.shape.outputs))
        return _amplified(plan, scaled(damped, state.alpha / factor))
    return replace(
        plan,
        state=state,
        success_probability=best or UNKNOWN**2,
        probability_range=(low, high),
        rounds=rounds if options.rounds is None else options.rounds,
    )


def _check_options(options: Options) -> None:
    faults = [
        f"{name} = {allowed[-1]!r}, not {getattr(options, name)!r}"
        for name, allowed in SUPPORTED.items()
        if getattr(options, name) not in allowed
    ]
    if faults:
        raise PdeqError(f"The heat equation needs {'; and '.join(faults)}.")
