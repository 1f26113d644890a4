"""From SCADA files to arrays of (times, turbines)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError, notify
from wind_rllib.files.cells import Cells
from wind_rllib.files.settings import ScadaReading
from wind_rllib.files.times import DATE, TIME, TIME_QUANTITIES, has_times, read_times, with_time_columns
from wind_rllib.progress import Throttle, say
from wind_rllib.scada.columns import IGNORED, Column, Turbines, find_columns, listed
from wind_rllib.scada.pieces import Piece, pieces
from wind_rllib.scada.records import Scada
from wind_rllib.scada.signals import in_our_units, with_direction
from wind_rllib.scada.titles import SIGNALS

FLAGS = ("available", "curtailed", "toggle", "steering")
NO_READING = (-999.0, -999.9, -999.99, -9999.0, -99999.0, 99999.0)
LONGEST_STEP = 3600.0  # s
MOST_READINGS = 200_000_000  # times times turbines
NAMED_COLUMNS = 40


@dataclass
class _Rows:
    """Readings from one piece of a file. Each array has shape (rows,)."""

    turbine: Ints | int
    time: Ints  # the place among all files' distinct times
    signals: dict[str, Floats]


def read_scada(paths: Sequence[Path], names: Sequence[str], settings: ScadaReading) -> Scada:
    """Read long tables, wide ones and files of one turbine each, in any mixture.

    A row that is given twice counts once. If its values differ, neither is used.

    Args:
        paths: CSV files, perhaps compressed, or Parquet, Feather or xlsx files.
        names: The layout's turbines.
        settings: What the user said about the files.

    Raises:
        InputError: If a file cannot be understood, names a turbine that the layout lacks, has no direction,
            or has neither power nor wind speed.
    """
    reader = _Reader(Turbines(list(names), settings), settings)
    throttle = Throttle()
    for number, path in enumerate(paths):
        for share in reader.read(path):
            if throttle.due():
                say(f"  Reading: {(number + share) / len(paths):.0%}")
    reader.tell()
    if not reader.rows:
        raise InputError(f"{paths[0]}: no row is of a turbine in the layout.")
    scada = _on_grid(reader.rows, np.concatenate(reader.seconds), len(names), paths[0])
    scada = with_direction(in_our_units(scada, reader.without_unit), paths[0])
    if silent := [
        names[int(place)] for place in np.flatnonzero(np.isnan(scada.signals["direction"]).all(axis=0))
    ]:
        notify(f"The SCADA has no direction for {listed(silent)}, so no offset is claimed there.")
    return scada


class _Reader:
    """Gathers the rows of one file after another."""

    def __init__(self, turbines: Turbines, settings: ScadaReading) -> None:
        self.rows: list[_Rows] = []
        self.seconds: list[Floats] = []  # each file's distinct times
        self.without_unit: set[str] = set()
        self._with_unit: set[str] = set()
        self._turbines = turbines
        self._settings = settings
        self._statuses: dict[str, int] = {}
        self._used: dict[str, str] = {}  # a title for each signal
        self._unused: dict[str, None] = {}
        self._notices: list[str] = []
        self._zoned: dict[bool, Path] = {}

    def read(self, path: Path) -> Iterator[float]:
        """Take in a file, and yield the share of it that is done now and then."""
        clock = None
        unknown: set[str] = set()
        for piece, share in pieces(path, self._settings):
            if clock is None:
                columns = find_columns(piece, self._turbines, self._notices)
                clock = _Clock(piece, sum(map(len, self.seconds)))
                self._note(piece, columns, clock.columns)
            self._take(piece, columns, clock.places(piece), unknown)
            yield share
        if unknown:
            raise self._turbines.refusal(path, unknown)
        if clock:
            seconds, is_zoned = clock.seconds()
            self.seconds.append(seconds)
            self._zoned[is_zoned] = path

    def tell(self) -> None:
        """Say which columns were used, and name the others."""
        for key in self._settings.columns.keys() & SIGNALS.keys() - self._used.keys():
            raise InputError(
                f"columns.{key}: no file has a column '{self._settings.columns[key]}'. "
                f"The unused ones are {listed(list(self._unused), NAMED_COLUMNS) or 'none'}."
            )
        if "power" in self._with_unit & self.without_unit:
            raise InputError("Some columns of power give their unit and others do not. Set units.power.")
        if len(self._zoned) > 1:
            raise InputError(
                f"{self._zoned[False]}: its times name no zone, unlike those of {self._zoned[True]}. Set "
                "time_zone."
            )
        say("Read " + ", ".join(f"'{title}' as {key}" for key, title in self._used.items()))
        for notice in dict.fromkeys(self._notices):
            notify(notice)
        if self._unused:
            notify(
                f"Columns of the SCADA that are not used: {listed(list(self._unused), NAMED_COLUMNS)}. To "
                f"use one, set columns.KEY=TITLE, where KEY is one of: {', '.join(SIGNALS)}."
            )

    def _note(self, piece: Piece, columns: list[Column], of_time: list[int]) -> None:
        self._used.setdefault("time", " and ".join(piece.header[index] for index in of_time))
        for column in columns:
            self._used.setdefault(column.signal, piece.header[column.index])
        read = {column.index for column in columns} | set(of_time)
        self._unused |= {
            title: None for index, title in enumerate(piece.header) if index not in read and title
        }

    def _take(self, piece: Piece, columns: list[Column], time: Ints, unknown: set[str]) -> None:
        by_turbine: dict[int | None, dict[str, Floats]] = defaultdict(dict)
        for column in columns:
            if column.signal != "turbine":
                by_turbine[column.turbine][column.signal] = self._values(piece, column)
        for place, signals in by_turbine.items():
            if place is not None:
                self.rows.append(_Rows(place, time, signals))
                continue
            naming = next(column.index for column in columns if column.signal == "turbine")
            names, codes = _coded(piece.content.columns[naming])
            places = [self._turbines.find(name) for name in names]
            unknown |= {name for name, place in zip(names, places, strict=True) if place is None}
            turbine = np.array([IGNORED if place is None else place for place in places], np.int16)[codes]
            if (kept := turbine != IGNORED).any():
                self.rows.append(
                    _Rows(turbine[kept], time[kept], {key: one[kept] for key, one in signals.items()})
                )

    def _values(self, piece: Piece, column: Column) -> Floats:
        if column.signal == "status":
            texts, codes = _coded(piece.content.columns[column.index])
            known = [
                self._statuses.setdefault(text, len(self._statuses)) if text else np.nan for text in texts
            ]
            return np.array(known, np.float32)[codes]
        values = piece.values(column.index, column.signal in FLAGS)
        values = np.where(np.isin(values, NO_READING) | ~(np.abs(values) < 1e12), np.nan, values)
        (self._with_unit if column.unit else self.without_unit).add(column.signal)
        if column.signal == "temperature" and column.unit.endswith("f"):
            values = (values - 32) / 1.8
        return (values * SIGNALS[column.signal].units.get(column.unit, 1.0)).astype(np.float32)


class _Clock:
    """A file's distinct times. They are parsed together, as a piece may not tell the day from the month."""

    def __init__(self, first: Piece, offset: int) -> None:
        if not has_times(first):
            raise InputError(
                f"{first.path}: no column of times was found in {listed(first.header)}. Set columns.time."
            )
        view = with_time_columns(first)
        in_parts = any(first.candidates(one) for one in TIME_QUANTITIES if one.key == "year")
        quantities = TIME_QUANTITIES if in_parts else (DATE, TIME)
        self.columns = sorted({index for one in quantities for index in view.candidates(one)})
        self._path = first.path
        self._settings = view.settings
        self._cells = replace(
            first.content, header=[view.header[index] for index in self.columns], columns=[]
        )
        self._offset = offset
        self._places: dict[str, int] = {}

    def places(self, piece: Piece) -> Ints:
        """Give each row's place among the distinct times of all files."""
        joined = pc.binary_join_element_wise(
            *(piece.content.columns[index] for index in self.columns), "\x1f"
        )
        texts, codes = _coded(joined)
        if "" in texts:
            line = piece.content.line_of(int((codes == texts.index("")).argmax()))
            raise InputError(f"{piece.path}, {piece.content.row_name} {line}: has no time.")
        places = [self._places.setdefault(text, len(self._places)) for text in texts]
        return (self._offset + np.array(places, np.int32))[codes]

    def seconds(self) -> tuple[Floats, bool]:
        """Give the distinct times in seconds since 1970, and whether their zone is known."""
        parts = zip(*(text.split("\x1f") for text in self._places), strict=False)
        cells = Cells(
            self._cells.header,
            [pa.chunked_array([part], pa.string()) for part in parts],
            self._cells.delimiter,
            lambda row: row + 1,
            self._cells.preamble,
            "distinct time",
        )
        times = read_times(Piece(self._path, self._settings, cells))
        return times.universal, times.clock is not None


