"""What the compiler asks of a wavelet family."""

from dataclasses import dataclass

from numpy.typing import NDArray

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.transforms import Transform
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.precond import PrecondLCU


@dataclass(frozen=True)
class WaveletFamily:
    """One wavelet, by its name in `choices.WAVELETS`."""

    name: str

    @property
    def transform(self) -> Transform:
        """W on arrays."""
        raise NotImplementedError

    @property
    def has_levels(self) -> bool:
        """False if W and P are both the identity."""
        return True

    @property
    def is_unitary(self) -> bool:
        """Whether W is a circuit of its own, and not only a part of a block-encoding."""
        return True

    @property
    def is_fourier(self) -> bool:
        """Whether W is the QFT. The folded G then leaves its result in the Fourier basis."""
        return False

    def circuit(self, bits: int, order: str, tolerance: float) -> Op:
        """W on one axis, if it is unitary."""
        raise NotImplementedError

    def paper_precond(self, scaling: Scaling, combined: bool) -> Op:
        """The paper's circuit for P."""
        return PrecondLCU(scaling.bits, scaling.offsets, scaling.values, scaling.order, combined)

    def folded(self, scaling: Scaling, oracles: str, tolerance: float) -> Derivatives:
        """G in one piece, for a P that depends on the level alone."""
        raise NotImplementedError

    def level_values(self, scaling: Scaling, floors: Scaling, discrete: DiscreteProblem) -> NDArray:
        """The P of each level that suits `folded`, up to a factor. The weights of `scaling` and
        `floors` are the roots of the largest and the least coefficient of each row."""
        raise NotImplementedError

    def warnings(self, half_order: int) -> list[str]:
        return []
