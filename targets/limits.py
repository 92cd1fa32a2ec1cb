"""Refusals that every target shares."""

from decimal import Decimal

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit

TRY_ESTIMATE = "Use `pdeq estimate` to count it, or lower n."


def has_stand_in_phases(circuit: Circuit) -> bool:
    return circuit.facts.get("phases") == "uncomputed"


def require_phases(circuit: Circuit) -> None:
    if has_stand_in_phases(circuit):
        raise PdeqError(
            "The inversion polynomial's degree is too high to compute its phases, so this "
            f"program cannot be written out or simulated. {TRY_ESTIMATE}"
        )


def require_at_most(
    count: int, limit: int, unit: str, purpose: str, advice: str = TRY_ESTIMATE
) -> None:
    if count > limit:
        raise PdeqError(
            f"The circuit is too large {purpose}: it has {_readable(count)} {unit}, and the "
            f"limit is {_readable(limit)}. {advice}"
        )


def _readable(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"
