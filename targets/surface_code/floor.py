"""The data area: rows of patches on both sides of corridors that run east from the store.

    . D | D D | D D D D       D  a data patch
    M - + - - + - - - -       -  |  +  routing tiles
    . D | D D | D D D D       M  an outlet of the magic-state store

Beside a cross corridor a patch has two ports: its Z boundary on the row's corridor, and its X
boundary on the cross corridor. That takes 9/4 tiles a qubit. Past the last cross corridor a patch
has one port, and must turn to show its other boundary. That takes 3/2 tiles a qubit.

A set of tiles is an integer with bit y * stride + x for the tile in row y and column x.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

Tile = tuple[int, int]  # x, y


@dataclass(frozen=True)
class Floor:
    """`rows` by `columns` junctions, and the tile of each qubit once they are placed."""

    rows: int
    columns: int
    patches: tuple[Tile, ...] = ()
    reach: int = 0  # columns of one-port patches
    outlet_count: int = 3  # one for each leg of a Toffoli
    bays: int = 3  # CCZ states that can be in use at once
    x_out: frozenset[int] = frozenset()  # one-port qubits that show X, not Z, between segments

    @classmethod
    def holding(
        cls, qubits: int, two_port: int | None = None, outlet_count: int = 3, bays: int = 3
    ) -> "Floor":
        """The smallest nearly square floor on which `two_port` qubits, or all, have two ports."""
        junctions = max(math.ceil((qubits if two_port is None else two_port) / 4), 1)

        def with_rows(rows: int) -> "Floor":
            columns = math.ceil(junctions / rows)
            reach = max(math.ceil(qubits / (2 * rows)) - 2 * columns, 0)
            return cls(rows, columns, (), reach, outlet_count, bays)

        side = math.isqrt(qubits // 5)
        fewest = max(side - 1 if junctions > 1 else side // 2, outlet_count)
        heights = range(fewest, max(side + 4, fewest + 1))
        return min(map(with_rows, heights), key=lambda f: (f.tiles, -f.rows))

    @property
    def width(self) -> int:
        return 3 * self.columns + 1 + self.reach

    @property
    def height(self) -> int:
        return 3 * self.rows

    @property
    def tiles(self) -> int:
        return (self.width - 1) * self.height

    @property
    def stride(self) -> int:
        """One more than the width, so that a shift by one never joins two rows."""
        return self.width + 1

    @property
    def outlets(self) -> list[Tile]:
        first = (self.rows - self.outlet_count) // 2
        return [(0, 3 * row + 1) for row in range(first, first + self.outlet_count)]

    @property
    def sites(self) -> list[Tile]:
        """The tiles that can hold a qubit."""
        return [tile for tile in self._area() if not self._is_corridor(*tile)]

    @property
    def corridors(self) -> list[Tile]:
        return [tile for tile in self._area() if self._is_corridor(*tile)]

    def has_one_port(self, site: Tile) -> bool:
        return site[0] > 3 * self.columns

    def _is_corridor(self, x: int, y: int) -> bool:
        return y % 3 == 1 or (x % 3 == 2 and x < 3 * self.columns)

    def _area(self) -> Iterator[Tile]:
        return ((x, y) for y in range(self.height) for x in range(1, self.width))

    def tiles_of(self, mask: int) -> list[Tile]:
        tiles = []
        while mask:
            y, x = divmod((mask & -mask).bit_length() - 1, self.stride)
            tiles.append((x, y))
            mask &= mask - 1
        return tiles
