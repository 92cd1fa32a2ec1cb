"""What the compiler asks of a way to choose P."""

from dataclasses import dataclass

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.diagonals import TablePrecond
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.combine import Chain
from pdeq.compiler.options import Options

NARROW_BITS = 6  # on grids this small, the bands' structured circuits fit a dense simulator


@dataclass(frozen=True)
class Preconditioner:
    """One way, by its name in `choices.PRECONDITIONERS`. The circuits here serve any P that
    depends on the level alone."""

    name: str

    @property
    def is_isometric(self) -> bool:
        """Whether G is an isometry off the null modes."""
        return False

    def refusal(self, family: WaveletFamily, encoding: str) -> str | None:
        """Why this P cannot serve, if it cannot."""
        return None

    def is_tried(self, family: WaveletFamily, discrete: DiscreteProblem, options: Options) -> bool:
        """Whether preconditioner = "auto" prices this P, where it can serve."""
        raise NotImplementedError

    def scaling(self, unit: Scaling, family: WaveletFamily, coefficients: Coefficients) -> Scaling:
        """P for these coefficients. `unit` has the grid, the rows and W, with P = 1."""
        raise NotImplementedError

    def folded(
        self, scaling: Scaling, family: WaveletFamily, oracles: str, tolerance: float
    ) -> Derivatives:
        """G = E W^T P in one piece."""
        return family.folded(scaling, oracles, tolerance)

    def squared(self, scaling: Scaling, oracles: str, tolerance: float) -> Op:
        """P^2, with flags."""
        return Chain((self.diagonal(scaling, True, oracles, tolerance / 2),) * 2)

    def diagonal(self, scaling: Scaling, combined: bool, oracles: str, tolerance: float) -> Op:
        """P alone, with the wires of an `ops.precond.DiagonalLCU`."""
        return TablePrecond(
            **scaling.scaling_fields(),
            null_modes=scaling.null_modes,
            combined=combined,
            oracles=oracles,
            tolerance=tolerance,
        )


def needs_narrow_circuit(discrete: DiscreteProblem, options: Options) -> bool:
    """Whether the symbol's arithmetic, on its hundreds of qubits, would be all that keeps a small
    program out of Cirq's simulator. With other oracles the symbol is a table there."""
    small = sum(axis.n for axis in discrete.axes) <= NARROW_BITS
    return small and len(discrete.axes) > 1 and options.oracles == "structured"
