"""Inversion by the polynomial of least degree."""

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.block_encoding import BlockEncoding
from pdeq.compiler.qsp.low_peak import low_peak_inverse
from pdeq.compiler.qsp.polynomials import OddInverse, RootInverse
from pdeq.compiler.solver.inversions.method import Inversion, InversionMethod
from pdeq.compiler.solver.inversions.polynomial import absolute_error, polynomial_inversion


class OptimalPolynomial(InversionMethod):
    @property
    def takes_root_form(self) -> bool:
        return True

    def design(
        self, encoding: BlockEncoding, least: float, norms: Norms, error: float
    ) -> Inversion:
        gap = least / encoding.alpha
        if encoding.shift is None:
            odd = OddInverse.within(gap, absolute_error(encoding, norms, error))
            return polynomial_inversion(odd, encoding, norms)
        even = RootInverse.within(
            max(gap, encoding.shift), encoding.shift, _relative_error(norms, error)
        )
        return polynomial_inversion(even, encoding, norms)

    def design_to_amplify(
        self, encoding: BlockEncoding, least: float, norms: Norms, error: float
    ) -> Inversion | None:
        if encoding.shift is None:
            return None
        gap = max(least / encoding.alpha, encoding.shift)
        low = low_peak_inverse(gap, encoding.shift, _relative_error(norms, error))
        return polynomial_inversion(low, encoding, norms) if low else None


def _relative_error(norms: Norms, error: float) -> float:
    return error * norms.solution / norms.scaled_solution
