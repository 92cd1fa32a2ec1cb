"""The primitive gates: the leaves of every expansion. Controls belong to the statement."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, State


class Gate(Op):
    @property
    def shape(self) -> Shape:
        return Shape(data=1)

    def matrix(self) -> State:
        raise NotImplementedError

    def act(self, state: State, adjoint: bool) -> State:
        return (self.matrix().conj().T if adjoint else self.matrix()) @ state


_FIXED = {
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
    "H": [[math.sqrt(0.5), math.sqrt(0.5)], [math.sqrt(0.5), -math.sqrt(0.5)]],
    "S": [[1, 0], [0, 1j]],
    "T": [[1, 0], [0, cmath.exp(0.25j * math.pi)]],
    "AND": [[0, 1], [1, 0]],
    "SWAP": [[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]],
}


@dataclass(frozen=True, eq=False)
class Fixed(Gate):
    """A gate with no parameter."""

    label: str

    @property
    def name(self) -> str:
        return self.label

    @property
    def shape(self) -> Shape:
        return Shape(data=2 if self.label == "SWAP" else 1)

    def matrix(self) -> State:
        return np.array(_FIXED[self.label], dtype=complex)


FIXED_GATES = {label: Fixed(label) for label in _FIXED}
X, Y, Z, H, S, T, SWAP = (FIXED_GATES[label] for label in (*"XYZHST", "SWAP"))
# An X whose target is zero before it, so that the target becomes the And of the controls. Its
# inverse must leave the target zero, and so can be done by measurement at no T cost.
AND = FIXED_GATES["AND"]


@dataclass(frozen=True, eq=False)
class Rotation(Gate):
    angle: float


class Phase(Rotation):
    """diag(1, exp(i angle))."""

    kind = "PHASE"

    def matrix(self) -> State:
        return np.diag([1, cmath.exp(1j * self.angle)])


class Rz(Rotation):
    """exp(-i angle Z / 2)."""

    kind = "RZ"

    def matrix(self) -> State:
        return np.diag([cmath.exp(-0.5j * self.angle), cmath.exp(0.5j * self.angle)])


class Ry(Rotation):
    """exp(-i angle Y / 2)."""

    kind = "RY"

    def matrix(self) -> State:
        cosine, sine = math.cos(self.angle / 2), math.sin(self.angle / 2)
        return np.array([[cosine, -sine], [sine, cosine]], dtype=complex)


class GlobalPhase(Rotation):
    """exp(i angle), on no wires. Under a control it is a real gate."""

    kind = "GPHASE"

    @property
    def shape(self) -> Shape:
        return Shape()

    def matrix(self) -> State:
        return np.array([[cmath.exp(1j * self.angle)]])
