"""Numba decorators for the kernels."""

import ast
import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba import njit

_OPTIONS = {"fastmath": {"contract", "nsz", "arcp", "reassoc", "nnan", "ninf"}, "error_model": "numpy"}

inlined = njit(forceinline=True, **_OPTIONS)
compiled = njit(**_OPTIONS)


def cached(function: Callable[..., Any]) -> Any:
    """Compile a kernel on first use, and keep the result on disk until its source changes.

    Numba checks only the function's own file for changes, although it compiles in the functions and constants
    of other files. It names the cache after the function, so that name gets a checksum of every module of
    the package that the kernel's module imports, directly or through others.

    Where neither the installation nor the home folder can be written to, each process compiles it anew.
    """
    modules = [function.__module__]
    for module in modules:  # grows as it is read
        modules += sorted(_imports_within_package(module).difference(modules))
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(_source, modules))):08x}"
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba has found no folder to write to
        return njit(nogil=True, **_OPTIONS)(function)


def _source(module: str) -> bytes:
    return Path(inspect.getfile(sys.modules[module])).read_bytes()


@cache
def _imports_within_package(module: str) -> set[str]:
    """Name the modules of its own top-level package that a loaded module imports at its top level."""
    names = set()
    for statement in ast.parse(_source(module)).body:
        if isinstance(statement, ast.Import):
            names |= {alias.name for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            written = "." * statement.level + (statement.module or "")
            origin = resolve_name(written, sys.modules[module].__package__)
            members = (f"{origin}.{alias.name}" for alias in statement.names)
            names |= {member if member in sys.modules else origin for member in members}
    package = module.partition(".")[0]
    return {name for name in names if name.partition(".")[0] == package and name in sys.modules}
