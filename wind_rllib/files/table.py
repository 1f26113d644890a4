"""The one reader of users' tables.

What a file leaves in doubt is asked for, never guessed. A table remembers which columns were read, and
`Table.tell` names all the others, so that no reader can drop a column in silence.
"""

import copy
import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.errors import InputError, hint, notify
from wind_rllib.files.headers import BRACKETS, NO_UNIT, STATISTICS, Quantity, unit_word, words
from wind_rllib.files.settings import ReadSettings
from wind_rllib.progress import detail

if TYPE_CHECKING:
    from pyarrow import ChunkedArray

    from wind_rllib.files.cells import Cells

DEFAULTS = ReadSettings()
LONGEST_TITLE = 200
NAMED_COLUMNS = 40  # in one notice


class Table:
    """A user's table, whose columns are asked for by what they hold.

    Args:
        path: A CSV, TSV or space-separated file or a workbook, perhaps compressed.
        quantities: What the table may hold. The header is the row that names most of them.
        settings: What the user said about the file.
        key: What stands before the names of `settings` in messages, such as "wind.read.".
        cells: The content, if the caller has already taken it from a file of another kind.

    Raises:
        InputError: If the file holds no table, or `settings` name an unknown quantity. Methods raise it for a
            missing or doubtful column, and for a bad cell with its line.
    """

    def __init__(
        self,
        path: Path,
        quantities: Sequence[Quantity],
        settings: ReadSettings = DEFAULTS,
        key: str = "",
        cells: "Cells | None" = None,
    ) -> None:
        from wind_rllib.files.cells import read_cells  # loads Arrow

        self.path = path
        self.settings = settings
        self.key = key
        self._quantities = quantities
        self._used: dict[int, str] = {}  # the meaning of each column that was read; copies share it
        known = list(dict.fromkeys(quantity.key for quantity in quantities))
        for section in ("columns", "units"):
            for name in getattr(settings, section).keys() - set(known):
                raise InputError(f"{key}{section}.{name}: no such quantity. {hint(name, known)}")
        self._cells = cells or read_cells(path, settings, key, self._rate)
        for _ in range(3 if cells is None else 0):  # units, statistics and heights may have rows of their own
            if len(self) > 1 and re.fullmatch(r"(?i)height\W*m?\W*", self._cells.columns[0][0].as_py()):
                first = self.header[0]
                self.take_row_into_titles("{title} {cell}m")
                self.header[0] = first
            elif len(self) > 1 and self._starts_with_units():
                self.take_row_into_titles("{title} [{cell}]")
            elif len(self) > 2:
                self._take_level_into_titles()

    def __len__(self) -> int:
        return len(self._cells.columns[0])

    @property
    def header(self) -> list[str]:
        """The title of each column."""
        return self._cells.header

    @property
    def preamble(self) -> list[str]:
        """The lines above the header."""
        return self._cells.preamble

    def candidates(self, quantity: Quantity) -> list[int]:
        """Return the index of every column whose title names `quantity`, or of the one the user chose."""
        return self._candidates(quantity, self.header)

    def find(self, quantity: Quantity) -> int | None:
        """Return the index of the one column that holds `quantity`, or None if there is none."""
        found = self.candidates(quantity)
        if len(found) > 1:
            titles = " and ".join(f"'{self.header[column]}'" for column in found[:8])
            raise InputError(
                f"{self.path}: the columns {titles} could all be the {quantity.key}. "
                f"Set {self.key}columns.{quantity.key}."
            )
        if not found and (title := self.settings.columns.get(quantity.key)):
            raise InputError(
                f"{self.key}columns.{quantity.key}: {self.path} has no column '{title}'. "
                f"{hint(title, self.header)[:300]}"
            )
        return found[0] if found else None

    def has(self, *quantities: Quantity) -> bool:
        """Tell whether there is a column for each of `quantities`."""
        return all(self.find(quantity) is not None for quantity in quantities)

    def column(self, quantity: Quantity) -> int:
        """Return the index of the column of `quantity`, which must be there."""
        if (column := self.find(quantity)) is None:
            raise InputError(
                f"{self.path}: no column named {' or '.join(quantity.names[:4])}. The header has: "
                f"{' '.join(', '.join(self.header)[:200].split())}. "
                f"Name it in {self.key}columns.{quantity.key}."
            )
        return column

    def title(self, quantity: Quantity) -> str:
        """Return the title of the column of `quantity`."""
        return self.header[self.column(quantity)]

    def with_column(self, quantity: Quantity, column: str | int) -> "Table":
        """Return a view in which the column with this title or index holds `quantity`."""
        table = copy.copy(self)
        if isinstance(column, int) and not self.header[column]:
            self.header[column] = f"column {column + 1}"
        title = self.header[column] if isinstance(column, int) else column
        table.settings = self.settings.model_copy(
            update={"columns": self.settings.columns | {quantity.key: title}}
        )
        return table

    def only(self, rows: Bools) -> "Table":
        """Return a view of the rows marked in `rows`, shape (rows,). They keep their line numbers."""
        table = copy.copy(self)
        cells = self._cells
        places = np.flatnonzero(rows)
        table._cells = replace(
            cells,
            columns=[one.take(places) for one in cells.columns],
            line_of=lambda row: cells.line_of(int(places[row])),
        )
        return table

    def take_row_into_titles(self, pattern: str) -> None:
        """Move the first row into the header. `pattern` joins a `{title}` and the `{cell}` under it."""
        cells = self._cells
        first = [column[0].as_py().strip("()[]") for column in cells.columns]
        header = [
            title if NO_UNIT.fullmatch(cell) and cell != "-" else pattern.format(title=title, cell=cell)
            for title, cell in zip(cells.header, first, strict=True)
        ]
        columns = [one[1:] for one in cells.columns]
        self._cells = replace(
            cells, header=header, columns=columns, line_of=lambda row: cells.line_of(row + 1)
        )

    def column_at(self, column: int) -> "ChunkedArray":
        """Return the text of the column with this index. Looking at it does not count as use."""
        return self._cells.columns[column]

    def is_full(self, column: int) -> bool:
        """Tell whether every row has something in a column."""
        from pyarrow import compute as pc

        return not pc.any(pc.equal(self._cells.columns[column], "")).as_py()

    def sample(self, column: int, rows: int = 100) -> list[str]:
        """Return the first cells of a column that are not blank. Looking at them does not count as use."""
        return [cell for cell in self._cells.columns[column][:rows].to_pylist() if cell]

    def cells(self, quantity: Quantity) -> "ChunkedArray":
        """Return the text of a column as an Arrow array."""
        self._used[self.column(quantity)] = self._used.get(self.column(quantity)) or quantity.key
        return self._cells.columns[self.column(quantity)]

    def texts(self, quantity: Quantity) -> list[str]:
        """Return the text of a column."""
        return self.cells(quantity).to_pylist()

    def unit(self, quantity: Quantity) -> str:
        """Return the key in `quantity.units` that the settings, cells or title give, or "" if none does."""
        title = self.title(quantity)
        stated = quantity.unit_in(title)
        if stated is None:
            stated = quantity.bracketed_unit(title)
        unit = unit_word(self.settings.units.get(quantity.key, self._unit_in_cells(quantity) or stated))
        if unit and unit not in quantity.units:
            raise InputError(
                f"{self.path}: the unit '{unit}' of '{title}' is not known. "
                f"Set {self.key}units.{quantity.key} "
                f"to one of: {', '.join(quantity.units)[:200] or 'none; it has no unit'}."
            )
        return unit

    def numbers(self, quantity: Quantity, usual_unit: str = "", missing: Sequence[float] = ()) -> Floats:
        """Read a column of numbers.

        Args:
            quantity: What it holds.
            usual_unit: The key in `quantity.units` to take if nothing gives a unit.
            missing: Numbers that stand for a missing value, such as -999.

        Returns:
            The values in our units, shape (rows,). A blank, a marker or a spreadsheet's error is NaN.
        """
        from wind_rllib.files import numbers

        column = self.cells(quantity)
        if beside := self._unit_in_cells(quantity):
            column = numbers.without_unit(column, beside)
        column = numbers.tidied(column)
        unit = self.unit(quantity) or usual_unit
        values, wrong = numbers.parsed(column, self._decimal(quantity, column))
        self.refuse(wrong, quantity, "is not a number")
        values[np.isin(values, missing)] = np.nan
        if unit and quantity.key != "time":  # whose numbers may be dates, or hours of the day
            self._used[self.column(quantity)] = f"{quantity.key} in {unit}"
        return values * quantity.units.get(unit, 1.0)

    def complete(self, quantity: Quantity, usual_unit: str = "") -> Floats:
        """Read a column as `numbers` does, and refuse a missing value."""
        values = self.numbers(quantity, usual_unit)
        self.refuse(np.isnan(values), quantity, "is missing")
        return values

    def accounted_for(self, columns: Iterable[int]) -> None:
        """Keep `tell` from naming columns that repeat what was read, or that the reader has named itself."""
        for column in columns:
            self._used.setdefault(column, "")

    def unread(self) -> list[int]:
        """Return the index of every column that has values, and has not been read or accounted for."""
        return [one for one in range(len(self.header)) if one not in self._used and self._has_content(one)]

    def forget(self, column: int) -> None:
        """Count a column as unread again, after it was tried and found wanting."""
        self._used.pop(column, None)

    def tell(self, *more: str) -> None:
        """End the reading: log what was understood, and name every other column that has values in a notice.

        Args:
            more: Further facts for `wind-rllib check` to show. By default, the number of rows.
        """
        read = ", ".join(f"'{self.header[column]}' as {use}" for column, use in self._used.items() if use)
        detail("; ".join([f"{self.path}: {read}", *(more or [f"{len(self):,} rows"])]))
        unused = [
            f"'{' '.join(self.header[column].split())[:LONGEST_TITLE] or f'column {column + 1}'}'"
            for column in self.unread()
        ]
        if len(unused) > NAMED_COLUMNS:
            detail(f"{self.path}: not used: {', '.join(unused)}")
            unused[NAMED_COLUMNS:] = [f"and {len(unused) - NAMED_COLUMNS:,} more, which `check` lists"]
        if unused:
            notify(f"{self.path}: not used: {', '.join(unused)}.")

    def refuse(self, wrong: Bools, quantity: Quantity, cause: str) -> None:
        """Raise an InputError for the first row marked in `wrong`, with its line, cell and `cause`."""
        if wrong.any():
            row = int(wrong.argmax())
            cell = " ".join(self._cells.columns[self.column(quantity)][row].as_py()[:40].split())
            place = f"{self._cells.row_name} {self._cells.line_of(row)}"
            raise InputError(f"{self.path}, {place}: {self.title(quantity)} '{cell}' {cause}.")

    def _unit_in_cells(self, quantity: Quantity) -> str:
        """A known unit that the first cells carry, as they spell it."""
        from wind_rllib.files.numbers import unit_beside

        found = map(unit_beside, self.sample(self.column(quantity)))
        return next((unit for unit in found if unit != "-" and unit_word(unit) in quantity.units), "")

    def _has_content(self, column: int) -> bool:
        """An untitled first column that counts the rows is the index that pandas writes."""
        from pyarrow import compute as pc

        first = self.sample(column, 3)
        if column == 0 and not self.header[0] and first == [str(row) for row in range(len(first))]:
            return False
        return bool(first or pc.any(pc.not_equal(self._cells.columns[column], "")).as_py())

    def _rate(self, row: list[str]) -> int:
        titles = [
            cell for cell in row if re.search(r"[^\W\d_]", cell) and not re.match(r"\d+[-/.:]\d+[-/.:]", cell)
        ]
        return sum(bool(self._candidates(quantity, titles)) for quantity in self._quantities) if titles else 0

    def _candidates(self, quantity: Quantity, header: list[str]) -> list[int]:
        titles = list(enumerate(header))
        if chosen := self.settings.columns.get(quantity.key):
            exact = [column for column, title in titles if title.casefold() == chosen.strip().casefold()]
            return exact or [
                column for column, title in titles if words(BRACKETS.split(title)[0]) == words(chosen)
            ]
        taken = {title.casefold() for title in self.settings.columns.values()}
        return [
            column
            for column, title in titles
            if len(title) < LONGEST_TITLE
            and title.casefold() not in taken
            and quantity.unit_in(title) is not None
        ]

    def _decimal(self, quantity: Quantity, column: "ChunkedArray") -> str:
        from wind_rllib.files import numbers

        if self.settings.decimal:
            return self.settings.decimal
        doubtful = {mark: numbers.in_doubt(column, mark) for mark in ".,"}
        proven = numbers.decimal_marks(column)
        if not proven and any(cells.any() for cells in doubtful.values()):
            proven = self._marks_of_file
            if len(proven) != 1:
                # With commas or spaces between the columns, a point is a decimal point.
                doubt = doubtful[","] | (doubtful["."] & (self._cells.delimiter in (";", "\t", "|")))
                cause = f"may have thousands or decimals. Set {self.key}decimal to '.' or ','"
                self.refuse(doubt, quantity, cause)
        return "," if proven == {","} or (len(proven) > 1 and not self._cells.delimiter) else "."

    @cached_property
    def _marks_of_file(self) -> set[str]:
        from wind_rllib.files import numbers

        samples = (numbers.tidied(one[: numbers.SAMPLE]) for one in self._cells.columns)
        return {mark for sample in samples for mark in numbers.decimal_marks(sample)}

    def _take_level_into_titles(self) -> None:
        """Take in a row that pandas or merged cells put under a header: a level, or the index's name."""
        header = self.header
        first = [column[0].as_py() for column in self._cells.columns]
        if (
            len(header) < 3
            or re.search(r"\d", first[0])
            or not re.search(r"\d", self._cells.columns[0][2].as_py())
        ):
            return
        if not any(first[1:]):
            titles = [first[0], *header[1:]]
        else:
            groups: Iterable[str] = itertools.accumulate(header[1:], lambda last, title: title or last)
            titles = [
                header[0] or first[0],
                *(f"{one} {cell}" for one, cell in zip(groups, first[1:], strict=True)),
            ]
            if (
                len(set(header[1:])) == len(header) - 1
                or len(set(titles)) < len(titles)
                or not all(first[1:])
            ):
                return
        self.take_row_into_titles("{title}")
        self.header[:] = titles

    def _starts_with_units(self) -> bool:
        """The first row has no number, and has a known unit, a statistic, or only dashes and brackets."""
        first = [column[0].as_py() for column in self._cells.columns]
        if any(re.fullmatch(r"[-+]?[\d.,: /-]*\d[\d.,: /-]*", cell) and cell != "1" for cell in first):
            return False
        known = {unit for quantity in self._quantities for unit in quantity.units} - {"-", "1"} | STATISTICS
        if all(re.fullmatch(r"(\d+(\.\d+)? ?m)?", cell) for cell in first) and not all(first):  # heights
            return True
        return any(unit_word(cell.strip("()[]")) in known for cell in first) or all(
            BRACKETS.fullmatch(cell) or re.fullmatch(r":?[-–—=]*:?", cell) for cell in first
        )


def format_csv(header: Sequence[str], rows: Iterable[Sequence[float]]) -> str:
    """Write numbers under a header. No title may start with a user's text, which a spreadsheet could run."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([f"{value + 0.0:.10g}" for value in row] for row in rows)
    return out.getvalue()


def as_csv_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[-+](?![\d.]+(e[-+]?\d+)?$)", cell) else cell
