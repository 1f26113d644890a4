"""Reading users' files so that they can be kept with a run, or read again on another machine."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from wind_rllib.errors import InputError

LARGEST_FILE = 2 * 2**30  # bytes

Recording = dict[Path, bytes]
_recording: ContextVar[Recording | None] = ContextVar("recording", default=None)
_references: dict[Path, dict[str, Path]] = defaultdict(dict)  # what each name within a file has led to


@contextmanager
def recording(files: Recording) -> Iterator[Recording]:
    """Within this context, read a file from `files` if it is there, and otherwise add it.

    Args:
        files: The content of each file, by its resolved path. It is changed in place.
    """
    token = _recording.set(files)
    try:
        yield files
    finally:
        _recording.reset(token)


def is_file(path: Path) -> bool:
    """Tell whether `read_bytes` would find the file, on disk or in the recording."""
    try:
        return path.resolve() in (_recording.get() or {}) or path.is_file()
    except (OSError, ValueError):  # a name that is too long, or impossible
        return False


def referred(origin: Path, name: str, folder: Path | None = None) -> Path:
    """Find a file that another one names. If `origin` is a run's copy, so is the file that is found.

    Args:
        origin: The file that holds the name.
        name: As it is written there.
        folder: What a relative name starts from. By default it is `origin`'s folder.
    """
    copy = _beside(origin, name)
    path = copy if is_file(copy) else (folder or origin.parent) / name
    with suppress(OSError, ValueError):  # reading it gives the message
        _references[origin.resolve()][name] = path.resolve()
    return path


def copies_for(path: Path, copy: Path, files: Recording) -> Iterator[tuple[Path, bytes]]:
    """Give the place and the content of a file's copy, and those of the recorded files that it refers to."""
    yield copy, read_bytes(path)
    others = {other: content for other, content in files.items() if other != path}
    for name, target in _references[path].items():
        if target in others:
            yield from copies_for(target, _beside(copy, name), others)


def _beside(origin: Path, name: str) -> Path:
    """Any name, be it absolute or above its file's folder, has one place beside that file."""
    checksum = zlib.crc32(name.encode(errors="replace"))
    return origin.with_name(f"{origin.name}.files") / f"{checksum:08x}" / Path(name).name.lstrip(".")


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    """Read a user's file. Every reader goes through here, so that `recording` sees them all.

    Args:
        path: The file.
        largest: The most bytes that it may have.

    Raises:
        InputError: If it is missing, unreadable, too large, or a device or pipe.
    """
    files = _recording.get()
    try:
        if files and path.resolve() in files:
            return files[path.resolve()]
        if (size := path.stat().st_size) > largest:
            raise InputError(
                f"{path}: has {size / 2**20:,.0f} MB, "
                f"and the limit for such a file is {largest // 2**20:,} MB."
            )
        if not path.is_file() and not path.is_dir():
            raise InputError(f"{path}: not an ordinary file.")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}).") from None
    if files is not None:
        files[path.resolve()] = data
    return data
