"""Numba decorators for the kernels."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_OPTIONS = {"fastmath": {"contract", "nsz", "arcp", "reassoc", "nnan", "ninf"}, "error_model": "numpy"}

inlined = njit(forceinline=True, **_OPTIONS)
compiled = njit(**_OPTIONS)


def cached(function: Callable[..., Any]) -> Any:
    """Compiled once and kept on disk.

    Numba checks only the function's own file for changes. It names the cache after the function, so a
    checksum in that name makes it notice the other files of its package too.
    """
    family = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(path.read_bytes() for path in family)):08x}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)
