"""One of several piecewise-linear states, as a register selects, at about the cost of one.

A run is drawn by its weight, prepared from index zero on a power of two of indices, and moved to
its place. Comparisons then erase its number, which fails only where it has spilt over its end.
A line is a sum of single Z's, so its state is one excitation before a layer of Hadamards.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Op, Shape, State, Statement, registers, within
from pdeq.compiler.ir.gates import AND, H, X
from pdeq.compiler.ops.arithmetic import Add, Increment
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.compiler.ops.rotations.unary_iteration import xor_word

Run = tuple[int, int, float, float]  # its first index, its length, its first value, and its slope
Polyline = tuple[Run, ...]  # runs that follow each other from index zero

WASTE = 0.1  # a run is cut in two if its spill would take more than this share of the weight


@dataclass(frozen=True, eq=False)
class PolylineStates(Op):
    """|i> -> |line i>|i> / alphas[i], on 2^bits indices. An empty line leaves the outputs zero.

    With `twin`, a line has one more index, and the outputs a last bit that is added to the rest.
    """

    kind = "POLYLINES"

    bits: int
    lines: tuple[Polyline, ...]
    twin: bool
    tolerance: float

    @property
    def shape(self) -> Shape:
        select = (len(self.lines) - 1).bit_length()
        return Shape(self.bits + self.twin, select, self._run_bits + 1 + self.twin)

    @property
    def error(self) -> float:
        return self.tolerance

    @cached_property
    def alphas(self) -> list[float]:
        sizes = np.sqrt((self._weights**2).sum(axis=(1, 2)) * (1 + self.twin))
        return sizes[: len(self.lines)].tolist()

    @cached_property
    def _run_bits(self) -> int:
        return (max(map(len, self.lines)) - 1).bit_length()

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        weights = np.zeros((2**self.shape.data, 2**self._run_bits, 2))
        for i, line in enumerate(self.lines):
            for k, run in enumerate(line):
                weights[i, k] = _parts(run)
        return weights

    def act(self, state: State, adjoint: bool) -> State:
        columns = np.zeros((2**self.shape.outputs, 2**self.shape.data))
        columns[0] = 1
        for i, line in enumerate(self.lines):
            if line:
                values = np.concatenate([v + slope * np.arange(size) for _, size, v, slope in line])
                columns[:, i] = (np.repeat(values, 2)[1:-1] if self.twin else values) / self.alphas[
                    i
                ]
        if adjoint:
            return np.einsum("ki,kib->ib", columns, state.reshape(*columns.shape, -1))
        return (columns[:, :, None] * state).reshape(-1, state.shape[1])

    def expand(self) -> Iterator[Statement]:
        sizes = self.bits, self.twin, self.shape.data, self._run_bits, 1, self.twin
        cell, twin, select, run, (sloped,), beyond = registers(*sizes)
        index, address = (*beyond, *cell), (*select, *run)
        word = range(self.width, self.width + len(index))
        each = self.tolerance / (2 * len(run) + 2)
        for depth, wire in enumerate(run):
            halves = (self._weights**2).reshape(2 ** (len(select) + depth), 2, -1).sum(
                axis=2
            ) ** 0.5
            angles = np.arctan2(halves[:, 1], halves[:, 0])
            yield table_rotation(angles, "y", each)(wire, *select, *run[:depth])
        angles = np.arctan2(-self._weights[..., 1], self._weights[..., 0] + 0.0)
        yield table_rotation(angles, "y", each)(sloped, *address)

        def load(words: Sequence[int], wires: Sequence[int], by: Sequence[int]) -> list[Statement]:
            padded = [*words, *[0] * (2 ** len(by) - len(words))]
            rows = [(len(padded) - 1, i, value) for i, value in enumerate(padded)]
            return [xor_word(rows, len(wires), len(by))(*wires, *by)]

        nothing: Run = (0, 1, 0.0, 0.0)
        runs = [
            r for line in self.lines for r in (*line, *[nothing] * 2 ** len(run))[: 2 ** len(run)]
        ]
        runs = [r if any(r[2:]) else nothing for r in runs]
        masks = [_padded(size) - 1 for _, size, _, _ in runs]
        yield within(load(masks, word, address), self._spread(runs, index, word, sloped))
        yield within(load([r[0] for r in runs], word, address), [Add(len(word))(*word, *index)])
        for k in range(1, max(map(len, self.lines))):
            rests = [2 ** len(index) - line[k][0] if k < len(line) else 0 for line in self.lines]
            chain, reached = _carry(word, index, word.stop)
            changed = run[::-1][: (k ^ (k - 1)).bit_length()]
            yield within(
                [*load(rests, word, select), *chain], [X(w).when(reached) for w in changed]
            )
        if twin:
            used = load([bool(line) for line in self.lines], word[:1], select)
            yield within(used, [H(*twin).when(word[0])])
            yield Increment(len(index))(*index).inverted().when(*twin)

    def _spread(
        self, runs: Sequence[Run], index: Sequence[int], mask: Sequence[int], sloped: int
    ) -> Iterator[Statement]:
        """Each bit in turn may take the excitation, by its share of what is left of the slope."""
        steepest = max((_padded(size) for _, size, _, slope in runs if slope), default=1)
        both = mask[-1] + 1
        for place in reversed(range(max(_padded(run[1]) for run in runs).bit_length() - 1)):
            wire, free = index[-1 - place], mask[-1 - place]
            if 2**place < steepest:
                angle = math.asin(min(math.sqrt(3 / (4 - 4.0**-place)), 1))
                turn = table_rotation([0, angle], "y", self.tolerance / 4)
                yield within([AND(both).when(sloped, free)], [turn(wire, both)])
                yield X(sloped).when(wire)
            yield H(wire).when(free)


def with_little_spill(line: Polyline) -> Polyline:
    """The same values, with a run cut where a power of two would be too long for it."""
    total = sum(square_sum(run) for run in line)
    runs: list[Run] = []
    for start, size, value, slope in line:
        half = _padded(size) // 2
        whole = (start, size, value, slope)
        if math.hypot(*_parts(whole)) ** 2 - square_sum(whole) > WASTE * total:
            rest = (start + half, size - half, value + slope * half, slope)
            runs += [(start, half, value, slope), rest]
        else:
            runs.append(whole)
    return tuple(runs)


def square_sum(run: Run) -> float:
    _, size, value, slope = run
    return size * ((value + slope * (size - 1) / 2) ** 2 + slope**2 * (size**2 - 1) / 12)


def _padded(size: int) -> int:
    return 1 << (size - 1).bit_length()


def _parts(run: Run) -> tuple[float, float]:
    """The norms, with their signs, of a padded run's mean and of its slope."""
    size, value, slope = _padded(run[1]), run[2], run[3]
    mean = value + slope * (size - 1) / 2
    return mean * math.sqrt(size), slope * math.sqrt(size * (size**2 - 1) / 12)


def _carry(first: Sequence[int], second: Sequence[int], work: int) -> tuple[list[Statement], int]:
    """Statements that work out the carry out of a sum, and its wire."""
    chain: list[Statement] = []
    for a, b, carry in zip(reversed(first), reversed(second), count(work)):
        below = [carry - 1] * (carry > work)
        chain += [X(wire).when(c) for c in below for wire in (a, b)]
        chain += [AND(carry).when(a, b), *(X(carry).when(c) for c in below)]
    return chain, work + len(first) - 1
