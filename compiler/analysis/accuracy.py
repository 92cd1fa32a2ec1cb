"""What to tell a user of a grid: its error against the PDE, and a better n."""

from dataclasses import dataclass

from pdeq.compiler.analysis.convergence import SolutionConvergence, solution_convergence
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.reference import idle_axes
from pdeq.compiler.analysis.resolution import SOLUTION, Feature, find_resolution

LARGE_ERROR = 0.05  # it shows in a plot
GOOD_ERROR = 0.01  # what the suggested n meets
VISIBLE_LAYER = 0.35  # of u's range; a layer as wide as a cell falls by 0.39 before its centre
SPARE_BITS = 4  # an n this much larger than epsilon needs is worth a remark


@dataclass(frozen=True)
class Accuracy:
    """`error` estimates the grid's relative error against the PDE's solution, in the 2-norm. The
    `warnings` are of a grid that is too coarse, and the `remarks` of one that is too fine."""

    error: float | None
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()


def assess_grid(grids: Discretization) -> Accuracy:
    n, epsilon = grids.n, grids.options.epsilon
    convergence, resolution = solution_convergence(grids), find_resolution(grids.problem)
    error = convergence.error_at(n) if convergence else None
    large = error is not None and error > max(LARGE_ERROR, epsilon)
    idle = idle_axes(grids)
    missed = [
        feature
        for feature in resolution.missed(n)
        if feature.subject != SOLUTION or (feature.axis not in idle and _shows(convergence, large))
    ]
    if missed or large:
        return Accuracy(error, (_warning(grids, missed, convergence),))
    if convergence is None or grids.problem.table_n is not None:
        return Accuracy(error)
    enough = max(convergence.least_n(epsilon), resolution.least_n)
    if enough + SPARE_BITS > n:
        return Accuracy(error)
    remark = (
        f"n = {enough} already meets epsilon: its discretisation error is about "
        f"{convergence.error_at(enough):.1g}, by classical solves up to n = "
        f"{max(convergence.errors)}. A finer grid costs more, and leaves u as accurate."
    )
    return Accuracy(error, remarks=(remark,))


def _shows(convergence: SolutionConvergence | None, large: bool) -> bool:
    """The coefficients only allow a layer or waves. Whether the data make one takes a solve."""
    return convergence is None or large or convergence.hidden > VISIBLE_LAYER


def _warning(
    grids: Discretization, missed: list[Feature], convergence: SolutionConvergence | None
) -> str:
    n, least = grids.n, missed[0].n if missed else 1
    text = f"The grid of n = {n} " + (f"misses {missed[0].describe()}" if missed else "is coarse")
    if convergence is None:
        return f"{text}, so u may be far from the PDE's solution. Use n = {least + 2} or more."
    if (error := convergence.error_at(n)) > grids.options.epsilon:
        text += f". Its discretisation error is about {error:.2g}"
    else:
        text += ", though u is accurate at the cell centres"
    if grids.problem.table_n is not None:
        return f"{text}. Give finer tables."
    target = max(GOOD_ERROR, grids.options.epsilon)
    enough = max(convergence.least_n(target), least, n + 1)
    return f"{text}. n = {enough} resolves the problem to {target:.2g}."
