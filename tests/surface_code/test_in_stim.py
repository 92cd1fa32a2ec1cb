"""The error model and the routed surgeries against Stim, through the benchmarks' own code."""

from importlib import import_module
from pathlib import Path

import pytest

from pdeq.targets.surface_code.hardware import Hardware


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return import_module


@pytest.fixture
def stim_layout(benchmark_module):
    pytest.importorskip("circls", reason="circls needs Python 3.12 or earlier")
    return benchmark_module("stim_layout")


@pytest.mark.parametrize(("error_rate", "distance"), [(1e-3, 3), (1e-3, 5), (3e-3, 7), (6e-3, 11)])
def test_the_default_model_lies_just_above_sampled_rates(benchmark_module, error_rate, distance):
    sampled = benchmark_module("logical_errors").memory_rate(error_rate, distance, failures=100)
    model = distance * Hardware(error_rate=error_rate).tile_error(distance)
    assert sampled.value + 2 * sampled.error < model < 3 * sampled.value


@pytest.mark.parametrize("floor", ["fast", "compact"])
def test_routed_surgeries_do_their_gates_and_no_others(stim_layout, floor):
    scene = stim_layout.SCENES[floor]
    flipped = "X" + scene.bases[1:]  # the first control's X spreads to its targets
    assert stim_layout.acts_as(scene, scene.gates, flipped, scene.bases)
    assert not stim_layout.acts_as(scene, scene.gates[1:], flipped, scene.bases)


def test_routed_surgeries_have_the_full_code_distance(stim_layout):
    circuits = stim_layout.noisy_circuits(stim_layout.SCENES["compact"], 3, 1e-3)
    assert [len(circuit.shortest_graphlike_error()) for circuit in circuits] == [3, 3]


@pytest.mark.parametrize("floor", ["fast", "compact"])
def test_the_scenes_have_bends_and_mixed_boundaries(stim_layout, floor):
    scene = stim_layout.SCENES[floor]
    leaf = stim_layout.routed(scene.gates, scene.floor)
    _, merges = stim_layout.surgeries(leaf, scene.floor, scene.bases, scene.bases)
    assert any(
        len(paulis) > 2
        and set(paulis.values()) == {"X", "Z"}
        and all(len(set(axis)) > 1 for axis in zip(*route, strict=True))
        for _, paulis, route, _ in merges
    )
