"""A routed segment of CX and CZ gates as a physical Stim circuit, built by circls.

circls is given our tiles, helpers and routes, and nothing of what they are meant to do. It runs
the surgeries one after another, in the order of their steps.
"""

import contextlib
import io
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pdeq.targets.surface_code.checker import check_schedule
from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.operations import translate
from pdeq.targets.surface_code.routines import Call, Segment, segment_runs
from pdeq.targets.surface_code.schedule import Leaf
from pdeq.targets.surface_code.scheduler import schedule_program

Gate = tuple[str, int, int]  # CX or CZ, and its two qubits
OTHER = {"X": "Z", "Z": "X"}


class Patch(NamedTuple):
    tile: Tile
    prepared: str
    measured: str
    x_on_port: bool = False  # turned, so that its X boundaries are north and south


class Merge(NamedTuple):
    step: int
    paulis: dict[str, str]
    route: list[Tile]
    ports: dict[str, Tile]


def routed(gates: Sequence[Gate], floor: Floor) -> Leaf:
    """The checked schedule of these gates."""
    qubits = tuple(range(len(floor.patches)))
    operations = translate([(name, (a, b), 0) for name, a, b in gates], len(qubits))
    program = Call(Segment("CLIFFORDS", operations), qubits)
    schedule = schedule_program(program, segment_runs(program, 10**6) or {}, floor)
    check_schedule(schedule, program, 0, 0)
    assert isinstance(schedule.root, Leaf) and not schedule.root.turns
    return schedule.root


def surgeries(
    leaf: Leaf, floor: Floor, prepared: str, measured: str
) -> tuple[dict[str, Patch], list[Merge]]:
    """The patches, helpers included, and the joint measurements in time order."""
    patches = {
        f"q{q}": Patch(
            tile, prepared[q], measured[q], floor.has_one_port(tile) and q in floor.x_out
        )
        for q, tile in enumerate(floor.patches)
    }

    def port(end: int) -> Tile:
        x, y = floor.patches[end >> 1]
        if end & 1 and not floor.has_one_port((x, y)):
            return (x - 1) // 3 * 3 + 2, y
        return x, y // 3 * 3 + 1

    merges = []
    for made in leaf.surgeries:
        for (tapped, _, _, (hub,)), (joined, _, tree, spokes) in zip(
            made[::2], made[1::2], strict=True
        ):
            helper, tile, basis = f"h{len(patches)}", port(hub), "ZX"[hub & 1]
            first, last = (OTHER[basis], basis) if tapped < joined else (basis, OTHER[basis])
            patches[helper] = Patch(tile, first, last, patches[f"q{hub >> 1}"].x_on_port)
            route = [other for other in floor.tiles_of(tree) if other != tile]
            ports = {f"q{end >> 1}": port(end) for end in spokes}
            ports[helper] = next(other for other in route if _adjacent(other, tile))
            paulis = {f"q{end >> 1}": "ZX"[end & 1] for end in spokes} | {helper: OTHER[basis]}
            merges.append(Merge(tapped, {f"q{hub >> 1}": basis, helper: basis}, [], {}))
            merges.append(Merge(joined, paulis, route, ports))
    return patches, sorted(merges, key=lambda merge: merge.step)


def _adjacent(a: Tile, b: Tile) -> bool:
    return abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1


