"""The word with the fewest T gates for an exact unitary: Matsumoto and Amano's normal form,
read off the unitary's rotation of the Bloch sphere (Giles and Selinger, arXiv 1312.6584)."""

from functools import cache
from typing import NamedTuple

from pdeq.targets.clifford_t.cyclotomic import (
    Cyclotomic,
    abs_squared,
    conjugate,
    minus,
    plus,
    times,
)

Row = tuple[tuple[int, int], ...]  # entries a + b sqrt(2)


class Rotation(NamedTuple):
    """A 3 by 3 matrix over sqrt(2)^exponent. In lowest terms, the exponent is its T count."""

    exponent: int
    x: Row
    y: Row
    z: Row

    def undo(self, gate: str) -> "Rotation":
        """This rotation followed by the inverse of h, s or t."""
        exponent, x, y, z = self
        if gate == "h":
            return Rotation(exponent, z, _negated(y), x)
        if gate == "s":
            return Rotation(exponent, y, _negated(x), z)
        longer = tuple([(2 * b, a) for a, b in z])
        return Rotation(exponent + 1, _sum(x, y), _sum(y, _negated(x)), longer).lowest_terms()

    def lowest_terms(self) -> "Rotation":
        exponent, *rows = self
        while exponent and all(map(_is_even, rows)):
            exponent, rows = exponent - 1, [tuple([(b, a >> 1) for a, b in row]) for row in rows]
        return Rotation(exponent, *rows)

    def word(self) -> tuple[str, ...]:
        """Gates in the order that they run, right up to a global phase."""
        rest, last_first = self, []
        while rest.exponent:
            for gate in "t" if _is_even(rest.z) else "ht" if _is_even(rest.x) else "sht":
                rest = rest.undo(gate)
                last_first.append(gate)
        return (*_cliffords()[rest], *reversed(last_first))


def bloch_rotation(u: Cyclotomic, t: Cyclotomic, k: int) -> Rotation:
    """For the unitary of determinant 1 whose first column is (u, t) / sqrt(2)^k."""

    def real(value: Cyclotomic) -> tuple[int, int]:  # both parts are times sqrt(2)
        return value[1] - value[3], value[0]

    def imaginary(value: Cyclotomic) -> tuple[int, int]:
        return value[1] + value[3], value[2]

    bar, two = conjugate(u), (2, 0, 0, 0)
    across = (  # x + iy in the image of each axis
        minus(times(bar, bar), times(t, t)),
        times((0, 0, 1, 0), plus(times(bar, bar), times(t, t))),
        times(two, times(bar, t)),
    )
    product = times((-2, 0, 0, 0), times(u, t))
    up = (real(product), imaginary(product), real(minus(abs_squared(u), abs_squared(t))))
    x, y = tuple(map(real, across)), tuple(map(imaginary, across))
    return Rotation(2 * k + 1, x, y, up).lowest_terms()


@cache
def _cliffords() -> dict[Rotation, tuple[str, ...]]:
    """A shortest word for each of the 24."""
    queue = [bloch_rotation((1, 0, 0, 0), (0, 0, 0, 0), 0)]
    words: dict[Rotation, tuple[str, ...]] = {queue[0]: ()}
    inverses = {"h": "h", "sdg": "s", "z": "ss", "s": "sss", "x": "hssh"}
    for rotation in queue:
        for gate, inverse in inverses.items():
            after = rotation
            for undone in inverse:
                after = after.undo(undone)
            if after not in words:
                words[after] = (*words[rotation], gate)
                queue.append(after)
    return words


def _is_even(row: Row) -> bool:
    return not (row[0][0] | row[1][0] | row[2][0]) & 1


def _negated(row: Row) -> Row:
    return tuple([(-a, -b) for a, b in row])


def _sum(first: Row, second: Row) -> Row:
    return tuple([(a + c, b + d) for (a, b), (c, d) in zip(first, second, strict=True)])
