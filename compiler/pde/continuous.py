"""A boundary-value problem in flux form, before any grid is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from pdeq.compiler.pde.box import Box

# Keyed by axis, side (0 is the lower face) and the order of the derivative along that axis.
BoundaryData = Mapping[tuple[int, int, int], sympy.Expr]
# Keyed by axis and side.
FaceData = Mapping[tuple[int, int], sympy.Expr]


@dataclass(frozen=True)
class Operator:
    """The sum of these terms, where d_i is the derivative along axis i. Zeros are left out.

    laplace(bending * laplace(u))
    -d_i (diffusion[i, j] * d_j u)
    advection[i] * d_i u
    d_i (transport[i] * u), used only where the coefficient cannot be differentiated
    reaction * u

    A Robin face has the mirror image of a Neumann face, and `robin` holds its beta: with no
    data, n . (diffusion grad u) + beta * u = 0 there, for the outward normal n. A face in
    `clamped` has the mirror image of a Dirichlet face, and its slope is given too.
    """

    bending: sympy.Expr
    diffusion: Mapping[tuple[int, int], sympy.Expr]
    advection: Mapping[int, sympy.Expr]
    transport: Mapping[int, sympy.Expr]
    reaction: sympy.Expr
    robin: FaceData = field(default_factory=dict)
    clamped: tuple[tuple[int, int], ...] = ()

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
        return self.reaction == 0 and not (self.transport or self.robin or box.faces("dirichlet"))


@dataclass(frozen=True)
class PointSource:
    """strength * delta(x_i - position[i]) * ..., for two axes or more. The strength may vary
    along the other axes, as on a line in three dimensions."""

    position: Mapping[int, sympy.Expr]
    strength: sympy.Expr


@dataclass(frozen=True)
class Evolution:
    """u_t = source - operator(u), from u = `initial`. The time axis is not part of the box."""

    name: str
    duration: sympy.Expr
    initial: sympy.Expr


@dataclass(frozen=True)
class ContinuousProblem:
    """operator(u) = source + div(flux) + the point sources on the box, with `data` on its faces.

    `flux` is keyed by axis, and may jump or be a table. Its divergence counts a jump where a
    periodic axis wraps, and none on a wall.

    `inflow` is the g of n . (diffusion grad u) + beta * u = g, for each Neumann or Robin face of
    a second-order problem. `data` holds it too, as the slope that would carry that flux alone.

    `conductivity` is the positive tensor k of div(k grad u) in the equation as it was typed.
    The operator and the sources are that equation times `scale`, up to a sign.

    u is the smooth `lift` plus a part that the grid holds. `unlifted` is the data that no smooth
    function meets, such as values that disagree at a corner; it enters through the wall cells.
    """

    box: Box
    operator: Operator
    source: sympy.Expr
    data: BoundaryData
    lift: sympy.Expr
    unlifted: BoundaryData
    flux: Mapping[int, sympy.Expr] = field(default_factory=dict)
    points: tuple[PointSource, ...] = ()
    inflow: FaceData = field(default_factory=dict)
    conductivity: Mapping[tuple[int, int], sympy.Expr] = field(default_factory=dict)
    scale: sympy.Expr = sympy.S.One
    evolution: Evolution | None = None

    @property
    def singular(self) -> bool:
        return self.operator.is_singular(self.box)
