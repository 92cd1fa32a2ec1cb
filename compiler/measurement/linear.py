"""Integrals, point values and wall fluxes: their known parts, and the circuits for the rest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy

from pdeq.compiler.analysis.resolution import find_resolution
from pdeq.compiler.classical.discretize import lift_values
from pdeq.compiler.discretization.right_hand_side import has_source
from pdeq.compiler.discretization.source import cell_field
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import Integral, LinearObservable, PointValue
from pdeq.compiler.ir.core import Block, Op, Shape, registers
from pdeq.compiler.ir.gates import H
from pdeq.compiler.limits import attainable
from pdeq.compiler.measurement.designs import Bias, Design, Form
from pdeq.compiler.measurement.functionals import Functional
from pdeq.compiler.measurement.pairs import choose_candidate, pair_designs
from pdeq.compiler.measurement.probes import Overlap
from pdeq.compiler.measurement.quantity import Quantity, Request, Sample
from pdeq.compiler.measurement.states import SOLUTION_SHARE, WEIGHT_SHARE, solution_op
from pdeq.compiler.measurement.trends import CHANGES_SEEN, find_trend
from pdeq.compiler.oracles.source import prepare_source
from pdeq.compiler.pde.box import Array

SUMMED_BITS = 18  # the known part is summed on grids up to this size, and extrapolated past it
TABLED_BITS = 16  # a table of weights past this takes minutes to build
# A coarser functional has a larger amplitude. Those whose error is within this share are tried.
COARSE_SHARE, COARSE_TRIED = 0.6, 2
COARSE_SAFETY = 1.5


@dataclass(frozen=True, eq=False)
class LinearQuantity(Quantity):
    observable: LinearObservable

    @property
    def weights(self) -> tuple[sympy.Expr, ...]:
        given = self.observable
        parts = (
            (given.weight, given.constant, *given.slopes.values())
            if isinstance(given, Integral)
            else ()
        )
        return tuple(part for part in parts if part.free_symbols)

    def functional(self, n: int, point_n: int | None = None) -> Functional:
        return Functional(self.problem.continuous, self.observable, self.grids(n).discrete, point_n)

    def solved(self, n: int) -> Sample:
        functional, u = self.functional(n), self.solution(n)
        return Sample(functional.of(u), functional.size(u))

    def designs(self, request: Request) -> Iterator[Design]:
        if self.problem.continuous.evolution:
            yield from self._from_the_state(request)
            return
        grids, n = request.grids, request.grids.n
        candidate = choose_candidate(grids) if has_source(self.functional(n).adjoint) else None
        spreads = (
            candidate and isinstance(self.observable, PointValue) and grids.problem.dimensions > 1
        )
        for m, error in self._coarsenings(request) if spreads else [(n, 0.0)]:
            form, biases = self._known(n, partial(self._pair_known, m))
            if candidate is None:
                yield Design(form, biases=biases)
                return
            adjoint = self.functional(n, m).adjoint
            for design in pair_designs(grids, candidate, adjoint, form, request.target):
                yield self._explained(design, biases, m, n, error)

    def _pair_known(self, point_n: int, n: int) -> float:
        return self.functional(n, point_n).known(self._lift(n))

    def _from_the_state(self, request: Request) -> Iterator[Design]:
        """The overlap of l with whatever program prepares u."""
        n, given, target = request.grids.n, self.observable, request.target
        plain = isinstance(given, Integral) and not given.slopes
        adjoint = self.functional(n).adjoint
        if not (adjoint.lift or has_source(adjoint)):
            form, biases = self._known(n, lambda each: self.functional(each).data)
            yield Design(form, biases=biases)
            return
        u, volume = self.solution(request.reference_n), math.prod(request.grids.discrete.steps)
        norm = max(_root_mean_square(u), _root_mean_square(u - self._lift(request.reference_n)))
        norm *= 2 ** (n * u.ndim / 2)
        for m, error in [(n, 0.0)] if plain else self._coarsenings(request):
            form, biases = self._known(n, partial(self._state_known, m))
            slack = target.absolute(form)
            reach = volume * self._weights_op(n, m, 0.01).alpha * norm or slack
            tolerance = attainable(WEIGHT_SHARE * slack / reach)
            weights = self._weights_op(n, m, tolerance)
            state = solution_op(request, SOLUTION_SHARE * slack / reach)
            if state.op is None:
                yield Design(form, biases=biases)
                return
            errors = {"solution": Bias(state.epsilon * reach), "oracles": Bias(tolerance * reach)}
            scale, probe = (
                volume * weights.alpha * state.op.alpha,
                partial(Overlap, weights, state.op),
            )
            design = Design(form, 0.0, scale, errors, probe, facts=state.facts)
            yield self._explained(design, biases, m, n, error)

    def _state_known(self, m: int, n: int) -> float:
        return self.functional(min(m, n)).of(_coarsened(self._lift(n), min(m, n)))

    def _weights_op(self, n: int, m: int, tolerance: float) -> Op:
        """Prepares the l of the grid m, held constant across each of its cells."""
        box, given = self.problem.continuous.box, self.observable
        if isinstance(given, Integral) and not given.slopes:
            field = cell_field([given.weight], box, n)
            return prepare_source(field, field.axes, tolerance, self.options.oracles)
        if m * box.dimensions > TABLED_BITS:
            raise PdeqError(
                f"This observable needs a table of 2^{m * box.dimensions} weights to meet the "
                f"tolerance, and the limit is 2^{TABLED_BITS}. Raise the tolerance."
            )
        coarse = self.functional(m)
        field = cell_field([coarse.weights / coarse.volume], box, m)
        state = prepare_source(field, field.axes, tolerance)
        *axes, flags = registers(*[n] * box.dimensions, state.shape.flags)
        body = [state(*(wire for axis in axes for wire in axis[:m]), *flags)]
        body += [H(wire) for axis in axes for wire in axis[m:]]
        alpha = state.alpha * 2 ** ((n - m) * box.dimensions / 2)
        return Block("WEIGHTS", Shape(n * box.dimensions, 0, len(flags)), tuple(body), alpha)

    def _lift(self, n: int) -> Array:
        return lift_values(self.problem, self.grids(n).discrete)

    def _known(self, n: int, summed: Callable[[int], float]) -> tuple[Form, dict[str, Bias]]:
        """The part that is a sum over the data, with no solve."""
        top = max(SUMMED_BITS // self.problem.dimensions, 3)
        if n <= top:
            return Form(known=summed(n)), {}
        least = find_resolution(self.problem).least_n
        first = min(max(least, top - CHANGES_SEEN), top - 2)
        values = {each: summed(each) for each in range(first, top + 1)}
        trend = find_trend(values, max(map(abs, values.values())))
        if not trend.settles or (least > first and self.functional(top).adjoint.lift):
            raise PdeqError(
                f"The boundary data's part of {self.options.observable} is summed on grids up to "
                f"n = {top}, and does not settle on them: it is infinite, or they miss a feature. "
                f"Lower n to {top}."
            )
        known, error = trend.at(n)
        return Form(known=known), {"known_part": Bias(error)}

    def _coarsenings(self, request: Request) -> list[tuple[int, float]]:
        """Grids whose cells' means may stand for u, each with the estimated error of that."""
        n, top = request.grids.n, request.reference_n
        u, exact = self.solution(top), self.classical(top).value
        last = top if top == n else max(top - 2, 1)
        errors = [abs(self.functional(m).of(_coarsened(u, m)) - exact) for m in range(1, last + 1)]
        # An error that is small by chance says little, so each is at least the next one.
        errors = list(COARSE_SAFETY * np.maximum.accumulate(errors[::-1])[::-1])
        fall = np.clip(errors[-2] / errors[-1], 2, 4) if len(errors) > 1 and errors[-1] else 4
        errors += [errors[-1] / fall ** (m - last) for m in range(last + 1, n + 1)]
        errors[-1], allowed = 0.0, COARSE_SHARE * request.target.allowed.min()
        fitting = [(m, float(error)) for m, error in enumerate(errors, 1) if error <= allowed]
        return fitting[: 1 if fitting[0][1] < allowed / 10 else COARSE_TRIED]

    def _explained(
        self, design: Design, biases: dict[str, Bias], m: int, n: int, error: float
    ) -> Design:
        remarks = []
        if design.form.known:
            remarks.append(
                f"The read-out adds {design.form.known:.6g}, which is a sum over the data and "
                "the boundary lift. It takes nothing from a solve."
            )
        if m < n:
            biases = biases | {"averaging": Bias(error)}
            remarks.append(
                f"The observable is taken from the means of u over the cells of n = {m}. The "
                "error of that is estimated from a classical solve."
            )
        facts = {**design.facts, "assumptions": remarks}
        return replace(design, biases={**biases, **design.biases}, facts=facts)


def _coarsened(u: Array, n: int) -> Array:
    blocks = u.reshape((2**n, len(u) >> n) * u.ndim)
    return blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
