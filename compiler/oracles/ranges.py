"""The range and the norm of a field."""

import numpy as np

from pdeq.compiler.numerics.grid import Field


def bounds(field: Field) -> tuple[float, float]:
    samples = field.samples()
    return float(samples.min()), float(samples.max())


def norm(field: Field) -> float:
    return float(np.sqrt(np.mean(field.samples() ** 2) * 2.0 ** sum(a.bits for a in field.axes)))
