"""Wavelets with short filters: Daubechies, symlets, coiflets and CDF."""

import math

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.transforms import FilterBank, Transform
from pdeq.compiler.classical.wavelets.energy import bounds_condition, energy_range
from pdeq.compiler.classical.wavelets.transform import is_orthogonal
from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.bands import row_tops
from pdeq.compiler.encodings.compact.folded import CompactDerivatives
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.null_modes import dropped_modes
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.qwt import QWT


class Compact(WaveletFamily):
    @property
    def transform(self) -> Transform:
        return FilterBank(self.name)

    @property
    def is_unitary(self) -> bool:
        return is_orthogonal(self.name)

    def circuit(self, bits: int, order: str, tolerance: float) -> Op:
        return QWT(bits, self.name, order)

    def folded(self, scaling: Scaling, oracles: str, tolerance: float) -> Derivatives:
        return CompactDerivatives(**scaling.scaling_fields(), oracles=oracles, tolerance=tolerance)

    def level_values(self, scaling: Scaling, floors: Scaling, discrete: DiscreteProblem) -> NDArray:
        """The compact encoding adds up the levels' norms, so P gives every level the same least
        energy, and none any more."""
        dimensions, bits = len(floors.bits), min(max(floors.bits), 8)
        low = [
            math.sqrt(energy_range(floors.wavelet, min(order, discrete.half_order), bits)[0])
            / (2 * math.pi) ** min(order, discrete.half_order)
            for order in (1, 2)
        ]
        sizes = row_tops(floors, low[0] / math.sqrt(dimensions), low[1] / dimensions)
        first = int(bool(dropped_modes(discrete)))
        return np.concatenate([np.zeros(first), 1 / np.linalg.norm(sizes[:, first:], axis=0)])

    def warnings(self, half_order: int) -> list[str]:
        if bounds_condition(self.name, half_order):
            return []
        return [
            f"The wavelet {self.name} is too rough to bound kappa_p for an operator of order "
            f"{2 * half_order}, so kappa_p grows with the grid. Try 'shannon'."
        ]
