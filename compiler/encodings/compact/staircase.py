"""The wavelets of all levels from one staircase of small unitaries, in O(bits) gates."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pdeq.compiler.classical.wavelets.filters import Real
from pdeq.compiler.classical.wavelets.givens import Site, factored
from pdeq.compiler.encodings.compact.axis import AxisDerivative
from pdeq.compiler.encodings.compact.indexing import AddCell, each_value
from pdeq.compiler.encodings.compact.selected import bits_for, prepare, rotate
from pdeq.compiler.ir.core import Block, Op, Shape, Statement, inverted, registers, within
from pdeq.compiler.ir.gates import SWAP, H, X
from pdeq.compiler.ops.arithmetic import Increment


class StaircaseAxis(AxisDerivative):
    """The flags after the level are the cell, the piece's first bit, and the bond.

    A table prepares the level's head on these. The cell is added to the translation and
    projected out. The first bit takes the place of the one that marked the level, and each wire
    after it gets its bit from the bond.
    """

    kind = "STAIRCASE_AXIS"

    @cached_property
    def cell_bits(self) -> int:
        cells = np.concatenate([h.cells for pieces in self.kinds.values() for h in pieces.heads])
        return int(np.maximum(cells, ~cells).max()).bit_length() + 1 if cells.any() else 0

    @cached_property
    def bond_bits(self) -> int:
        sizes = (len(site) for pieces in self.kinds.values() for site in pieces.sites)
        return bits_for(max(sizes, default=1))

    @property
    def piece_flags(self) -> int:
        return self.cell_bits + 1 + self.bond_bits

    def write_wavelet(
        self, kind: Sequence[int], axis: Sequence[int], level: Sequence[int], work: int
    ) -> Iterator[Statement]:
        sizes = self.cell_bits, 1, self.bond_bits
        cell, (first,), bond = registers(*sizes, start=self.spare_flags.start)
        sites = [factored(pieces.sites) for pieces in self.kinds.values()]
        prepared, projected = self._heads(sites)
        yield from prepare(prepared, [*cell, first, *bond], [*kind, *level])
        if cell:
            yield AddCell(self.bits, len(cell))(*level, *cell, *axis)
        yield from inverted(prepare(projected, cell, [first, *kind, *level]))
        yield H(first)

        started = work  # the piece began on an earlier wire

        def step(value: int, here: int) -> Iterator[Statement]:
            wire = axis[max(value - 1, 0)]
            if value > 1:
                site = _site_op([own[self.bits - value] for own in sites])
                before = (started, *kind, wire)
                yield site(*before, *bond[len(before) + len(bond) - site.width :])
            if value:
                yield X(wire).when(here)
            yield SWAP(first, wire).when(here)
            yield X(started).when(here)

        yield from each_value(level, self.bits + 1, work + 1, step)
        yield X(started)

    def _heads(self, sites: Sequence[Sequence[Site]]) -> tuple[Real, Real]:
        """The states to prepare and to project on, with the kind and the level last."""
        selects = 2 ** bits_for(len(sites)), 2 ** self.bits.bit_length()
        prepared = np.zeros((2**self.cell_bits, 2, 2**self.bond_bits, *selects))
        projected = np.zeros((2**self.cell_bits, 2, *selects))
        for level in range(self.bits + 1):
            for rank, pieces in self.needed(level):
                cells = pieces.heads[level].cells % 2**self.cell_bits
                states, projected[cells, :, rank, level] = pieces.heads[level].factors()
                if after := pieces.sites_after_head(level):
                    states = states @ sites[rank][after - 1].basis
                prepared[cells, :, : states.shape[2], rank, level] = states
        return prepared, projected


def _site_op(sites: Sequence[Site]) -> Op:
    """One site for each kind, on the wires: a switch, the kind, the new bit, and the bond's
    lowest bits. The switch selects angles of zero, which is cheaper than a control."""
    size = max(len(site.split) for site in sites)
    switch, kind, (bit,), bond = registers(1, bits_for(len(sites)), 1, bits_for(size))
    split = np.full((2 ** len(kind), 2 ** len(bond)), np.nan)
    layers = np.full((size + 1, 2 ** len(kind), 2, 2 ** len(bond) // 2), np.nan)
    for rank, site in enumerate(sites):
        own = len(site.split)
        split[rank, :own] = site.split
        if bond:
            layers[:, rank, :, : (own + 1) // 2] = 0
            layers[: own + 1, rank, :, : (own + 1) // 2] = site.layers
            # The odd layers move the bond's value 0 to the last pair, which must stay still.
            layers[1::2, rank, :, -1] = 0
    body = rotate(_or_zero(split), bit, [*switch, *kind, *bond])
    for index, angles in enumerate(layers if bond else ()):
        turn = rotate(_or_zero(angles), bond[-1], [*switch, *kind, bit, *bond[:-1]])
        if turn and index % 2:
            turn = [within([Increment(len(bond))(*bond).inverted()], turn)]
        body += turn
    return Block("SITE", Shape(data=2 + len(kind) + len(bond)), tuple(body))


def _or_zero(angles: Real) -> Real:
    return np.stack([np.zeros_like(angles), angles])
