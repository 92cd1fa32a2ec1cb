"""The paper's extended state: the four terms that come of writing each P as (U^+ + U^-) / 2."""

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.wavelets.family import WaveletFamily
from pdeq.compiler.ir.core import Op, Statement
from pdeq.compiler.ir.gates import H
from pdeq.compiler.solver.states.state import SolutionState, Wires


class Extended(SolutionState):
    @property
    def selectors(self) -> int:
        return 1

    def suits(self, family: WaveletFamily) -> bool:
        return family.has_levels and family.is_unitary

    def norm(self, norms: Norms, prescaled: bool) -> float:
        return norms.scaled_solution if prescaled else norms.extended

    def apply_precond(
        self, precond: Op, selector: Wires, data: Wires, flags: Wires
    ) -> list[Statement]:
        return [H(*selector), precond(*selector, *data, *flags)]
