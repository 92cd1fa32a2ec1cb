"""A boundary-value problem in flux form, before any grid is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from pdeq.compiler.pde.box import Box

# Keyed by axis, side (0 is the lower face) and the order of the derivative along that axis.
BoundaryData = Mapping[tuple[int, int, int], sympy.Expr]


@dataclass(frozen=True)
class Operator:
    """The sum of these terms, where d_i is the derivative along axis i. Zeros are left out.

    laplace(bending * laplace(u))
    -d_i (diffusion[i, j] * d_j u)
    advection[i] * d_i u
    d_i (transport[i] * u), used only where the coefficient cannot be differentiated
    reaction * u
    """

    bending: sympy.Expr
    diffusion: Mapping[tuple[int, int], sympy.Expr]
    advection: Mapping[int, sympy.Expr]
    transport: Mapping[int, sympy.Expr]
    reaction: sympy.Expr

    @property
    def order(self) -> int:
        return 2 if self.bending == 0 else 4

    @property
    def is_symmetric(self) -> bool:
        mirrored = all(self.diffusion.get((j, i)) == c for (i, j), c in self.diffusion.items())
        return mirrored and not self.advection and not self.transport

    @property
    def coefficients(self) -> tuple[sympy.Expr, ...]:
        groups = (self.diffusion, self.advection, self.transport)
        return (self.bending, self.reaction, *(c for group in groups for c in group.values()))

    def is_singular(self, box: Box) -> bool:
        """Whether a constant can be added to any solution."""
        return self.reaction == 0 and not self.transport and not box.faces("dirichlet")


@dataclass(frozen=True)
class ContinuousProblem:
    """operator(u) = source on the box, with `data` on its faces.

    u is the smooth `lift` plus a part that the grid holds. `unlifted` is the data that no smooth
    function meets, such as values that disagree at a corner; it enters through the wall cells.
    """

    box: Box
    operator: Operator
    source: sympy.Expr
    data: BoundaryData
    lift: sympy.Expr
    unlifted: BoundaryData

    @property
    def singular(self) -> bool:
        return self.operator.is_singular(self.box)
