"""Text files: decoding users' and writing ours so that a crash never leaves half of one."""

import codecs
import os
import uuid
from importlib.util import find_spec
from pathlib import Path

from wind_rllib.errors import InputError
from wind_rllib.files.recording import read_bytes


def read_text(path: Path) -> str:
    data = read_bytes(path)
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step: readers see the old file or the whole new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def package_file(package: str, name: str) -> Path:
    """A data file of an installed package, found without the seconds that importing it takes."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named '{package}'")
    return Path(spec.origin).parent / name


def looks_like_file(name: str) -> bool:
    """For keys that take "a name or a file": a file has a dot or a slash in it."""
    return any(mark in name for mark in "./\\")
