"""The one reader of users' tables. What a file leaves in doubt is asked for, never guessed."""

import copy
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.errors import InputError, hint
from wind_rllib.files.headers import BRACKETS, Quantity, unit_word, words
from wind_rllib.files.settings import ReadSettings
from wind_rllib.progress import detail

DEFAULTS = ReadSettings()


class Table:
    """`key` is what stands before the names of `settings` in messages, such as "wind.read."."""

    def __init__(
        self, path: Path, quantities: Sequence[Quantity], settings: ReadSettings = DEFAULTS, key: str = ""
    ) -> None:
        from wind_rllib.files.cells import read_cells  # loads Arrow

        self.path, self.settings, self.key, self._quantities = path, settings, key, quantities
        self._understood: dict[str, str] = {}  # by title
        known = [quantity.key for quantity in quantities]
        for section in ("columns", "units"):
            for name in getattr(settings, section).keys() - set(known):
                raise InputError(f"{key}{section}.{name}: no such quantity. {hint(name, known)}")
        self._cells = read_cells(
            path, settings, key, lambda row: sum(bool(self._candidates(q, row)) for q in quantities)
        )
        self._take_row_of_units()

    def __len__(self) -> int:
        return len(self._cells.columns[0])

    @property
    def header(self) -> list[str]:
        return self._cells.header

    def find(self, quantity: Quantity) -> int | None:
        found = self._candidates(quantity, self.header)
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
        return all(self.find(quantity) is not None for quantity in quantities)

    def column(self, quantity: Quantity) -> int:
        if (column := self.find(quantity)) is None:
            raise InputError(
                f"{self.path}: no column named {' or '.join(quantity.names[:4])}. The header has: "
                f"{', '.join(self.header)[:200]}. Name it in {self.key}columns.{quantity.key}."
            )
        return column

    def with_column(self, quantity: Quantity, title: str) -> "Table":
        table = copy.copy(self)
        table.settings = self.settings.model_copy(
            update={"columns": self.settings.columns | {quantity.key: title}}
        )
        return table

    def only(self, rows: Bools) -> "Table":
        table, cells, places = copy.copy(self), self._cells, np.flatnonzero(rows)
        table._cells = replace(
            cells,
            columns=[one.take(places) for one in cells.columns],
            line_of=lambda row: cells.line_of(int(places[row])),
        )
        return table

    def cells(self, quantity: Quantity) -> Any:
        """As an Arrow array."""
        return self._cells.columns[self.column(quantity)]

    def texts(self, quantity: Quantity) -> list[str]:
        return self.cells(quantity).to_pylist()

    def unit(self, quantity: Quantity) -> str:
        """Empty if nothing gives one."""
        title, sample = self.header[self.column(quantity)], self.cells(quantity)[:100].to_pylist()
        stated = quantity.unit_in(title)
        if stated is None:
            stated = quantity.bracketed_unit([unit_word(one) for one in BRACKETS.findall(title)])
        if "%" in quantity.units and any(cell.endswith("%") for cell in sample):
            stated = "%"
        unit = unit_word(self.settings.units.get(quantity.key, stated))
        if unit and unit not in quantity.units and (unit != "-" or quantity.key in self.settings.units):
            raise InputError(
                f"{self.path}: the unit '{unit}' of '{title}' is not known. "
                f"Set {self.key}units.{quantity.key} "
                f"to one of: {', '.join(quantity.units) or 'none; it has no unit'}."
            )
        return unit if unit in quantity.units else ""

    def numbers(self, quantity: Quantity, usual_unit: str = "", missing: Sequence[float] = ()) -> Floats:
        """In our units, with NaN for a missing value. `missing` are numbers that stand for one."""
        from wind_rllib.files import numbers

        column, unit = numbers.tidied(self.cells(quantity)), self.unit(quantity) or usual_unit
        values, wrong = numbers.parsed(column, self._decimal(quantity, column))
        self.refuse(wrong, quantity, "is not a number")
        values[np.isin(values, missing)] = np.nan
        self._understood[self.header[self.column(quantity)]] = f"{quantity.key}" + f" in {unit}" * bool(unit)
        return values * quantity.units.get(unit, 1.0)

    def complete(self, quantity: Quantity, usual_unit: str = "") -> Floats:
        values = self.numbers(quantity, usual_unit)
        self.refuse(np.isnan(values), quantity, "is missing")
        return values

    def tell(self, *more: str) -> None:
        """What was understood, for `wind-rllib check` to show."""
        columns = ", ".join(f"'{title}' as {meaning}" for title, meaning in self._understood.items())
        detail("; ".join([f"{self.path}: {columns}", *(more or [f"{len(self):,} rows"])]))

    def refuse(self, wrong: Bools, quantity: Quantity, cause: str) -> None:
        """Raise for the first row marked in `wrong`."""
        if wrong.any():
            row, title = int(wrong.argmax()), self.header[self.column(quantity)]
            cell = " ".join(self.cells(quantity)[row].as_py()[:40].split())
            raise InputError(f"{self.path}, line {self._cells.line_of(row)}: {title} '{cell}' {cause}.")

    def _candidates(self, quantity: Quantity, header: list[str]) -> list[int]:
        if title := self.settings.columns.get(quantity.key):
            exact = [
                column for column, one in enumerate(header) if one.casefold() == title.strip().casefold()
            ]
            return exact or [
                c for c, one in enumerate(header) if words(BRACKETS.split(one)[0]) == words(title)
            ]
        taken = {title.casefold() for title in self.settings.columns.values()}
        return [
            c
            for c, one in enumerate(header)
            if len(one) < 200 and one.casefold() not in taken and quantity.unit_in(one) is not None
        ]

    def _decimal(self, quantity: Quantity, column: Any) -> str:
        from wind_rllib.files import numbers

        if self.settings.decimal:
            return self.settings.decimal
        doubtful = {mark: numbers.in_doubt(column, mark) for mark in ".,"}
        proven = numbers.decimal_marks(column)
        if not proven and any(cells.any() for cells in doubtful.values()):
            proven = self._marks_of_file
            if len(proven) != 1:
                # With commas between the columns, a point is a decimal point.
                doubt = doubtful[","] | (
                    doubtful["."] if self._cells.delimiter in (";", "\t", "|") else False
                )
                self.refuse(
                    doubt, quantity, f"may have thousands or decimals. Set {self.key}decimal to '.' or ','"
                )
        return "," if proven == {","} or (len(proven) > 1 and not self._cells.delimiter) else "."

    @cached_property
    def _marks_of_file(self) -> set[str]:
        from wind_rllib.files import numbers

        return set().union(
            *(numbers.decimal_marks(numbers.tidied(one[: numbers.SAMPLE])) for one in self._cells.columns)
        )

    def _take_row_of_units(self) -> None:
        """Loggers write units, and then perhaps statistics, in rows of their own under the header."""
        for _ in range(2):
            cells, units = (
                self._cells,
                {unit for quantity in self._quantities for unit in quantity.units} | {"avg"},
            )
            first = [column[0].as_py().strip("()[]") for column in cells.columns]
            is_units = any(unit_word(cell) in units - {"-", "1"} for cell in first)
            if (
                len(self) < 2
                or not is_units
                or any(re.fullmatch(r"[-+]?[\d.,: /-]{2,}", cell) for cell in first)
            ):
                return
            header = [
                f"{title} [{unit}]" if unit else title
                for title, unit in zip(cells.header, first, strict=True)
            ]
            self._cells = replace(
                cells,
                header=header,
                columns=[one[1:] for one in cells.columns],
                line_of=lambda row, old=cells.line_of: old(row + 1),  # type: ignore[misc]
            )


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
