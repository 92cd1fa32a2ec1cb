"""One QFT around the whole coefficient matrix, where several coefficients would each need one."""

from pdeq.compiler.discretization.flux import DiscreteProblem
from pdeq.compiler.encodings.coefficient_matrix import CoefficientMatrix
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.derivatives import on_axis
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.combine import Chain, Conjugated, Scalar, Select, Sum
from pdeq.compiler.ops.fourier import linear_phase, qft
from pdeq.compiler.oracles.modes import fourier_modes
from pdeq.compiler.pde.grid import Field


def coefficient_encodings(
    coefficients: Coefficients, fourier: bool, oracles: str, tolerance: float, isometric: bool
) -> tuple[Op, tuple[Op, float, float] | None]:
    """The `whole` and `root` of a `CoefficientMatrix`, with a shared QFT where that saves some."""
    discrete = coefficients.discrete
    shared = fourier and sum(needs_grid(entry.field, oracles) for entry in discrete.entries) > 1
    matrix = CoefficientMatrix(
        coefficients, fourier and not shared, oracles, tolerance * (0.7 if shared else 1)
    )
    whole, root = matrix.whole(), matrix.root(isometric)
    if not shared:
        return whole, root
    frame = to_grid(discrete, 0.15 * tolerance)
    return Conjugated(frame, whole), root and (Conjugated(frame, root[0]), *root[1:])


def needs_grid(field: Field, oracles: str) -> bool:
    if not field.varies_along:
        return False
    if oracles == "table" or field.table is not None:
        return True
    return not fourier_modes(field.expression, field.axes, field.offsets, field.at)


def transformed_axes(discrete: DiscreteProblem) -> set[int]:
    """Those along which C is not trivial."""
    used: set[int] = set()
    for entry in discrete.entries:
        used.update(entry.field.varies_along, (each.axis for each in entry.left + entry.right))
        if entry.row != entry.column:
            used.update(row for row in (entry.row, entry.column) if row >= 0)
    return used


def to_grid(discrete: DiscreteProblem, tolerance: float) -> Op:
    """The phases of the differences, then the inverse QFT, on each of the transformed axes."""
    used = transformed_axes(discrete)
    bits, size = discrete.bits, (len(discrete.rows) - 1).bit_length()
    phases = tuple(
        Sum((1j,), (on_axis(linear_phase(bits[row], 1, bits[row] + 1, tolerance / 4), bits, row),))
        if row in used
        else Scalar(1.0, sum(bits))
        for row in discrete.rows
    )
    each = 0.75 * tolerance / len(used)
    transforms = (on_axis(qft(bits[i], each), bits, i, size, adjoint=True) for i in sorted(used))
    return Chain((Select(phases), *transforms))
