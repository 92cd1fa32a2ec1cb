"""The choice between a structured oracle and a table."""

from collections.abc import Callable

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.rotations.choice import ALWAYS_TABLE_BITS, MAX_TABLE_BITS, TRY_TABLE_BITS
from pdeq.compiler.oracles.formula import Formula
from pdeq.compiler.pde.printing import shown


def structured_or_table(
    formula: Formula,
    structured: Callable[[], Op],
    table: Callable[[], Op],
    price: Callable[[Op], float],
    style: str,
) -> Op:
    """A formula with no structured oracle falls back on a table, unless that is too large."""
    if style == "table" or (style == "auto" and formula.bits <= ALWAYS_TABLE_BITS):
        return table()
    try:
        op = structured()
    except PdeqError as refusal:
        if formula.bits <= MAX_TABLE_BITS:
            return table()
        raise PdeqError(
            f"No structured oracle was found for {shown(formula.expression)}, and a table "
            f"would hold 2^{formula.bits} values. {refusal}"
        ) from None
    return min(table(), op, key=price) if style == "auto" and formula.bits <= TRY_TABLE_BITS else op


def require_basis(basis: str) -> None:
    if basis not in ("grid", "fourier"):
        raise PdeqError(f"An oracle's basis is 'grid' or 'fourier', not {basis!r}.")
