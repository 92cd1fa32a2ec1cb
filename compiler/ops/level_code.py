"""Reversible arithmetic that finds the wavelet level of an index or a frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from pdeq.compiler.classical.levels import top_level
from pdeq.compiler.ir.core import Op, Shape, Statement, equal_to
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ops.arithmetic import Increment

Wires = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Magnitude(Op):
    """Turns a two's complement frequency k into its sign and m = max(|k| - 1, 0), and writes
    whether k is not zero. The bits of m followed by that output make a number whose leading one
    marks the Shannon level of k."""

    kind = "MAGNITUDE"

    bits: int

    @property
    def shape(self) -> Shape:
        return Shape(outputs=1, data=self.bits)

    def expand(self) -> Iterator[Statement]:
        zero, sign, *rest = range(self.width)
        yield Increment(self.bits)(zero, *rest).inverted().when((sign, False))
        for control in (zero, sign):
            yield from (X(wire).when(control) for wire in rest)
        yield X(zero)


def band_indices(axes: Sequence[Wires], work: Iterator[int]) -> tuple[list[Statement], list[Wires]]:
    """Statements that turn frequencies into indices of the same level, and the indices' wires."""
    indices = [(*axis[1:], next(work)) for axis in axes]
    pairs = zip(axes, indices, strict=True)
    return [Magnitude(len(axis))(index[-1], *axis) for axis, index in pairs], indices


def level_code(
    indices: Sequence[Wires], offsets: Sequence[int], work: Iterator[int]
) -> tuple[list[Statement], Wires]:
    """Statements that write the level of the indices in binary, and the wires that hold it.

    One ladder of Ands marks the levels that lie above every leading one.
    """
    top = top_level([len(index) for index in indices], offsets)
    code = tuple(islice(work, top.bit_length()))
    compute: list[Statement] = [X(wire) for wire, one in equal_to(code, top) if one]
    above: tuple[int, ...] = ()
    for level in range(top, 0, -1):
        here = [
            (index[offset - level], False)
            for index, offset in zip(indices, offsets, strict=True)
            if 0 < level - offset <= len(index)
        ]
        lower = next(work)
        compute.append(AND(lower).when(*above, *here))
        change = equal_to(code, level ^ (level - 1))
        compute += [X(wire).when(lower) for wire, one in change if one]
        above = (lower,)
    return compute, code
