"""P = 1 / |E(k)| at each frequency, which makes G an isometry."""

from dataclasses import replace
from typing import Any

from pdeq.compiler.classical.scaling import Scaling, SymbolScaling
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.null_modes import dropped_modes
from pdeq.compiler.encodings.preconditioners.preconditioner import (
    Preconditioner,
    needs_narrow_circuit,
)
from pdeq.compiler.encodings.shannon import (
    FREQUENCY_TABLE_BITS,
    SymbolDerivatives,
    tabled_derivatives,
)
from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.encodings.symbol.inverse_length import SymbolPrecond, TableSquare
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Op
from pdeq.compiler.options import Options

AUTO_TABLE_BITS = 10  # up to here a table takes no more T than arithmetic, and far fewer qubits


class Symbol(Preconditioner):
    @property
    def is_isometric(self) -> bool:
        return True

    def refusal(self, family: WaveletFamily, encoding: str) -> str | None:
        if encoding == "folded" and family.is_fourier:
            return None
        return f"The preconditioner '{self.name}' needs folded Shannon wavelets."

    def is_tried(self, family: WaveletFamily, discrete: DiscreteProblem, options: Options) -> bool:
        if needs_narrow_circuit(discrete, options):
            return False
        fits = sum(discrete.bits) <= FREQUENCY_TABLE_BITS
        return len(discrete.axes) == 1 or options.oracles != "table" or fits

    def scaling(self, unit: Scaling, family: WaveletFamily, coefficients: Coefficients) -> Scaling:
        fields = replace(unit, values=()).scaling_fields()
        return SymbolScaling(**fields, null_modes=dropped_modes(coefficients.discrete))

    def folded(
        self, scaling: Scaling, family: WaveletFamily, oracles: str, tolerance: float
    ) -> Derivatives:
        if len(scaling.bits) == 1:
            return SymbolDerivatives(**_fields(scaling, tolerance), oracles=oracles)
        if _is_tabled(scaling, oracles):
            return tabled_derivatives(scaling, oracles, tolerance)
        return self.direction(scaling, tolerance)

    def direction(self, scaling: Scaling, tolerance: float, constant_row: int = 0) -> Derivatives:
        """G by arithmetic, on any grid. If no row has a symbol at k = 0 and that mode is not null,
        G sends it to the row numbered `constant_row`."""
        fields = _fields(scaling, tolerance)
        return SymbolDirection(**fields, oracles="structured", constant_row=constant_row)

    def diagonal(self, scaling: Scaling, combined: bool, oracles: str, tolerance: float) -> Op:
        if len(scaling.bits) == 1 or _is_tabled(scaling, oracles):
            return super().diagonal(scaling, combined, oracles, tolerance)
        return SymbolPrecond(**_fields(scaling, tolerance), combined=combined)

    def squared(self, scaling: Scaling, oracles: str, tolerance: float) -> Op:
        """P^2 with one flag. With constant coefficients, it is the whole inverse."""
        if len(scaling.bits) == 1 or _is_tabled(scaling, oracles):
            return TableSquare(**_fields(scaling, tolerance), combined=True, oracles=oracles)
        return SymbolPrecond(**_fields(scaling, tolerance), combined=True, power=2)


def _fields(scaling: Scaling, tolerance: float) -> dict[str, Any]:
    return scaling.scaling_fields() | {"null_modes": scaling.null_modes, "tolerance": tolerance}


def _is_tabled(scaling: Scaling, oracles: str) -> bool:
    return oracles == "table" or (oracles == "auto" and sum(scaling.bits) <= AUTO_TABLE_BITS)