def _coded(column: pa.ChunkedArray) -> tuple[list[str], Ints]:
    """A column's distinct texts, and each row's place among them."""
    coded = column.combine_chunks().dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def _on_grid(rows: list[_Rows], seconds: Floats, turbines: int, source: Path) -> Scada:
    """Loggers may differ by some seconds, so times are rounded to the usual interval."""
    step = _step(rows, seconds, source)
    phase = np.bincount((seconds % step).astype(int)).argmax()
    times, places = np.unique(np.floor((seconds - phase) / step + 0.5) * step + phase, return_inverse=True)
    if len(times) * turbines > MOST_READINGS:
        raise InputError(
            f"{source}: {len(times):,} times of {turbines} turbines are more than the limit of "
            f"{MOST_READINGS:,} readings. Average them over 10 minutes."
        )
    signals = {}
    repeated = conflicting = 0
    for key in SIGNALS:
        having = [one for one in rows if key in one.signals]
        if not having:
            continue
        grid = np.full((len(times), turbines), np.nan, np.float32)
        given = 0
        for one in having:
            known = np.isfinite(one.signals[key])
            grid[places[one.time[known]], np.broadcast_to(one.turbine, known.shape)[known]] = one.signals[
                key
            ][known]
            given += known.sum()
        if twice := given - np.isfinite(grid).sum():
            differs = np.zeros(grid.shape, bool)
            for one in having:
                wrong = np.abs(grid[places[one.time], one.turbine] - one.signals[key]) > 0
                differs[places[one.time[wrong]], np.broadcast_to(one.turbine, wrong.shape)[wrong]] = True
            grid[differs] = np.nan
            repeated = max(repeated, twice)
            conflicting = max(conflicting, differs.sum())
        for one in having:
            del one.signals[key]
        if given:
            signals[key] = grid
    if repeated:
        notify(
            f"{repeated:,} rows repeat a turbine and time. {conflicting:,} of them differ, and are left out."
        )
    return Scada(times, step, signals)


def _step(rows: list[_Rows], seconds: Floats, source: Path) -> float:
    """The usual interval between two rows of one turbine."""
    turbine = np.bincount(np.atleast_1d(rows[0].turbine)).argmax()
    own = [one.time[np.broadcast_to(one.turbine == turbine, one.time.shape)] for one in rows]
    gaps = np.diff(np.unique(seconds[np.concatenate(own)]))
    if not len(gaps):
        return 600.0
    usual = float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.1)]))
    step = 60.0 * round(usual / 60) if usual > 55 else max(float(round(usual)), 1.0)
    if step > LONGEST_STEP:
        raise InputError(
            f"{source}: its rows are {step / 3600:g} hours apart. Wakes need means of 10 minutes or so."
        )
    return step
