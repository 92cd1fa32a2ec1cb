"""State preparation from a list of amplitudes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Shape, State, Statement
from pdeq.compiler.ir.gates import GlobalPhase, H, X
from pdeq.compiler.oracles.rotations import table_rotation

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
        values, body = self._column[:, 0], []
        for target in reversed(range(self.width)):
            values, statements = split_qubit(values.reshape(-1, 2), target, range(target))
            body = [*statements, *body]
        phase = float(np.angle(values[0]))
        return [*body, GlobalPhase(phase)()] if phase else body


def split_qubit(
    pairs: State, target: int, register: Sequence[int]
) -> tuple[State, list[Statement]]:
    """Amplitudes on `register` alone, and the gates that turn each into its pair on a `target`
    that starts at zero. Signs go into the y rotation, so real amplitudes need no other."""
    weights = np.linalg.norm(pairs, axis=1)
    zero, one = pairs.T
    relative = np.angle(one * zero.conj())
    twist = (relative + np.pi / 2) % np.pi - np.pi / 2
    twist[np.abs(twist) < SAME_ANGLE] = 0
    twist[np.abs(twist + np.pi / 2) < SAME_ANGLE] = np.pi / 2
    live = weights > 0
    twists = _reduced(twist, (zero != 0) & (one != 0))
    twist = np.broadcast_to(twists, (2,) * len(register)).reshape(-1)
    zero, one = zero * np.exp(0.5j * twist), one * np.exp(-0.5j * twist)
    phase = np.exp(1j * np.angle(np.where(zero != 0, zero, one)))
    angles = _reduced(np.arctan2((one / phase).real, (zero / phase).real), live)
    if not pairs.imag.any():
        phase = np.sign(phase.real).astype(complex)
    rotations = [
        *_rotate(angles, "y", target, register),
        *_rotate(-twists / 2, "z", target, register),
    ]
    return weights * phase, rotations


def _reduced(angles: NDArray, matters: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The angles with one array axis a bit, of length 1 where the bit makes no difference."""
    shape = (2,) * (len(angles).bit_length() - 1)
    angles, matters = np.where(matters, angles, 0.0).reshape(shape), matters.reshape(shape)
    for axis in range(len(shape)):
        (low, high), (uses_low, uses_high) = (np.split(a, 2, axis) for a in (angles, matters))
        if not (uses_low & uses_high & (np.abs(low - high) > SAME_ANGLE)).any():
            angles, matters = np.where(uses_low, low, high), uses_low | uses_high
    return angles


def _rotate(
    angles: NDArray, axis: str, target: int, register: Sequence[int]
) -> Iterator[Statement]:
    selectors = [wire for wire, size in zip(register, angles.shape, strict=True) if size > 1]
    quarters = angles.reshape(-1) / (np.pi / 2)
    if axis == "y" and len(selectors) <= 1 and set(quarters) <= {0, 1}:
        if quarters.any():
            yield X(target).when(*((wire, bool(quarters[1])) for wire in selectors))
    elif axis == "y" and not selectors and quarters[0] == 0.5:
        yield H(target)
    elif angles.any():
        yield table_rotation(angles, axis)(target, *selectors)
