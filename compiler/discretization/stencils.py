"""The filters that tell one discretisation from another."""

from dataclasses import dataclass

Taps = tuple[tuple[int, float], ...]

IDENTITY: Taps = ((0, 1.0),)


@dataclass(frozen=True)
class Stencil:
    """With D the forward difference: d/dx is `to_centres` after D, and the highest derivative,
    of order 2m, is (D^T)^m `stiffness` D^m. Each filter sums to 1."""

    to_centres: Taps
    stiffness: Taps
    bending: Taps


FINITE_DIFFERENCE = Stencil(((-1, 0.5), (0, 0.5)), IDENTITY, IDENTITY)
