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
    checksum in that name makes it notice the kernel's other files too: those whose names start alike.
    """
    file = Path(inspect.getfile(function))
    family = sorted(file.parent.glob(f"{file.stem.partition('_')[0]}*.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(path.read_bytes() for path in family)):08x}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)
