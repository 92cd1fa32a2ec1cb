"""Candidate routes along the corridors, as tile masks."""

from itertools import accumulate

from pdeq.targets.surface_code.floor import Floor, Tile


class Router:
    """An end's port is the corridor tile beside that boundary. Every route holds its ports."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._stride = floor.stride
        self._columns = list(accumulate(1 << y * floor.stride for y in range(floor.height)))
        self._ports: list[Tile] = []
        self.junctions: list[int] = []  # of each end: the tile between its patch's two ports
        for x, y in floor.patches:
            column, row = (x - 1) // 3 * 3 + 2, y // 3 * 3 + 1
            self._ports += (x, row), (column, y)
            self.junctions += [1 << row * floor.stride + column] * 2
        self.ports = [1 << y * floor.stride + x for x, y in self._ports]
        self._between: dict[tuple[int, int], tuple[int, int]] = {}
        self._from_store: dict[tuple[int, ...], list[int]] = {}

    def between(self, first: int, second: int) -> tuple[int, int]:
        """Two routes: one that keeps to the first end's corridor, and one that leaves it early."""
        routes = self._between.get((first, second))
        if routes is None:
            routes = self._between[first, second] = self._pair(
                self._ports[first], self._ports[second]
            )
        return routes

    def from_store(self, ends: tuple[int, ...]) -> list[int]:
        """Trees from each outlet to all of the ends, smallest first."""
        if ends not in self._from_store:
            trees = set()
            for outlet in self._floor.outlets:
                one = other = 0
                for end in ends:
                    first, second = self._pair(outlet, self._ports[end])
                    one, other = one | first, other | second
                trees |= {one, other}
            self._from_store[ends] = sorted(trees, key=lambda tree: (tree.bit_count(), tree))
        return self._from_store[ends]

    def _pair(self, a: Tile, b: Tile) -> tuple[int, int]:
        (ax, ay), (bx, by) = a, b
        if ay % 3 == 1 and by % 3 == 1:
            late, early = self._junction_x(bx, ax), self._junction_x(ax, bx)
            if ay == by:
                late = early = ax
            return self._by_column(a, late, b), self._by_column(a, early, b)
        if ay % 3 != 1 and by % 3 != 1:
            rows = (ay, ay) if ax == bx else (self._junction_y(by, ay), self._junction_y(ay, by))
            return self._by_row(a, rows[0], b), self._by_row(a, rows[1], b)
        if by % 3 == 1:
            return self._pair(b, a)
        x, y = self._junction_x(ax, bx), self._junction_y(by, ay)
        return self._by_row(a, ay, b), self._row(ay, ax, x) | self._by_row((x, ay), y, b)

    def _by_column(self, a: Tile, x: int, b: Tile) -> int:
        return self._row(a[1], a[0], x) | self._column(x, a[1], b[1]) | self._row(b[1], x, b[0])

    def _by_row(self, a: Tile, y: int, b: Tile) -> int:
        (ax, ay), (bx, by) = a, b
        return self._column(ax, ay, y) | self._row(y, ax, bx) | self._column(bx, y, by)

    def _junction_x(self, x: int, towards: int) -> int:
        """The nearest junction's column in one direction, or in the other at the floor's edge."""
        step = (2 - x) % 3 if towards >= x else -((x - 2) % 3)
        return min(max(x + step, 2), self._floor.width - 2)

    def _junction_y(self, y: int, towards: int) -> int:
        step = (1 - y) % 3 if towards >= y else -((y - 1) % 3)
        return min(max(y + step, 1), self._floor.height - 2)

    def _row(self, y: int, first: int, last: int) -> int:
        if first > last:
            first, last = last, first
        return (2 << last) - (1 << first) << y * self._stride

    def _column(self, x: int, first: int, last: int) -> int:
        if first > last:
            first, last = last, first
        return self._columns[last - first] << first * self._stride + x
