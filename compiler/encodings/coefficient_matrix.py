"""The coefficient matrix C of A_P = G^T C G, from oracles for the coefficients."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from pdeq.compiler.discretization.flux import Entry, Filter, Row
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.derivatives import on_axis
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.arithmetic import AddConstant
from pdeq.compiler.ops.combine import (
    ROUNDING,
    Chain,
    Conjugated,
    Embed,
    Exchange,
    Scalar,
    Select,
    Sum,
    Transition,
)
from pdeq.compiler.ops.fourier import linear_phase
from pdeq.compiler.oracles.multiplier import multiplier, row_multiplier

SLIGHT_EXCESS = 0.05  # an alpha further above its range comes of a sum, which no centring mends
NEGLIGIBLE = 1e-12  # a term of this relative size is rounding error


@dataclass(frozen=True)
class CoefficientMatrix:
    """Builds C, divided by the rows' weights on both sides, within `tolerance` of its norm.

    With `fourier`, C acts on frequencies and supplies the phases of the differences.
    """

    coefficients: Coefficients
    fourier: bool
    oracles: str
    tolerance: float

    @property
    def _bits(self) -> tuple[int, ...]:
        return self.coefficients.discrete.bits

    @property
    def _rows(self) -> tuple[Row, ...]:
        return self.coefficients.discrete.rows

    @cached_property
    def _identity(self) -> Op:
        return Scalar(1.0, sum(self._bits))

    def whole(self) -> Op:
        """An encoding of C."""
        weights = dict(zip(self._rows, self.coefficients.weights, strict=True))
        blocks = [
            [term for entry in self.coefficients.entries(row, row) for term in self._terms(entry)]
            for row in self._rows
        ]
        scaled = [
            [(value / weights[row] ** 2, op) for value, op in block]
            for row, block in zip(self._rows, blocks, strict=True)
        ]
        norm = max(sum(abs(value) * op.alpha for value, op in block) for block in scaled)
        terms: list[tuple[float, Op]] = [
            (norm, Select(tuple(self._padded(block, norm) for block in scaled)))
        ]
        return _sum(terms + self._couplings)

    def root(self, isometric: bool) -> tuple[Op, float, float] | None:
        """M, shift and norm, with C = norm (shift + (1 - shift) (1 + M) / 2) and M of alpha 1.

        None unless C is symmetric and its diagonal outweighs the rest. The shift passes through G
        only if G is an isometry, and is 0 otherwise.
        """
        discrete = self.coefficients.discrete
        on_diagonal = [entry for entry in discrete.entries if entry.row == entry.column]
        if sorted(entry.row for entry in on_diagonal) != list(self._rows):
            return None
        if not discrete.symmetric or not all(entry.is_diagonal for entry in on_diagonal):
            return None
        parts = []
        for row, weight in zip(self._rows, self.coefficients.weights, strict=True):
            mean, swing = self._diagonal[self.coefficients.entries(row, row)[0]]
            parts.append((mean / weight**2, swing.alpha / weight**2 if swing else 0.0, swing))
        coupling = sum(abs(value) * op.alpha for value, op in self._couplings)
        norm = max(max(mean + size, 2 * size) for mean, size, _ in parts) + coupling
        lowest = (min(mean - size for mean, size, _ in parts) - coupling) / norm
        if lowest < -ROUNDING:
            return None
        shift = max(lowest, 0.0) if isometric and lowest < 1 - 1e-9 else 0.0
        stretch = 2 / (norm * (1 - shift))
        room, blocks = 1 - stretch * coupling, []
        for mean, size, swing in parts:
            block = [(stretch * (mean - norm * shift) - 1, self._identity)]
            if swing:
                block.append((stretch * size / swing.alpha, swing))
            blocks.append(block)
        terms = [(stretch * value, op) for value, op in self._couplings]
        if room > NEGLIGIBLE:
            shared = self._shared(stretch / room, -(stretch * norm * shift + 1) / room)
            select = shared or Select(tuple(self._padded(block, room) for block in blocks))
            terms.insert(0, (room, select))
        return _sum(terms), shift, norm

    def _shared(self, factor: float, shift: float) -> Op | None:
        """factor * C + shift on C's diagonal, if the rows can share one oracle."""
        rows = zip(self._rows, self.coefficients.weights, strict=True)
        entries = [(self.coefficients.entries(row, row)[0], weight) for row, weight in rows]
        fields = [entry.field.affine(factor / weight**2, shift) for entry, weight in entries]
        return None if self.fourier else row_multiplier(fields, self.tolerance, self.oracles)

    @cached_property
    def _couplings(self) -> list[tuple[float, Op]]:
        """The blocks off the diagonal. Two that mirror each other share one term, and its alpha."""
        weights, size = self.coefficients.weights, (len(self._rows) - 1).bit_length()
        terms: list[tuple[float, Op]] = []
        for pair in combinations(range(len(self._rows)), 2):
            blocks = {
                (i, j): [term for entry in entries for term in self._terms(entry)]
                for i, j in (pair, pair[::-1])
                if (entries := self.coefficients.entries(self._rows[i], self._rows[j]))
            }
            if not blocks:
                continue
            norm = max(sum(abs(value) * op.alpha for value, op in each) for each in blocks.values())
            padded = {i: self._padded(block, norm) for (i, _), block in blocks.items()}
            move: Op = Exchange(size, *pair)
            entry: Op = Select(tuple(padded.get(i, self._identity) for i in range(len(weights))))
            if len(blocks) == 1:
                ((row, column),) = blocks
                move, entry = Transition(size, row, column), Embed(padded[row], size, 0)
            both = Chain((Embed(move, 0, sum(self._bits)), entry))
            terms.append((norm / (both.alpha * weights[pair[0]] * weights[pair[1]]), both))
        return terms

    def _padded(self, terms: list[tuple[float, Op]], alpha: float) -> Op:
        """An op whose block is the sum of the terms divided by `alpha`."""
        terms = [(value, op) for value, op in terms if abs(value) * op.alpha > NEGLIGIBLE * alpha]
        constant = sum(value for value, op in terms if op == self._identity)
        others = [(value, op) for value, op in terms if op != self._identity]
        room = alpha - sum(abs(value) * op.alpha for value, op in others)
        if room > NEGLIGIBLE * alpha:
            filler = Scalar(max(min(constant / room, 1), -1), sum(self._bits))
            others.insert(0, (room, filler))
        return _sum(others) if len(others) > 1 or others[0][0] < 0 else others[0][1]

    @cached_property
    def _diagonal(self) -> dict[Entry, tuple[float, Op | None]]:
        entries = self.coefficients.discrete.entries
        return {entry: self._centred(entry) for entry in entries if entry.is_diagonal}

    def _centred(self, entry: Entry) -> tuple[float, Op | None]:
        """A diagonal entry as its midrange and an encoding of the rest."""
        low, high = self.coefficients.ranges[entry]
        if high - low <= ROUNDING * abs(high):
            return high, None
        mean = (low + high) / 2
        # An error counts against the whole coefficient, which is larger than its swing.
        tolerance = min(0.8 * self.tolerance * max(abs(low), abs(high)) / (high - mean), 0.01)
        field = entry.field.affine(1, -mean)
        swing = multiplier(field, tolerance, self.oracles, self._domain, mean)
        if low >= 0 and mean < swing.alpha < (1 + SLIGHT_EXCESS) * mean:
            # The root form needs mean - alpha >= 0, and an oracle may bound its field loosely.
            mean = (mean + swing.alpha) / 2
            swing = multiplier(
                entry.field.affine(1, -mean), tolerance, self.oracles, self._domain, mean
            )
        if self.fourier and entry.row in entry.field.varies_along:
            swing = Conjugated(self._shift(entry.row, 1, tolerance / 8), swing)
        return mean, swing

    @property
    def _domain(self) -> str:
        return "fourier" if self.fourier else "grid"

    def _terms(self, entry: Entry) -> list[tuple[float, Op]]:
        if entry.is_diagonal:
            mean, swing = self._diagonal[entry]
            return [(mean, self._identity), *([(1.0, swing)] if swing else [])]
        value, factors = entry.field.constant, self._side(entry.column, entry.right)
        if value is None:
            factors.append(multiplier(entry.field, self.tolerance / 2, self.oracles, self._domain))
        factors += [Embed(op, 0, 0, adjoint=True) for op in self._side(entry.row, entry.left)]
        return [(1.0 if value is None else value, Chain((self._identity, *factors)))]

    def _side(self, row: Row, filters: tuple[Filter, ...]) -> list[Op]:
        """The filters, and in the Fourier basis the phase i e^(i pi k / N) of a difference."""
        pending = self.fourier and row >= 0
        if pending and all(each.axis != row for each in filters):
            filters = (*filters, Filter(row, ((0, 1.0),)))
        tolerance = self.tolerance / (4 * max(len(filters), 1))
        ops: list[Op] = []
        for each in filters:
            half, pending = pending and each.axis == row, pending and each.axis != row
            shifts = (self._shift(each.axis, 2 * by + half, tolerance) for by, _ in each.taps)
            ops.append(Sum(tuple(w * (1j if half else 1) for _, w in each.taps), tuple(shifts)))
        return ops

    def _shift(self, axis: int, half_cells: int, tolerance: float) -> Op:
        bits = self._bits[axis]
        if not half_cells:
            return self._identity
        if self.fourier:
            op = linear_phase(bits, half_cells, bits + 1, tolerance)
        else:
            op = AddConstant(bits, -half_cells // 2)
        return on_axis(op, self._bits, axis)


def _sum(terms: list[tuple[float, Op]]) -> Op:
    if len(terms) == 1 and math.isclose(terms[0][0], 1, rel_tol=ROUNDING):
        return terms[0][1]
    values, ops = zip(*terms, strict=True)
    return Sum(values, ops)
