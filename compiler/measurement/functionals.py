"""A linear observable on a grid: J = data + volume * l . u.

l is the right-hand side of the transposed problem, so it has every form that a source has. `data`
is what the boundary data add through the ghost cells.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from pdeq.compiler.classical.solve import transposed
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.discretization.matrix_free import GridOperator
from pdeq.compiler.discretization.right_hand_side import right_hand_side
from pdeq.compiler.discretization.source import with_source
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import Integral, LinearObservable, PointValue, WallFlux
from pdeq.compiler.pde.box import Array, Box
from pdeq.compiler.pde.continuous import ContinuousProblem, PointSource
from pdeq.compiler.pde.pieces import derivative_of_pieces

ZERO = sympy.S.Zero
Face = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Functional:
    """With `point_n`, a point's value is interpolated from the means over that grid's cells."""

    problem: ContinuousProblem
    observable: LinearObservable
    discrete: DiscreteProblem
    point_n: int | None = None

    @property
    def n(self) -> int:
        return self.discrete.axes[0].n

    @property
    def volume(self) -> float:
        return math.prod(self.discrete.steps)

    @cached_property
    def adjoint(self) -> DiscreteProblem:
        """Its source is l - A^T w, for its lift w. Only the flux through a wall has a lift."""
        given, observable = self.problem, self.observable
        diagonal = {(i, j): c for (i, j), c in given.operator.diffusion.items() if i == j}
        operator = replace(given.operator, diffusion=diagonal, advection={}, transport={})
        data = dict.fromkeys(given.data, ZERO)
        bare = ContinuousProblem(given.box, operator, ZERO, data, ZERO, {})
        if isinstance(observable, Integral):
            flux = {axis: -weight for axis, weight in observable.slopes.items()}
            bare = replace(bare, source=observable.weight, flux=flux)
        elif isinstance(observable, PointValue):
            if strength := self._near_walls(observable)[0]:
                position = dict(enumerate(observable.point))
                bare = replace(bare, points=(PointSource(position, sympy.Float(strength)),))
        elif self._is_fixed(face := (observable.axis, observable.side)):
            bare = replace(bare, data=data | {(*face, 0): -self._per_flux(face)})
        on_walls = (
            PointSource({face[0]: self._end(*face)}, weight * self._robin_factor(face, self.n))
            for face, weight in self._wall_weights.items()
            if not self._is_fixed(face)
        )
        bare = replace(bare, points=(*bare.points, *on_walls))
        matrix = self.discrete if self.discrete.symmetric else transposed(self.discrete)
        return with_source(matrix, bare, point_n=self.point_n)

    @cached_property
    def weights(self) -> Array:
        """l times the volume of a cell."""
        source = right_hand_side(self.adjoint)
        if self.adjoint.lift:
            source += GridOperator(self.adjoint, physical=True)(self._adjoint_lift)
        return self.volume * source

    def of(self, u: Array) -> float:
        return self.data + float(np.sum(self.weights * u))

    def size(self, u: Array) -> float:
        """What the value would be if nothing in it cancelled."""
        box, observable = self.problem.box, self.observable
        if isinstance(observable, PointValue):
            return float(np.abs(u).max())
        if isinstance(observable, Integral):
            terms = [box.sample(observable.constant, self.n)]
            terms.append(box.sample(observable.weight, self.n) * u)
            terms += [
                box.sample(w, self.n) * self._slope(u, i) for i, w in observable.slopes.items()
            ]
            return self.volume * u.size * sum(float(np.mean(np.abs(term))) for term in terms)
        k = self.problem.conductivity.get((observable.axis,) * 2, sympy.S.One)
        flows = (np.abs(box.sample(k, self.n) * self._slope(u, i)) for i in range(u.ndim))
        return _area(box, observable.axis) * sum(float(np.mean(flow)) for flow in flows)

    def known(self, lift: Array) -> float:
        """J less volume * (the adjoint's source) . v, where u = lift + v and A v = b."""
        found = self.of(lift)
        if self.adjoint.lift:
            source = right_hand_side(self.discrete)
            found += self.volume * float(np.sum(self._adjoint_lift * source))
        return found

    @cached_property
    def data(self) -> float:
        given, box, observable = self.problem, self.problem.box, self.observable
        if isinstance(observable, PointValue):
            return self._near_walls(observable)[1]
        total = 0.0
        for face, weight in self._wall_weights.items():
            value = (
                given.data[*face, 0] if self._is_fixed(face) else self._wall_excess(face, self.n)
            )
            total += self._over_face(weight * value, face)
        if isinstance(observable, Integral):
            volume = math.prod(float(interval.length) for interval in box.intervals)
            return total + volume * float(box.sample(observable.constant, self.n).mean())
        face, outward = (observable.axis, observable.side), 2 * observable.side - 1
        if not self._is_fixed(face):
            return total + self._over_face(
                given.inflow.get(face, ZERO) * self._per_flux(face), face
            )
        value = given.data[*face, 0]
        for (i, j), c in given.operator.diffusion.items():
            if i == observable.axis != j:
                along = derivative_of_pieces(value, box.symbols[j])
                total += outward * self._over_face(c * along * self._per_flux(face), face)
        return total - float(np.sum(self.weights * box.sample(value, self.n)))

    @cached_property
    def _wall_weights(self) -> dict[Face, sympy.Expr]:
        """J holds the integral of each, times u, over its face."""
        box, observable = self.problem.box, self.observable
        if isinstance(observable, Integral):
            walls = box.faces("dirichlet") + box.faces("neumann")
            return {
                (axis, side): (2 * side - 1) * box.on_face(observable.slopes[axis], axis, side)
                for axis, side in walls
                if axis in observable.slopes
            }
        if isinstance(observable, WallFlux):
            face = observable.axis, observable.side
            if beta := self.problem.operator.robin.get(face):
                return {face: -beta * self._per_flux(face)}
        return {}

    @cached_property
    def _adjoint_lift(self) -> Array:
        assert self.adjoint.lift
        shape = (2**self.n,) * len(self.discrete.axes)
        return np.array(np.broadcast_to(self.adjoint.lift.samples(), shape))

    def _is_fixed(self, face: Face) -> bool:
        return face in self.problem.box.faces("dirichlet")

    def _end(self, axis: int, side: int) -> sympy.Expr:
        return self.problem.box.intervals[axis].ends[side]

    def _per_flux(self, face: Face) -> sympy.Expr:
        """The typed equation's flux for a unit flux of the operator."""
        given = self.problem
        if given.operator.order != 2 or given.box.is_tabulated(given.scale):
            raise PdeqError("A flux through a wall needs an equation that holds div(k grad u).")
        scale = given.box.on_face(given.scale, *face)
        return ZERO if scale == 0 else 1 / scale  # the axis of a cylinder has no flux

    def _robin_factor(self, face: Face, n: int) -> sympy.Expr:
        """The share of the last cell's u that is left on the wall."""
        operator, axis = self.problem.operator, face[0]
        if face not in operator.robin:
            return sympy.S.One
        step = self.problem.box.intervals[axis].length / 2**n
        c = self.problem.box.on_face(operator.diffusion[axis, axis], *face)
        return 1 / (1 + operator.robin[face] * step / 2 / c)

    def _wall_excess(self, face: Face, n: int) -> sympy.Expr:
        """What a Neumann or Robin face's data add to u on the wall."""
        half = (face[1] - sympy.S.Half) * self.problem.box.intervals[face[0]].length / 2**n
        return self._robin_factor(face, n) * half * self.problem.data.get((*face, 1), ZERO)

    def _near_walls(self, observable: PointValue) -> tuple[float, float]:
        """Within half a cell of a wall, the value leans on the wall's. This gives the factor on
        the interpolation with plain mirror images, and what the data add."""
        box, n = self.problem.box, min(self.point_n or self.n, self.n)
        factor, added = 1.0, 0.0
        for axis, side in sorted(box.faces("dirichlet") + box.faces("neumann")):
            face, end = (axis, side), self._end(axis, side)
            lean = 1 - float(
                abs(observable.point[axis] - end) / box.intervals[axis].length
            ) * 2 ** (n + 1)
            if lean <= 0:
                continue
            foot = [
                np.array([float(end if i == axis else x)]) for i, x in enumerate(observable.point)
            ]
            if self._is_fixed(face):
                kept, value = 1 - lean, self.problem.data[*face, 0]
                factor *= lean < 1
            else:
                kept = 1 - lean * (1 - box.evaluate(self._robin_factor(face, n), foot).item())
                factor, value = factor * kept, self._wall_excess(face, n)
            added = kept * added + lean * box.evaluate(value, foot).item()
        return factor, added

    def _over_face(self, expression: sympy.Expr, face: Face) -> float:
        box = self.problem.box
        points = [axis.centres() for axis in self.discrete.axes]
        points[face[0]] = np.array([float(self._end(*face))])
        return _area(box, face[0]) * float(box.evaluate(expression, np.ix_(*points)).mean())

    def _slope(self, u: Array, axis: int) -> Array:
        return np.gradient(u, self.discrete.steps[axis], axis=axis)


def _area(box: Box, axis: int) -> float:
    return math.prod(float(each.length) for i, each in enumerate(box.intervals) if i != axis)
