"""The data area: blocks of four patches between corridors, at 9/4 tiles a qubit.

    . D | D D | D       D  a data patch: Z boundaries north and south, X east and west
    M - + - - + -       -  |  +  routing tiles
    . D | D D | D       M  an outlet of the magic-state store

Every patch has one Z and one X boundary on a corridor. A set of tiles is an integer with bit
y * stride + x for the tile in row y and column x.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

OUTLETS = 3
BAYS = 3  # CCZ states that can be in use at once

Tile = tuple[int, int]  # x, y


@dataclass(frozen=True)
class Floor:
    """`rows` by `columns` junctions, and the tile of each qubit once they are placed."""

    rows: int
    columns: int
    patches: tuple[Tile, ...] = ()

    @classmethod
    def holding(cls, qubits: int) -> "Floor":
        junctions = max(math.ceil(qubits / 4), 1)
        side = math.isqrt(junctions)
        heights = range(max(side - 1, OUTLETS), max(side + 3, OUTLETS + 1))
        rows = min(heights, key=lambda r: (r * math.ceil(junctions / r), -r))
        return cls(rows, math.ceil(junctions / rows))

    @property
    def width(self) -> int:
        return 3 * self.columns + 1

    @property
    def height(self) -> int:
        return 3 * self.rows

    @property
    def stride(self) -> int:
        """One more than the width, so that a shift by one never joins two rows."""
        return self.width + 1

    @property
    def outlets(self) -> list[Tile]:
        first = (self.rows - OUTLETS) // 2
        return [(0, 3 * row + 1) for row in range(first, first + OUTLETS)]

    @property
    def sites(self) -> list[Tile]:
        """The tiles that can hold a qubit."""
        return [(x, y) for x, y in self._area() if x % 3 != 2 and y % 3 != 1]

    @property
    def corridors(self) -> list[Tile]:
        return [(x, y) for x, y in self._area() if x % 3 == 2 or y % 3 == 1]

    def _area(self) -> Iterator[Tile]:
        return ((x, y) for y in range(self.height) for x in range(1, self.width))

    def tiles_of(self, mask: int) -> list[Tile]:
        tiles = []
        while mask:
            y, x = divmod((mask & -mask).bit_length() - 1, self.stride)
            tiles.append((x, y))
            mask &= mask - 1
        return tiles
