"""An isometry onto a periodic cell's gradients and one uniform field."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.encodings.diagonals import frequency_address
from pdeq.compiler.encodings.preconditioners.symbol import AUTO_TABLE_BITS
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.encodings.shared_transform import transformed_axes
from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import AND, H, X
from pdeq.compiler.ops.fourier import linear_phase, qft

PHASES_SHARE = 0.25  # of the transform's tolerance, for the shifts by half a cell


class TabledDirection(SymbolDirection):
    """The same directions from a table, which on a small grid needs far fewer qubits."""

    kind = "TABLED_DIRECTION"

    def narrow_forms(self, room: int) -> Iterable[Op]:
        return ()

    def expand(self) -> Iterator[Statement]:
        _, axes, flags = self.layout()
        compute, address, _ = frequency_address(axes, "table", count(self.width))

        def amplitudes(points: NDArray) -> NDArray:
            return np.take(self._amplitudes[..., 0], points, axis=1)

        yield within(compute, self.prepare_rows(amplitudes, address, (), "table", self.tolerance))
        yield from (X(flag).when(*equal_to(address, 0)) for flag in flags)


def gradients(
    choice: Preconditioning, axis: int, with_uniform: bool, direction: float, transform: float
) -> tuple[Op, Op]:
    """The map from frequencies to fields on the grid, and the uniform field along `axis`.

    Frequency zero goes to that field, or else sets a flag. The two tolerances are for the
    directions, which are exact at frequency zero, and for the transform.
    """
    discrete = choice.coefficients.discrete
    rows, used = (len(discrete.bits) - 1).bit_length(), sorted(transformed_axes(discrete))
    row, *axes, flag = registers(rows, *discrete.bits, not with_uniform)
    data = tuple(wire for wires in axes for wire in wires)
    shape, spread = Shape(rows, len(data), len(flag)), [H(w) for each in used for w in axes[each]]
    start = (*(X(wire) for wire, one in equal_to(row, axis) if one), *spread)
    uniform = Block("UNIFORM", Shape(rows + len(data)), start)
    if not row:  # on a line, every field is a gradient plus a uniform one
        null = (X(wire).when(*equal_to(data, 0)) for wire in flag)
        return Block("GRADIENTS", shape, (*null, *spread)), uniform
    tabled = len(data) <= AUTO_TABLE_BITS and choice.oracles != "structured"
    symbol = (TabledDirection if tabled else SymbolDirection)(
        **choice.scaling.scaling_fields(),
        oracles="table" if tabled else "structured",
        tolerance=direction,
        null_modes=(tuple(range(len(axes))),) * len(flag),
        constant_row=axis,
    )
    body: list[Statement] = [symbol(*row, *data, *flag)]
    each = transform / len(used)
    for index in used:
        body += _half_shift(equal_to(row, index), axes[index], sum(shape), PHASES_SHARE * each)
        body.append(qft(len(axes[index]), (1 - PHASES_SHARE) * each)(*axes[index]).inverted())
    return Block("GRADIENTS", shape, tuple(body)), uniform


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
