"""Spreadsheets as tab-separated text: xlsx, xls, ods, and the HTML tables that some sites name .xls."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from html.parser import HTMLParser
from pathlib import Path
from typing import TYPE_CHECKING

from wind_rllib.errors import InputError, hint, notify
from wind_rllib.files.archives import ZIP_MARK

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

LARGEST_WORKBOOK = 2**30  # bytes, unpacked
TITLE_ROWS = 500  # of each sheet, in which a header is looked for
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Tell from its first bytes whether an unpacked file is a workbook."""
    return data.startswith((ZIP_MARK, OLD_EXCEL_MARK))


def is_html(data: bytes) -> bool:
    """Tell whether UTF-8 text is a web page with a table."""
    return data[:1000].lstrip().startswith(b"<") and b"<table" in data[: 2**16].lower()


def sheet_as_text(
    path: Path, data: bytes, sheet: str | None, key: str, rate: Callable[[list[str]], int]
) -> bytes:
    """Convert the sheet of a workbook that holds the table.

    Args:
        path: The file, for messages.
        data: Its content.
        sheet: The sheet that the user chose, if any.
        key: What stands before "sheet" in the name of that setting.
        rate: Counts the wanted quantities that a row names. The sheet with the best row is taken.

    Returns:
        Tab-separated UTF-8, with one line for each row of the sheet.

    Raises:
        InputError: If the workbook is damaged or too large, or several sheets fit equally well.
    """
    with _opened(path, data) as book:
        if sheet and sheet not in book.sheet_names:
            raise InputError(f"{key}sheet: {path} has no sheet '{sheet}'. {hint(sheet, book.sheet_names)}")
        sheets = {name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)}
        ratings = {
            name: max((rate(list(map(_text, row))) for row in one.to_python(nrows=TITLE_ROWS)), default=0)
            for name, one in sheets.items()
        }
        best = [name for name, rating in ratings.items() if rating == max(ratings.values())]
        if len(best) > 1 and ratings[best[0]]:
            raise InputError(f"{path}: the sheets {', '.join(best)} could all be meant. Set {key}sheet.")
        rows = sheets[best[0]].to_python(skip_empty_area=False)
    if others := [name for name, rating in ratings.items() if rating and name != best[0]]:
        notify(f"{path}: read the sheet {best[0]}, and not {', '.join(others)}. For another, set {key}sheet.")
    return _tabbed([_text(cell) for cell in row] for row in rows)


def sheet_names(path: Path, data: bytes) -> list[str]:
    """List the sheets of a workbook, or raise an InputError if it is damaged or too large."""
    with _opened(path, data) as book:
        return book.sheet_names


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(ZIP_MARK):
            size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if size > LARGEST_WORKBOOK:
                raise InputError(
                    f"{path}: unpacks to more than {LARGEST_WORKBOOK // 2**20:,} MB. Save it as CSV."
                )
        yield CalamineWorkbook.from_filelike(io.BytesIO(data))
    except (CalamineError, zipfile.BadZipFile, IndexError, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{path}: not an xlsx or xls workbook ({error}).") from None


def html_as_text(data: bytes) -> bytes:
    """Convert the table rows of a UTF-8 web page to tab-separated lines."""
    parser = _Rows()
    parser.feed(data.decode())
    return _tabbed([" ".join(cell.split()) for cell in row] for row in parser.rows)


class _Rows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._in_cell = False
        elif tag in ("td", "th") and self.rows:
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr"):
            self._in_cell = False

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] += data


def _tabbed(rows: Iterable[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _text(cell: object) -> str:
    """A number of the sheet's own is given an exponent, so that nobody doubts its decimal point."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else f"{cell:.17e}"
    return " ".join(str(cell).split())
