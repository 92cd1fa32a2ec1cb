"""Compile a kernel with Numba, and keep the result on disk where that is possible."""

import contextlib
from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """A cache whose folder may be full, locked or damaged. That only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def cached_kernel(function: Callable) -> Callable:
    kernel: Any = njit(function)
    with contextlib.suppress(RuntimeError, OSError):  # Numba finds no folder that it may write to
        kernel._cache = _OptionalCache(function)
    return kernel
