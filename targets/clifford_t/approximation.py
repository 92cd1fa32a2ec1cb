"""Ross and Selinger's approximation of a Z rotation (arXiv 1403.2975), up to a global phase.

The unitary's corner entry is u / sqrt(2)^k with u in Z[w]. It must lie in a thin cap of the unit
disc, and its twin in the disc, so u is a lattice point in a convex body of four dimensions.

Qiskit's `gridsynth_rz` does this too, but its word depends on earlier calls and on time limits,
so a count made in one process would not match a file written in another. Here every step is in
integers, and every limit is a count.
"""

import math
from itertools import count, islice

import mpmath

from pdeq.targets.clifford_t.cyclotomic import (
    OMEGA,
    Cyclotomic,
    abs_squared,
    minus,
    times,
    with_abs_squared,
)
from pdeq.targets.clifford_t.lattice import Lattice, dot
from pdeq.targets.clifford_t.normal_form import bloch_rotation

MAX_POINTS = 400  # for one k; near a multiple of pi/4 there can be billions


def approximate(angle: float, error: float) -> tuple[str, ...]:
    """A word within `error` of Rz(angle) in operator norm, for some global phase."""
    # A word with an odd T count is one of determinant 1, followed by an inverse T.
    caps = {odd: _Cap(angle, odd, min(error, 0.5)) for odd in (True, False)}
    for k in count():
        for odd, cap in caps.items():
            for u in cap.points(k):
                if odd and k and sum(u) % 2:
                    continue  # it needs more T than any even word at this k, and recurs at k + 1
                t = with_abs_squared(minus((1 << k, 0, 0, 0), abs_squared(u)))
                if t is not None:
                    rotations = [bloch_rotation(u, entry, k) for entry in (t, times(t, OMEGA))]
                    return min(r.undo("t") if odd else r for r in rotations).word()
    raise AssertionError("unreachable")


class _Cap:
    """The lattice Z[w] in fixed point, stretched so that the smallest ellipse around the cap,
    and the twin's disc, both have radius `unit`."""

    def __init__(self, angle: float, odd: bool, error: float) -> None:
        digits = 1 - math.frexp(error)[1]
        self.unit = 1 << (5 * digits // 4 + 24)
        with mpmath.workprec(5 * digits + 64):
            depth = mpmath.mpf(error) ** 2 / 2
            radial, lateral = self.unit * 3 / (2 * depth), self.unit * mpmath.sqrt(0.75) / error
            turn = mpmath.expj((angle + odd * mpmath.pi / 4) / 2)
            basis = []
            for j in range(4):
                power = mpmath.expjpi(j / 4)
                along, twin = power * turn, power * (-1) ** j * self.unit
                parts = (along.real * radial, along.imag * lateral, twin.real, twin.imag)
                basis.append([int(part) for part in parts])
            self.chord = int(radial * (1 - depth))
            self.centre = int(radial * (1 - 2 * depth / 3))
        self.heights = [vector[0] for vector in basis]
        self.lattice = Lattice(basis)
        self.axis = self.lattice.coordinates((1, 0, 0, 0))

    def points(self, k: int) -> list[Cyclotomic]:
        """Candidates beyond the cap's chord, the most accurate first. The norm equation turns
        away those outside either disc."""
        centre, chord = (math.isqrt(length**2 << k) for length in (self.centre, self.chord))
        near = self.lattice.points_near([centre * x for x in self.axis], 2 * self.unit**2 << k)
        ranked = sorted(((dot(u, self.heights), u) for u in islice(near, MAX_POINTS)), reverse=True)
        return [(a, b, c, d) for height, (a, b, c, d) in ranked if height > chord]
