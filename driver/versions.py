"""The versions of pdeq and of the libraries that a count can depend on."""

import platform
from functools import cache
from importlib.metadata import version

LIBRARIES = ("numpy", "scipy", "sympy", "mpmath", "PyWavelets", "nlft-qsp", "networkx", "qualtran")


@cache
def _installed(name: str) -> str:
    return version(name)


def versions() -> dict[str, str]:
    own = {"pdeq": _installed("pdeq"), "python": platform.python_version()}
    return own | {name.lower(): _installed(name) for name in LIBRARIES}
