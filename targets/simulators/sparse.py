"""Run Clifford+T text, measurements included, storing only the basis states in use."""

import re
from collections.abc import Iterable

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import State
from pdeq.targets.simulators import kernels
from pdeq.targets.simulators.memory import require_memory

CUTOFF = 1e-14  # about what rounding leaves of an amplitude that cancels
_DECLARATION = re.compile(r'(OPENQASM 2\.0|include "qelib1\.inc"|qreg q\[\d+\]|creg \w+\[1\]);|')
_STATEMENT = re.compile(r"(?:if\((\w+)==1\) )?(\w+) q\[(\d+)\](?:,q\[(\d+)\]| -> (\w+)\[0\])?;")


class SparseState:
    """A state that starts at zero. Amplitudes up to `cutoff` are dropped as they arise, and
    `dropped` adds up their probability. `peak` is the most rows seen between pieces of text."""

    def __init__(self, qubits: int, seed: int = 0, cutoff: float = CUTOFF) -> None:
        self.qubits = qubits
        self.cutoff = cutoff
        self.dropped = 0.0
        self.size = self.peak = 1
        self._keys = np.zeros((2, qubits // 64 + 1), dtype=np.uint64)
        self._amplitudes = np.ones(2, dtype=complex)
        self._random = np.random.default_rng(seed)
        self._decoder = _Decoder(qubits)
        self._classical = np.zeros(0, dtype=np.int64)

    def run(self, pieces: Iterable[str]) -> None:
        """Run text as the Clifford+T writer emits it, in pieces of whole lines."""
        for piece in pieces:
            code = self._decoder.decode(piece)
            missing = len(self._decoder.bits) - len(self._classical)
            self._classical = np.pad(self._classical, (0, missing))
            draws, position = self._random.random(len(code)), 0
            while position < len(code):
                self._make_room()
                state = (self._classical, self._keys, self._amplitudes, self.size)
                position, self.size, lost = kernels.run(code, draws, position, *state, self.cutoff)
                self.dropped += lost
                self.peak = max(self.peak, self.size)

    def amplitudes(self, leading: int) -> State:
        """Over the first `leading` qubits, the first most significant, with the rest zero."""
        keys = self._keys[: self.size]
        chosen = (keys[:, 0] >> np.uint64(leading) == 0) & ~keys[:, 1:].any(axis=1)
        result = np.zeros(2**leading, dtype=complex)
        index = np.zeros(np.count_nonzero(chosen), dtype=np.int64)
        low = keys[chosen, 0].astype(np.int64)
        for qubit in range(leading):
            index = index << 1 | low >> qubit & 1
        result[index] = self._amplitudes[: self.size][chosen]
        return result

    def _make_room(self) -> None:
        if 2 * self.size > len(self._keys):
            rows = 2 * len(self._keys)
            what = f"the sparse state, now at {self.size:,} amplitudes,"
            require_memory(rows * bytes_per_row(self.qubits), what)
            self._keys = np.concatenate([self._keys, self._keys])
            self._amplitudes = np.concatenate([self._amplitudes, self._amplitudes])


def bytes_per_row(qubits: int) -> int:
    """Two copies of a key, three amplitudes and four hash slots."""
    return 16 * (qubits // 64 + 1) + 48 + 16


class _Decoder(dict[str, int]):
    """Parses each distinct line once, and maps it to its row of `table`, or -1."""

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.bits: dict[str, int] = {}
        self.table = np.zeros((64, 4), dtype=np.int64)

    def decode(self, text: str) -> np.ndarray:
        rows = np.fromiter(map(self.__getitem__, text.splitlines()), dtype=np.int64)
        return self.table[rows[rows >= 0]]

    def __missing__(self, line: str) -> int:
        row = -1 if _DECLARATION.fullmatch(line) else len(self)
        if row >= len(self.table):
            self.table = np.resize(self.table, (2 * row, 4))
        if row >= 0:
            self.table[row] = self._instruction(line)
        self[line] = row
        return row

    def _instruction(self, line: str) -> tuple[int, int, int, int]:
        found = _STATEMENT.fullmatch(line)
        if found and found[2] in kernels.NAMES:
            condition, name, first, second, bit = found.groups()
            kind = kernels.NAMES.index(name)
            qubits = {int(first), int(second or first)}
            wanted = 2 if kernels.CX <= kind <= kernels.SWAP else 1
            fits = len(qubits) == wanted == 1 + bool(second) and max(qubits) < self.qubits
            if fits and bool(bit) == (kind == kernels.MEASURE):
                other = self._bit(bit) if bit else int(second or 0)
                return kind, int(first), other, self._bit(condition) if condition else -1
        raise PdeqError(f"The sparse engine cannot run this line on {self.qubits} qubits: {line}")

    def _bit(self, name: str) -> int:
        return self.bits.setdefault(name, len(self.bits))
