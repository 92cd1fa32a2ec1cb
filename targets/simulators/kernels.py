"""The sparse engine's inner loops, compiled by Numba.

The state is `size` rows: a basis state in `keys`, 64 qubits to a word, and its amplitude.
Gates are fused as they come, so that a row is visited once for an And or a whole rotation.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pdeq.compiler.ir.gates import FIXED_GATES
from pdeq.targets.simulators.compiling import cached_kernel

# An instruction is (kind, qubit, second qubit or classical bit, classical bit to test or -1).
NAMES = ("h", "x", "y", "z", "s", "t", "sdg", "tdg", "cx", "cz", "swap", "measure", "reset")
H, CX, CZ, SWAP, MEASURE, RESET = map(NAMES.index, ("h", "cx", "cz", "swap", "measure", "reset"))
_FORWARD = [FIXED_GATES[name].matrix() for name in "HXYZST"]
MATRICES = np.array([*_FORWARD, _FORWARD[-2].conj(), _FORWARD[-1].conj()])

SPAN = 3  # the qubits in a fused permutation
LOOKAHEAD = 32  # how many gates may pass before the product is a permutation again
VISITS = 2**26  # rows visited in one call, so that Ctrl-C is soon heard
ONE = np.uint64(1)
MIX = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


@cached_kernel
def run(
    code: NDArray,
    draws: NDArray,
    position: int,
    classical: NDArray,
    keys: NDArray,
    amplitudes: NDArray,
    size: int,
    cutoff: float,
) -> tuple[int, int, float]:
    """Run from `position` until the code ends, the rows may not fit, or VISITS are spent. Returns
    the position, the size, and the probability dropped in amplitudes up to `cutoff`."""
    pair_keys, pairs = np.empty_like(keys), np.empty((len(keys), 2), np.complex128)
    slots = np.empty(4 * len(keys), np.int32)
    dropped, visits = 0.0, 0
    settled, outcome = -1, 0  # a qubit that was just measured, and its value
    while position < len(code) and visits < VISITS:
        visits += size
        kind, qubit = code[position, 0], code[position, 1]
        if _skipped(code, position, classical):
            position += 1
            continue
        if kind == RESET and qubit == settled:
            for row in range(size * outcome):
                keys[row, qubit >> 6] ^= ONE << np.uint64(qubit & 63)
            position, outcome = position + 1, 0
            continue
        end, qubits, image, phases = _fuse_permutation(code, position, classical)
        if end > position:
            _permute(keys, amplitudes, size, qubits, image, phases)
            for moved in qubits:
                settled = -1 if moved == settled else settled
            position = end
            continue
        if 2 * size > len(keys):
            break
        position, matrix = _fuse_on_qubit(code, position, classical)
        count = _pair_up(keys, amplitudes, size, qubit, matrix, pair_keys, pairs, slots)
        settled, weights = -1, np.ones(2)
        collapses = position < len(code) and code[position, 0] >= MEASURE
        if collapses and code[position, 1] == qubit and not _skipped(code, position, classical):
            settled = qubit
            outcome, weights = _sample(pairs, count, draws[position])
            if code[position, 0] == MEASURE:  # a reset comes round again, to flip the qubit
                classical[code[position, 2]] = outcome
                position += 1
        size, lost = _spread(pair_keys, pairs, count, qubit, weights, cutoff, keys, amplitudes)
        dropped += lost
    return position, size, dropped


@njit(inline="always")
def _skipped(code: NDArray, position: int, classical: NDArray) -> bool:
    return code[position, 3] >= 0 and not classical[code[position, 3]]


@njit(inline="always")
def _weight(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2


@njit
def _fuse_on_qubit(code: NDArray, position: int, classical: NDArray) -> tuple[int, NDArray]:
    """The end and the product of a run of one-qubit gates on one qubit."""
    qubit = code[position, 1]
    product = np.zeros((2, 2), np.complex128)
    product[0, 0] = product[1, 1] = 1
    while position < len(code) and code[position, 0] < CX and code[position, 1] == qubit:
        if not _skipped(code, position, classical):
            _mix_rows(product, 0, 1, code[position, 0])
        position += 1
    return position, product


@njit
def _mix_rows(product: NDArray, low: int, high: int, kind: int) -> None:
    for column in range(product.shape[1]):
        zero, one = product[low, column], product[high, column]
        product[low, column] = MATRICES[kind, 0, 0] * zero + MATRICES[kind, 0, 1] * one
        product[high, column] = MATRICES[kind, 1, 0] * zero + MATRICES[kind, 1, 1] * one


@njit
def _fuse_permutation(
    code: NDArray, start: int, classical: NDArray
) -> tuple[int, NDArray, NDArray, NDArray]:
    """The longest run on SPAN qubits whose product only permutes basis states and turns their
    phases: its end, its qubits, and each basis state's image and phase."""
    states = 1 << SPAN
    product = np.zeros((states, states), np.complex128)
    for state in range(states):
        product[state, state] = 1
    qubits, image = np.empty(SPAN + 2, np.int64), np.empty(states, np.int64)
    phases = np.empty(states, np.complex128)
    end, used, used_at_end = start, 0, 0
    for position in range(start, len(code)):
        kind = code[position, 0]
        if kind >= MEASURE or position > end + LOOKAHEAD:
            break
        if _skipped(code, position, classical):
            continue
        first, used = _place(qubits, used, code[position, 1])
        second = 0
        if kind >= CX:
            second, used = _place(qubits, used, code[position, 2])
        if used > SPAN:
            break
        _multiply(product, kind, first, second)
        if _is_permutation(product):
            end, used_at_end = position + 1, used
            for state in range(states):
                for row in range(states):
                    if _weight(product[row, state]) > 0.5:
                        image[state], phases[state] = row, product[row, state]
    return end, qubits[:used_at_end], image, phases


