"""Routes along the corridors, as tile masks."""

from functools import partial, reduce
from operator import and_, or_

from pdeq.targets.surface_code.floor import Floor

COMPILED_TILES = 1500  # from here, the compiled search repays the half second that it takes to load


def router_for(floor: Floor) -> "Router":
    if floor.columns == floor.outlet_count == 1:
        return CombRouter(floor)
    return WideRouter(floor) if floor.tiles >= COMPILED_TILES else Router(floor)


class Router:
    """An end's port is the corridor tile beside that boundary. Every route holds its ports."""

    def __init__(self, floor: Floor) -> None:
        stride = self._stride = floor.stride
        self.corridors = sum(1 << y * stride + x for x, y in floor.corridors)
        self.outlets = sum(1 << y * stride + x for x, y in floor.outlets)
        self.ports: list[int] = []
        self.junctions: list[int] = []  # of each end: the tile between its patch's two ports
        for x, y in floor.patches:
            column, row = (x - 1) // 3 * 3 + 2, y // 3 * 3 + 1
            z_port = 1 << row * stride + x
            if floor.has_one_port((x, y)):
                self.ports += z_port, z_port
                self.junctions += [z_port >> 1] * 2
            else:
                self.ports += z_port, 1 << y * stride + column
                self.junctions += [1 << row * stride + column] * 2
        self._from_helper: dict[tuple[int, int], int] = {}
        self._from_store: dict[int, list[int]] = {}
        self._ways = _ways_from_outlets(floor)
        self._sides: dict[int, int] = {}
        east, south = 3 * floor.columns - 1, floor.height - 2
        self._looped = sum(  # there is a way round each of these
            1 << y * stride + x for x, y in floor.corridors if (2 < x < east and 1 < y < south)
        )

    def side(self, helper: int) -> int:
        """The corridor tiles that one side of a helper reaches: all, unless it is on a dead end."""
        if helper & self._looped:
            return self.corridors ^ helper
        if helper not in self._sides:
            free, reached = self.corridors ^ helper, 0
            edge = self._around(helper) & free
            edge &= -edge
            while edge:
                reached |= edge
                edge = self._around(edge) & free & ~reached
            self._sides[helper] = reached
        return self._sides[helper]

    def _around(self, tiles: int) -> int:
        return tiles << 1 | tiles >> 1 | tiles << self._stride | tiles >> self._stride

    def from_helper(self, helper: int, ports: int, busy: int = 0) -> int:
        """A tree to `ports` that avoids `busy`, or 0. A route cannot pass through the helper, so
        the tree leaves it on one side."""
        tree = self._from_helper.get((helper, ports))
        if tree is None:
            tree = self._from_helper[helper, ports] = self._leaving(helper, ports, 0)
        return self._leaving(helper, ports, busy) if tree & busy else tree

    def _leaving(self, helper: int, ports: int, busy: int) -> int:
        free = self.corridors & ~(busy | helper)
        if not ports & ports - 1:
            tree = self.tree(helper, ports, free)
        else:  # growing from a port, and not from the helper, leaves the helper a leaf
            first = ports & -ports
            tree = self.tree(first, ports ^ first, free)
            tree = tree and tree | self.tree(helper, tree, free, any_one=True)
        return tree if tree & helper else 0

    def from_store(self, ports: int, busy: int = 0) -> int:
        """A tree from one outlet to `ports` that avoids `busy`, or 0."""
        for tree in self._usual_trees(ports):
            if not tree & busy:
                return tree
        return self._supplying(ports, busy)

    def _usual_trees(self, ports: int) -> list[int]:
        if ports not in self._from_store:
            places = _places(ports)
            trees = {reduce(or_, [ways[place] for place in places]) for ways in self._ways}
            self._from_store[ports] = sorted(trees, key=lambda tree: (tree.bit_count(), -tree))
        return self._from_store[ports]

    def _supplying(self, ports: int, busy: int) -> int:
        free, outlets = self.corridors & ~busy, self.outlets & ~busy
        if not outlets:
            return 0
        first = ports & -ports
        tree = self.tree(first, ports ^ first, free)
        if not self._around(tree) & (free | outlets) & ~tree:
            return 0
        # Routes crowd at the store, so a search from there is the first to find no way.
        way = self.tree(outlets, tree, free, any_one=True)
        return way and way | tree

    def tree(self, start: int, goals: int, free: int, any_one: bool = False) -> int:
        """Shortest paths through `free` from `start` to all `goals`, or to the nearest, or 0.
        It is a breadth-first search on all tiles at once, which is the layout's hot path."""
        stride = self._stride
        free &= ~start
        layers, edge, missing = [], start, goals
        while missing:
            layers.append(edge)
            edge = (edge << 1 | edge >> 1 | edge << stride | edge >> stride) & free
            if not edge:
                return 0
            free ^= edge
            if edge & missing:
                if any_one:
                    goals = edge & missing
                    missing = goals = goals & -goals
                missing &= ~edge
        tree = tips = edge & goals
        for layer in reversed(layers):
            if tips & tips - 1:
                tips = self._parents(tips, layer, layer & goals)
            else:
                # Going east or west first keeps routes to their rows, where they do not cross.
                back = (tips << 1 | tips >> 1) & layer or (tips << stride | tips >> stride) & layer
                tips = back & -back | layer & goals
            tree |= tips
        return tree or start

    def _parents(self, tips: int, layer: int, chosen: int) -> int:
        """`chosen`, and a neighbour in `layer` for each tip that has none there."""
        stride = self._stride
        while tips := tips & ~(chosen << 1 | chosen >> 1 | chosen << stride | chosen >> stride):
            tip = tips & -tips
            back = (tip << 1 | tip >> 1) & layer or (tip << stride | tip >> stride) & layer
            chosen |= back & -back
        return chosen


