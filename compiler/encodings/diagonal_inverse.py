"""With constant coefficients A is diagonal in the Fourier basis, and needs no polynomial."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem
from pdeq.compiler.discretization.stencils import FINITE_DIFFERENCE
from pdeq.compiler.encodings.diagonals import frequency_address
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.ir.core import Block, Op, Shape, State, Statement, within
from pdeq.compiler.ir.gates import X
from pdeq.compiler.ops.rotations.choice import function_rotation

# The symbol must rise from this frequency on, so that the fit's samples find every pole.
LOW_FREQUENCIES = 32


@dataclass(frozen=True, eq=False)
class InverseSymbol(Op):
    """Encodes 1 / a(k) on one axis, for the finite differences of
    bending u'''' - diffusion u'' + advection u' + reaction u. With `skips_constant` it is zero at
    k = 0."""

    kind = "INVERSE_SYMBOL"

    bits: int
    step: float
    bending: float
    diffusion: float
    advection: float
    reaction: float
    skips_constant: bool
    oracles: str
    tolerance: float

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits, flags=1)

    @property
    def error(self) -> float:
        return self.tolerance

    def symbol(self, frequency: NDArray) -> NDArray:
        angle = np.pi * (frequency / 2.0**self.bits)
        square = (2 / self.step * np.sin(angle)) ** 2
        real = (self.bending * square + self.diffusion) * square + self.reaction
        return real + 1j * self.advection / self.step * np.sin(2 * angle)

    def inverse(self, frequency: NDArray) -> NDArray:
        skipped = (frequency == 0) & self.skips_constant
        return np.where(skipped, 0, 1 / np.where(skipped, 1, self.symbol(frequency)))

    @cached_property
    def alpha(self) -> float:
        top = 2 ** (self.bits - 1)
        sizes = np.append(np.arange(min(LOW_FREQUENCIES, top) + 1), top)
        return float(np.abs(self.inverse(sizes)).max())

    @property
    def rises(self) -> bool:
        """Whether |a| is least at the frequencies that `alpha` looks at."""
        top = 2 ** (self.bits - 1)
        if top <= LOW_FREQUENCIES:
            return True
        return self.diffusion >= 0 and self.alpha * self.symbol(np.array(LOW_FREQUENCIES)).real >= 1

    def act(self, state: State, adjoint: bool) -> State:
        values = self.inverse(np.fft.fftfreq(2**self.bits, 2.0**-self.bits)) / self.alpha
        return (values.conj() if adjoint else values)[:, None] * state

    def expand(self) -> Iterator[Statement]:
        flag, sign = self.bits, self.width
        work = iter(range(sign + bool(self.advection), sign + 2))
        compute, address, sizes = frequency_address([tuple(range(self.bits))], self.oracles, work)

        def values(points: NDArray) -> NDArray:
            return self.inverse(sizes(points)[0]) / self.alpha

        def size(points: NDArray) -> NDArray:
            signed = np.abs(values(points)) if self.advection else values(points).real
            return np.arccos(np.clip(signed, -1, 1))

        def phase(points: NDArray) -> NDArray:
            return -np.sign(self.advection) * np.abs(np.angle(values(points)))

        each = self.tolerance / (2 if self.advection else 1)
        body = [
            function_rotation(len(address), size, each, self.oracles, "y", True)(flag, *address)
        ]
        if self.advection:  # the phase is odd in k
            compute = [X(sign).when(0), *compute]
            body.append(
                function_rotation(len(address), phase, each, self.oracles, "z")(sign, *address)
            )
        yield within(compute, body)


def has_diagonal_inverse(choice: Preconditioning, prescaled: bool) -> bool:
    if not choice.preconditioner.is_isometric:
        return False
    return _is_identity(choice) or (not prescaled and _line_inverse(choice, 0.0) is not None)


def diagonal_inverse(choice: Preconditioning, prescaled: bool, tolerance: float) -> Op:
    """Encodes P A_P^-1 P, or P A_P^-1 for a source that is `prescaled` by P, under the name QMI."""
    scaling = choice.scaling
    op: Op | None = None if prescaled else _line_inverse(choice, tolerance)
    if op is not None:
        alpha = op.alpha
    elif prescaled:
        op, alpha = choice.precond(tolerance), scaling.least_energy**-2
    else:
        op = choice.preconditioner.squared(scaling, choice.oracles, tolerance)
        alpha = scaling.least_energy**-2
    assert op is not None
    return Block("QMI", op.shape, (op(*range(op.width)),), alpha)


def _is_identity(choice: Preconditioning) -> bool:
    """Whether A_P is a multiple of the identity."""
    coefficients = choice.coefficients
    entries = coefficients.discrete.entries
    weights = dict(zip(coefficients.discrete.rows, coefficients.weights, strict=True))
    return len(entries) == len(weights) and all(
        entry.is_diagonal
        and entry.field.constant is not None
        and np.isclose(entry.field.constant, weights[entry.row] ** 2, rtol=1e-13, atol=0)
        for entry in entries
    )


def _line_inverse(choice: Preconditioning, tolerance: float) -> InverseSymbol | None:
    discrete = choice.coefficients.discrete
    terms = _constant_terms(discrete)
    if terms is None:
        return None
    op = InverseSymbol(
        bits=discrete.bits[0],
        step=discrete.steps[0],
        **terms,
        skips_constant=bool(choice.scaling.null_modes),
        oracles=choice.oracles,
        tolerance=tolerance,
    )
    # Mirror images of the other symmetry may be resonant, though no source reaches them.
    with np.errstate(divide="ignore", invalid="ignore"):
        return op if np.isfinite(op.alpha) and op.rises else None


def _constant_terms(discrete: DiscreteProblem) -> dict[str, float] | None:
    if len(discrete.axes) > 1:
        return None
    names = {LAPLACIAN: "bending", 0: "diffusion", VALUE: "reaction"}
    terms = dict.fromkeys((*names.values(), "advection"), 0.0)
    for entry in discrete.entries:
        centred = [each.taps for each in entry.right] == [FINITE_DIFFERENCE.to_centres]
        advects = (entry.row, entry.column) == (VALUE, 0) and centred and not entry.left
        if entry.field.constant is None or not (entry.is_diagonal or advects):
            return None
        terms["advection" if advects else names[entry.row]] += entry.field.constant
    return terms
