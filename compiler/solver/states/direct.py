"""The direct state, which is u itself: each P is post-selected."""

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.ir.core import Op, Statement
from pdeq.compiler.solver.states.state import SolutionState, Wires


class Direct(SolutionState):
    @property
    def selectors(self) -> int:
        return 0

    def norm(self, norms: Norms, prescaled: bool) -> float:
        return norms.solution

    def apply_precond(
        self, precond: Op, selector: Wires, data: Wires, flags: Wires
    ) -> list[Statement]:
        return [precond(*data, *flags)]