@njit
def _place(qubits: NDArray, used: int, qubit: int) -> tuple[int, int]:
    """The qubit's mask among those in use, and how many are in use with it."""
    for i in range(used):
        if qubits[i] == qubit:
            return 1 << i, used
    qubits[used] = qubit
    return 1 << used, used + 1


@njit
def _multiply(product: NDArray, kind: int, first: int, second: int) -> None:
    for row in range(len(product)):
        if row & (first | second) != first:
            continue
        if kind < CX:
            _mix_rows(product, row ^ first, row, kind)
        elif kind == CZ:
            for column in range(len(product)):
                product[row | second, column] *= -1
        else:
            _mix_rows(product, row, row ^ second ^ (first if kind == SWAP else 0), 1)


@njit
def _is_permutation(product: NDArray) -> bool:
    # So few Clifford+T gates cannot make an entry this small that is not zero.
    for row in range(len(product)):
        for column in range(len(product)):
            if 1e-20 < _weight(product[row, column]) < 0.5 + 1e-9:
                return False
    return True


@njit
def _permute(
    keys: NDArray, amplitudes: NDArray, size: int, qubits: NDArray, image: NDArray, phases: NDArray
) -> None:
    flips = np.zeros((len(image), keys.shape[1]), np.uint64)
    for state in range(len(image)):
        for i, qubit in enumerate(qubits):
            if (state ^ image[state]) >> i & 1:
                flips[state, qubit >> 6] |= ONE << np.uint64(qubit & 63)
    # With fewer than three qubits one is read twice, into bits that the mask then clears.
    mask = np.uint64((1 << len(qubits)) - 1)
    a, b, c = qubits[0], qubits[min(1, len(qubits) - 1)], qubits[-1]
    for row in range(size):
        local = _bit(keys, row, a) | _bit(keys, row, b) << ONE | _bit(keys, row, c) << (ONE + ONE)
        local &= mask
        amplitudes[row] *= phases[local]
        for word in range(keys.shape[1]):
            keys[row, word] ^= flips[local, word]


@njit(inline="always")
def _bit(keys: NDArray, row: int, qubit: int) -> np.uint64:
    return keys[row, qubit >> 6] >> np.uint64(qubit & 63) & ONE


@njit
def _pair_up(
    keys: NDArray,
    amplitudes: NDArray,
    size: int,
    qubit: int,
    matrix: NDArray,
    pair_keys: NDArray,
    pairs: NDArray,
    slots: NDArray,
) -> int:
    """Match rows that differ only in `qubit` through a hash table, and apply the matrix."""
    bits = 2
    while 1 << bits < 4 * size:
        bits += 1
    slots[: 1 << bits] = -1
    count, words = 0, keys.shape[1]
    for row in range(size):
        value = _bit(keys, row, qubit)
        keys[row, qubit >> 6] &= ~(ONE << np.uint64(qubit & 63))
        digest = np.uint64(0)
        for word in range(words):
            digest = (digest ^ keys[row, word]) * MIX
            digest = (digest ^ digest >> np.uint64(32)) * MIX
        slot = np.int64(digest >> np.uint64(64 - bits))
        while slots[slot] >= 0:
            difference = np.uint64(0)
            for word in range(words):
                difference |= pair_keys[slots[slot], word] ^ keys[row, word]
            if not difference:
                break
            slot = (slot + 1) & ((1 << bits) - 1)
        if slots[slot] < 0:
            slots[slot] = count
            for word in range(words):
                pair_keys[count, word] = keys[row, word]
            pairs[count, 0] = pairs[count, 1] = 0
            count += 1
        pairs[slots[slot], 0] += matrix[0, value] * amplitudes[row]
        pairs[slots[slot], 1] += matrix[1, value] * amplitudes[row]
    return count


@njit
def _sample(pairs: NDArray, count: int, draw: float) -> tuple[int, NDArray]:
    """A measurement's outcome, and what it multiplies each side of the pairs by."""
    zero = one = 0.0
    for pair in range(count):
        zero += _weight(pairs[pair, 0])
        one += _weight(pairs[pair, 1])
    outcome = int(draw * (zero + one) >= zero)
    weights = np.zeros(2)
    weights[outcome] = np.sqrt((zero + one) / (one if outcome else zero))
    return outcome, weights


@njit
def _spread(
    pair_keys: NDArray,
    pairs: NDArray,
    count: int,
    qubit: int,
    weights: NDArray,
    cutoff: float,
    keys: NDArray,
    amplitudes: NDArray,
) -> tuple[int, float]:
    """Turn the pairs back into rows, without the negligible ones."""
    size, dropped = 0, 0.0
    for value in range(2):
        for pair in range(count if weights[value] else 0):
            amplitude = pairs[pair, value] * weights[value]
            if _weight(amplitude) <= cutoff * cutoff:
                dropped += _weight(amplitude)
                continue
            for word in range(keys.shape[1]):
                keys[size, word] = pair_keys[pair, word]
            keys[size, qubit >> 6] |= np.uint64(value) << np.uint64(qubit & 63)
            amplitudes[size] = amplitude
            size += 1
    return size, dropped
