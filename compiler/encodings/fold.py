"""The rewrite that folds P into the derivatives."""

from dataclasses import replace

from pdeq.compiler.encodings.derivatives import Derivatives
from pdeq.compiler.encodings.product import ProductDerivatives
from pdeq.compiler.encodings.shannon import BandDerivatives, SymbolDerivatives
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.lowering.lower import modelled_cost

MAX_TABLE_BITS = 16  # of a table over all frequencies
AUTO_TABLE_BITS = 10
NARROW_BITS = 8  # grids this small are simulated, and a table needs far fewer qubits


def fold(product: ProductDerivatives) -> Derivatives:
    """The same G, encoded in one piece, so that alpha is near the norm of G and not that of E.

    For Shannon wavelets the result leaves its output in the Fourier basis.
    """
    fields = (*product.basis_fields(), product.oracles, product.tolerance)
    if product.wavelet != "shannon":
        from pdeq.compiler.encodings.compact.folded import CompactDerivatives

        return CompactDerivatives(*fields)
    table, size = SymbolDerivatives(*fields, product.null_modes), sum(product.bits)
    if not product.values and len(product.bits) == 1:
        return table
    if not product.values or product.oracles == "table":
        if product.oracles == "structured" or size > MAX_TABLE_BITS:
            raise PdeqError(
                f"This encoding needs a table of 2^{size} frequencies, which must be allowed by "
                f"`oracles` and hold at most 2^{MAX_TABLE_BITS}. Use the preconditioner 'level' "
                "with oracles 'auto' or 'structured'."
            )
        return replace(table, oracles="table")
    bands = BandDerivatives(*fields)
    if product.oracles == "structured" or size > AUTO_TABLE_BITS:
        return bands
    table = replace(table, oracles="table")
    if size <= NARROW_BITS:
        return table
    return min((table, bands), key=lambda column: column.alpha * modelled_cost(column))
