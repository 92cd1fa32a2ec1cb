"""A discrete problem in flux form, A = E^T C E, on the periodic extended grid."""

from dataclasses import dataclass

from pdeq.compiler.pde.grid import Axis, Field

# A row of E. A number i >= 0 is the forward difference D_i = (S_i - 1) / h_i along axis i,
# where (S_i u)[j] = u[j + 1].
Row = int
VALUE: Row = -1  # the identity
LAPLACIAN: Row = -2  # the sum of D_i^T D_i, which is positive


@dataclass(frozen=True)
class Filter:
    """The sum of weight * S^shift over `taps`, along one axis."""

    axis: int
    taps: tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Entry:
    """One term of A: (left E_row)^T diag(field) (right E_column).

    The filters move a difference from the faces to the centres, or hold a Galerkin stencil.
    Several entries may share a row and a column.
    """

    row: Row
    column: Row
    field: Field
    left: tuple[Filter, ...] = ()
    right: tuple[Filter, ...] = ()

    @property
    def is_diagonal(self) -> bool:
        return self.row == self.column and not self.left and not self.right


@dataclass(frozen=True)
class RowField:
    """Values where a row of E leaves its result: on the faces across that axis, or at the centres.

    The field is even under every mirror. It stands for the extension with the signs of `signs`,
    so across its own axis it must be zero on a Neumann wall.
    """

    row: Row
    field: Field

    def signs(self, axis: int) -> tuple[int, ...]:
        """The sign in each copy: that of u, but a mirror turns a difference along its own axis."""
        own = self.field.axes[axis].copy_signs
        return tuple(-s if axis == self.row and c % 2 else s for c, s in enumerate(own))


@dataclass(frozen=True)
class DiscreteProblem:
    """A v = b, signed so that the highest-order part of A is positive, with u = `lift` + v.

    b = f + E^T F - E^T C S. `source` is f, on the physical grid like `lift` (their axes have no
    images), and `fluxes` are the rows of F. `slopes` are the rows of S = E l, for any part l of
    the lift that is not already counted in f and F.

    `singular` says that u is only fixed up to a constant; then u has zero mean, and the mean of b
    is ignored. `symmetric` says that A = A^T. `mean_free` says that b has zero mean and that A
    couples nothing to the constant, so that v has zero mean too.
    """

    axes: tuple[Axis, ...]
    entries: tuple[Entry, ...]
    source: Field
    singular: bool
    symmetric: bool
    mean_free: bool = False
    fluxes: tuple[RowField, ...] = ()
    slopes: tuple[RowField, ...] = ()
    lift: Field | None = None

    @property
    def bits(self) -> tuple[int, ...]:
        return tuple(axis.bits for axis in self.axes)

    @property
    def steps(self) -> tuple[float, ...]:
        return tuple(axis.step for axis in self.axes)

    @property
    def rows(self) -> tuple[Row, ...]:
        return tuple(sorted({row for e in self.entries for row in (e.row, e.column)}))

    @property
    def half_order(self) -> int:
        return 2 if LAPLACIAN in self.rows else 1

    @property
    def kills_constants(self) -> bool:
        """Whether constants on the extended grid solve A u = 0. Dirichlet walls leave this
        true, though the problem is not singular: its odd sources never reach that mode."""
        return all(entry.column != VALUE for entry in self.entries)
