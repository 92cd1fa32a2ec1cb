"""Inversion by the paper's polynomial: an inverse times a step."""

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.block_encoding import BlockEncoding
from pdeq.compiler.qsp.step_polynomial import StepInverse
from pdeq.compiler.solver.inversions.method import Inversion, InversionMethod
from pdeq.compiler.solver.inversions.polynomial import absolute_error, polynomial_inversion


class StepPolynomial(InversionMethod):
    def design(
        self, encoding: BlockEncoding, least: float, norms: Norms, error: float
    ) -> Inversion:
        step = StepInverse.within(least / encoding.alpha, absolute_error(encoding, norms, error))
        return polynomial_inversion(step, encoding, norms)
