"""The preconditioned right-hand side, P W b = P W f + G^T (F - C S).

F and S are bounded where b is not, and G has an alpha of order 1, so none of the three terms
costs more on a finer grid than its circuit's length.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pdeq.compiler.discretization.flux import DiscreteProblem, RowField
from pdeq.compiler.encodings.coefficient_matrix import CoefficientMatrix
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, equal_to, registers
from pdeq.compiler.ir.gates import GlobalPhase
from pdeq.compiler.ops.fourier import linear_phase, qft
from pdeq.compiler.ops.superposition import Superposition
from pdeq.compiler.oracles.ranges import norm
from pdeq.compiler.oracles.row_states import prepare_rows, row_norm
from pdeq.compiler.oracles.source import prepare_source

# Shares of the tolerance, for the state, for the change of basis, and for P or G.
STATE, TRANSFORM, SCALING = 0.5, 0.2, 0.3
FAINT = 0.1  # the share that F spares for f, which may be as faint as one layer of cells
# Measured at n = 20: a query's T for each bit and each axis, what the ends cost in queries, and
# the queries for each unit of the root of the contrast.
QUERY_T, END_QUERIES, QUERIES_PER_SPREAD = 100, 3, 8
LOOSEST = 0.01  # the relative error of f, however little it weighs


def preconditioned_source(
    discrete: DiscreteProblem, preconditioning: Preconditioning, tolerance: float
) -> Op:
    """alpha * block is P W b, within tolerance * alpha. b is extended by its images and scaled to
    keep its norm. `discrete` may hold any source for the operator of `preconditioning`, or for
    its transpose."""
    size, terms = norm(discrete.source), []
    main = (1 - FAINT) * tolerance if size else tolerance
    if fields := list(_flux_states(discrete, preconditioning, STATE * main)):
        terms.append(_through_derivatives(_sum(fields), preconditioning, main))
    if size:
        spare = FAINT * tolerance * terms[0].alpha / size if terms else 0.0
        weight = size / (size + sum(term.alpha for term in terms))
        allowed = tolerance + min(spare, LOOSEST)
        terms.append(_through_precond(discrete, preconditioning, allowed, weight))
    if not terms:
        raise PdeqError("The source is zero on this grid, so there is no state to prepare.")
    whole = _sum(terms)
    return Block("SOURCE", whole.shape, (whole(*range(whole.width)),), whole.alpha)


def _through_precond(
    discrete: DiscreteProblem, choice: Preconditioning, tolerance: float, weight: float
) -> Op:
    """P W f, which has this share of the whole alpha."""
    on_grid = choice.basis == "grid"
    allowed = (STATE + TRANSFORM * (not on_grid)) * tolerance
    state = prepare_source(
        discrete.source,
        discrete.axes,
        allowed,
        choice.oracles,
        choice.basis,
        weight * _rest(choice),
    )
    precond = choice.precond(SCALING * tolerance)
    sizes = state.shape.flags, precond.shape.flags if precond else 0
    *axes, first, second = registers(*discrete.bits, *sizes)
    data = range(sum(discrete.bits))
    body: list[Statement] = [state(*data, *first)]
    body += choice.transform(axes, TRANSFORM * tolerance) if on_grid else []
    if precond:
        call = precond(*data, *second)
        body.append(call if choice.family.is_unitary else call.inverted())
    alpha = state.alpha * (precond.alpha if precond else 1.0)
    return Block("STATE", Shape(len(data), 0, sum(sizes)), tuple(body), alpha)


def _flux_states(
    discrete: DiscreteProblem, choice: Preconditioning, tolerance: float
) -> Iterator[Op]:
    """F and -C S, with each row divided by its weight, since G's is multiplied by it."""
    coefficients = choice.coefficients
    weights = dict(zip(discrete.rows, coefficients.weights, strict=True))
    if fluxes := _present(discrete.fluxes):
        scales = {row: 1 / weight for row, weight in weights.items()}
        yield prepare_rows(fluxes, scales, tolerance, choice.oracles, _rest(choice))
    if slopes := _present(discrete.slopes):
        if discrete.entries != coefficients.discrete.entries:
            coefficients = replace(measure_coefficients(discrete), weights=coefficients.weights)
        state = prepare_rows(slopes, weights, tolerance / 2, choice.oracles, _rest(choice))
        matrix = CoefficientMatrix(coefficients, False, choice.oracles, tolerance / 2).whole()
        data, first, second = registers(state.shape.outputs, state.shape.flags, matrix.shape.flags)
        body = (state(*data, *first), matrix(*data, *second), GlobalPhase(math.pi)())
        shape = Shape(len(data), 0, len(first) + len(second))
        yield Block("STATE", shape, body, state.alpha * matrix.alpha)


def _through_derivatives(state: Op, choice: Preconditioning, tolerance: float) -> Op:
    """G^T on a state of the rows and the grid. The row register ends as flags."""
    derivatives, discrete = choice.derivatives(SCALING * tolerance), choice.coefficients.discrete
    sizes = derivatives.shape.outputs, state.shape.flags, derivatives.shape.flags
    *axes, row, first, second = registers(*discrete.bits, *sizes)
    data = range(sum(discrete.bits))
    body: list[Statement] = [state(*row, *data, *first)]
    if choice.basis == "fourier":
        each = TRANSFORM * tolerance / (len(axes) + 1)
        body += [qft(len(wires), each)(*wires) for wires in axes]
        for index, axis in enumerate(discrete.rows):
            if axis >= 0:  # G leaves out the phase i e^(i pi k / N) of a difference
                bits, chosen = len(axes[axis]), equal_to(row, index)
                body.append(linear_phase(bits, -1, bits + 1, each)(*axes[axis]).when(*chosen))
                body.append(GlobalPhase(-math.pi / 2)().when(*chosen))
    body.append(derivatives(*row, *data, *second).inverted())
    shape = Shape(len(data), 0, sum(sizes))
    return Block("STATE", shape, tuple(body), state.alpha * derivatives.alpha)


def _rest(choice: Preconditioning) -> float:
    """Roughly the T count of an attempt but for its source. It only decides how far the source
    is amplified, and the total is flat in that."""
    coefficients = choice.coefficients
    discrete, floors = (
        coefficients.discrete,
        zip(coefficients.weights, coefficients.floors, strict=True),
    )
    spread = max(weight / floor for weight, floor in floors)
    direct = choice.preconditioner.is_isometric and all(
        entry.is_diagonal and not entry.field.varies_along for entry in discrete.entries
    )
    queries = END_QUERIES + (0 if direct else QUERIES_PER_SPREAD * spread)
    return QUERY_T * len(discrete.axes) * sum(discrete.bits) * queries


def _present(parts: Sequence[RowField]) -> list[RowField]:
    return [part for part in parts if row_norm(part)]


def _sum(states: Sequence[Op]) -> Op:
    return Superposition(tuple(states)) if len(states) > 1 else states[0]
