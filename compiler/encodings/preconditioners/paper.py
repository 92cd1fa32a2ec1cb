"""The paper's P: 2^(-m s) at scale s, for an operator of order 2m."""

from dataclasses import replace

from pdeq.compiler.classical.levels import paper_values
from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.preconditioners.preconditioner import Preconditioner
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.options import Options


class Paper(Preconditioner):
    def is_tried(self, family: WaveletFamily, discrete: DiscreteProblem, options: Options) -> bool:
        return options.encoding != "folded"

    def scaling(self, unit: Scaling, family: WaveletFamily, coefficients: Coefficients) -> Scaling:
        if not family.has_levels:
            return unit
        return replace(unit, values=paper_values(max(unit.bits), coefficients.discrete.half_order))
