"""A_P as a classical matrix on the reference grids."""

from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.classical.preconditioned import Preconditioned
from pdeq.compiler.encodings.coefficients import Coefficients, measure_coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning


def system_at(grids: Discretization, preconditioning: Preconditioning, n: int) -> Preconditioned:
    """The rows keep the weights that they have on the real grid."""
    if n == grids.n:
        return Preconditioned(grids.discrete, preconditioning.scaling)
    grid, sizes = grids.at(n), preconditioning.coefficients
    if grid.rows == grids.discrete.rows:
        sizes = Coefficients(grid, {}, sizes.weights, sizes.floors)
    else:
        sizes = measure_coefficients(grid)
    return Preconditioned(grid, preconditioning.on(sizes).scaling)
