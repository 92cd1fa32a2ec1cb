"""For any A, both parts are sums of resolvents on a contour, inverted at once in superposition."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdeq.compiler.classical.heat import shifted
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.block_encoding import ALPHA_MARGIN, encode
from pdeq.compiler.encodings.coefficients import measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning, precondition
from pdeq.compiler.evolution import parts
from pdeq.compiler.evolution.contour import Contour, find_contour
from pdeq.compiler.evolution.numerical_range import NumericalRange
from pdeq.compiler.evolution.parts import Propagation, Request, added, followed_by
from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement, registers
from pdeq.compiler.limits import COARSEST_TOLERANCE, attainable
from pdeq.compiler.ops.combine import Chain, Embed, Sum, Transition
from pdeq.compiler.ops.qmi import QMI
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.qsp.phases import MAX_DEGREE, phase_factors
from pdeq.compiler.qsp.polynomials import OddInverse

NODES_SHARE = 0.2  # of a query's tolerance


@dataclass(frozen=True, eq=False)
class NodeValues(Op):
    """Encodes the diagonal of these complex numbers."""

    kind = "NODE_VALUES"

    values: tuple[complex, ...]
    tolerance: float

    @property
    def shape(self) -> Shape:
        return Shape(data=len(self.values).bit_length() - 1, flags=1)

    @property
    def alpha(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def error(self) -> float:
        return self.tolerance

    def act(self, state: State, adjoint: bool) -> State:
        values = np.array(self.values) / self.alpha
        return (values.conj() if adjoint else values)[:, None] * state

    def expand(self) -> Iterator[Statement]:
        node, flag = range(self.shape.data), self.shape.data
        sizes = np.minimum(np.abs(self.values) / self.alpha, 1)
        yield table_rotation(np.arccos(sizes), "y", self.tolerance / 2)(flag, *node)
        yield table_rotation(np.angle(self.values), "z", self.tolerance / 2)(flag, *node)


def summed_resolvents(request: Request, region: NumericalRange) -> Propagation:
    """The sum over nodes z of w P (P (t A - z) P)^-1 (P v(0) - t P b / z)."""
    duration = request.problem.duration
    choice, contour, least = _design(request, region)
    assert choice.coefficients.discrete.rows[0] == VALUE
    total = float(np.abs(contour.weights).sum())
    gain, left = total / (duration * least), np.sqrt(np.abs(contour.weights) / total)
    right = contour.weights / (duration * left)

    inputs = []
    if request.initial_norm:
        precond = choice.precond(
            attainable(parts.PRECOND * request.error / (2 * gain * request.initial_norm))
        )
        assert precond is not None
        state = followed_by(request.initial_state(gain), precond)
        inputs.append(_beside(state, prepare_state(right)))
    if request.has_source:
        nodes = prepare_state(right * duration / -contour.nodes)
        inputs.append(_beside(request.source_state(choice, nodes.alpha / least), nodes))
    state = added(inputs)
    error = request.error * len(inputs) * least / state.alpha  # relative to the inverse's norm

    shifts = tuple(((region.reaction - 1 - contour.nodes) / duration).tolist())
    inverse, condition, tolerance = _inverse(choice, shifts, least, error)
    last = choice.precond(attainable(parts.PRECOND * error / 2))
    assert last is not None
    bits = len(shifts).bit_length() - 1
    whole = followed_by(state, inverse, Embed(last, 0, bits))
    data, node, flags = registers(whole.shape.outputs - bits, bits, whole.shape.flags)
    body = whole(*data, *node, *flags), prepare_state(left)(*node).inverted()
    op = Block("PROPAGATOR", Shape(len(data), 0, bits + len(flags)), body, whole.alpha)
    overhead = max(total * inverse.alpha / duration * math.exp(max(region.leftmost(), 0)), 1)
    computable = inverse.degree <= MAX_DEGREE
    return Propagation(
        op, "full", inverse.degree, condition, region.basis, computable, tolerance, overhead
    )


def _design(request: Request, region: NumericalRange) -> tuple[Preconditioning, Contour, float]:
    """P for A plus a small shift, the contour, and the least singular value at any of its nodes."""
    problem, duration = request.problem, request.problem.duration
    sizes = measure_coefficients(shifted(problem, (1 - region.reaction) / duration))
    squares = duration * np.square(sizes.weights)
    contrast = float((squares[1:] / region.stiffness).max())
    potential = duration * sum(map(sizes.size, sizes.entries(VALUE, VALUE)))

    def weighted(value: float) -> Preconditioning:
        weights = (math.sqrt(value / duration), *sizes.weights[1:])
        return precondition(
            replace(sizes, weights=weights), "shannon", "symbol", oracles=request.oracles
        )

    def source_size(choice: Preconditioning) -> float:
        """That of Q b times the duration, for the Q of `Contour.least`."""
        state = request.source_state(choice, gain=math.ulp(request.error))
        return state.alpha / choice.scaling.least_energy**2

    allowed, size = parts.EXPONENTIAL * request.error, 0.0
    first = allowed / request.initial_norm if request.initial_norm else math.inf
    if request.has_source:
        size = source_size(weighted(potential))  # P b over P's largest energy only falls from here
    while True:
        contour, value = find_contour(
            region, contrast, potential, (first, allowed / size if size else math.inf)
        )
        choice = weighted(value)
        if not size or (actual := source_size(choice)) <= size:
            break
        size = ALPHA_MARGIN * actual
    squares = duration * np.square(choice.coefficients.weights)
    least = contour.least(region, squares[0], float((squares[1:] / region.stiffness).max()))
    return choice, contour, float(least) * choice.scaling.least_energy**2


def _inverse(
    choice: Preconditioning, shifts: tuple[complex, ...], least: float, error: float
) -> tuple[QMI, float, float]:
    """The inverse of P (S + shift) P on the grid and then the node, within `error` / `least`. Also
    its effective condition number, and its oracles' tolerance."""
    weight, bits = choice.coefficients.weights[0], len(shifts).bit_length() - 1
    nominal = choice.coefficients.nominal_alpha + max(map(abs, shifts)) / weight**2
    alpha = nominal * choice.scaling.least_energy**2
    while True:
        tolerance = attainable(parts.ENCODING * error * least / (ALPHA_MARGIN * alpha))
        encoding = encode(choice, (1 - NODES_SHARE) * tolerance).full
        outer, (rows, size, flags) = encoding.derivatives, encoding.derivatives.shape
        nodes = Embed(NodeValues(shifts, NODES_SHARE * tolerance), rows + size, 0)
        on_values = Chain((Embed(Transition(rows, 0, 0), 0, size + bits), nodes))
        inner = Sum((1.0, weight**-2), (Embed(encoding.coefficients, 0, bits), on_values))
        alpha, assumed = outer.alpha**2 * inner.alpha, alpha
        if alpha <= ALPHA_MARGIN * assumed:
            break
    row, data, _, own = registers(rows, size, bits, flags)
    wide = Block("AT_EACH_NODE", Shape(rows, size + bits, flags), (outer(*row, *data, *own),))
    gap = least / alpha
    polynomial = OddInverse.within(gap, min(parts.RESOLVENT * error, COARSEST_TOLERANCE) / gap)
    phases = phase_factors(polynomial.coefficients()) if polynomial.degree <= MAX_DEGREE else ()
    return QMI(wide, inner, polynomial.degree, phases, polynomial.scale / alpha), 1 / gap, tolerance


def _beside(state: Op, nodes: Op) -> Op:
    data, node, flags = registers(state.shape.outputs, nodes.width, state.shape.flags)
    shape = Shape(outputs=len(data + node), flags=len(flags))
    return Block("INPUT", shape, (state(*data, *flags), nodes(*node)), state.alpha * nodes.alpha)
