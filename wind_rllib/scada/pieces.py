"""A SCADA file in pieces of a bounded size, so that memory grows with its numbers and not with its text."""

import bz2
import copy
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError, Notice
from wind_rllib.files.cells import Cells
from wind_rllib.files.headers import Quantity
from wind_rllib.files.numbers import matches
from wind_rllib.files.recording import recording
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import Table
from wind_rllib.files.times import TIME, TIME_QUANTITIES
from wind_rllib.scada.sources import Source, whole
from wind_rllib.scada.tags import TAG_QUANTITIES, VALUE
from wind_rllib.scada.titles import MAIN_SIGNALS, SIGNALS, Titles
from wind_rllib.scada.values import without_words

PIECE_BYTES = 2**25
PIECE_CELLS = 4_000_000
FIGURES_SHARE = 0.25  # of a text's characters; with more digits it is a table, and no prose
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WHOLE = (b"PK\x03\x04", b"\xd0\xcf", b"\xff\xfe", b"\xfe\xff")  # archives, workbooks and UTF-16
_NUMBER = Quantity("number", ())
_DATE_FIRST = re.compile(r"\d+[-/.]\d+[-/.]\d+(\s|T|$)")
_FLAGS = {"true": "1", "yes": "1", "on": "1", "false": "0", "no": "0", "off": "0"}


class NoScada(InputError):
    """A table holds no readings that we use. Beside tables that do, it is left out with a notice."""


class Piece(Table):
    """Some rows of a file. Its signals are read by column, as a wide table has many for each.

    Attributes:
        is_retitled: Whether it is only the titles that `retitled` was given.
    """

    is_retitled = False

    def __init__(
        self, path: Path, settings: ReadSettings, cells: Cells | None = None, seen: set[str] | None = None
    ) -> None:
        """`seen` receives the signals that any row names, which tells what a file is that cannot be read."""
        self.titles = Titles(settings.columns)
        self._seen = set() if seen is None else seen
        super().__init__(path, [*SIGNALS.values(), *TIME_QUANTITIES, *TAG_QUANTITIES], settings, "", cells)

    @property
    def content(self) -> Cells:
        """The header and the text of the cells."""
        return self._cells

    @property
    def names_readings(self) -> bool:
        """Whether a title names power or wind."""
        return any(way.signal in MAIN_SIGNALS for title in self.header for way in self.titles.meanings(title))

    def skip_lines(self, count: int) -> None:
        """Let messages count so many more lines before each row."""
        cells = self._cells
        self._cells = replace(cells, line_of=lambda row: cells.line_of(row) + count)

    def with_columns(self, indices: Sequence[int]) -> "Piece":
        """Give a view of these columns alone."""
        piece = copy.copy(self)
        piece._cells = replace(
            self._cells,
            header=[self.header[one] for one in indices],
            columns=list(map(self.column_at, indices)),
        )
        return piece

    def column_of(self, index: int, rows: Ints) -> "Piece":
        """Give a view of these rows of one column."""
        piece = self.with_columns([index])
        line_of = self._cells.line_of
        piece._cells = replace(
            piece._cells,
            columns=[self.column_at(index).take(rows)],
            line_of=lambda row: line_of(int(rows[row])),
        )
        return piece

    def retitled(self, titles: list[str]) -> "Piece":
        """Give a piece of the same file with these titles, and no values."""
        piece = copy.copy(self)
        piece._cells = replace(self._cells, header=titles, columns=[pa.chunked_array([[""]])] * len(titles))
        piece.is_retitled = True
        return piece

    def values(self, column: int, is_flag: bool, absent: Counter[str]) -> Floats:
        """Read a column of numbers, with NaN for a missing one.

        Args:
            column: Its index.
            is_flag: Whether a value may be a word, as in `_FLAGS`.
            absent: Counts the other words, each of which is a missing value.
        """
        text = self._cells.columns[column]
        if is_flag:
            lower = pc.utf8_lower(text)
            for word, digit in _FLAGS.items():
                text = pc.if_else(pc.equal(lower, word), digit, text)
        if self._cells.delimiter in (",", "") and self.settings.decimal != ",":
            try:  # the usual case, twenty times as fast
                return pc.cast(pc.if_else(pc.equal(text, ""), "nan", text), pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                pass
        if not is_flag or matches(text, r"^\d").any():  # A flag that is all words has a meaning that we lack.
            text = without_words(text, absent)
        view = self.with_column(_NUMBER, column)
        columns = [text if place == column else one for place, one in enumerate(self._cells.columns)]
        view._cells = replace(self._cells, columns=columns)
        return view.numbers(_NUMBER)

    def _rate(self, row: list[str]) -> int:
        if any(map(_DATE_FIRST.match, row[:3])):  # an event, whose message may speak of wind and power
            return 0
        words = [cell for cell in row if any(map(str.isalpha, cell[:24])) and len(cell) < 200]
        signals = {meaning.signal for cell in words for meaning in self.titles.meanings(cell)[:1]}
        self._seen |= signals
        has_values = bool(self._candidates(VALUE, words))
        return len(signals) + bool(self._candidates(TIME, words)) + 2 * has_values


def pieces(source: Source, settings: ReadSettings) -> Iterator[tuple[Piece, float]]:
    """Read a text table, which may be compressed, a Parquet or Feather file, or a workbook's sheet.

    Yields:
        Each piece, with the share of the file that has been read. All have the same header.

    Raises:
        NoScada: If it holds no table, and is not mostly figures under titles of power or wind.
        InputError: If it is damaged.
    """
    path = source.path
    settings = settings.model_copy(update={"sheet": source.sheet or settings.sheet})
    try:
        with source.open() as file:
            mark = file.read(6)
            file.seek(0)
            if mark.startswith((b"PAR1", b"ARROW1")):
                yield from _typed(path, settings, file, mark.startswith(b"PAR1"))
            elif mark.startswith(_WHOLE):
                yield _first(path, settings, whole(source)), 1.0
            else:
                opener = next((one for start, one in _OPENERS.items() if mark.startswith(start)), None)
                for piece in _text(path, settings, opener(file) if opener else file):
                    yield piece, file.tell() / max(source.size, 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({' '.join(str(error).split())[:200]}).") from None


def _first(path: Path, settings: ReadSettings, data: bytes) -> Piece:
    seen: set[str] = set()
    try:
        with recording({path.resolve(): data}):
            return Piece(path, settings, seen=seen)
    except InputError as error:
        start = data[: 2**16].replace(b"\0", b"")
        is_figures = len(re.findall(rb"\d", start)) > FIGURES_SHARE * len(start)
        if (seen & MAIN_SIGNALS and is_figures) or "sheet" in str(error).partition(":")[0]:
            raise
        raise NoScada(str(error)) from None


def _text(path: Path, settings: ReadSettings, file: IO[bytes]) -> Iterator[Piece]:
    """Each piece is read as a file of its own, under the lines that stand above the first row."""

    def read(data: bytes) -> Piece:
        with recording({path.resolve(): data}):
            return Piece(path, settings)

    data = file.read(PIECE_BYTES) + file.readline(PIECE_BYTES)
    first = _first(path, settings, data)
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
        raise NoScada(f"{path}: has no rows.")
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
