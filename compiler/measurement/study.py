"""Classical solves on coarse grids, which choose n and say how large the answer will be.

They set the error budget and the length of the clock. They never enter the number that is read out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.resolution import Feature, features_of, find_resolution
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.measurement.designs import Target
from pdeq.compiler.measurement.kinds import quantity_named
from pdeq.compiler.measurement.quantity import Quantity
from pdeq.compiler.measurement.trends import Trend, find_trend
from pdeq.compiler.options import MAX_N, Options

# Bits of the grids that are solved: at first, while the order is in doubt or the error is large,
# and for the sake of a fine feature. The last takes some seconds.
FIRST_BITS, USUAL_BITS, FINEST_BITS = 10, 16, 18
LEAST_N = 2
GRID_SHARE = 0.75  # the most of the tolerance that the grid may take
SPARE_LEVELS = 3  # past the first grid that resolves the data, to measure an order
SIMULATED_GRID_BITS = 22  # a grid past this size is not simulated, so it may as well be finer
CALL_GROWTH = 1.5  # a call's T count grows as about this power of n
# A value below this part of what it would be if nothing cancelled is not told from zero, and its
# tolerance is then relative to NEAR_ZERO of that.
ZERO, NEAR_ZERO = 1e-6, 0.01
UNRESOLVED_FACTOR = 1.5  # how far off a value is taken to be if no solved grid resolves the data
NOT_TOLD_FROM_ZERO = "cannot be told from zero by classical solves"
ASK_FOR_N = "Give n, and the tolerance is then against the value on that grid."


@dataclass(frozen=True)
class Study:
    """`expected` is the classical estimate of the value on the grid, whose `basis` is "computed",
    "extrapolated", "bound" or "unresolved". `grid_error` is the estimated distance from the PDE's
    own value, which the tolerance includes if n was `chosen`. Both are relative to `magnitude`."""

    quantity: Quantity
    grids: Discretization
    chosen: bool
    reference_n: int
    expected: float
    basis: str
    magnitude: float
    grid_error: float | None
    target: Target
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]
    sufficient_n: int | None = None  # the least whose own error is within the tolerance

    @property
    def counted_grid_error(self) -> float:
        return (self.grid_error or 0.0) * self.chosen


def choose_grid(problem: Problem, options: Options) -> Study:
    given = options.n or problem.table_n
    quantity = quantity_named(problem, replace(options, n=given))
    features = [*find_resolution(problem).features]
    for weight in quantity.weights:
        features += features_of(weight, problem.continuous.box, "the observable")
    finest = max(features, key=lambda feature: feature.n, default=None)
    least = max(finest.n if finest else 0, 1)
    ceiling = min(max(FINEST_BITS // problem.dimensions, 1), problem.table_n or MAX_N)
    if not given and not quantity.has_limit:
        raise PdeqError(f"The observable {options.observable} acts on qubits, so it needs n.")
    if not quantity.has_limit:
        ceiling, least = min(ceiling, given or MAX_N), 1
    if least + 2 > ceiling:
        return _without_trend(quantity, given, finest, ceiling)
    trend = _trend(quantity, least, ceiling)
    if given:
        return _on_given_grid(quantity, given, trend, ceiling)
    if not trend.settles:
        values = ", ".join(f"{value:.4g}" for value in trend.values.values())
        raise PdeqError(
            f"pdeq cannot choose n: {options.observable} does not settle on the grids up to "
            f"n = {trend.top} ({values}), and may be infinite. {ASK_FOR_N}"
        )
    return _on_chosen_grid(quantity, trend, max(least, LEAST_N), finest)


def _trend(quantity: Quantity, least: int, ceiling: int) -> Trend:
    """Finer grids are solved until the order is steady and the error small."""
    problem, tolerance = quantity.problem, quantity.options.tolerance
    usual = min(max(USUAL_BITS // problem.dimensions, least + SPARE_LEVELS), ceiling)
    top = min(max(FIRST_BITS // problem.dimensions, least + SPARE_LEVELS), usual)
    if problem.dimensions > 1 and find_resolution(problem).has_jumps:
        top = usual  # an edge can sit still on a few grids, and then move
    first = max(least, top - 8)
    while True:
        samples = {n: quantity.classical(n) for n in range(first, top + 1)}
        size = max(sample.size for sample in samples.values())
        trend = find_trend({n: sample.value for n, sample in samples.items()}, size)
        enough = trend.doubt < tolerance * max(abs(trend.limit), ZERO * size) / 8
        if top >= usual or (enough and trend.steady):
            return trend
        top += 1


def _on_chosen_grid(quantity: Quantity, trend: Trend, least: int, finest: Feature | None) -> Study:
    tolerance, size = quantity.options.tolerance, quantity.classical(trend.top).size
    doubt = trend.doubt
    magnitude = _magnitude(trend.limit, doubt, size)

    def left(n: int) -> float:
        return tolerance * magnitude - trend.error(n)

    fitting = (
        n for n in range(least, MAX_N + 1) if trend.error(n) <= GRID_SHARE * tolerance * magnitude
    )
    if (first := next(fitting, None)) is None:
        raise PdeqError(f"No n up to {MAX_N} meets the tolerance. Raise it. {ASK_FOR_N}")
    n = first
    dimensions = quantity.problem.dimensions
    finest_n = USUAL_BITS // dimensions if n * dimensions <= SIMULATED_GRID_BITS else MAX_N
    while n < finest_n and left(n + 1) / left(n) > ((n + 1) / n) ** CALL_GROWTH:
        n += 1
    seen = f"The data need n = {finest.n}, for {finest.describe()}. " if finest else ""
    finer = f", and n = {n} leaves more of it to the circuit, for fewer T" if n > first else ""
    manner = "at order" if trend.steady else "unevenly, within a bound of order"
    remark = (
        f"pdeq chose n = {n}. {seen}Classical solves at n = {min(trend.values)} to {trend.top} "
        f"converge {manner} {trend.order:.2g}. The least n whose estimated error is within "
        f"{GRID_SHARE:.0%} of the tolerance is {first}{finer}."
    )
    value, spread = (quantity.classical(n).value, 0.0) if n <= trend.top else trend.at(n)
    study = _study(quantity, n, trend.top, value, spread, size, trend.limit, doubt)
    error = trend.error(n)
    allowed = np.full_like(study.target.answers, left(n))
    return replace(
        study,
        chosen=True,
        grid_error=error / study.magnitude,
        target=Target(study.target.answers, allowed),
        remarks=(remark, *study.remarks),
    )


def _on_given_grid(quantity: Quantity, n: int, trend: Trend, ceiling: int) -> Study:
    if n <= trend.top or (not trend.settles and n <= ceiling):
        top, spread = n, 0.0
        value, size = quantity.classical(n)
    else:
        top, size = trend.top, quantity.classical(trend.top).size
        value, spread = trend.at(n)
    study = _study(quantity, n, top, value, spread, size, value, spread)
    if not quantity.has_limit:
        return study
    if not trend.settles:
        warning = (
            f"{quantity.options.observable} does not settle on the grids up to n = {trend.top}, "
            "so the PDE's own value may be infinite."
        )
        return replace(study, warnings=(*study.warnings, warning))
    distance = trend.error(n) if n >= trend.top else abs(value - trend.limit)
    error, warnings = distance / study.magnitude, study.warnings
    if error > quantity.options.tolerance:
        warnings += (
            f"The tolerance is against the value on this grid, which is about {error:.1%} from "
            "the PDE's own. Leave n out, and pdeq chooses it.",
        )
    allowed = quantity.options.tolerance * study.magnitude
    enough = next((m for m in range(min(trend.values), n) if trend.error(m) <= allowed), None)
    return replace(study, grid_error=error, warnings=warnings, sufficient_n=enough)


def _without_trend(
    quantity: Quantity, n: int | None, finest: Feature | None, ceiling: int
) -> Study:
    cause = finest.describe() if finest else "the data"
    if not n:
        raise PdeqError(
            f"pdeq cannot choose n: it solves grids up to n = {ceiling}, too few past {cause} to "
            f"measure an order of convergence. {ASK_FOR_N}"
        )
    if n <= ceiling:
        value, size = quantity.classical(n)
        return _study(quantity, n, n, value, 0.0, size, value, 0.0)
    tolerance = quantity.options.tolerance
    if bounds := quantity.bounds(n):
        answers = np.geomspace(*bounds, 65)
        remark = (
            f"No grid that is solved classically resolves {cause}. So the budget takes no "
            f"classical value, and holds for any answer from {bounds[0]:.4g} to {bounds[1]:.4g}."
        )
        middle, target = float(answers[32]), Target(answers, tolerance * np.abs(answers))
        return Study(
            quantity,
            quantity.grids(n),
            False,
            ceiling,
            middle,
            "bound",
            abs(middle),
            None,
            target,
            (remark,),
            (),
        )
    value, size = quantity.classical(ceiling)
    spread = abs(value) * (1 - 1 / UNRESOLVED_FACTOR)
    study = _study(quantity, n, ceiling, value, spread, size, value, 0.0)
    warning = (
        f"No grid that is solved classically resolves {cause}, so the answer's size is a guess "
        f"from n = {ceiling}. The interval holds, but may be wider than the tolerance."
    )
    return replace(study, basis="unresolved", warnings=(*study.warnings, warning))


def _magnitude(value: float, doubt: float, size: float) -> float:
    """What the tolerance is relative to: the least that the value may be, unless that is zero."""
    if abs(value) > max(2 * doubt, ZERO * size):
        return abs(value) - doubt
    return max(NEAR_ZERO * size, abs(value), doubt) or 1.0


def _study(
    quantity: Quantity,
    n: int,
    solved_n: int,
    value: float,
    spread: float,
    size: float,
    against: float,
    doubt: float,
) -> Study:
    """The value on the grid is within `spread`. The tolerance is `against` a value within
    `doubt`."""
    options, magnitude = quantity.options, _magnitude(against, doubt, size)
    answers = value + spread * np.linspace(-1, 1, 9)
    allowed, warnings = options.tolerance * np.maximum(np.abs(answers), magnitude), []
    if not math.isclose(magnitude, abs(against) - doubt):
        allowed = np.full_like(answers, options.tolerance * magnitude)
        warnings.append(
            f"{options.observable} {NOT_TOLD_FROM_ZERO} ({against:.2g}, "
            f"from terms of size {size:.2g}), so no relative tolerance can be promised. It is "
            f"measured to within {allowed[0]:.2g}."
        )
    basis, solved_n = "computed" if n <= solved_n else "extrapolated", min(n, solved_n)
    source = "on this grid" if basis == "computed" else f"up to n = {solved_n}, extrapolated,"
    remark = (
        f"A classical solve {source} puts the answer near {value:.3g}. That sets the error budget "
        "and the clock. No part of it is subtracted, or enters the number that is read out."
    )
    target = Target(answers, allowed)
    return Study(
        quantity,
        quantity.grids(n),
        False,
        solved_n,
        value,
        basis,
        magnitude,
        None,
        target,
        (remark,),
        (*warnings,),
    )
