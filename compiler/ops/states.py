"""State preparation from a list of amplitudes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Shape, State, Statement
from pdeq.compiler.ir.gates import GlobalPhase, H, X
from pdeq.compiler.ops.rotations.choice import table_rotation

SAME_ANGLE = 1e-14


def prepare_state(amplitudes: ArrayLike) -> Op:
    """Prepares the amplitudes, padded with zeros to a power of two. Its alpha is their norm."""
    values = np.asarray(amplitudes).reshape(-1)
    if not np.isfinite(values).all() or not values.any():
        raise PdeqError("A state needs finite amplitudes that are not all zero.")
    values = values.astype(complex) if values.imag.any() else values.real.astype(float)
    padding = 2 ** (len(values) - 1).bit_length() - len(values)
    return PrepareState(tuple(np.pad(values, (0, padding)).tolist()))


@dataclass(frozen=True, eq=False)
class PrepareState(Op):
    """Each qubit is rotated by angles that the qubits before it select (Grover and Rudolph)."""

    kind = "PREPARE"

    amplitudes: tuple[complex, ...]

    @property
    def shape(self) -> Shape:
        return Shape(outputs=len(self.amplitudes).bit_length() - 1)

    @cached_property
    def alpha(self) -> float:
        return float(np.linalg.norm(self._column))

    @cached_property
    def _column(self) -> State:
        return np.array(self.amplitudes, dtype=complex)[:, None]

    def act(self, state: State, adjoint: bool) -> State:
        return (self._column.conj().T if adjoint else self._column) @ state / self.alpha

    def expand(self) -> list[Statement]:
        values = self._column[:, 0]
        body: list[Statement] = []
        for target in reversed(range(self.width)):
            pairs = values.reshape(-1, 2)
            level: list[Statement] = []
            twists = _reduced(relative_phases(pairs), (pairs[:, 0] != 0) & (pairs[:, 1] != 0))
            values, angles = pair_angles(pairs, np.broadcast_to(twists, (2,) * target).reshape(-1))
            for axis, own in (("y", _reduced(angles, values != 0)), ("z", -twists / 2)):
                selectors = [wire for wire, size in enumerate(own.shape) if size > 1]
                level += rotate_from_zero(own.reshape(-1), axis, target, selectors)
            body = level + body
        phase = float(np.angle(values[0]))
        return [*body, GlobalPhase(phase)()] if phase else body


def relative_phases(pairs: State) -> NDArray[np.float64]:
    """The phase of each pair's second amplitude over its first, up to a sign. Signs go into the
    y rotation, so real amplitudes need no other."""
    twists = (np.angle(pairs[:, 1] * pairs[:, 0].conj()) + np.pi / 2) % np.pi - np.pi / 2
    twists[np.abs(twists) < SAME_ANGLE] = 0
    twists[np.abs(twists + np.pi / 2) < SAME_ANGLE] = np.pi / 2
    return twists


def pair_angles(pairs: State, twists: NDArray) -> tuple[State, NDArray[np.float64]]:
    """The amplitude and the y angle that give each pair, when a z angle of -twist / 2 follows."""
    zero, one = pairs[:, 0] * np.exp(0.5j * twists), pairs[:, 1] * np.exp(-0.5j * twists)
    leading = np.where(zero != 0, zero, one)
    # A complex quotient overflows on subnormal amplitudes, as in a Gaussian's tails.
    phase = np.where(
        leading.imag == 0, np.copysign(1, leading.real + 0), np.exp(1j * np.angle(leading))
    )
    angles = np.arctan2((one * phase.conj()).real, np.abs(zero))
    return np.hypot(*np.abs(pairs).T) * phase, angles


def _reduced(angles: NDArray, matters: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The angles with one array axis a bit, of length 1 where the bit makes no difference."""
    shape = (2,) * (len(angles).bit_length() - 1)
    angles, matters = np.where(matters, angles, 0.0).reshape(shape), matters.reshape(shape)
    for axis in range(len(shape)):
        (low, high), (uses_low, uses_high) = (np.split(a, 2, axis) for a in (angles, matters))
        if not (uses_low & uses_high & (np.abs(low - high) > SAME_ANGLE)).any():
            angles, matters = np.where(uses_low, low, high), uses_low | uses_high
    return angles


def rotate_from_zero(
    angles: NDArray, axis: str, target: int, selectors: Sequence[int]
) -> Iterator[Statement]:
    """A table rotation, or a Clifford gate that does the same to a target that is zero."""
    eighths = np.round(angles / (np.pi / 4))
    angles = np.where(
        np.abs(angles - eighths * np.pi / 4) < SAME_ANGLE, eighths * np.pi / 4, angles
    )
    if not angles.any():
        return
    if axis == "y" and len(selectors) <= 1 and set(angles) <= {0, np.pi / 2}:
        yield X(target).when(*((wire, bool(angles[1])) for wire in selectors))
    elif axis == "y" and list(angles) == [np.pi / 4]:
        yield H(target)
    else:
        yield table_rotation(angles, axis)(target, *selectors)
