"""From Clifford+T text to the machine's code. It knows nothing of how the text was made."""

import cmath
import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.targets.simulators.compiling import cached_kernel
from pdeq.targets.simulators.sliced.code import ALWAYS, FLIP, MIX, TURN, TURN_BITS, ZERO, Code

_ROOT, _EIGHTH = math.sqrt(0.5), cmath.exp(0.25j * math.pi)
_ONE_QUBIT = {
    "h": [[_ROOT, _ROOT], [_ROOT, -_ROOT]],
    "x": [[0, 1], [1, 0]],
    "y": [[0, -1j], [1j, 0]],
    "z": [[1, 0], [0, -1]],
    "s": [[1, 0], [0, 1j]],
    "sdg": [[1, 0], [0, -1j]],
    "t": [[1, 0], [0, _EIGHTH]],
    "tdg": [[1, 0], [0, _EIGHTH.conjugate()]],
}
MATRICES = np.array(list(_ONE_QUBIT.values()), dtype=complex)
NAMES = (*_ONE_QUBIT, "cx", "cz", "if(c==1) cz", "measure", "reset")
CX, CZ, FIX_UP, MEASURE = map(NAMES.index, ("cx", "cz", "if(c==1) cz", "measure"))
ROUNDING = 1e-13  # what rounding leaves of an entry of a word's matrix that is zero

# On a target 2 that is zero, these gates write the And of qubits 0 and 1, with no phase. On a
# target that holds the And, the others clear it, and leave the same state after either outcome.
AND_GATES = "h 2,t 2,cx 0 2,cx 1 2,cx 2 0,cx 2 1,tdg 0,tdg 1,t 2,cx 2 0,cx 2 1,h 2,s 2"
MEASURED_AND_GATES = "h 2,measure 2,if(c==1) cz 0 1,reset 2"

_DECLARATION = re.compile(r'(OPENQASM 2\.0|include "qelib1\.inc"|qreg q\[\d+\]|creg c\[1\]);|')
_STATEMENT = re.compile(r"(.+) q\[(\d+)\](?:,q\[(\d+)\]|( -> c\[0\]))?;")


class FileFaultError(PdeqError):
    """The text is not that of a sound program."""


def _pattern(gates: str) -> NDArray[np.int64]:
    parts = (re.findall(r"(.+?) (\d)(?: (\d))?$", gate)[0] for gate in gates.split(","))
    return np.array([(NAMES.index(name), int(a), int(b or a)) for name, a, b in parts])


AND, MEASURED_AND = _pattern(AND_GATES), _pattern(MEASURED_AND_GATES)


def read_text(pieces: Iterable[str], qubits: int, exact: Iterable[int], leak: float) -> Code:
    """Each run of gates on one qubit is multiplied out. A synthesised phase is not quite diagonal,
    so it would branch. Except on the `exact` qubits, entries up to `leak` are left out."""
    lines = _Lines(qubits)
    parts = [np.fromiter(map(lines.__getitem__, p.splitlines()), np.int32) for p in pieces]
    text = np.concatenate([np.zeros(0, np.int32), *parts])
    text, table = text[text >= 0], np.array(lines.table, np.int32).reshape(-1, 3)
    leaks = np.full(qubits, max(leak, ROUNDING))
    leaks[list(exact)] = ROUNDING
    sizes = np.zeros(3, np.int64)
    for _ in range(2):  # first only to count
        instructions = np.empty((sizes[0], 4), np.int32)
        turns, matrices = np.empty(sizes[1], np.int64), np.empty((sizes[2], 2, 2), complex)
        sizes[:] = 0
        end, factor, left_out = _translate(text, table, leaks, instructions, turns, matrices, sizes)
    if end < len(text):
        name, qubit, _ = table[text[end]]
        raise FileFaultError(
            f"Statement {end + 1:,}, '{NAMES[name]}' on qubit {qubit}, is not part of the "
            "measurement of an And."
        )
    return Code(instructions, turns, matrices, qubits, (), factor, left_out)


def with_gradient_held(code: Code, bits: int) -> Code:
    """Without the first and the last `bits` branchings, which make and unmake the gradient.

    Each makes a state a distance d from the eigenstate. The rest is orthogonal to it, and stays so
    through every addition, so only the product of the two distances is left out.
    """
    if not bits:
        return code
    rows = code.instructions
    first, last = rows[:bits], rows[: -bits - 1 : -1]
    gradient = tuple(first[:, 1].tolist())
    framed = len(rows) >= 2 * bits and (first[:, :3] == last[:, :3]).all()
    if not framed or (first[:, 0] != MIX).any() or len(set(gradient)) < bits:
        raise FileFaultError("The file does not make its phase gradient first and unmake it last.")
    ideal = np.stack([np.ones(bits), np.exp(-1j * np.pi / 2.0 ** np.arange(bits))], 1) * _ROOT
    made = np.prod((ideal.conj() * code.matrices[first[:, 3], :, 0]).sum(1))
    unmade = np.prod((ideal * code.matrices[last[:, 3], 0]).sum(1))
    rest = math.sqrt(abs((1 - abs(made) ** 2) * (1 - abs(unmade) ** 2)))
    inner = replace(code, instructions=rows[bits:-bits], left_out=code.left_out + rest)
    return replace(with_gradient(inner, gradient), factor=complex(code.factor * made * unmade))


