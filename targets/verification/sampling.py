"""How far apart two pieces of code are, on sampled basis states of the same wires."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdeq.targets.simulators.sliced.code import MIX, Code
from pdeq.targets.simulators.sliced.machine import Machine, OutOfReachError
from pdeq.targets.verification.limits import CUTOFF, MAX_OP_ROWS, MAX_OP_WORK

KEPT_NORM = 1 - 1e-9  # an input that keeps less is one that the op was promised not to get
RUNS = 4

# For each qubit that was measured: each input's outcome, and one over the outcome's amplitude.
Path = dict[int, tuple[NDArray[np.int64], NDArray[np.float64]]]


class NoValidInputError(OutOfReachError):
    """The op was promised other inputs, or a stand-in has changed a wire that it relies on."""


class Distance(NamedTuple):
    """`size` is the largest over the inputs, or the root mean square over paths. It is not
    `certain` if a qubit moved after it was measured, so that other paths might have mattered."""

    size: float
    certain: bool


def sampled_inputs(wires: int, count: int, random: np.random.Generator) -> NDArray[np.bool_]:
    """Random bits, overwritten by up to three runs of equal ones. Uniform bits alone would never
    give a small number, a long carry or a value near the end of a register."""
    if 2**wires <= count:
        return (np.arange(2**wires)[:, None] >> np.arange(wires) & 1).astype(bool)
    bits, place = random.random((count, wires)) < 0.5, np.arange(wires)
    runs = random.integers(RUNS, size=(count, 1))
    for run in range(1, RUNS):
        start = random.integers(4 if run == 1 else wires, size=(count, 1))
        inside = (start <= place) & (place <= start + random.integers(wires, size=(count, 1)))
        bits = np.where(inside & (run <= runs), random.random((count, 1)) < 0.3, bits)
    return bits


@dataclass
class Sampler:
    """Keeps count of the work that it has done."""

    random: np.random.Generator
    work: float = 0.0

    def distance(
        self, expected: Code, found: Code, inputs: NDArray[np.bool_], paths: bool, phase: bool
    ) -> Distance:
        """`inputs` has a column for each wire. The global phase counts only with `phase`.

        With `paths`, each qubit of `expected` is measured after its last branching, and `found` is
        projected on the same outcomes. So an op that fills the whole space stays small.
        """
        wires, path = range(inputs.shape[1]), Path() if paths else None
        runs = [self._run(expected, inputs, path, True), self._run(found, inputs, path, False)]
        certain = all(
            (machine.value([qubit]) == outcomes[_tags(machine, inputs)]).all()
            for machine in runs
            for qubit, (outcomes, _) in (path or {}).items()
        )
        keys = []
        for machine in runs:
            machine.keep(machine.is_zero(range(len(wires), machine.code.qubits)))
            words = machine.masked(wires)[:, : len(wires) // 64 + 1]
            keys.append(np.column_stack([_tags(machine, inputs).astype(np.uint64), words]))
        both = np.concatenate(keys)
        _, first, group = np.unique(
            both.view(f"V{8 * both.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        tags, states = both[first, 0].astype(np.int64), np.zeros((2, len(first)), dtype=complex)
        states[0, group[: len(keys[0])]] = runs[0].amplitudes
        states[1, group[len(keys[0]) :]] = runs[1].amplitudes
        valid = np.bincount(tags, np.abs(states[0]) ** 2, len(inputs)) > KEPT_NORM
        if not valid.any():
            raise NoValidInputError("every sampled input breaks an And or leaves work dirty")
        states[:, ~valid[tags]] = 0
        if not phase:
            states[1] *= np.exp(1j * np.angle(np.vdot(states[1], states[0])))
        squares = np.bincount(tags, np.abs(states[0] - states[1]) ** 2, len(inputs))[valid]
        return Distance(float(np.sqrt(squares.mean() if paths else squares.max())), certain)

    def _run(self, code: Code, inputs: NDArray, path: Path | None, leads: bool) -> Machine:
        count, wires = inputs.shape
        spare, seed = count.bit_length(), int(self.random.integers(2**62))
        machine = Machine(code, spare, CUTOFF, MAX_OP_ROWS, MAX_OP_WORK, seed)
        tags = np.arange(count)[:, None] >> np.arange(spare)[::-1] & 1
        qubits = [*range(wires), *range(code.qubits, code.qubits + spare)]
        machine.start_from(qubits, np.hstack([inputs, tags.astype(bool)]))
        try:
            for stop, settled in sorted(code.settling((MIX,)).items()) if path is not None else ():
                machine.run(stop)
                for qubit in (qubit for qubit in settled if qubit < wires):
                    assert path is not None
                    self._measure(machine, qubit, inputs, path, leads)
            machine.run()
        finally:
            self.work += machine.work
        return machine

    def _measure(
        self, machine: Machine, qubit: int, inputs: NDArray, path: Path, leads: bool
    ) -> None:
        tags, values = _tags(machine, inputs), machine.value([qubit])
        if leads:
            weights = np.bincount(2 * tags + values, abs(machine.amplitudes) ** 2, 2 * len(inputs))
            zero, one = weights.reshape(-1, 2).T + 1e-300
            outcomes = (self.random.random(len(inputs)) * (zero + one) > zero).astype(np.int64)
            path[qubit] = outcomes, np.sqrt((zero + one) / np.where(outcomes, one, zero))
        if qubit in path:
            outcomes, factors = path[qubit]
            machine.amplitudes = machine.amplitudes * factors[tags]
            machine.keep(values == outcomes[tags])


def _tags(machine: Machine, inputs: NDArray) -> NDArray[np.int64]:
    """The input that each row came from."""
    first = machine.code.qubits
    return machine.value(range(first, first + len(inputs).bit_length()))
