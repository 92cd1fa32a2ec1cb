"""One choice of W and P for a problem, and the circuits that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pdeq.compiler.choices import PRECONDITIONERS, WAVELETS, chosen
from pdeq.compiler.classical.scaling import LevelScaling, Scaling
from pdeq.compiler.discretization.flux import VALUE
from pdeq.compiler.encodings.coefficients import Coefficients, levelled
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.preconditioners.preconditioner import Preconditioner
from pdeq.compiler.encodings.product import ProductDerivatives
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Statement


@dataclass(frozen=True)
class Preconditioning:
    """`scaling` holds W and P as matrices. Each circuit is within the tolerance asked of it."""

    coefficients: Coefficients
    family: WaveletFamily
    preconditioner: Preconditioner
    scaling: Scaling
    encoding: str
    oracles: str

    @property
    def folded(self) -> bool:
        return self.encoding == "folded"

    @property
    def basis(self) -> str:
        """Where G leaves its result and C acts: "fourier" or "grid"."""
        return "fourier" if self.folded and self.family.is_fourier else "grid"

    def derivatives(self, tolerance: float) -> Derivatives:
        """G = E W^T P, with each row of E times its weight."""
        if self.folded:
            return self.preconditioner.folded(self.scaling, self.family, self.oracles, tolerance)
        fields, null_modes = self.scaling.scaling_fields(), self.scaling.null_modes
        return ProductDerivatives(
            **fields, oracles=self.oracles, tolerance=tolerance, null_modes=null_modes
        )

    def precond(self, tolerance: float, combined: bool = True) -> Op | None:
        """P with a flag, or with a selector unless `combined`. If W is not unitary it is W^T P in
        one piece, and if there is no P it is None."""
        if not self.family.has_levels:
            return None
        if not self.family.is_unitary:
            return replace(self.derivatives(tolerance), rows=(VALUE,), weights=(1.0,))
        if not self.folded:
            return self.family.paper_precond(self.scaling, combined)
        return self.preconditioner.diagonal(self.scaling, combined, self.oracles, tolerance)

    def transform(self, axes: Sequence[Sequence[int]], tolerance: float) -> list[Statement]:
        """W on these wires, unless it is the identity or a part of `precond`."""
        if not (self.family.has_levels and self.family.is_unitary):
            return []
        order, each = self.scaling.order, tolerance / len(axes)
        return [self.family.circuit(len(wires), order, each)(*wires) for wires in axes]

    def on(self, coefficients: Coefficients) -> "Preconditioning":
        """The same choice for another problem, or for this one on another grid."""
        names = self.family.name, self.preconditioner.name
        return precondition(coefficients, *names, self.encoding, self.oracles)


def precondition(
    coefficients: Coefficients,
    wavelet: str,
    preconditioner: str,
    encoding: str = "folded",
    oracles: str = "auto",
) -> Preconditioning:
    family, kind = chosen(WAVELETS, wavelet), chosen(PRECONDITIONERS, preconditioner)
    if refusal := kind.refusal(family, encoding):
        raise PdeqError(refusal)
    if kind.is_isometric:
        coefficients = levelled(coefficients)
    discrete = coefficients.discrete
    unit = LevelScaling(
        bits=discrete.bits,
        steps=discrete.steps,
        rows=discrete.rows,
        weights=coefficients.weights,
        wavelet=wavelet,
        order="interleaved" if encoding == "folded" else "standard",
        offsets=(0,) * len(discrete.axes),
        values=(1.0,) * (max(discrete.bits) + 1),
        wavelet_transform=family.transform,
    )
    scaling = kind.scaling(unit, family, coefficients)
    return Preconditioning(coefficients, family, kind, scaling, encoding, oracles)
