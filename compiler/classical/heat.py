"""The heat equation on a grid, and its solution at the last time in ordinary arithmetic."""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.linalg
import sympy
from numpy.typing import NDArray

from pdeq.compiler.classical.inverses import approximate_inverse
from pdeq.compiler.discretization.flux import VALUE, DiscreteProblem, Entry
from pdeq.compiler.discretization.matrix_free import GridOperator
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.discretization.source import cell_field
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.grid import Field

POLE = 10.0  # times 1 / duration: the shift for which Krylov spaces of the resolvent converge best
MAX_STEPS = 240
CHECK_EVERY = 8
TOLERANCE = 1e-8


@dataclass(frozen=True, kw_only=True)
class HeatProblem(DiscreteProblem):
    """v_t = b - A v for a `duration`, from v = `initial`, which is u(0) less the lift. Its
    solution is v at the last time. It is never singular, since the initial state fixes the mean."""

    duration: float
    initial: Field


def with_time(discrete: DiscreteProblem, problem: ContinuousProblem) -> DiscreteProblem:
    """A `HeatProblem`, if the continuous one has a time axis."""
    if problem.evolution is None:
        return discrete
    terms = [problem.evolution.initial]
    if discrete.lift:
        lift = discrete.lift.affine(-1.0)
        terms.append(lift.expression if lift.table is None else lift.table)
    return HeatProblem(
        **vars(replace(discrete, singular=False, mean_free=False)),
        duration=float(problem.evolution.duration),
        initial=cell_field(terms, problem.box, discrete.axes[0].n),
    )


def shifted(problem: DiscreteProblem, shift: float) -> DiscreteProblem:
    """The steady problem with the matrix A + shift. Its slopes meet that matrix too."""
    entries, count = list(problem.entries), len(problem.axes)
    place = next((i for i, e in enumerate(entries) if e.is_diagonal and e.row == VALUE), None)
    if place is None:
        field = Field(problem.axes, (0.5,) * count, (False,) * count, sympy.Float(shift))
        entries.append(Entry(VALUE, VALUE, field))
    else:
        entries[place] = replace(entries[place], field=entries[place].field.affine(1, shift))
    steady = {each.name: getattr(problem, each.name) for each in fields(DiscreteProblem)}
    return replace(DiscreteProblem(**steady), entries=tuple(entries))


def evolve(problem: HeatProblem) -> NDArray[np.float64]:
    """v at the last time on the physical grid, by Arnoldi's method on a resolvent of A, whose
    steps do not grow with the grid (van den Eshof and Hochbruck's shift and invert)."""
    potentials = (e.field.samples() for e in problem.entries if e.row == e.column == VALUE)
    shift = POLE / problem.duration - min([0.0, *(each.min() for each in potentials)])
    operator = GridOperator(shifted(problem, shift), physical=True)
    inverse = approximate_inverse(operator, 1e-11)

    def resolvent(vector: NDArray) -> NDArray:
        source = vector.reshape(operator.shape)
        first = inverse(source)
        return (first + inverse(source - operator(first))).ravel()

    def function(start: NDArray, is_source: bool) -> NDArray:
        size, basis = np.linalg.norm(start), [start / (np.linalg.norm(start) or 1.0)]
        hessenberg, before = np.zeros((MAX_STEPS + 1, MAX_STEPS)), np.zeros(MAX_STEPS)
        for step in range(1, MAX_STEPS + 1 if size else 0):
            vector, known = resolvent(basis[-1]), np.array(basis)
            for _ in range(2):  # once is not enough to keep the basis orthogonal
                overlaps = known @ vector
                vector -= overlaps @ known
                hessenberg[:step, step - 1] += overlaps
            rest = hessenberg[step, step - 1] = np.linalg.norm(vector)
            exhausted = rest <= 1e-13 * np.abs(hessenberg).max()
            if exhausted or step % CHECK_EVERY == 0:
                found = _small(hessenberg[:step, :step], shift, problem.duration, is_source)
                change = np.linalg.norm(found - before[:step])
                if exhausted or change <= TOLERANCE * np.linalg.norm(found) + 1e-15:
                    return size * (found @ known)
                before[:step] = found
            basis.append(vector / rest)
        if size:
            raise PdeqError("The classical solve does not converge: the convection is too strong.")
        return start

    initial = np.broadcast_to(problem.initial.samples(), operator.shape).ravel()
    # b may be as rough as a derivative, so its first step is taken before the space is built.
    parts = function(initial, False), function(resolvent(right_hand_side(problem)), True)
    return np.add(*parts).reshape(operator.shape)


def _small(resolvent: NDArray, shift: float, duration: float, is_source: bool) -> NDArray:
    """The first column of exp(-t A), or for a source of (A + shift) (1 - exp(-t A)) / A."""
    size = len(resolvent)
    bordered = np.zeros((size + 1, size + 1))
    bordered[:size, :size] = -duration * (np.linalg.inv(resolvent) - shift * np.eye(size))
    bordered[0, size] = duration
    with np.errstate(all="ignore"):  # a step that is far from converged may overflow
        power = scipy.linalg.expm(bordered)[:size]
        return np.eye(size)[0] - power[:, 0] + shift * power[:, size] if is_source else power[:, 0]
