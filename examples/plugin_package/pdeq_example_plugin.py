"""An op and a pass as an installable package.

pip install ./examples/plugin_package
pdeq estimate problem.toml --passes "default,name-swaps(controlled=false)"
"""

from dataclasses import dataclass, replace

from pdeq.compiler.ir.core import Apply, Op, Shape, within
from pdeq.compiler.ir.gates import SWAP, X
from pdeq.passes import map_bodies


@dataclass(frozen=True, eq=False)
class CnotSwap(Op):
    """A SWAP made of three CNOTs."""

    kind = "CNOT_SWAP"  # its name in IR text and in reports

    @property
    def shape(self):
        return Shape(data=2)

    def expand(self):
        yield within([X(0).when(1)], [X(1).when(0)])

    def act(self, state, adjoint):  # optional: lets the `ir` engine skip the gates
        return state[[0, 2, 1, 3]]


@dataclass
class NameSwaps:
    """Replace each SWAP by the op CNOT_SWAP, so that reports count swaps on their own."""

    controlled: bool = True  # an option: whether to replace controlled swaps too

    def __call__(self, circuit):
        return map_bodies(circuit, lambda body: map(self.renamed, body))

    def renamed(self, statement):
        is_swap = isinstance(statement, Apply) and statement.op == SWAP
        if is_swap and (self.controlled or not statement.controls):
            return replace(statement, op=CnotSwap())
        return statement
