"""A batch of state vectors that stores only the basis states in use.

Work qubits hold functions of the other qubits, so they add nothing to its size.
"""

import random
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Control, State

Mask = NDArray[np.bool_]
NEGLIGIBLE = 1e-15  # what is left of an amplitude that cancels, relative to the largest
MAX_AMPLITUDES = 2**27


@cache
def _tag(wire: int) -> np.uint64:
    return np.uint64(random.Random(wire).getrandbits(64))


class RegisterState:
    """Row r is the basis state with `bits[wire][r]` on each wire; an absent wire is zero.

    Each row also has a key, the XOR of a random tag for each wire that is 1, so that rows can
    be matched by one sort however many wires there are.
    """

    def __init__(self, amplitudes: State, wires: Sequence[int]) -> None:
        self.amplitudes = np.array(amplitudes, dtype=complex)
        self.bits: dict[int, Mask] = {}
        self.keys = np.zeros(len(amplitudes), dtype=np.uint64)
        self._write(wires, np.arange(len(amplitudes)))
        self.keep(np.asarray(self.amplitudes.any(axis=1)))

    def __len__(self) -> int:
        return len(self.keys)

    def bit(self, wire: int) -> Mask:
        return self.bits[wire] if wire in self.bits else np.zeros(len(self), dtype=bool)

    def where(self, controls: Sequence[Control]) -> Mask:
        mask = np.ones(len(self), dtype=bool)
        for wire, value in controls:
            mask &= self.bit(wire) if value else ~self.bit(wire)
        return mask

    def is_zero(self, wires: Sequence[int], mask: Mask | bool = True) -> bool:
        return not any((self.bits[w] & mask).any() for w in wires if w in self.bits)

    def value(self, wires: Sequence[int]) -> NDArray[np.int64]:
        number = np.zeros(len(self), dtype=np.int64)
        for wire in wires:
            number <<= 1
            number |= self.bit(wire)
        return number

    def flip(self, wire: int, mask: Mask) -> None:
        self.keys ^= mask * _tag(wire)
        self.bits[wire] = self.bit(wire) ^ mask
        if not self.bits[wire].any():
            del self.bits[wire]

    def multiply(self, factor: complex, mask: Mask) -> None:
        if factor != 1:
            np.multiply(self.amplitudes, factor, out=self.amplitudes, where=mask[:, None])

    def keep(self, mask: Mask) -> None:
        if not mask.all():
            self._take(np.flatnonzero(mask))

    def project(self, wires: Sequence[int]) -> None:
        """Post-select the wires on zero."""
        present = [wire for wire in wires if wire in self.bits]
        if present:
            self.keep(self.where([(wire, False) for wire in present]))
            for wire in present:
                del self.bits[wire]

    def dense(self, wires: Sequence[int]) -> State:
        """The amplitudes over `wires`, with every other wire post-selected on zero."""
        self.project([wire for wire in self.bits if wire not in wires])
        result = np.zeros((2 ** len(wires), self.amplitudes.shape[1]), dtype=complex)
        result[self.value(wires)] = self.amplitudes
        return result

    def transform(
        self,
        function: Callable[[State], State | None],
        inputs: Sequence[int],
        outputs: Sequence[int],
        mask: Mask,
        max_rows: int = MAX_AMPLITUDES,
    ) -> bool:
        """Apply a linear map from the register `inputs` to `outputs` on the masked rows.

        Returns False, with nothing changed, if the map declines or would pass `max_rows`.
        """
        rows = np.flatnonzero(mask)
        if not len(rows):
            return True
        rest = self.keys.copy()
        for wire in inputs:
            if wire in self.bits:
                rest ^= self.bits[wire] * _tag(wire)
        _, first, group = np.unique(rest[rows], return_index=True, return_inverse=True)
        batch = self.amplitudes.shape[1]
        size = len(first) << max(len(inputs), len(outputs))
        if size > max_rows and max_rows < MAX_AMPLITUDES:
            return False
        if size * batch > MAX_AMPLITUDES:
            raise PdeqError(f"The simulation needs more memory than {MAX_AMPLITUDES:,} amplitudes.")
        block = np.zeros((2 ** len(inputs), len(first), batch), dtype=complex)
        block[self.value(inputs)[rows], group] = self.amplitudes[rows]
        result = function(block.reshape(len(block), -1))
        if result is None:
            return False
        del block, rest, group
        result = result.reshape(-1, batch)
        weight = np.abs(result).max(axis=1)
        alive = np.flatnonzero(weight > NEGLIGIBLE * weight.max())
        values, groups = np.divmod(alive, len(first))
        others = np.flatnonzero(~mask)
        amplitudes = result[alive]
        if len(others):
            amplitudes = np.concatenate([self.amplitudes[others], amplitudes])
        self._take(np.concatenate([others, rows[first][groups]]), amplitudes)
        new = np.arange(len(self)) >= len(others)
        for wire in set(inputs) - set(outputs):
            self.flip(wire, self.bit(wire) & new)
        self._write(outputs, np.concatenate([np.zeros_like(others), values]), new)
        return True

    def _take(self, rows: NDArray[np.intp], amplitudes: State | None = None) -> None:
        self.amplitudes = self.amplitudes[rows] if amplitudes is None else amplitudes
        self.keys = self.keys[rows]
        self.bits = {wire: bits[rows] for wire, bits in self.bits.items()}

    def _write(self, wires: Sequence[int], values: NDArray, mask: Mask | bool = True) -> None:
        for shift, wire in enumerate(reversed(wires)):
            self.flip(wire, (((values >> shift) & 1).astype(bool) ^ self.bit(wire)) & mask)
