"""Compressed files: gzip, bzip2, xz and zip, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from wind_rllib.errors import InputError
from wind_rllib.files.recording import LARGEST_FILE, read_bytes

ZIP_MARK = b"PK\x03\x04"
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_OPENERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def inner_suffix(path: Path) -> str:
    """Return the lower-case suffix of what a file holds: ".csv" for both "a.CSV" and "a.csv.gz"."""
    return (Path(path.stem) if path.suffix.lower() in SUFFIXES else path).suffix.lower()


def read_unpacked(path: Path, wanted: str = "", largest: int = LARGEST_FILE) -> bytes:
    """Read a file, and unpack it if it is compressed. A workbook, though it is a zip file, is left as it is.

    Args:
        path: The file.
        wanted: The suffix of the file to take from a zip archive. By default the archive must hold just one.
        largest: The most bytes that it may unpack to.

    Raises:
        InputError: If the file is missing, damaged or too large, or an archive holds several files.
    """
    data = read_bytes(path, largest)
    opener = next((one for mark, one in _OPENERS.items() if data.startswith(mark)), None)
    try:
        if opener:
            with opener(io.BytesIO(data)) as packed:
                data = packed.read(largest + 1)
        elif data.startswith(ZIP_MARK):
            data = _from_zip(path, data, wanted, largest)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: not an xlsx workbook or a whole compressed file ({error}).") from None
    if len(data) > largest:
        raise InputError(f"{path}: unpacks to more than {largest // 2**20:,} MB, which is the limit.")
    return data


def is_workbook_archive(archive: zipfile.ZipFile) -> bool:
    """Tell whether a zip file is an xlsx or ods workbook."""
    return bool(_WORKBOOK_PARTS & set(archive.namelist()))


def _from_zip(path: Path, data: bytes, wanted: str, largest: int) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if is_workbook_archive(archive):
        return data
    names = [
        name
        for name in archive.namelist()
        if name.lower().endswith(wanted) and not name.endswith("/") and PurePosixPath(name).name[0] != "."
    ]
    if len(names) != 1:
        listed = ", ".join(" ".join(name.split()) for name in names)[:200]
        raise InputError(f"{path}: holds {len(names)} files to read, not one. Unpack it. {listed}".strip())
    with archive.open(names[0]) as packed:
        return packed.read(largest + 1)
