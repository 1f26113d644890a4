"""One table of SCADA as rows of readings, before it is joined with the others."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError
from wind_rllib.files.cells import Cells
from wind_rllib.files.numbers import MISSING
from wind_rllib.files.settings import ScadaReading
from wind_rllib.files.time_columns import MINUTE
from wind_rllib.files.times import DATE, TIME, TIME_QUANTITIES, has_times, read_times, with_time_columns
from wind_rllib.scada.columns import BY_NAME, Column, find_columns, looks_like_turbines
from wind_rllib.scada.naming import IGNORED, NO_TURBINE, Turbines, clues_to, listed, stem_of, turbine_of
from wind_rllib.scada.pieces import NoScada, Piece, pieces
from wind_rllib.scada.sources import Source
from wind_rllib.scada.tags import tagged_rows
from wind_rllib.scada.titles import ENERGIES, FLAGS, MAIN_SIGNALS, SIGNALS
from wind_rllib.scada.values import without_markers

MOST_WITHOUT_TIME = 0.5  # of a file's rows; more show that its times are in another column
_NO_TIME = re.compile(rf"{MISSING}|^(nat|0+(\.0+)?|0000-00-00.*|0001-01-01.*)$")


@dataclass
class Rows:
    """Readings from one piece of a file. Each array has shape (rows,).

    Attributes:
        turbine: Its place in the layout, or `ALL` for a reading of the whole farm.
        time: The place in its export's `seconds`.
        signals: In our units, as far as titles give theirs.
    """

    turbine: Ints | int
    time: Ints
    signals: dict[str, Floats]


@dataclass
class Export:
    """What one table holds.

    Attributes:
        path: Its file.
        rows: Its readings.
        seconds: Its distinct times since 1970, with NaN for none.
        is_zoned: Whether they can be placed in UTC.
        titles: For each signal and the time, the first title that it was read from.
        units: Those that each signal's titles give, with "" for none.
        unused: The titles of the other columns.
        notices: What the user should be told of it, if it is used.
        absent: How often each word or number stood for a missing reading.
    """

    path: Path
    rows: list[Rows] = field(default_factory=list)
    seconds: Floats = field(default_factory=lambda: np.zeros(0))
    is_zoned: bool = False
    titles: dict[str, str] = field(default_factory=dict)
    units: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    unused: dict[str, None] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    absent: Counter[str] = field(default_factory=Counter)

    @property
    def is_main(self) -> bool:
        """Whether it has power or wind, and is no side table of temperatures or the like."""
        return bool(self.units.keys() & MAIN_SIGNALS)

    @cached_property
    def turbines(self) -> Ints:
        """The places of those that it has rows of, rising."""
        return np.unique(np.concatenate([np.unique(one.turbine) for one in self.rows]))


def read_export(
    source: Source,
    turbines: Turbines,
    settings: ScadaReading,
    statuses: dict[str, int],
    tick: Callable[[float], None],
) -> Export:
    """Read a long table, a wide one, one of a single turbine, or a historian's tags.

    Args:
        source: The table.
        turbines: The layout's.
        settings: What the user said about the files.
        statuses: The number of each status so far. New ones are added.
        tick: Is told now and then what share is done.

    Raises:
        NoScada: If it holds no turbine's readings, or is a side table that cannot be understood.
        InputError: If it holds some, and cannot be understood.
    """
    reader = _Reader(Export(source.path), turbines, statuses)
    try:
        for piece, share in pieces(source, settings):
            reader.take(piece)
            tick(share)
        return reader.finish()
    except InputError as error:
        if reader.is_side_file and not isinstance(error, NoScada):
            raise NoScada(str(error)) from error
        raise


class _Reader:
    def __init__(self, export: Export, turbines: Turbines, statuses: dict[str, int]) -> None:
        self.is_side_file = False  # a fault in it is no reason to stop
        self._export = export
        self._turbines = turbines
        self._statuses = statuses
        self._clock: _Clock | None = None
        self._columns: list[Column] = []
        self._unknown: set[str] = set()
        self._preamble: list[str] = []

    def take(self, piece: Piece) -> None:
        """Take in the next piece of the table."""
        tagged = None if piece.names_readings else tagged_rows(piece)
        titled = piece.retitled(tagged.titles) if tagged else piece
        if self._clock is None or tagged:  # Each piece may have other tags.
            self._understand(titled, is_first=self._clock is None)
        if self._clock is None:
            self._clock = _Clock(piece, tagged.used if tagged else set())
            self._export.titles["time"] = " and ".join(piece.header[one] for one in self._clock.columns)
            read = {*self._clock.columns, *(tagged.used if tagged else (one.index for one in self._columns))}
            self._note_unused(piece, read)
        time = self._clock.places(piece)
        if not tagged:
            self._take_columns(piece, time)
            return
        self._note_unused(titled, {column.index for column in self._columns})
        self._export.absent += Counter({"a bad quality": tagged.bad})
        for column in self._columns:
            if len(rows := tagged.rows[column.index]):
                values = self._values(piece.column_of(tagged.value, rows), replace(column, index=0))
                self._export.rows.append(Rows(column.turbine or 0, time[rows], {column.signal: values}))

    def finish(self) -> Export:
        """Parse the times, and find the turbine of a file that does not name it within."""
        export = self._export
        if self._unknown:
            self.is_side_file = not export.rows and not {"power"} < export.units.keys() & MAIN_SIGNALS
            raise self._turbines.refusal(export.path, self._unknown)
        assert self._clock
        export.seconds, export.is_zoned = self._clock.seconds(export.notices)
        if unnamed := [one for one in export.rows if np.isscalar(one.turbine) and one.turbine == BY_NAME]:
            clues = clues_to(export.path, self._preamble, self._turbines)
            place = turbine_of(clues, export.seconds[np.isfinite(export.seconds)], export.path)
            for one in unnamed:
                one.turbine = place
        export.rows = [one for one in export.rows if np.any(one.turbine != IGNORED)]
        if not export.rows:
            raise NoScada(f"{export.path}: no row is of a turbine in the layout.")
        return export

    def _understand(self, piece: Piece, is_first: bool) -> None:
        export = self._export
        if is_first:
            self._preamble = piece.preamble
            is_named_otherwise = bool(NO_TURBINE.search(stem_of(piece.path)))
            is_timeless = not (piece.is_retitled or has_times(piece.with_columns(range(len(piece.header)))))
            self.is_side_file = is_named_otherwise or is_timeless or not looks_like_turbines(piece)
        try:
            self._columns = find_columns(piece, self._turbines, export.notices)
        except NoScada:
            if is_first and not piece.is_retitled:
                raise
            self._columns = []
        self.is_side_file &= not any(column.signal in MAIN_SIGNALS for column in self._columns)
        for column in self._columns:
            export.titles.setdefault(column.signal, piece.header[column.index])
            export.units[column.signal].add(column.unit)

    def _note_unused(self, piece: Piece, read: set[int]) -> None:
        others = (title for index, title in enumerate(piece.header) if index not in read and title)
        self._export.unused |= dict.fromkeys(others)

    def _take_columns(self, piece: Piece, time: Ints) -> None:
        by_turbine: dict[int | None, dict[str, Floats]] = defaultdict(dict)
        for column in self._columns:
            if column.signal != "turbine":
                by_turbine[column.turbine][column.signal] = self._values(piece, column)
        for place, signals in by_turbine.items():
            if place is not None:
                self._export.rows.append(Rows(place, time, signals))
                continue
            naming = next(column.index for column in self._columns if column.signal == "turbine")
            names, codes = _coded(piece.column_at(naming))
            places = [self._turbines.find(name) for name in names]
            self._unknown |= {name for name, place in zip(names, places, strict=True) if place is None}
            turbine = np.array([IGNORED if place is None else place for place in places], np.int16)[codes]
            if (kept := turbine != IGNORED).any():
                own = {key: one[kept] for key, one in signals.items()}
                self._export.rows.append(Rows(turbine[kept], time[kept], own))

    def _values(self, piece: Piece, column: Column) -> Floats:
        if column.signal == "status":
            texts, codes = _coded(piece.column_at(column.index))
            statuses = self._statuses
            known = [statuses.setdefault(text, len(statuses)) if text else np.nan for text in texts]
            return np.array(known, np.float32)[codes]
        absent = self._export.absent
        values = without_markers(piece.values(column.index, column.signal in FLAGS, absent), absent)
        if column.signal == "temperature" and column.unit.endswith("f"):
            values = (values - 32) / 1.8
        values = values * SIGNALS[column.signal].units.get(column.unit, 1.0)
        return values if column.unit in ENERGIES else values.astype(np.float32)  # A counter has many digits.


class _Clock:
    """A file's distinct times. They are parsed together, as a piece may not tell the day from the month."""

    def __init__(self, first: Piece, others: set[int]) -> None:
        """`others` are columns that give no time, whatever their titles say."""
        indices = [index for index in range(len(first.header)) if index not in others]
        part = first.with_columns(indices)
        if not has_times(part):
            raise NoScada(
                f"{first.path}: no column of times was found in {listed(first.header)}. Set columns.time."
            )
        view = with_time_columns(part)
        in_parts = any(part.candidates(one) for one in TIME_QUANTITIES if one.key in ("year", "month"))
        in_parts |= bool(part.candidates(DATE) and part.candidates(MINUTE))
        quantities = TIME_QUANTITIES if in_parts else (DATE, TIME)
        found = sorted({index for one in quantities for index in view.candidates(one)})
        self.columns = [indices[index] for index in found]
        self._path = first.path
        self._settings = view.settings
        self._cells = replace(first.content, header=[view.header[index] for index in found], columns=[])
        self._places: dict[str, int] = {}
        self._counts: Counter[int] = Counter()

    def places(self, piece: Piece) -> Ints:
        """Give each row's place among the distinct times."""
        texts, codes = _coded(pc.binary_join_element_wise(*map(piece.column_at, self.columns), "\x1f"))
        places = [self._places.setdefault(text, len(self._places)) for text in texts]
        self._counts.update(dict(zip(places, np.bincount(codes).tolist(), strict=True)))
        return np.array(places, np.int32)[codes]

    def seconds(self, notices: list[str]) -> tuple[Floats, bool]:
        """Give the distinct times in seconds since 1970, or NaN, and whether their zone is known."""
        texts = list(self._places)
        counts_from_zero = all(re.fullmatch(r"[\d.]{1,7}", text) for text in texts[:100] if text)
        is_time = np.array(
            [bool(text.strip("\x1f")) and (counts_from_zero or not _NO_TIME.match(text)) for text in texts]
        )
        if lacking := sum(self._counts[place] for place in np.flatnonzero(~is_time).tolist()):
            found = f"{self._path}: {lacking:,} rows have no time in {listed(self._cells.header)}"
            if lacking > MOST_WITHOUT_TIME * self._counts.total():
                raise InputError(f"{found}. Name another column in columns.time.")
            notices.append(f"{found}, and are left out.")
        parts = zip(
            *(text.split("\x1f") for text, kept in zip(texts, is_time, strict=True) if kept), strict=False
        )
        cells = Cells(
            self._cells.header,
            [pa.chunked_array([part], pa.string()) for part in parts],
            self._cells.delimiter,
            lambda row: row + 1,
            self._cells.preamble,
            "distinct time",
        )
        times = read_times(Piece(self._path, self._settings, cells))
        seconds = np.full(len(texts), np.nan)
        seconds[is_time] = times.universal
        return seconds, times.clock is not None


def _coded(column: pa.ChunkedArray) -> tuple[list[str], Ints]:
    """A column's distinct texts, and each row's place among them."""
    coded = column.combine_chunks().dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()
