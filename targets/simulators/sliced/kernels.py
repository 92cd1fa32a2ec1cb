"""The bit-sliced machine's inner loops, compiled by Numba.

A row is a basis state in `keys`, 64 qubits to a word, and its amplitude. Between two branchings
the gates only permute rows and add phases. For such a stretch the rows are turned into planes, one
for each qubit, so that one machine operation applies a gate to 64 rows.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pdeq.targets.simulators.compiling import cached_kernel
from pdeq.targets.simulators.sliced.code import FLIP, MIX, TURN_BITS, ZERO

BLOCK = 32  # words in a plane, so that the planes of thousands of qubits stay in the cache
ROW_WORK, WORD_WORK, GATE_WORK = 80, 8, 12  # about the nanoseconds of a row, a key's word, a gate
ONE, NONE, ALL = np.uint64(1), np.uint64(0), np.uint64(2**64 - 1)
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
BROKEN, DROPPED, WORK = range(3)  # the entries of `totals`


@cached_kernel
def run(
    code: NDArray,
    turns: NDArray,
    matrices: NDArray,
    gradient: NDArray,
    position: int,
    stop: int,
    keys: NDArray,
    amplitudes: NDArray,
    size: int,
    cutoff: float,
    seed: NDArray,
    totals: NDArray,
    pause: float,
) -> tuple[int, int]:
    """Run up to `stop`, or until the rows may not fit or the work done passes `pause`. Returns
    the position and the size. A row that breaks a promise is set to zero."""
    words = keys.shape[1]
    planes = np.empty((64 * words + 1, BLOCK), np.uint64)
    planes[-1] = ALL
    phase = np.empty((64, BLOCK), np.uint64)
    slots = np.empty(2 * len(keys), np.int32)
    while position < stop and totals[WORK] < pause:
        if code[position, 0] == MIX:
            if 2 * size > len(keys):
                break
            _, target, control, index = code[position]
            size = _branch(keys, amplitudes, size, target, control, matrices[index], slots)
            size = _prune(keys, amplitudes, size, cutoff, totals)
            totals[WORK] += size * (ROW_WORK + WORD_WORK * words)
            position += 1
            continue
        end, used = position, np.zeros(64 * words + 1, np.bool_)
        while end < stop and code[end, 0] != MIX:
            used[code[end, 1]] = used[code[end, 2]] = True
            if code[end, 0] <= ZERO:
                used[code[end, 3]] = True
            end += 1
        for start in range(0, size, 64 * BLOCK):
            rows = slice(start, min(start + 64 * BLOCK, size))
            totals[BROKEN] += _stretch(
                code[position:end], turns, gradient, used, keys[rows], amplitudes[rows], planes,
                phase, seed,
            )  # fmt: skip
        totals[WORK] += (end - position) * (GATE_WORK + size / 64)
        position = end
    return position, size


@njit
def _stretch(
    code: NDArray,
    turns: NDArray,
    gradient: NDArray,
    used: NDArray,
    keys: NDArray,
    amplitudes: NDArray,
    planes: NDArray,
    phase: NDArray,
    seed: NDArray,
) -> float:
    """Returns the probability of the rows that broke a promise.

    The gradient holds the sum over y of exp(-2 pi i y / 2^bits) |y>. Each row draws a y of its
    own. If the gates take it to y', an eigenstate gains (y' - y) / 2^bits turns, whatever y was.
    Gates that are no addition give each row another result, and so a wrong state.
    """
    count = (len(keys) + 63) // 64
    square = np.empty(64, np.uint64)
    carry, broken = np.empty(count, np.uint64), np.zeros(count, np.uint64)
    _exchange(keys, planes, used, square, True)
    phase[:, :count] = 0
    held = False
    for qubit in gradient:
        held |= used[qubit]
    for place in range(len(gradient) * held):
        for w in range(count):
            planes[gradient[place], w] = _random(seed)
            phase[TURN_BITS - 1 - place, w] = ~planes[gradient[place], w]
    for i in range(len(code)):
        kind, target, control, third = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if kind == FLIP:
            for w in range(count):
                planes[target, w] ^= planes[control, w] & planes[third, w]
        elif kind == ZERO:
            for w in range(count):
                broken[w] |= planes[target, w] & planes[control, w] & planes[third, w]
        elif turns[third]:
            turn, lowest = turns[third], TURN_BITS - 3
            while turn & ((1 << lowest) - 1):
                lowest -= 1
            carry[:] = 0
            for place in range(lowest, TURN_BITS):
                digit = ALL if turn >> place & 1 else NONE
                for w in range(count):
                    _add(phase, place, w, planes[target, w] & planes[control, w] & digit, carry)
    carry[:] = ALL
    for place in range(len(gradient) * held - 1, -1, -1):
        for w in range(count):
            _add(phase, TURN_BITS - 1 - place, w, planes[gradient[place], w], carry)
            planes[gradient[place], w] = 0
    _exchange(keys, planes, used, square, False)
    lost = 0.0
    for w in range(count):
        for place in range(64):
            square[place] = phase[place, w]
        _transpose(square)
        for lane in range(min(64, len(keys) - 64 * w)):
            row = 64 * w + lane
            if broken[w] >> np.uint64(lane) & ONE:
                lost += _weight(amplitudes[row])
                amplitudes[row] = 0
            elif square[lane]:
                angle = square[lane] * (2 * np.pi / 2.0**TURN_BITS)
                amplitudes[row] *= complex(np.cos(angle), np.sin(angle))
    return lost


@njit(inline="always")
def _add(phase: NDArray, place: int, w: int, addend: np.uint64, carry: NDArray) -> None:
    before = phase[place, w]
    phase[place, w] = before ^ addend ^ carry[w]
    carry[w] = before & addend | carry[w] & (before ^ addend)


@njit(inline="always")
def _weight(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2


@njit(inline="always")
def _scrambled(word: np.uint64) -> np.uint64:
    word *= GOLDEN
    word = (word ^ word >> np.uint64(32)) * GOLDEN
    return word ^ word >> np.uint64(29)


@njit
def _random(seed: NDArray) -> np.uint64:
    seed[0] += GOLDEN
    return _scrambled(_scrambled(seed[0]))


@njit
def _exchange(keys: NDArray, planes: NDArray, used: NDArray, square: NDArray, load: bool) -> None:
    """Copy the words of the keys that hold a used qubit to the planes, or back."""
    for word in range(keys.shape[1]):
        wanted = False
        for qubit in range(64 * word, 64 * word + 64):
            wanted |= used[qubit]
        for w in range((len(keys) + 63) // 64 * wanted):
            lanes, occupied = min(64, len(keys) - 64 * w), NONE
            for i in range(64):
                if load:
                    square[i] = keys[64 * w + i, word] if i < lanes else NONE
                else:
                    square[i] = planes[64 * word + i, w]
                occupied |= square[i]
            if occupied:
                _transpose(square)
            for i in range(64 if load else lanes):
                if load:
                    planes[64 * word + i, w] = square[i]
                else:
                    keys[64 * w + i, word] = square[i]


@njit
def _transpose(square: NDArray) -> None:
    """Of 64 by 64 bits, by swapping ever smaller blocks."""
    step, mask = 32, np.uint64(2**32 - 1)
    while step:
        shift = np.uint64(step)
        for first in range(0, 64, 2 * step):
            for i in range(first, first + step):
                moved = (square[i] >> shift ^ square[i + step]) & mask
                square[i] ^= moved << shift
                square[i + step] ^= moved
        step //= 2
        mask ^= mask << np.uint64(step)


@njit
def _branch(
    keys: NDArray,
    amplitudes: NDArray,
    size: int,
    target: int,
    control: int,
    matrix: NDArray,
    slots: NDArray,
) -> int:
    """Match rows that differ in the target alone through a hash table, give the others a
    partner, and apply the matrix to each pair."""
    words, own, bit = keys.shape[1], target >> 6, ONE << np.uint64(target & 63)
    length = 4
    while length < 2 * size:
        length *= 2
    slots[:length] = -1
    partners = np.full(size, -1, np.int32)  # -2 for a row that needs nothing more
    for row in range(size):
        if control >= 0 and not keys[row, control >> 6] >> np.uint64(control & 63) & ONE:
            partners[row] = -2
            continue
        digest = NONE
        for word in range(words):
            part = keys[row, word] & ~bit if word == own else keys[row, word]
            if part:
                digest += _scrambled(part + np.uint64(word) * GOLDEN)
        slot = np.int64(digest & np.uint64(length - 1))
        while slots[slot] >= 0:
            other, word = slots[slot], 0
            while word < words and keys[other, word] ^ keys[row, word] == (
                bit if word == own else NONE
            ):
                word += 1
            if word == words:
                partners[other], partners[row] = row, -2
                break
            slot = (slot + 1) & (length - 1)
        if slots[slot] < 0:
            slots[slot] = row
    for row in range(len(partners)):
        other = partners[row]
        if other == -1:
            other, size = size, size + 1
            for word in range(words):
                keys[other, word] = keys[row, word]
            keys[other, own] ^= bit
            amplitudes[other] = 0
        if other >= 0:
            low, high = (other, row) if keys[row, own] & bit else (row, other)
            zero, one = amplitudes[low], amplitudes[high]
            amplitudes[low] = matrix[0, 0] * zero + matrix[0, 1] * one
            amplitudes[high] = matrix[1, 0] * zero + matrix[1, 1] * one
    return size


@njit
def _prune(keys: NDArray, amplitudes: NDArray, size: int, cutoff: float, totals: NDArray) -> int:
    """Drop the rows up to `cutoff` times the largest."""
    least = 0.0
    for row in range(size):
        least = max(least, _weight(amplitudes[row]) * cutoff**2)
    for row in range(size - 1, -1, -1):
        if _weight(amplitudes[row]) <= least:
            totals[DROPPED] += _weight(amplitudes[row])
            size -= 1
            amplitudes[row] = amplitudes[size]
            for word in range(keys.shape[1]):
                keys[row, word] = keys[size, word]
    return size
