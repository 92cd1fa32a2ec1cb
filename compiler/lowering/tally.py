"""Count the gates of a lowered op on its hierarchy."""

import math
from collections import Counter
from dataclasses import dataclass, field

from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import AND, Phase, T
from pdeq.compiler.ir.walk import call_counts

T_PER_AND = 4  # undoing an And by measurement takes none (Gidney, arXiv 1709.06648)
# A straight line fitted to the mean T count of synthesised words for random angles.
T_PER_BIT_OF_PRECISION, T_OFFSET = 3.02, -2


def modelled_rotation_cost(error: float) -> float:
    """The mean T count of one synthesised rotation by Ross and Selinger's method, as fitted."""
    return max(T_OFFSET - T_PER_BIT_OF_PRECISION * math.log2(error), 1.0)


def modelled_total(ands: int, t_gates: int, rotations: int, rotation_error: float) -> float:
    return T_PER_AND * ands + t_gates + rotations * modelled_rotation_cost(rotation_error)


@dataclass
class Tally:
    ands: int = 0  # a Toffoli is one And
    measured_ands: int = 0  # uncomputed by measurement, at no T cost
    t_gates: int = 0  # those outside Ands and rotations
    angles: Counter[float] = field(default_factory=Counter)

    @property
    def rotations(self) -> int:
        return sum(self.angles.values())

    def modelled_t_count(self, rotation_error: float) -> float:
        return modelled_total(self.ands, self.t_gates, self.rotations, rotation_error)


def tally(lowered: Op) -> Tally:
    total = Tally()
    for (op, inverse), calls in call_counts(lowered).items():
        if op == AND and inverse:
            total.measured_ands += calls
        elif op == AND:
            total.ands += calls
        elif op == T:
            total.t_gates += calls
        elif isinstance(op, Phase):
            total.angles[op.angle] += calls
    return total
