"""An isometry onto a periodic cell's gradients and one uniform field."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.encodings.diagonals import frequency_address
from pdeq.compiler.encodings.preconditioners.symbol import AUTO_TABLE_BITS
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.encodings.shared_transform import transformed_axes
from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, equal_to, registers, within
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.gates import AND, H, X
from pdeq.compiler.ops.fourier import linear_phase, qft

PHASES_SHARE = 0.25  # of the transform's tolerance, for the shifts by half a cell


class TabledDirection(SymbolDirection):
    """The same directions from a table, which on a small grid needs far fewer qubits."""

    kind = "TABLED_DIRECTION"

    def narrow_forms(self, room: int) -> Iterable[Op]:
        return ()

    def expand(self) -> Iterator[Statement]:
        _, axes, _ = self.layout()
        compute, address, _ = frequency_address(axes, "table", count(self.width))

        def amplitudes(points: NDArray) -> NDArray:
            return np.take(self._amplitudes[..., 0], points, axis=1)

        yield within(compute, self.prepare_rows(amplitudes, address, (), "table", self.tolerance))


class Gradients(NamedTuple):
    """An isometry from frequencies to fields on the grid, and the field that it makes of frequency
    zero. `stray` is the error of its directions at that frequency."""

    isometry: Op
    uniform: Op
    stray: float


def gradients(choice: Preconditioning, axis: int, direction: float, transform: float) -> Gradients:
    """With the uniform field along `axis`, and a tolerance for each of the isometry's halves."""
    discrete = choice.coefficients.discrete
    row, *axes = registers((len(discrete.bits) - 1).bit_length(), *discrete.bits)
    data, used = tuple(w for wires in axes for w in wires), sorted(transformed_axes(discrete))
    start: list[Statement] = [X(wire) for wire, one in equal_to(row, axis) if one]
    start += [H(wire) for each in used for wire in axes[each]]
    uniform = Block("UNIFORM", Shape(len(row + data)), tuple(start))
    if not row:  # on a line, every field is a gradient plus a uniform one
        return Gradients(Block("GRADIENTS", Shape(0, len(data)), tuple(start)), uniform, 0.0)
    tabled = len(data) <= AUTO_TABLE_BITS and choice.oracles != "structured"
    symbol = (TabledDirection if tabled else SymbolDirection)(
        **choice.scaling.scaling_fields(),
        oracles="table" if tabled else "structured",
        tolerance=direction,
        constant_row=axis,
    )
    body: list[Statement] = [symbol(*row, *data)]
    each = transform / len(used)
    for index in used:
        body += _half_shift(equal_to(row, index), axes[index], len(row + data), PHASES_SHARE * each)
        body.append(qft(len(axes[index]), (1 - PHASES_SHARE) * each)(*axes[index]).inverted())
    at_zero = Block("ZERO", Shape(len(row), 0, len(data)), (body[0],))
    found = apply_gates(at_zero, np.ones((1, 1), dtype=complex))
    stray = float(np.linalg.norm(np.delete(found, axis)))
    return Gradients(Block("GRADIENTS", Shape(len(row), len(data)), tuple(body)), uniform, stray)


def _half_shift(
    own_row: tuple[tuple[int, bool], ...], wires: tuple[int, ...], work: int, tolerance: float
) -> list[Statement]:
    """A difference lies half a cell along its own axis. Moving it a quarter cell on, and the other
    rows a quarter back, spans the same fields with no control."""
    (wire, value), *others = own_row
    phase = linear_phase(
        len(wires), 1 if others or not value else -1, len(wires) + 2, tolerance, True
    )
    if not others:
        return [phase(wire, *wires)]
    return [within([AND(work).when(*own_row), X(work)], [phase(work, *wires)])]
