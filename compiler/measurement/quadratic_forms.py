"""An observable M on a grid of 2^n points an axis. Its value is u^T M u, for the vector u of grid
values with the first axis outermost.

Past the grids that can be solved, a vector is given on a coarser one, and stands for the vector
with the same norm that is constant across each coarse cell.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.frontend.pauli import PauliString, Terms, measurement_settings
from pdeq.compiler.pde.grid import Field


class Observable:
    @property
    def settings(self) -> Sequence["Observable"]:
        """Parts that add up to M, each of which one run can measure."""
        return (self,)

    @property
    def letters(self) -> PauliString:
        """For a setting: the qubits that are measured in the basis of X or of Y."""
        return ()

    def outcomes(self) -> NDArray[np.float64]:
        """For a setting: what each bit string scores."""
        raise NotImplementedError

    def images(self, vector: NDArray) -> list[NDArray]:
        """M times the vector, as orthogonal parts. Only the first overlaps a coarse vector."""
        raise NotImplementedError

    def size(self, vector: NDArray) -> float:
        """What the value would be if nothing in it cancelled."""
        raise NotImplementedError

    def form(self, left: NDArray, right: NDArray) -> float:
        return float(np.vdot(left, self.images(right)[0]).real)

    def second_moment(self, vector: NDArray) -> float:
        return sum(float(np.vdot(part, part).real) for part in self.images(vector))


@dataclass(frozen=True, eq=False)
class Diagonal(Observable):
    """A weight times the volume of a cell, so that the value is the midpoint rule for the integral
    of w u^2. `samples` holds the weight on the grid that vectors are given on."""

    field: Field
    volume: float
    samples: NDArray[np.float64]

    def outcomes(self) -> NDArray[np.float64]:
        return self.volume * self.samples.ravel()

    def images(self, vector: NDArray) -> list[NDArray]:
        return [self.volume * self.samples * vector]

    def size(self, vector: NDArray) -> float:
        return self.volume * float(np.sum(np.abs(self.samples * vector**2)))


@dataclass(frozen=True, eq=False)
class PauliSum(Observable):
    """Qubit q is bit q mod n of axis q // n, counted from the most significant."""

    terms: Terms
    n: int
    dimensions: int

    @cached_property
    def settings(self) -> Sequence["PauliSum"]:
        groups = measurement_settings(self.terms)
        return [PauliSum(terms, self.n, self.dimensions) for terms in groups]

    @property
    def letters(self) -> PauliString:
        return tuple(sorted({f for string, _ in self.terms for f in string if f[1] != "Z"}))

    def outcomes(self) -> NDArray[np.float64]:
        diagonal = tuple((tuple((q, "Z") for q, _ in string), c) for string, c in self.terms)
        ones = np.ones((2**self.n,) * self.dimensions)
        return PauliSum(diagonal, self.n, self.dimensions).images(ones)[0].real.ravel()

    def images(self, vector: NDArray) -> list[NDArray]:
        given = len(vector).bit_length() - 1
        tensor = vector.reshape((2,) * (given * self.dimensions))
        parts: dict[tuple[int, ...], NDArray] = defaultdict(lambda: np.zeros_like(tensor, complex))
        parts[()] = np.zeros_like(tensor, complex)
        for string, coefficient in self.terms:
            image, turned = tensor, []
            for qubit, letter in string:
                axis, bit = divmod(qubit, self.n)
                if bit < given:
                    image = _apply(letter, image, axis * given + bit)
                elif letter != "X":  # a finer bit is in |+>, which Y and Z turn into |->
                    turned.append(qubit)
            phase = (-1j) ** sum(letter == "Y" for _, letter in string)
            parts[tuple(turned)] += coefficient * phase * image
        return [part.reshape(vector.shape) for part in parts.values()]

    def size(self, vector: NDArray) -> float:
        return sum(abs(c) for _, c in self.terms) * float(np.vdot(vector, vector).real)


def _apply(letter: str, tensor: NDArray, place: int) -> NDArray:
    """X, Z, or for Y the product Z X, which lacks a factor of -i."""
    if letter != "Z":
        tensor = np.flip(tensor, place)
    if letter != "X":
        tensor = tensor * np.array([1, -1]).reshape(2, *[1] * (tensor.ndim - 1 - place))
    return tensor
