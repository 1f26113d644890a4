"""The tables in what a user gives as SCADA: files, folders, the members of archives and workbooks' sheets."""

import io
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from wind_rllib.errors import InputError, notify
from wind_rllib.files import workbook
from wind_rllib.files.archives import ZIP_MARK, is_workbook_archive
from wind_rllib.files.recording import read_bytes
from wind_rllib.scada.naming import SUFFIXES, listed

NAMED_FILES = 200


@dataclass(frozen=True)
class Source:
    """One table.

    Attributes:
        path: Its file. A member or a sheet is named as if its archive or workbook were a folder.
        open: Gives its bytes, or those of its workbook.
        size: Of those.
        sheet: Its name, if the workbook has several.
    """

    path: Path
    open: Callable[[], IO[bytes]]
    size: int
    sheet: str | None = None


def list_files(given: Sequence[Path], own: Collection[str | None]) -> list[Path]:
    """List the files to read. A folder stands for the tables in it, and a notice names all else there.

    Args:
        given: Files and folders.
        own: The absolute paths of the layout and the turbine, which are read elsewhere.

    Raises:
        InputError: If nothing is given, or a folder holds no table.
    """
    if not given:
        raise InputError("Give the SCADA files first. See the command's --help.")
    paths = []
    for source in given:
        inside = sorted(one for one in source.rglob("*") if not one.is_dir()) if source.is_dir() else [source]
        tables = [path for path in inside if str(path.resolve()) not in own]
        if source.is_dir():
            kept = _tables_among([path.relative_to(source).as_posix() for path in tables], source)
            tables = [source / name for name in kept]
        if not tables and (source.is_dir() or len(given) == 1):
            raise InputError(f"{source}: holds no SCADA.")
        paths += tables
    return list(dict.fromkeys(paths))


def sources_in(path: Path, sheet: str | None) -> Iterator[Source]:
    """Give the tables of a file. Of a workbook that is every sheet, unless the user has chosen a `sheet`.

    Raises:
        InputError: If the file is missing or cannot be read.
    """
    if not path.is_file():
        raise InputError(f"{path}: {'not an ordinary file' if path.exists() else 'no such file'}.")
    try:
        yield from _within(Source(path, lambda: path.open("rb"), path.stat().st_size), sheet)
    except (OSError, zipfile.BadZipFile, RuntimeError) as error:  # the last for a password
        raise InputError(f"{path}: cannot be read ({' '.join(str(error).split())[:200]}).") from None


def _within(source: Source, sheet: str | None, depth: int = 0) -> Iterator[Source]:
    with source.open() as file:
        mark = file.read(8)
        if mark.startswith(ZIP_MARK) and not is_workbook_archive(archive := zipfile.ZipFile(file)):
            if depth > 1:
                raise InputError(f"{source.path}: is an archive within archives. Unpack it.")
            members = {one.filename: one for one in archive.infolist() if not one.is_dir()}
            for name in _tables_among(sorted(members), source.path):
                place = source.path / name.replace("..", "_").lstrip("/")
                member = Source(place, partial(archive.open, members[name]), members[name].file_size)
                yield from _within(member, sheet, depth + 1)
            return
    if sheet or not workbook.is_workbook(mark):
        yield source
        return
    data = whole(source)
    names = workbook.sheet_names(source.path, data)
    if len(names) < 2:
        yield source
        return
    for name in names:
        yield Source(source.path / name, partial(io.BytesIO, data), len(data), name)


def whole(source: Source) -> bytes:
    """Read a table that cannot be read in pieces.

    Raises:
        InputError: If it is too large for that.
    """
    if source.path.is_file():
        return read_bytes(source.path)
    if source.size > workbook.LARGEST_WORKBOOK:
        raise InputError(
            f"{source.path}: has more than {workbook.LARGEST_WORKBOOK // 2**20:,} MB. Unpack it."
        )
    with source.open() as file:
        return file.read()


def _tables_among(names: list[str], place: Path) -> list[str]:
    def is_table(path: PurePosixPath) -> bool:
        return path.suffix.lower() in SUFFIXES and not any(
            part.startswith((".", "~$")) for part in path.parts
        )

    if others := [name for name in names if not is_table(PurePosixPath(name))]:
        notify(f"{place}: not read, as their names are not those of tables: {listed(others, NAMED_FILES)}.")
    return [name for name in names if is_table(PurePosixPath(name))]
