"""One value of P for each level, fitted to the coefficients, the box and the walls."""

import math
from dataclasses import replace

from pdeq.compiler.classical.scaling import Scaling
from pdeq.compiler.discretization.flux import LAPLACIAN, DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.preconditioners.preconditioner import (
    Preconditioner,
    needs_narrow_circuit,
)
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.options import Options


class Level(Preconditioner):
    def is_tried(self, family: WaveletFamily, discrete: DiscreteProblem, options: Options) -> bool:
        # With Shannon wavelets the symbol divides the condition number by 4.9 d.
        beaten = family.is_fourier and not needs_narrow_circuit(discrete, options)
        return options.encoding == "folded" and not beaten

    def scaling(self, unit: Scaling, family: WaveletFamily, coefficients: Coefficients) -> Scaling:
        aligned = replace(unit, offsets=_offsets(unit))
        floors = replace(aligned, weights=coefficients.floors)
        fitted = family.level_values(aligned, floors, coefficients.discrete)
        return replace(aligned, values=tuple((fitted / fitted.max()).tolist()))


def _offsets(scaling: Scaling) -> tuple[int, ...]:
    weights = (
        {} if LAPLACIAN in scaling.rows else dict(zip(scaling.rows, scaling.weights, strict=True))
    )
    stiffness = [
        math.log2(weights.get(axis, 1.0) / step) - bits
        for axis, (step, bits) in enumerate(zip(scaling.steps, scaling.bits, strict=True))
    ]
    return tuple(round(value - min(stiffness)) for value in stiffness)
