"""Block-encodings of multiplication by a field, on the grid or in the Fourier basis."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.fft

from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement, registers, within
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import GlobalPhase, X, Z
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.arithmetic import AddConstant
from pdeq.compiler.ops.combine import ROUNDING
from pdeq.compiler.ops.fourier import qft
from pdeq.compiler.ops.rotations.choice import TRY_TABLE_BITS, require_style, require_table_size
from pdeq.compiler.oracles.diagonal import diagonal
from pdeq.compiler.oracles.formula import Formula, split_offset
from pdeq.compiler.oracles.lines import NEARLY_TIGHT, tabulated
from pdeq.compiler.oracles.media import select_media
from pdeq.compiler.oracles.modes import fourier_modes, sampled_modes, without_small
from pdeq.compiler.oracles.ranges import bounds
from pdeq.compiler.oracles.shifts import shift_sum
from pdeq.compiler.oracles.styles import require_basis, structured_or_table
from pdeq.compiler.pde.grid import Field

QFT_SHARE = 0.25  # of the tolerance, for all the transforms together
QUERY_T_PER_BIT = 150  # roughly what the rest of a query costs, which a larger alpha multiplies


def multiplier(
    field: Field, tolerance: float, style: str = "auto", basis: str = "grid", mean: float = 0.0
) -> Op:
    """alpha * block = diag(field), within tolerance * max|field|, on every axis's extended bits.
    With the basis "fourier" the block is F diag(field) F^dagger, with F the QFT on each axis.

    If the field is a positive coefficient less its `mean`, alpha is kept within that mean where
    it can be, so that the coefficient is still seen to be positive.
    """
    require_style(style)
    require_basis(basis)
    used = field.varies_along
    inner = _cheapest(_restricted(field, used), tolerance, style, basis, mean)
    return Multiplier(inner, tuple(axis.bits for axis in field.axes), used, basis)


def row_multiplier(fields: Sequence[Field], tolerance: float, style: str) -> Op | None:
    """On the grid, field r where a row register holds r, with alpha 1 and within `tolerance`.
    None unless one circuit for all rows is cheaper than a `multiplier` for each."""
    size = sum(axis.bits for axis in fields[0].axes)
    if style == "table" or (style == "auto" and size <= TRY_TABLE_BITS):
        return None
    inner = select_media(fields, tolerance) if any(f.varies_along for f in fields) else None
    return inner and Multiplier(inner, (inner.shape.data,), (0,), "grid")


@dataclass(frozen=True, eq=False)
class Multiplier(Op):
    """`inner` on the axes in `used`. It is diagonal on the grid, so its action is worked out from
    the circuit once, and then costs one product."""

    kind = "MULTIPLY"

    inner: Op
    bits: tuple[int, ...]
    used: tuple[int, ...]
    basis: str

    @property
    def shape(self) -> Shape:
        return Shape(data=sum(self.bits), flags=self.inner.shape.flags)

    @property
    def alpha(self) -> float:
        return self.inner.alpha

    @property
    def error(self) -> float:
        return self.inner.error

    def expand(self) -> Iterator[Statement]:
        *axes, flags = registers(*self.bits, self.shape.flags)
        yield self.inner(*(wire for axis in self.used for wire in axes[axis]), *flags)

    @cached_property
    def _diagonal(self) -> State:
        shape = [2**size if i in self.used else 1 for i, size in enumerate(self.bits)]
        ones = np.ones((*shape, 1), dtype=complex)
        image = apply_block(self.inner, self._from_grid(ones).reshape(-1, 1))
        return self._to_grid(image.reshape(ones.shape))

    def act(self, state: State, adjoint: bool) -> State:
        grid = self._to_grid(state.reshape(*(2**size for size in self.bits), -1))
        values = self._diagonal.conj() if adjoint else self._diagonal
        return self._from_grid(values * grid).reshape(state.shape)

    def _from_grid(self, grid: State) -> State:
        return scipy.fft.fftn(grid, axes=self.used) if self.basis == "fourier" else grid

    def _to_grid(self, state: State) -> State:
        return scipy.fft.ifftn(state, axes=self.used) if self.basis == "fourier" else state


def _restricted(field: Field, used: tuple[int, ...]) -> Field:
    axes, offsets, odd = (tuple(x[i] for i in used) for x in (field.axes, field.offsets, field.odd))
    table = None if field.table is None else field.table.squeeze()
    return replace(field, axes=axes, offsets=offsets, odd=odd, table=table)  # type: ignore[arg-type]


def _cheapest(field: Field, tolerance: float, style: str, basis: str, mean: float) -> Op:
    size, bits = max(map(abs, bounds(field))), [axis.bits for axis in field.axes]
    if not bits or not size:
        sign = (GlobalPhase(math.pi)(),) if bounds(field)[0] < 0 else ()
        return Block("DIAGONAL", Shape(data=sum(bits)), sign, size)
    ceiling = mean * (1 + ROUNDING / 2) if mean > size else math.inf
    if basis == "grid":
        return _on_grid(field, tolerance * size, style, ceiling)
    options = []
    if style != "table" and field.table is None:
        function, large = (
            (field.expression, field.axes, field.offsets, field.at),
            sum(bits) > TRY_TABLE_BITS,
        )
        if modes := fourier_modes(*function):
            modes = without_small(modes, tolerance * size / 2)
        elif style == "auto" and large:
            modes = sampled_modes(*function, tolerance * size / 2)
        if modes and sum(map(abs, modes.values())) <= ceiling:
            op = shift_sum(modes, bits, tolerance * size / 2 / sum(map(abs, modes.values())))
            if style == "structured" or (large and op.alpha <= NEARLY_TIGHT * size):
                return op
            options.append(op)
    inner = _on_grid(field, (1 - QFT_SHARE) * tolerance * size, style, ceiling)
    each = QFT_SHARE * tolerance * size / inner.alpha / (2 * len(bits))
    to_grid = [qft(len(axis), each)(*axis).inverted() for axis in registers(*bits)]
    body = (within(to_grid, [inner(*range(inner.width))]),)
    options.append(Block("DIAGONAL", inner.shape, body, inner.alpha))
    return min(options, key=_price) if len(options) > 1 else options[0]


def _price(op: Op) -> float:
    return (modelled_cost(op) + QUERY_T_PER_BIT * op.shape.data) * op.alpha


def _on_grid(field: Field, allowed: float, style: str, ceiling: float) -> Op:
    if field.table is not None:
        return tabulated(field.table, allowed)
    formula = Formula.of(field).part(field.expression)

    def table() -> Op:
        require_table_size(formula.bits)
        return tabulated(formula.samples(), allowed)

    structured = partial(diagonal, formula, allowed, style, ceiling=ceiling)
    if not formula.axis_registers:
        return _unfolded(structured(), field)
    op = structured_or_table(formula, structured, table, _price, style)
    return _unfolded(op, field)


def _unfolded(op: Op, field: Field) -> Op:
    """An op on the folded registers, as one on the extended grid."""
    *axes, flags = registers(*(axis.bits for axis in field.axes), op.shape.flags)
    symbols = Formula.of(field).expression.free_symbols
    fold: list[Statement] = []
    signs: list[Statement] = []
    address: list[int] = []
    for axis, wires, offset, odd in zip(field.axes, axes, field.offsets, field.odd, strict=True):
        (whole, part), cell = split_offset(offset), wires[axis.images :]
        mirror = wires[: axis.images][-1:]
        if whole:
            fold.append(AddConstant(axis.bits, whole)(*wires))
        twin = mirror if part != 0.5 and axis.symbol in symbols else ()
        if axis.symbol in symbols:
            fold += [X(wire).when(*mirror) for wire in cell if mirror]
            address += [*cell, *twin]
        if twin and part > 0.5:  # then the copies that are not mirrored lie further on
            fold.append(X(*twin))
            signs += [GlobalPhase(math.pi)()] * odd
        signs += [Z(wire) for wire in mirror if odd]
    body = (within(fold, [op(*address, *flags), *signs]),)
    return Block("DIAGONAL", Shape(data=sum(map(len, axes)), flags=len(flags)), body, op.alpha)
