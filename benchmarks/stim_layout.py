"""An outside check of the layout: routed segments, run as physical circuits in Stim.

It needs circls, which installs on Python 3.12 or earlier. Run alone, it prints the table in
docs/surface-code.md.
"""

import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from logical_errors import Rate, failure_rate
from stim_segments import (
    OTHER,
    Gate,
    build,
    expected_parities,
    fixed_parities,
    routed,
    surgeries,
)

from pdeq import Hardware
from pdeq.targets.surface_code.floor import Floor

POINTS = ((3, 1e-3), (5, 1e-3), (5, 2e-3))  # distance and error rate
RANDOM_BASES = 6


class Scene(NamedTuple):
    """The gates take the product state `bases` to one in the same bases. So that experiment and
    its opposite have an observable for every qubit, and between them see every logical error."""

    gates: tuple[Gate, ...]
    floor: Floor
    bases: str


# Both have routes that bend and branch, and that join X boundaries to Z boundaries.
SCENES = {
    "fast": Scene(
        (("CX", 0, 2), ("CZ", 0, 3), ("CX", 3, 4), ("CZ", 1, 4), ("CX", 1, 0)),
        Floor(2, 2, ((1, 0), (3, 2), (6, 0), (4, 5), (1, 3)), outlet_count=1),
        "ZZZXX",
    ),
    "compact": Scene(
        (("CX", 0, 1), ("CZ", 0, 2), ("CX", 3, 1), ("CZ", 3, 2)),
        Floor(2, 1, ((5, 0), (4, 2), (5, 5), (1, 3)), 2, 1, 1, x_out=frozenset([1])),
        "ZZXZ",
    ),
}


def acts_as(scene: Scene, gates: tuple[Gate, ...], prepared: str, measured: str) -> bool:
    """Whether the scene's surgeries fix the same outcomes as `gates`, up to a Pauli frame."""
    leaf = routed(scene.gates, scene.floor)
    circuit, outcomes = build(*surgeries(leaf, scene.floor, prepared, measured), distance=3)
    return fixed_parities(circuit, outcomes) == expected_parities(gates, prepared, measured)


def opposite(bases: str) -> str:
    return "".join(OTHER[basis] for basis in bases)


def trials(scene: Scene) -> Iterator[tuple[str, str]]:
    """Bases to prepare and to measure. Flipping one qubit's shows where its Pauli spreads."""
    rng, size = random.Random(0), len(scene.bases)
    for bases in scene.bases, opposite(scene.bases):
        for qubit in range(size):
            yield bases[:qubit] + OTHER[bases[qubit]] + bases[qubit + 1 :], bases
    for _ in range(RANDOM_BASES):
        yield "".join(rng.choices("XZ", k=size)), "".join(rng.choices("XZ", k=size))


def noisy_circuits(scene: Scene, distance: int, error_rate: float) -> Iterator[Any]:
    leaf = routed(scene.gates, scene.floor)
    for bases in scene.bases, opposite(scene.bases):
        circuit, _ = build(*surgeries(leaf, scene.floor, bases, bases), distance, error_rate)
        assert circuit.num_observables == len(bases), "a logical outcome goes unwatched"
        yield circuit


def modelled_failure(scene: Scene, distance: int, error_rate: float) -> float:
    """What an estimate would charge, with one surgery in each step as circls runs them."""
    leaf = routed(scene.gates, scene.floor)
    held = [tiles.bit_count() for made in leaf.surgeries for _, _, tiles, _ in made]
    tile_steps = len(held) * len(scene.bases) + sum(held)
    return tile_steps * distance * Hardware(error_rate=error_rate).tile_error(distance)


def samples() -> Iterator[tuple[str, int, float, int, Rate, float]]:
    for name, scene in SCENES.items():
        for prepared, measured in trials(scene):
            assert acts_as(scene, scene.gates, prepared, measured), (name, prepared, measured)
        for distance, error_rate in POINTS:
            circuits = list(noisy_circuits(scene, distance, error_rate))
            least = min(len(circuit.shortest_graphlike_error()) for circuit in circuits)
            assert least == distance, f"{least} faults are enough on the {name} floor"
            values, failures = zip(*map(failure_rate, circuits), strict=True)
            sampled = Rate(sum(values), sum(failures))
            modelled = modelled_failure(scene, distance, error_rate)
            yield name, distance, error_rate, least, sampled, modelled


def run() -> list[dict[str, Any]]:
    return [
        {
            "name": f"Sampled failure over the model's, at most: {name}, p = {rate:g}, d = {d}",
            "ratio": sampled.value / modelled,
            "target": 1,
            "detail": f"right action; {least} faults to fail; {sampled.failures} failures",
        }
        for name, d, rate, least, sampled, modelled in samples()
    ]


def main() -> None:
    print("| Floor | d | p | Fewest faults that fail | Sampled | Model |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, d, rate, least, sampled, modelled in samples():
        figures = f"{sampled.value:.1e} | {modelled:.1e}"
        print(f"| {name} | {d} | {rate:g} | {least} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
