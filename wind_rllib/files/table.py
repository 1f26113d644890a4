"""Delimited text tables with a header row."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.errors import InputError
from wind_rllib.files.text import read_text

MISSING = {"", "nan", "na", "n/a", "null"}


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # where each row stands in the file

    def find(self, names: Sequence[str]) -> int | None:
        """The column that goes by one of `names`, in any letter case."""
        plain = [re.sub(r"[\s-]+", "_", title.lower()) for title in self.header]
        found = [column for column, title in enumerate(plain) if title in names]
        if len(found) > 1:
            titles = " and ".join(f"'{self.header[column]}'" for column in found)
            raise InputError(f"{self.path}: the columns {titles} mean the same. Keep one.")
        return found[0] if found else None

    def require(self, names: Sequence[str]) -> int:
        column = self.find(names)
        if column is None:
            raise InputError(
                f"{self.path}: no column named {' or '.join(names)}. "
                f"The header has: {', '.join(self.header)[:200]}."
            )
        return column

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> Floats:
        """The column's values, with NaN for a missing one."""
        values = np.empty(len(self.rows))
        for row, text in enumerate(self.texts(column)):
            try:
                values[row] = np.nan if text.lower() in MISSING else float(text)
            except ValueError:
                raise self._error(row, column, "is not a number") from None
        self.refuse(np.isinf(values), column, "is not a finite number")
        return values

    def refuse(self, wrong: Bools, column: int, cause: str) -> None:
        """Raise for the first row marked in `wrong`."""
        if wrong.any():
            raise self._error(int(wrong.argmax()), column, cause)

    def _error(self, row: int, column: int, cause: str) -> InputError:
        cell = self.rows[row][column][:40]
        return InputError(f"{self.path}, line {self.lines[row]}: {self.header[column]} '{cell}' {cause}.")


def read_table(path: Path) -> Table:
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first_line.count))
    rows, lines = [], []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a CSV table ({error}).") from None
    if len(rows) < 2:
        raise InputError(f"{path}: expected a header row and at least one row of values.")
    for cells, line in zip(rows, lines, strict=True):
        if len(cells) != len(rows[0]):
            raise InputError(f"{path}, line {line}: {len(cells)} values, but the header has {len(rows[0])}.")
    return Table(path, rows[0], rows[1:], lines[1:])


def format_csv(header: Sequence[str], rows: Iterable[Sequence[float]]) -> str:
    """Numbers under a header. No title may start with a user's text, which a spreadsheet could run."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([f"{value + 0.0:.10g}" for value in row] for row in rows)
    return out.getvalue()


def as_csv_text(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[-+](?![\d.]+(e[-+]?\d+)?$)", cell) else cell
