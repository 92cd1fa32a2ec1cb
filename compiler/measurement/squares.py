"""Quadratic observables u^T M u, each as one amplitude."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.observables import Weight
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import attainable
from pdeq.compiler.measurement.circuits import followed_by, state_sum
from pdeq.compiler.measurement.designs import Bias, Design, Form
from pdeq.compiler.measurement.probes import Expectation, Success
from pdeq.compiler.measurement.quadratic import Observables
from pdeq.compiler.measurement.quadratic_forms import Diagonal, Observable
from pdeq.compiler.measurement.quantity import Quantity, Request, Sample
from pdeq.compiler.measurement.states import SOLUTION_SHARE, WEIGHT_SHARE, solution_op
from pdeq.compiler.oracles.ranges import bounds


@dataclass(frozen=True, eq=False)
class QuadraticQuantity(Quantity):
    name: str

    @property
    def weights(self) -> tuple[sympy.Expr, ...]:
        given = self.problem.observables[self.name]
        return (
            (given.expression,)
            if isinstance(given, Weight) and given.expression.free_symbols
            else ()
        )

    @property
    def has_limit(self) -> bool:
        return isinstance(self.problem.observables[self.name], Weight)

    def solved(self, n: int) -> Sample:
        """A Pauli sum is always taken on the program's own grid, with u from the grid n."""
        _, observable, u = self._seen(n if self.has_limit else self.options.n or n, n)
        return Sample(observable.form(u, u), observable.size(u))

    def _seen(self, n: int, given_n: int) -> tuple[Observables, Observable, NDArray]:
        observables = Observables(self.grids(n), given_n)
        u = self.solution(given_n) * 2.0 ** ((n - given_n) * self.problem.dimensions / 2)
        return observables, observables.read(self.name), u

    def designs(self, request: Request) -> Iterator[Design]:
        observables, observable, u = self._seen(request.grids.n, request.reference_n)
        form, lift = Form(), float(np.linalg.norm(observables.lift))
        slack, norm = request.target.absolute(form), float(np.linalg.norm(u))
        _, factor = observables.block(observable)
        if not (norm or lift) or not factor:
            yield Design(form)
            return
        # The change in u^T M u for a unit change in u, and for a unit error in M's block.
        slope = 2 * math.sqrt(observable.second_moment(u)) + math.sqrt(abs(factor) * slack)
        norm = max(norm, float(np.linalg.norm(u - observables.lift)))
        reach = max(slope * lift, 2 * abs(factor) * norm**2)
        tolerance = attainable(WEIGHT_SHARE * slack / reach)
        observables = replace(observables, tolerance=tolerance)
        solution = solution_op(request, SOLUTION_SHARE * slack / (slope * norm))
        parts = [solution.op] if solution.op else []
        state = state_sum([*parts, observables.lift_state] if lift else parts)
        biases = {
            "solution": Bias(solution.epsilon * slope * norm),
            "oracles": Bias(2 * tolerance * reach),
        }
        block, factor = observables.block(observable)
        design = Design(form, biases=biases, facts=solution.facts)
        yield replace(
            design, scale=factor * state.alpha**2, build=partial(Expectation, state, block)
        )
        # A weight of one sign gives a probability, whose root is a far larger amplitude.
        with suppress(PdeqError):  # the root may have no oracle
            if root := _root(observables, observable):
                half = root[1] * state.alpha**2 / 2
                probe = partial(Success, followed_by(state, root[0]))
                yield replace(design, offset=half, scale=-half, build=probe)


def _root(observables: Observables, observable: Observable) -> tuple[Op, float] | None:
    """An op with the block B, and the factor that turns B^2 into M."""
    if not isinstance(observable, Diagonal):
        return None
    field, (low, high) = observable.field, bounds(observable.field)
    if low < 0 < high:
        return None
    sign = 1 if high > 0 else -1
    if field.table is not None:
        field = replace(field, table=np.sqrt(sign * field.table))
    else:
        assert field.expression is not None
        field = replace(field, expression=sympy.piecewise_fold(sympy.sqrt(sign * field.expression)))
    op, factor = observables.block(replace(observable, field=field, volume=1.0))
    return op, sign * factor**2 * observable.volume