def with_gradient(code: Code, gradient: tuple[int, ...]) -> Code:
    """For gates that find the gradient already made on these qubits."""
    rows = code.instructions
    if np.isin(rows[rows[:, 0] == MIX, 1], gradient).any():
        raise FileFaultError("A gate that is no part of an addition acts on the phase gradient.")
    return replace(code, gradient=gradient)


class _Lines(dict[str, int]):
    """Parses each distinct line once, and maps it to its row of `table`, or -1."""

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.table: list[tuple[int, int, int]] = []

    def __missing__(self, line: str) -> int:
        if found := _STATEMENT.fullmatch(line):
            name, first, second = found[1], int(found[2]), int(found[3] or found[2])
            if name in NAMES and max(first, second) < self.qubits:
                kind = NAMES.index(name)
                paired = CX <= kind <= FIX_UP
                if paired == bool(found[3]) == (first != second) and (kind == MEASURE) == bool(
                    found[4]
                ):
                    self.table.append((kind, first, second))
                    return self.setdefault(line, len(self.table) - 1)
        if not _DECLARATION.fullmatch(line):
            raise FileFaultError(f"This is no Clifford+T gate on {self.qubits} qubits: {line}")
        return self.setdefault(line, -1)


@cached_kernel
def _translate(
    text: NDArray,
    table: NDArray,
    leaks: NDArray,
    code: NDArray,
    turns: NDArray,
    matrices: NDArray,
    sizes: NDArray,
) -> tuple[int, complex, float]:
    """Fills the three arrays as far as they go, and counts their entries in `sizes`. Returns
    where it stopped, the global phase, and the sum of what it left out."""
    factor, left_out, at = 1 + 0j, 0.0, 0
    roles = np.empty(3, np.int64)
    while at < len(text):
        kind, qubit, second = table[text[at], 0], table[text[at], 1], table[text[at], 2]
        if _matches(text, table, at, AND, roles):
            _emit(code, sizes, ZERO, roles[2], ALWAYS, ALWAYS)
            _emit(code, sizes, FLIP, roles[2], roles[0], roles[1])
            at += len(AND)
        elif _matches(text, table, at, MEASURED_AND, roles):
            _emit(code, sizes, FLIP, roles[2], roles[0], roles[1])
            _emit(code, sizes, ZERO, roles[2], ALWAYS, ALWAYS)
            at += len(MEASURED_AND)
        elif kind == CX:
            _emit(code, sizes, FLIP, second, qubit, ALWAYS)
            at += 1
        elif kind == CZ:
            _emit(code, sizes, TURN, second, qubit, _turn(turns, sizes, -1 + 0j))
            at += 1
        elif kind > CZ:
            break
        else:
            a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j
            while at < len(text) and table[text[at], 0] < CX and table[text[at], 1] == qubit:
                if _matches(text, table, at, AND, roles):
                    break
                if _matches(text, table, at, MEASURED_AND, roles):
                    break
                m = MATRICES[table[text[at], 0]]
                a, c = m[0, 0] * a + m[0, 1] * c, m[1, 0] * a + m[1, 1] * c
                b, d = m[0, 0] * b + m[0, 1] * d, m[1, 0] * b + m[1, 1] * d
                at += 1
            if min(abs(a), abs(b)) > leaks[qubit]:
                if sizes[2] < len(matrices):
                    m = matrices[sizes[2]]
                    m[0, 0], m[0, 1], m[1, 0], m[1, 1] = a, b, c, d
                _emit(code, sizes, MIX, qubit, ALWAYS, sizes[2])
                sizes[2] += 1
                continue
            left_out += min(abs(a), abs(b))
            zero, one = (a, d) if abs(a) > abs(b) else (c, b)
            factor *= zero / abs(zero)
            if one != zero:
                _emit(code, sizes, TURN, qubit, ALWAYS, _turn(turns, sizes, one / zero))
            if abs(a) <= abs(b):
                _emit(code, sizes, FLIP, qubit, ALWAYS, ALWAYS)
    return at, factor, left_out


@njit
def _matches(text: NDArray, table: NDArray, at: int, pattern: NDArray, roles: NDArray) -> bool:
    """Whether the text from `at` is the pattern, on three qubits that it leaves in `roles`."""
    if at + len(pattern) > len(text) or table[text[at], 0] != pattern[0, 0]:
        return False
    roles[0] = roles[1] = roles[2] = -1
    for i in range(len(pattern)):
        if table[text[at + i], 0] != pattern[i, 0]:
            return False
        for place in (1, 2):
            role, qubit = pattern[i, place], table[text[at + i], place]
            if roles[role] >= 0 and roles[role] != qubit:
                return False
            roles[role] = qubit
    return roles[0] != roles[1] and roles[1] != roles[2] and roles[0] != roles[2]


@njit(inline="always")
def _emit(code: NDArray, sizes: NDArray, kind: int, target: int, control: int, third: int) -> None:
    if sizes[0] < len(code):
        row = sizes[0]
        code[row, 0], code[row, 1], code[row, 2], code[row, 3] = kind, target, control, third
    sizes[0] += 1


@njit
def _turn(turns: NDArray, sizes: NDArray, phase: complex) -> int:
    if sizes[1] < len(turns):
        eighths = cmath.phase(phase) * 4 / np.pi
        if abs(eighths - round(eighths)) < ROUNDING:
            eighths = round(eighths)
        turns[sizes[1]] = round(eighths * 2.0 ** (TURN_BITS - 3)) & ((1 << TURN_BITS) - 1)
    sizes[1] += 1
    return sizes[1] - 1
