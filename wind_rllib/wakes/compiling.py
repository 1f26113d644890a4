"""Numba decorators for the wake kernels."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_OPTIONS = {"fastmath": {"contract", "nsz", "arcp", "reassoc", "nnan", "ninf"}, "error_model": "numpy"}
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("gch_*.py"))))

inlined = njit(forceinline=True, **_OPTIONS)
compiled = njit(**_OPTIONS)


def cached(function: Callable[..., Any]) -> Any:
    """Compiled once and kept on disk.

    Numba checks only the function's own file for changes. It names the cache after the function, so a
    checksum in that name makes it notice changes to the equations too.
    """
    function.__qualname__ += f"_{_SOURCES:08x}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)
