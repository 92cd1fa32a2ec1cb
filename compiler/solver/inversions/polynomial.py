"""An inversion by the singular value transform."""

from dataclasses import dataclass, field, replace

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.block_encoding import BlockEncoding
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.qmi import QMI
from pdeq.compiler.qsp import phases
from pdeq.compiler.qsp.polynomials import InversePolynomial
from pdeq.compiler.solver.inversions.method import Inversion


@dataclass(frozen=True)
class PolynomialInversion(Inversion):
    polynomial: InversePolynomial
    _built: dict[bool, Op] = field(default_factory=dict, init=False, compare=False)

    @property
    def computable(self) -> bool:
        return self.degree <= phases.MAX_DEGREE

    def damped(self, factor: float) -> Inversion:
        return replace(self, scale=self.scale / factor)

    def build(self, real_phases: bool) -> Op:
        if real_phases not in self._built:
            damping = self.polynomial.scale / (self.scale * self.encoding.alpha)
            angles = (
                phases.phase_factors(damping * self.polynomial.coefficients())
                if real_phases
                else ()
            )
            parts = self.encoding.derivatives, self.encoding.coefficients
            self._built[real_phases] = QMI(*parts, self.degree, angles, self.scale)
        return self._built[real_phases]


def polynomial_inversion(
    polynomial: InversePolynomial, encoding: BlockEncoding, norms: Norms
) -> Inversion:
    scale = polynomial.scale / encoding.alpha
    error = polynomial.error_in(norms.scaled_source / encoding.alpha, norms.scaled_solution)
    relative = error / norms.solution
    return PolynomialInversion(encoding, polynomial.degree, scale, relative, polynomial)


def absolute_error(encoding: BlockEncoding, norms: Norms, error: float) -> float:
    """The error in 1 / x that moves u by a relative `error`."""
    return error * norms.solution * encoding.alpha / norms.scaled_source
