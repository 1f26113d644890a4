"""A SCADA file in pieces of a bounded size, so that memory grows with its numbers and not with its text."""

import bz2
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, Notice
from wind_rllib.files.cells import Cells
from wind_rllib.files.headers import Quantity
from wind_rllib.files.recording import recording
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import Table
from wind_rllib.files.times import TIME, TIME_QUANTITIES
from wind_rllib.scada.titles import SIGNALS, Titles

PIECE_BYTES = 2**25
PIECE_CELLS = 4_000_000
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WHOLE = (b"PK\x03\x04", b"\xd0\xcf", b"\xff\xfe", b"\xfe\xff")  # archives, workbooks and UTF-16
_NUMBER = Quantity("value", ())
_FLAGS = {"true": "1", "yes": "1", "on": "1", "false": "0", "no": "0", "off": "0"}


class Piece(Table):
    """Some rows of a file. Its signals are read by column, as a wide table has many for each."""

    def __init__(self, path: Path, settings: ReadSettings, cells: Cells | None = None) -> None:
        self.titles = Titles(settings.columns)
        super().__init__(path, [*SIGNALS.values(), *TIME_QUANTITIES], settings, "", cells)

    @property
    def content(self) -> Cells:
        """The header and the text of the cells."""
        return self._cells

    def skip_lines(self, count: int) -> None:
        """Let messages count so many more lines before each row."""
        cells = self._cells
        self._cells = replace(cells, line_of=lambda row: cells.line_of(row) + count)

    def values(self, column: int, is_flag: bool = False) -> Floats:
        """Read a column of numbers, with NaN for a missing one. A flag may be a word, as in `_FLAGS`."""
        text = self._cells.columns[column]
        if is_flag:
            text = pc.utf8_lower(text)
            for word, digit in _FLAGS.items():
                text = pc.if_else(pc.equal(text, word), digit, text)
        if self._cells.delimiter in (",", "") and self.settings.decimal != ",":
            try:  # the usual case, twenty times as fast
                return pc.cast(pc.if_else(pc.equal(text, ""), "nan", text), pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                pass
        view = self.with_column(_NUMBER, column)
        columns = [text if place == column else one for place, one in enumerate(self._cells.columns)]
        view._cells = replace(self._cells, columns=columns)
        return view.numbers(_NUMBER)

    def _rate(self, row: list[str]) -> int:
        words = [cell for cell in row if any(map(str.isalpha, cell[:8])) and len(cell) < 200]
        signals = {meaning.signal for cell in words for meaning in self.titles.meanings(cell)[:1]}
        return len(signals) + bool(self._candidates(TIME, words))


def pieces(path: Path, settings: ReadSettings) -> Iterator[tuple[Piece, float]]:
    """Read a CSV, Parquet or Feather file or a workbook. CSV may be compressed.

    Yields:
        Each piece, with the share of the file that has been read. All have the same header.

    Raises:
        InputError: If the file is missing or damaged, or holds no table.
    """
    if not path.is_file():
        raise InputError(f"{path}: {'not an ordinary file' if path.exists() else 'no such file'}.")
    try:
        with path.open("rb") as file:
            mark = file.read(6)
            file.seek(0)
            if mark.startswith((b"PAR1", b"ARROW1")):
                yield from _typed(path, settings, file, mark.startswith(b"PAR1"))
            elif mark.startswith(_WHOLE):
                yield Piece(path, settings), 1.0
            else:
                opener = next((one for start, one in _OPENERS.items() if mark.startswith(start)), None)
                for piece in _text(path, settings, opener(file) if opener else file):
                    yield piece, file.tell() / max(path.stat().st_size, 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({' '.join(str(error).split())[:200]}).") from None


def _text(path: Path, settings: ReadSettings, file: IO[bytes]) -> Iterator[Piece]:
    """Each piece is read as a file of its own, under the lines that stand above the first row."""

    def read(data: bytes) -> Piece:
        with recording({path.resolve(): data}):
            return Piece(path, settings)

    data = file.read(PIECE_BYTES) + file.readline(PIECE_BYTES)
    first = read(data)
    lines = io.BytesIO(data)
    head = b"".join(lines.readline() for _ in range(first.content.line_of(0) - 1))
    skipped = data.count(b"\n") - head.count(b"\n")
    yield first
    while (data := file.read(PIECE_BYTES) + file.readline(PIECE_BYTES)).strip():
        with warnings.catch_warnings(action="ignore", category=Notice):  # the first piece has given them
            try:
                piece = read(head + data)
            except InputError as error:
                raise InputError(f"{error} Add {skipped:,} to that line's number.") from None
        piece.skip_lines(skipped)
        skipped += data.count(b"\n")
        yield piece


def _typed(
    path: Path, settings: ReadSettings, file: IO[bytes], is_parquet: bool
) -> Iterator[tuple[Piece, float]]:
    from pyarrow import feather, parquet

    if is_parquet:
        source = parquet.ParquetFile(file)
        total = source.metadata.num_rows
        batches = source.iter_batches(PIECE_CELLS // max(len(source.schema), 1), use_threads=False)
    else:
        table = feather.read_table(file, use_threads=False)
        total = len(table)
        batches = table.to_batches(PIECE_CELLS // max(table.num_columns, 1))
    if not total:
        raise InputError(f"{path}: has no rows.")
    done = 0
    for batch in batches:
        columns = [pa.chunked_array([_as_text(column)]) for column in batch.columns]
        cells = Cells(batch.schema.names, columns, ",", lambda row: row + 1, row_name="row")
        piece = Piece(path, settings.model_copy(update={"decimal": "."}), cells)
        piece.skip_lines(done)
        done += len(batch)
        yield piece, done / total


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type):
        return pa.array(np.full(len(column), "a list"))
    if pa.types.is_timestamp(column.type):  # formatting is slow, and times repeat
        coded = pc.cast(column, pa.timestamp("s", column.type.tz), safe=False).dictionary_encode()
        return pc.fill_null(pc.cast(coded.dictionary, pa.string()).take(coded.indices), "")
    return pc.fill_null(pc.cast(column, pa.string()), "")
