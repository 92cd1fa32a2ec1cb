"""Run a whole Clifford+T file, read u as its read-out says, and compare with another solution."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.classical.discretize import lift_values
from pdeq.compiler.classical.solve import solve_classically
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.readout import readout_json
from pdeq.targets.simulators.sliced.code import FLIP, MIX, Code
from pdeq.targets.simulators.sliced.files import file_code, require_sound
from pdeq.targets.simulators.sliced.machine import Machine, OutOfReachError
from pdeq.targets.simulators.sliced.text import FileFaultError
from pdeq.targets.verification.limits import CUTOFF, LINE_WORK, MAX_ROWS, MAX_WORK
from pdeq.targets.verification.waves import wave_solution

POINTS = 256  # the error at so many is good to about a tenth of itself
ALL_POINTS_BITS = 12  # up to here every point is compared, whatever the data
CLASSICAL_BITS = 18


@dataclass(frozen=True)
class Reference:
    """`remainder` is u less the lift at `points`, which have a column for each axis."""

    points: NDArray[np.int64]
    remainder: NDArray
    lift: NDArray
    method: str

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.remainder + self.lift)) or 1.0


def check_whole_file(
    circuit: Circuit, grids: Discretization, seed: int = 0, max_work: float = MAX_WORK
) -> dict[str, Any]:
    """The file's relative error in u. Raises OutOfReachError, or FileFaultError."""
    reference = independent_solution(grids, seed)
    synthesised, lines = synthesise_circuit(circuit), int(max_work / LINE_WORK)
    if synthesised.expected_lines > lines:
        raise OutOfReachError(f"it has over {lines:,} lines")
    try:
        synthesised.check_writable()
    except PdeqError:
        raise OutOfReachError("it cannot be written") from None
    readout = readout_json(circuit, "clifford-t")
    axes = [_qubits(axis) for axis in readout["axes"]]
    if [len(axis) for axis in axes] != [grids.n] * len(grids.discrete.axes):
        raise FileFaultError("The read-out does not fit the problem's grid.")
    sampled = len(reference.points) < 2 ** (grids.n * len(axes))
    wires = range(circuit.main.width)
    exact = set(wires).difference(*axes) if sampled else wires
    code = file_code(circuit, exact)
    machine = Machine(code, cutoff=CUTOFF, max_rows=MAX_ROWS, max_work=max_work, seed=seed)
    mirrored = [bool(axis.images) for axis in grids.discrete.axes]
    found = _read(machine, readout, len(wires), reference.points, mirrored if sampled else None)
    require_sound(machine, circuit)

    def error(factor: float) -> float:
        return float(np.linalg.norm(factor * found - reference.remainder)) / reference.norm

    # A scale that rests on a classical solve may be off by as much as the read-out says.
    slack = readout.get("scale_error") or 0.0
    best = np.vdot(found, reference.remainder).real / (np.vdot(found, found).real or 1.0)
    least = error(float(np.clip(best, 1 - slack, 1 + slack)))
    return {
        "error": error(1.0),
        "points": len(reference.points),
        "n": grids.n,
        "allowed": grids.options.epsilon + error(1.0) - least,
        "reference": reference.method,
        "lines": synthesised.lines,
        "basis_states": machine.peak,
        "left_out": code.left_out,
    }


def independent_solution(grids: Discretization, seed: int) -> Reference:
    discrete, n = grids.discrete, grids.n
    dimensions = len(discrete.axes)
    if n * dimensions > ALL_POINTS_BITS:
        drawn = np.random.default_rng(seed).integers(2**n, size=(POINTS, dimensions))
        points = np.unique(drawn, axis=0)
        if (remainder := wave_solution(discrete, points)) is not None:
            lift = discrete.lift.at(*points.T) if discrete.lift else np.zeros(len(points))
            lift = lift - lift.mean() if discrete.singular else lift
            return Reference(points, remainder, lift, "a solve on the Fourier modes")
    if n * dimensions > CLASSICAL_BITS:
        raise OutOfReachError("the data are not a few waves, and the grid is too large to hold")
    points = np.indices((2**n,) * dimensions).reshape(dimensions, -1).T
    parts = solve_classically(discrete), lift_values(grids.problem, discrete)
    return Reference(points, parts[0].ravel(), parts[1].ravel(), "a classical solve")


def _qubits(names: Iterable[str]) -> list[int]:
    return [int(name[2:-1]) for name in names]


def _read(
    machine: Machine,
    readout: Mapping[str, Any],
    wires: int,
    points: NDArray[np.int64],
    mirrored: Sequence[bool] | None,
) -> NDArray:
    """Run to the end, and read the points. Rows that can no longer reach the read-out are dropped
    on the way: by their flags, and if `mirrored` is given, by their grid qubits too."""
    code, axes = machine.code, [_qubits(axis) for axis in readout["axes"]]
    ones = _qubits(readout["ones"])
    zeros = set(range(wires)).difference(*axes, ones, _qubits(readout["summed"]))
    fixed = _among(code, (FLIP, MIX), zeros)
    unbranching = _among(code, (MIX,), set().union(*axes) if mirrored else set())
    settled: set[int] = set()
    for stop in sorted({*fixed, *unbranching, len(code.instructions)}):
        machine.run(stop)
        machine.keep(machine.is_zero([*fixed.get(stop, ())]))
        if mirrored:
            if not _near_points(machine, axes, settled, points, mirrored).all():
                raise OutOfReachError("it moves a grid qubit after that qubit's last branching")
            settled.update(unbranching.get(stop, ()))
            machine.keep(_near_points(machine, axes, settled, points, mirrored))
    read = machine.is_zero([*zeros, *range(wires, code.qubits)])
    read &= machine.value(ones) == 2 ** len(ones) - 1
    places = np.stack([machine.value(axis)[read] for axis in axes], axis=1)
    _, group = np.unique(np.concatenate([points, places]), axis=0, return_inverse=True)
    totals = np.zeros(group.max() + 1, dtype=complex)
    np.add.at(totals, group[len(points) :], machine.amplitudes[read])
    return complex(*readout["scale"]) * totals[group[: len(points)]]


def _among(code: Code, kinds: tuple[int, ...], qubits: set[int]) -> dict[int, set[int]]:
    stops = ((stop, qubits.intersection(found)) for stop, found in code.settling(kinds).items())
    return {stop: found for stop, found in stops if found}


def _near_points(
    machine: Machine,
    axes: Sequence[Sequence[int]],
    settled: set[int],
    points: NDArray[np.int64],
    mirrored: Sequence[bool],
) -> NDArray[np.bool_]:
    """The rows whose settled qubits are those of a point, or of one of its mirror images."""
    digest = np.zeros(len(points) + len(machine.keys), dtype=np.int64)
    weights = np.random.default_rng(0).integers(2**62, size=len(axes)) | 1
    for axis, column, mirror, weight in zip(axes, points.T, mirrored, weights, strict=True):
        if mask := sum(1 << place for place, q in enumerate(reversed(axis)) if q in settled):
            values = np.concatenate([column, machine.value(axis)]) & mask
            digest += weight * (np.minimum(values, values ^ mask) if mirror else values)
    return np.isin(digest[len(points) :], digest[: len(points)])
