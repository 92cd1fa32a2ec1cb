"""A trigonometric polynomial in the Fourier basis: a combination of shifts, with no QFT."""

import cmath
import math
from collections.abc import Iterator, Sequence

from pdeq.compiler.ir.core import Apply, Block, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import GlobalPhase, X
from pdeq.compiler.ops.arithmetic import AddConstant, AddSpread
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.compiler.oracles.modes import Modes
from pdeq.compiler.oracles.sparse_states import sparse_rotation, sparse_state

BitColumn = tuple[int, ...]  # one bit of the frequency, for each mode


def shift_sum(modes: Modes, bits: Sequence[int], tolerance: float) -> Op:
    """Alpha is the sum of the coefficients' magnitudes, and each phase is within `tolerance`.

    The flags hold the frequency itself, one wire for each bit that is not a copy of another, so
    each axis needs a single addition however many modes there are.
    """
    words = [
        [tuple(k[axis] >> place & 1 for k in modes) for place in reversed(range(size))]
        for axis, size in enumerate(bits)
    ]
    # Bits are taken relative to the first mode's, so that a bit and its complement share a flag.
    columns = list(dict.fromkeys(_relative(c) for word in words for c in word if len(set(c)) > 1))
    *axes, flags = registers(*bits, len(columns))
    flag_of, work = dict(zip(columns, flags, strict=True)), sum(bits) + len(flags)
    codes = [sum(c[i] << place for place, c in enumerate(columns[::-1])) for i in range(len(modes))]
    weights = {code: math.sqrt(abs(c)) for code, c in zip(codes, modes.values(), strict=True)}
    phases = [_snapped(cmath.phase(c), tolerance) for c in modes.values()]
    body = list(_phases(dict(zip(codes, phases, strict=True)), flags, work))
    for axis, (wires, word) in enumerate(zip(axes, words, strict=True)):
        body += _shift([k[axis] for k in modes], word, wires, flag_of, work)
    statements = (within([sparse_state(len(flags), weights)(*flags)], body),)
    shape = Shape(data=sum(bits), flags=len(flags))
    return Block("SHIFTS", shape, statements, sum(map(abs, modes.values())))


def _relative(column: BitColumn) -> BitColumn:
    return tuple(bit ^ column[0] for bit in column)


def _snapped(phase: float, tolerance: float) -> float:
    quarter = round(phase / (math.pi / 2)) * math.pi / 2
    return quarter if abs(phase - quarter) <= tolerance else phase


def _phases(phases: dict[int, float], flags: Sequence[int], work: int) -> Iterator[Statement]:
    if len(set(phases.values())) == 1:
        if phases[0]:
            yield GlobalPhase(phases[0])()
    elif len(flags) == 1:
        if mean := (phases[0] + phases[1]) / 2:
            yield GlobalPhase(mean)()
        yield table_rotation([phases[0] - mean], "z")(*flags)
    else:
        demands = [(2 ** len(flags) - 1, code, phase) for code, phase in phases.items()]
        yield sparse_rotation(len(flags), demands, "z")(work, *flags)


def _shift(
    amounts: list[int], word: list[BitColumn], wires: Sequence[int], flag_of: dict, work: int
) -> Iterator[Statement]:
    size, first = 2 ** len(wires), amounts[0]
    if not any(amounts):
        return
    if set(amounts) <= {first, -first % size}:
        # Subtraction is addition between two complements.
        sign = flag_of.get(tuple(int(amount != first) for amount in amounts))
        flips = [] if sign is None else [X(wire).when(sign) for wire in wires]
        yield within(flips, [AddConstant(len(wires), first)(*wires)])
        return
    distinct = list(dict.fromkeys(column for column in word if any(column)))
    load: list[Apply] = []
    sources = []
    for column in distinct:
        if column[0]:  # the complement of a flag, or the same for every mode
            controls = [] if all(column) else [(flag_of[_relative(column)], False)]
            load.append(X(work + len(load)).when(*controls))
        sources.append(load[-1].wires[0] if column[0] else flag_of[column])
    spread = tuple(distinct.index(column) if any(column) else None for column in word)
    yield within(load, [AddSpread(len(sources), spread)(*sources, *wires)])
