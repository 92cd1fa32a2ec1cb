"""What the planner asks of a read-out: the state from which u is taken."""

from collections.abc import Sequence
from dataclasses import dataclass

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Op, Statement

Wires = Sequence[int]


@dataclass(frozen=True)
class SolutionState:
    """One read-out, by its name in `choices.STATES`. They differ in how the two outer uses of P
    are made, and so in what amplification counts as success."""

    name: str

    @property
    def selectors(self) -> int:
        """The output qubits that each use of P leaves, and that the read-out sums over."""
        raise NotImplementedError

    def suits(self, family: WaveletFamily) -> bool:
        return True

    def norm(self, norms: Norms, prescaled: bool) -> float:
        """That of the part of an attempt's result in which every flag is zero. A `prescaled`
        source has had its P applied and post-selected."""
        raise NotImplementedError

    def apply_precond(
        self, precond: Op, selector: Wires, data: Wires, flags: Wires
    ) -> list[Statement]:
        raise NotImplementedError
