"""P = 1 / |E(k)| at each frequency, which makes G an isometry."""

from dataclasses import replace

from pdeq.compiler.classical.scaling import Scaling, SymbolScaling
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.null_modes import dropped_modes
from pdeq.compiler.encodings.preconditioners.preconditioner import Preconditioner
from pdeq.compiler.encodings.shannon import SymbolDerivatives, tabled_derivatives
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.options import Options

TRIED_TABLE_BITS = 12  # in several dimensions this P is a table, which loses past this size


class Symbol(Preconditioner):
    @property
    def is_isometric(self) -> bool:
        return True

    def refusal(self, family: WaveletFamily, encoding: str) -> str | None:
        if encoding == "folded" and family.is_fourier:
            return None
        return f"The preconditioner '{self.name}' needs folded Shannon wavelets."

    def is_tried(self, family: WaveletFamily, discrete: DiscreteProblem, options: Options) -> bool:
        table = sum(discrete.bits) <= TRIED_TABLE_BITS and options.oracles != "structured"
        return len(discrete.axes) == 1 or table

    def scaling(self, unit: Scaling, family: WaveletFamily, coefficients: Coefficients) -> Scaling:
        fields = replace(unit, values=()).scaling_fields()
        return SymbolScaling(**fields, null_modes=dropped_modes(coefficients.discrete))

    def folded(
        self, scaling: Scaling, family: WaveletFamily, oracles: str, tolerance: float
    ) -> Derivatives:
        if len(scaling.bits) > 1:
            return tabled_derivatives(scaling, oracles, tolerance)
        return SymbolDerivatives(
            **scaling.scaling_fields(),
            oracles=oracles,
            tolerance=tolerance,
            null_modes=scaling.null_modes,
        )
