"""Searches on masks of tiles, each against another method."""

import random

import networkx as nx
import pytest

from pdeq.targets.surface_code.checker import _Geometry
from pdeq.targets.surface_code.floor import Floor
from pdeq.targets.surface_code.routes import Router, WideRouter


@pytest.mark.parametrize("floor", [Floor(5, 4), Floor(7, 3, reach=5), Floor(4, 1, reach=3)])
def test_the_compiled_search_finds_the_same_trees(floor):
    plain, compiled, rng = Router(floor), WideRouter(floor), random.Random(0)
    tiles = [1 << y * floor.stride + x for x, y in floor.corridors]
    found = 0
    for _ in range(1000):
        starts, goals, busy = rng.randint(1, 2), rng.randint(0, 8), rng.randint(0, 15)
        chosen = rng.sample(tiles, starts + goals + busy)
        free = plain.corridors - sum(chosen[starts + goals :])
        case = sum(chosen[:starts]), sum(chosen[starts : starts + goals]), free, rng.random() < 0.3
        assert compiled.tree(*case) == plain.tree(*case)
        found += bool(plain.tree(*case))
    assert 100 < found < 1000


@pytest.mark.parametrize("floor", [Floor(5, 4), Floor(3, 3, reach=5), Floor(1, 3, outlet_count=1)])
def test_one_side_of_a_helper_is_all_connected(floor):
    router = Router(floor)
    for x, y in floor.corridors:
        helper = 1 << y * floor.stride + x
        side = router.side(helper)
        first = side & -side
        assert router.tree(first, side ^ first, router.corridors ^ helper) == side


def test_the_checker_agrees_with_networkx_on_connection():
    floor, rng, answers = Floor(6, 6), random.Random(0), set()
    geometry = _Geometry(floor)
    for _ in range(200):
        tiles = rng.sample(floor.corridors, len(floor.corridors) - rng.randint(0, 25))
        expected = nx.is_connected(nx.grid_2d_graph(floor.width, floor.height).subgraph(tiles))
        assert geometry.connected(sum(1 << y * floor.stride + x for x, y in tiles)) == expected
        answers.add(expected)
    assert answers == {True, False}
