"""A state that holds only the basis states in use, and the code that runs on it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import State
from pdeq.targets.simulators.memory import require_memory
from pdeq.targets.simulators.sliced import kernels
from pdeq.targets.simulators.sliced.code import Code

CUTOFF = 1e-13  # about what rounding leaves of an amplitude that cancels
PAUSE = 3e8  # work between returns from the kernel, so that Ctrl-C is soon heard
PATIENCE = 0.25  # of the work allowed: after this much, a run that is far behind gives up


class OutOfReachError(PdeqError):
    """The state or the work passed its limit."""


class Machine:
    """Runs `code` on the zero state. `spare` more qubits, which no gate touches, can tell several
    inputs apart. Rows up to `cutoff` times the largest are dropped.

    Work is counted, not timed, so that what is in reach is the same on every computer. Its unit is
    about a nanosecond.
    """

    def __init__(
        self,
        code: Code,
        spare: int = 0,
        cutoff: float = CUTOFF,
        max_rows: float = math.inf,
        max_work: float = math.inf,
        seed: int = 0,
    ) -> None:
        self.code, self.position = code, 0
        self.cutoff, self.max_rows, self.max_work = cutoff, max_rows, max_work
        self.keys = np.zeros((1, (code.qubits + spare) // 64 + 1), dtype=np.uint64)
        self.amplitudes: State = np.full(1, code.factor, dtype=complex)
        self.peak = 1
        self._seed = np.random.default_rng(seed).integers(2**64, size=1, dtype=np.uint64)
        self._totals = np.zeros(3)

    @property
    def broken(self) -> float:
        """The norm of the rows in which an And's target was not zero when it had to be."""
        return math.sqrt(self._totals[kernels.BROKEN])

    @property
    def work(self) -> float:
        return float(self._totals[kernels.WORK])

    def start_from(self, qubits: Sequence[int], bits: NDArray[np.bool_]) -> None:
        """One row of amplitude 1 for each row of `bits`, which has a column for each qubit."""
        table = np.zeros((len(bits), 64 * self.keys.shape[1]), dtype=bool)
        table[:, list(qubits)] = bits
        self.keys = np.packbits(table, axis=1, bitorder="little").view("<u8").astype(np.uint64)
        self.amplitudes = np.full(len(bits), self.code.factor, dtype=complex)

    def run(self, stop: int | None = None) -> None:
        """Up to `stop`, which must lie between two stretches, or else to the end."""
        code, size = self.code, len(self.keys)
        stop = len(code.instructions) if stop is None else stop
        fixed = code.instructions, code.turns, code.matrices, np.array(code.gradient, np.int64)
        keys, amplitudes = self.keys, self.amplitudes
        while self.position < stop:
            if size > self.max_rows:
                raise OutOfReachError(f"its state has over {self.max_rows:,} basis states")
            done = self.position / len(code.instructions)
            if self.work > self.max_work * min(PATIENCE + 2 * done, 1):
                raise OutOfReachError(f"it has too many gates for its {self.peak:,} basis states")
            if 2 * size > len(keys):
                rows = 2 << size.bit_length()
                if rows > 2**20:
                    what = f"the sparse state, now at {size:,} amplitudes,"
                    require_memory(rows * (12 * keys.shape[1] + 40), what)
                keys, amplitudes = (_extended(each[:size], rows) for each in (keys, amplitudes))
            state = keys, amplitudes, size, self.cutoff, self._seed, self._totals
            pause = min(self.work + PAUSE, self.max_work + 1)
            self.position, size = kernels.run(*fixed, self.position, stop, *state, pause)
            self.peak = max(self.peak, size)
        self.keys, self.amplitudes = keys[:size], amplitudes[:size]

    def value(self, qubits: Sequence[int]) -> NDArray[np.int64]:
        """The number that up to 63 qubits hold in each row, the first most significant."""
        number = np.zeros(len(self.keys), dtype=np.int64)
        for qubit in qubits:
            number = number << 1 | self.keys[:, qubit >> 6].astype(np.int64) >> (qubit & 63) & 1
        return number

    def masked(self, qubits: Sequence[int]) -> NDArray[np.uint64]:
        """Each row's key with every other qubit cleared."""
        chosen = np.zeros(64 * self.keys.shape[1], dtype=bool)
        chosen[list(qubits)] = True
        return self.keys & np.packbits(chosen, bitorder="little").view("<u8")

    def is_zero(self, qubits: Sequence[int]) -> NDArray[np.bool_]:
        return np.asarray(~self.masked(qubits).any(axis=1))

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self.keys, self.amplitudes = self.keys[rows], self.amplitudes[rows]

    def dense(self, leading: int) -> State:
        """The amplitudes over the first qubits, where all the others are zero."""
        chosen = self.is_zero(range(leading, self.code.qubits))
        state = np.zeros(2**leading, dtype=complex)
        state[self.value(range(leading))[chosen]] = self.amplitudes[chosen]
        return state


def _extended(array: NDArray, rows: int) -> NDArray:
    longer = np.empty((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
