"""Shannon wavelets: bands of frequencies, for which G is diagonal."""

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.classical.transforms import Fourier, Transform
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem
from pdeq.compiler.encodings.bands import band_tops, row_tops
from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.diagonals import BandPrecond
from pdeq.compiler.encodings.null_modes import dropped_modes
from pdeq.compiler.encodings.shannon import BandDerivatives, tabled_derivatives
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Block, Op, Shape
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops.fourier import qft

AUTO_TABLE_BITS = 10  # past this, a table over all frequencies never beats the bands' circuit
NARROW_BITS = 8  # up to here the table is taken unpriced, as it needs far fewer qubits


class Shannon(WaveletFamily):
    @property
    def transform(self) -> Transform:
        return Fourier()

    @property
    def is_fourier(self) -> bool:
        return True

    def circuit(self, bits: int, order: str, tolerance: float) -> Op:
        return Block("QWT", Shape(data=bits), (qft(bits, tolerance)(*range(bits)),))

    def paper_precond(self, scaling: Scaling, combined: bool) -> Op:
        return BandPrecond(scaling.bits, scaling.offsets, scaling.values, combined)

    def folded(self, scaling: Scaling, oracles: str, tolerance: float) -> Derivatives:
        size = sum(scaling.bits)
        if oracles == "table":
            return tabled_derivatives(scaling, oracles, tolerance)
        bands = BandDerivatives(**scaling.scaling_fields(), oracles=oracles, tolerance=tolerance)
        if oracles == "structured" or size > AUTO_TABLE_BITS:
            return bands
        table = tabled_derivatives(scaling, oracles, tolerance)
        if size <= NARROW_BITS:
            return table
        return min((table, bands), key=lambda op: op.alpha * modelled_cost(op))

    def level_values(self, scaling: Scaling, floors: Scaling, discrete: DiscreteProblem) -> NDArray:
        """P brings the top of every band to 1, and is then capped as low as it can be without
        lowering the spectrum. A smooth source has most of its weight in the lowest bands, and the
        smaller their singular values, the likelier the inversion is to succeed."""
        null_modes = dropped_modes(discrete)
        first = max(
            (min(scaling.offsets[axis] for axis in group) + 1 for group in null_modes), default=0
        )
        fitted = 1 / np.linalg.norm(row_tops(scaling)[:, first:], axis=0)
        tops = band_tops(scaling)
        own = np.arange(tops.shape[1]) - np.array(scaling.offsets)[:, None]
        feet = tops * np.minimum(0.5 + 2.0 ** (1 - own), 1)
        least = np.full(tops.shape[1], np.inf)
        for axis, foot in enumerate(feet):
            sizes = {VALUE: 1.0, LAPLACIAN: foot**2, axis: foot}
            rows = zip(floors.rows, floors.weights, strict=True)
            energy = np.sqrt(sum((weight * sizes.get(row, 0.0)) ** 2 for row, weight in rows))
            reached = (own[axis] > 0) | (np.arange(len(least)) == 0)
            least = np.where(reached, np.minimum(least, energy), least)
        cap = (fitted * least[first:]).min() / least[first:].min()
        return np.concatenate([np.zeros(first), np.minimum(fitted, cap)])
