"""Opening ops and changing bases leaves pairs of gates that the earlier passes never saw."""

from pdeq.compiler.ir.circuit import Circuit
from pdeq.passes.cancel_inverses import cancel_inverses
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.merge_rotations import merge_rotations


@register_pass
def tidy_up(circuit: Circuit) -> Circuit:
    """Run cancel-inverses and merge-rotations again, on what the other passes made."""
    return merge_rotations(cancel_inverses(circuit))