def build(
    patches: dict[str, Patch], merges: list[Merge], distance: int, error_rate: float = 0.0
) -> tuple[Any, list[list[int]]]:
    """The circuit, and the measurements whose parity is each data patch's logical outcome. The
    noise is that of the memory experiments in logical_errors.py."""
    from circls.core.multi_patch_coupler import PatchSpec, origin_of
    from circls.core.sequential_ppm_ls import PPMStep, SequentialPPMExperiment
    from lightstim.noise.config import NoiseConfig

    specs = [
        PatchSpec(
            name,
            origin_of(*patch.tile, distance, seam=True),
            distance,
            "X_horizontal" if patch.x_on_port else "X_vertical",
        )
        for name, patch in patches.items()
    ]
    steps = []
    for _, paulis, route, ports in merges:
        passed = [
            (name, tile)
            for name, port in ports.items()
            for tile in route
            if tile != port and _adjacent(tile, patches[name].tile)
        ]
        steps.append(PPMStep(list(paulis.items()), route or None, unstitch=passed or None))
    data = [name for name in patches if name.startswith("q")]
    noise = NoiseConfig(
        **dict.fromkeys(("p_1q", "p_2q", "p_meas", "p_reset", "p_idle"), error_rate)
    )
    experiment = SequentialPPMExperiment(
        specs,
        steps,
        initial_states={name: patch.prepared for name, patch in patches.items()},
        final_measure_states={name: patch.measured for name, patch in patches.items()},
        rounds=distance,
        noise_params=noise if error_rate else None,
        liveness=True,
        keep_patches=data,
        lifetime_overrides=dict.fromkeys(data, (0, len(steps) - 1)),
    )
    with contextlib.redirect_stdout(io.StringIO()):
        circuit = experiment.build()
    return circuit, [experiment.patch_support_recs[name, patches[name].measured] for name in data]


def fixed_parities(circuit: Any, outcomes: list[list[int]]) -> set[tuple[int, ...]]:
    """The sets of data patches whose joint outcome follows from the measurements made before
    any data was read. It is found from noiseless samples, and not from circls's observables."""
    shots = circuit.num_measurements + 64
    samples = circuit.without_noise().compile_sampler(seed=0).sample(shots).T
    basis: dict[int, int] = {}

    def remainder(bits: Any) -> int:
        vector = int.from_bytes(np.packbits(bits).tobytes(), "big")
        while (top := vector.bit_length()) in basis:
            vector ^= basis[top]
        return vector

    read = _data_measurements(circuit, outcomes)
    for bits in [np.ones(shots, bool), *np.delete(samples, read, axis=0)]:
        if vector := remainder(bits):
            basis[vector.bit_length()] = vector
    logical = np.array([samples[records].sum(axis=0) % 2 for records in outcomes])
    subsets = _subsets(len(outcomes))
    return {chosen for chosen in subsets if not remainder(logical[list(chosen)].sum(axis=0) % 2)}


def _data_measurements(circuit: Any, outcomes: list[list[int]]) -> list[int]:
    """The last measurement of each qubit in the square that a logical operator spans."""
    places = circuit.get_final_qubit_coordinates()
    measured = [
        places[target.value]
        for instruction in circuit.flattened()
        if instruction.num_measurements
        for target in instruction.targets_copy()
    ]
    last = {tuple(place): record for record, place in enumerate(measured)}
    found = []
    for records in outcomes:
        pitch = 2 * len(records) + 2
        x, y = (int(value) // pitch * pitch + 1 for value in measured[records[0]])
        offsets = range(0, pitch - 2, 2)
        found += [last[x + dx, y + dy] for dx in offsets for dy in offsets]
    return found


def expected_parities(gates: Sequence[Gate], prepared: str, measured: str) -> set[tuple[int, ...]]:
    """The same for the gates themselves, on bare qubits."""
    import stim

    state = stim.TableauSimulator()
    state.h(*(qubit for qubit, basis in enumerate(prepared) if basis == "X"))
    state.do(stim.Circuit("\n".join(f"{name} {a} {b}" for name, a, b in gates)))
    products = {
        chosen: "".join(basis if q in chosen else "I" for q, basis in enumerate(measured))
        for chosen in _subsets(len(measured))
    }
    return {
        c for c, p in products.items() if state.peek_observable_expectation(stim.PauliString(p))
    }


def _subsets(count: int) -> list[tuple[int, ...]]:
    return [chosen for size in range(count) for chosen in combinations(range(count), size + 1)]
