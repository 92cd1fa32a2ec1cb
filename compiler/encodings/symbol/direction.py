"""G for P = 1 / |E(k)|: the direction of the vector of rows, on the row register."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.encodings.shannon import ShannonDerivatives
from pdeq.compiler.encodings.symbol.logarithms import LOOSEST, Pair, Size, is_null, row_sizes
from pdeq.compiler.ir.core import Statement, controlled, equal_to, within
from pdeq.compiler.ir.gates import X
from pdeq.compiler.oracles.logic.netlist import Bit, Netlist
from pdeq.compiler.oracles.logic.reversible import computed
from pdeq.compiler.oracles.logic.staged import Staged
from pdeq.compiler.oracles.logic.sums import BitSum, word_rotation

# Of the tolerance, for the logarithms of two rows and of more. Halving any function's error costs
# about the same, so the best share is that of the functions.
ROWS_SHARES = (0.65, 0.5)


class Fork(NamedTuple):
    """A rotation of one wire of the row register, where those above it hold `prefix`."""

    depth: int
    prefix: int
    tilt: BitSum
    swap: Bit


@dataclass(frozen=True, eq=False)
class SymbolDirection(ShannonDerivatives, Staged):
    """An isometry, but for the null modes, which set the one flag. If every row vanishes at k = 0
    and that mode is not null, it goes exactly to the row numbered `constant_row`.

    The body is one Within, whose compute half reads the frequency and writes only work wires. In
    G^T, a phase on the row, G, it cancels, and one set of angles serves both.
    """

    kind = "SYMBOL_DIRECTION"

    constant_row: int = 0
    room: int | None = None

    @property
    def alpha(self) -> float:
        return self.scaling.least_energy

    @property
    def flag_count(self) -> int:
        return int(bool(self.null_modes))

    @cached_property
    def _amplitudes(self) -> NDArray:
        grid = self.scaling.frequency_grid()
        symbols = np.array(self.scaling.symbols(grid))
        symbols[self.constant_row] += ~symbols.any(axis=0)
        directions = symbols / np.linalg.norm(symbols, axis=0) * self.scaling.kept(grid)
        return directions.reshape(len(self.rows), -1, 1)

    def expand(self) -> Iterator[Statement]:
        row, axes, flags = self.layout()
        net, tolerance = Netlist(sum(self.bits)), min(self.tolerance, LOOSEST)
        share = ROWS_SHARES[len(row) > 1]
        # Errors of at most e in natural logarithms turn the direction by at most e.
        sizes = row_sizes(net, self, share * tolerance / math.log(2)) if row else []
        forks = self._forks(net, sizes, (1 - share) * tolerance) if row else []
        results = [bit for fork in forks for bit in (*fork.tilt.bits, fork.swap)]
        results += [is_null(net, self.scaling, sizes) for _ in flags]
        data = [wire for axis in axes for wire in axis]
        compute, held = computed(net, "ZERO_MODES", results, data, count(self.width), self.room)
        wires = iter(held)
        body: list[Statement] = []
        for depth, prefix, tilt, _ in forks:
            turn = word_rotation(row[depth], [next(wires) for _ in tilt.bits], tilt, "y")
            body += controlled(
                [turn, X(row[depth]).when(next(wires))], *equal_to(row[:depth], prefix)
            )
        body += [X(flag).when(next(wires)) for flag in flags]
        if body:
            yield within(compute, body)

    def _forks(self, net: Netlist, sizes: Sequence[Size], tolerance: float) -> list[Fork]:
        """Errors at different depths are orthogonal. A fork's angle is off by its own error, and
        by half of those in the lengths of its two sides."""
        levels = self.shape.outputs
        sides = 0.5 if len(sizes) == 3 else 1.0
        each = tolerance / math.hypot(*(1 + sides * level for level in range(levels)))
        forks = []

        def visit(depth: int, prefix: int) -> Size:
            span = 2 ** (levels - depth)
            start, middle = prefix * span, prefix * span + span // 2
            if span == 1:
                return sizes[start]
            first = visit(depth + 1, 2 * prefix)
            if middle >= len(sizes):
                return first
            second = visit(depth + 1, 2 * prefix + 1)
            leads = self.constant_row >= middle
            pair = Pair(net, first, second.settled(net) if depth else second, leads)
            forks.append(Fork(depth, prefix, pair.tilt(each), pair.second_is_larger))
            return pair.hypotenuse(each / math.log(2)) if depth else first

        visit(0, 0)
        return forks[::-1]