class WideRouter(Router):
    """The same routes, found sooner on a large floor."""

    def __init__(self, floor: Floor) -> None:
        from pdeq.targets.surface_code.tile_search import shortest_tree

        super().__init__(floor)
        self._search = partial(shortest_tree, floor.height * floor.stride // 8 + 1, floor.stride)

    def tree(self, start: int, goals: int, free: int, any_one: bool = False) -> int:
        return self._search(start, goals, free, any_one)


class CombRouter(Router):
    """With one cross corridor and one outlet there is only one way, so nothing is searched."""

    def from_helper(self, helper: int, ports: int, busy: int = 0) -> int:
        tree = self._from_helper.get((helper, ports))
        if tree is None:
            ways = [self._ways[0][place] for place in _places(ports | helper)]
            common = reduce(and_, ways)
            tree = reduce(or_, ways) ^ common
            tree = self._from_helper[helper, ports] = tree | self._around(tree) & common
        return 0 if tree & busy else tree

    def _supplying(self, ports: int, busy: int) -> int:
        return 0


def _places(tiles: int) -> list[int]:
    places = []
    while tiles:
        places.append(tiles.bit_length() - 1)
        tiles ^= 1 << places[-1]
    return places


def _ways_from_outlets(floor: Floor) -> list[dict[int, int]]:
    """For each outlet, shortest routes to every corridor tile: one set that keeps to the outlet's
    row for as long as it can, and one that leaves it early."""
    import networkx as nx

    stride = floor.stride
    places = {y * stride + x for x, y in (*floor.corridors, *floor.outlets)}
    found = []
    for moves in (1, stride), (stride, 1):
        grid = nx.Graph(
            (a, a + move) for move in moves for a in sorted(places) if a + move in places
        )
        for x, y in floor.outlets:
            ways = {y * stride + x: 1 << y * stride + x}
            for before, place in nx.bfs_edges(grid, y * stride + x):
                ways[place] = ways[before] | 1 << place
            found.append(ways)
    return found
