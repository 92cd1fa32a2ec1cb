"""Refuse a simulation that this machine's memory cannot hold."""

import contextlib
import math
import os
import re
from pathlib import Path

from pdeq.compiler.errors import PdeqError
from pdeq.targets.limits import TRY_ESTIMATE

ASSUMED_BYTES = 8 * 2**30  # where the system does not say


def available_bytes() -> int:
    """The least of the machine's memory, what is free of it, and a container's limit."""
    known = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        known.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
    ):
        with contextlib.suppress(OSError):
            if found := re.search(pattern, Path(path).read_text(encoding="ascii")):
                known.append(int(found[1]) * unit)
    return min(known, default=ASSUMED_BYTES)


def require_memory(needed: int, what: str, advice: str = TRY_ESTIMATE) -> None:
    available = available_bytes()
    if needed > available:
        raise PdeqError(
            f"The simulation is too large for memory: {what} needs about {_readable(needed)}, "
            f"and {_readable(available)} is available. {advice}"
        )


def _readable(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 10**15 else f"2^{math.log2(size):.0f} bytes"
