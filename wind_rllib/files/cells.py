"""From a CSV, TSV or xlsx file to a header and columns of text."""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import compute as pc
from pyarrow import csv as arrow_csv

from wind_rllib.errors import InputError, hint
from wind_rllib.files.recording import read_bytes
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.text import as_utf8

MOST_ROWS, MOST_COLUMNS = 20_000_000, 5_000
LARGEST_WORKBOOK = 2**30  # bytes, unpacked
TITLE_ROWS, TITLE_BYTES = 60, 2**20  # where the header is looked for
DELIMITERS = ",;\t|"

Rating = Callable[[list[str]], int]  # how many of the wanted quantities a row names


@dataclass(frozen=True)
class Cells:
    header: list[str]
    columns: list[Any]  # Arrow arrays of trimmed text
    delimiter: str  # empty for a workbook
    line_of: Callable[[int], int]  # where a row stands in the file, from 1


def read_cells(path: Path, settings: ReadSettings, key: str, rate: Rating) -> Cells:
    """The header is the first row that names the most quantities. Blank rows are left out."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        data, delimiters = _sheet_as_text(path, data, settings, key, rate), "\t"
        return _split(path, data, delimiters, rate, is_workbook=True)
    data = as_utf8(data, path, settings.encoding, f"{key}encoding")
    if b"\0" in data[:TITLE_BYTES]:
        raise InputError(f"{path}: not a CSV, TSV or xlsx table.")
    if b"\n" not in data[:TITLE_BYTES]:
        data = data.replace(b"\r", b"\n")
    return _split(path, data, DELIMITERS, rate, is_workbook=False)


def _records(data: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each with the line on which it ends."""
    lines = (line.decode(errors="replace") for line in io.BytesIO(data))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            yield reader.line_num, [cell.strip() for cell in record]
    except csv.Error:
        return


def _split(path: Path, data: bytes, delimiters: str, rate: Rating, is_workbook: bool) -> Cells:
    found = [
        ((rate(cells), -line, len(cells)), delimiter, line, cells)
        for delimiter in delimiters
        for line, cells in itertools.islice(_records(data[:TITLE_BYTES], delimiter), TITLE_ROWS)
        if any(cells) and len(cells) <= MOST_COLUMNS
    ]
    if not found:
        raise InputError(
            f"{path}: expected a header row of at most {MOST_COLUMNS:,} columns, and rows of values."
        )
    _, delimiter, header_line, header = max(found, key=lambda one: one[0])
    source = io.BytesIO(data)
    body = data[sum(len(source.readline()) for _ in range(header_line)) :]
    if body.count(b"\n") > MOST_ROWS:
        raise InputError(f"{path}: has more than {MOST_ROWS:,} rows, which is the limit.")

    def filled() -> Iterator[tuple[int, list[str]]]:
        return ((header_line + line, cells) for line, cells in _records(body, delimiter) if any(cells))

    # A header may end in a spare delimiter or, as ENTSO-E's does, in a remark.
    widest = max((len(cells) for _, cells in itertools.islice(filled(), 100)), default=len(header))
    if rate(header[:widest]) == rate(header) > 0:
        header = header[:widest]
    try:
        columns = _by_arrow(body, delimiter, len(header))
    except pa.ArrowInvalid:
        columns = _by_rows(path, filled(), len(header))
    kept = pc.not_equal(pc.binary_join_element_wise(*columns, ""), "")
    if not pc.all(kept).as_py():
        columns = [column.filter(kept) for column in columns]
    if not len(columns[0]):
        raise InputError(f"{path}: expected a header row and at least one row of values.")

    def line_of(row: int) -> int:
        return next(itertools.islice(filled(), row, None), (header_line + 1 + row, []))[0]

    return Cells(header, columns, "" if is_workbook else delimiter, line_of)


def _by_arrow(body: bytes, delimiter: str, width: int) -> list[Any]:
    if re.search(re.escape(delimiter).encode() + b' +"', body[:TITLE_BYTES]):
        raise pa.ArrowInvalid("Arrow takes a quote after a space for text")
    names = [str(column) for column in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        arrow_csv.ReadOptions(column_names=names, use_threads=False),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if body.count(b'"') % 2 and b"\n" in table.columns[-1][-1].as_py().encode():
        raise pa.ArrowInvalid("an open quote has swallowed the rows after it")
    return [pc.utf8_trim_whitespace(column) for column in table.columns]


def _by_rows(path: Path, rows: Iterator[tuple[int, list[str]]], width: int) -> list[Any]:
    """Slower, but it bears with spare delimiters and comments, and can say which line is wrong."""
    columns: list[list[str]] = [[] for _ in range(width)]
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]) or any("\n" in cell for cell in cells):
            hint_ = (
                "; an open quote may have swallowed the rows before it"
                if any("\n" in c for c in cells)
                else ""
            )
            raise InputError(f"{path}, line {line}: {len(cells)} values, but the header has {width}{hint_}.")
        for column, cell in zip(columns, cells, strict=False):
            column.append(cell)
    return [pa.chunked_array([column], pa.string()) for column in columns]


def _sheet_as_text(path: Path, data: bytes, settings: ReadSettings, key: str, rate: Rating) -> bytes:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_WORKBOOK:
            raise InputError(
                f"{path}: unpacks to more than {LARGEST_WORKBOOK // 2**20:,} MB. Save it as CSV."
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if settings.sheet and settings.sheet not in book.sheet_names:
            raise InputError(
                f"{key}sheet: {path} has no sheet '{settings.sheet}'. "
                f"{hint(settings.sheet, book.sheet_names)}"
            )
        sheets = {
            name: book.get_sheet_by_name(name)
            for name in ([settings.sheet] if settings.sheet else book.sheet_names)
        }
        ratings = {
            name: max(
                (rate([_text(cell) for cell in row]) for row in sheet.to_python(nrows=TITLE_ROWS)), default=0
            )
            for name, sheet in sheets.items()
        }
        best = [name for name, rating in ratings.items() if rating == max(ratings.values())]
        if len(best) > 1 and ratings[best[0]]:
            raise InputError(f"{path}: the sheets {', '.join(best)} could all be meant. Set {key}sheet.")
        rows = sheets[best[0]].to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, IndexError, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{path}: not an xlsx workbook ({error}).") from None
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [_text(cell) for cell in row] for row in rows
    )
    return text.getvalue().encode()


def _text(cell: Any) -> str:
    """A number of the sheet's own is given an exponent, so that nobody doubts its decimal point."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else f"{cell:.17e}"
    return " ".join(str(cell).split())
