"""From SCADA files to arrays of (times, turbines).

A side table adds its signals, such as temperatures or a toggle; without turbines they hold for the whole
farm. Status logs, the files of masts and meters, and daily means are left out with a notice. A file of
turbines that cannot be understood is an error. A turbine without SCADA gets no offset, and is taken to run.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wind_rllib.errors import InputError, notify
from wind_rllib.files.settings import ScadaReading
from wind_rllib.progress import Throttle, detail, say
from wind_rllib.scada.columns import ALL
from wind_rllib.scada.directions import with_direction
from wind_rllib.scada.export import Export, read_export
from wind_rllib.scada.grid import on_grid
from wind_rllib.scada.intervals import USUAL_STEP, Interval, as_power, averaged, held, interval_of
from wind_rllib.scada.naming import Turbines, UnknownTurbines, listed
from wind_rllib.scada.pieces import NoScada
from wind_rllib.scada.records import Scada
from wind_rllib.scada.signals import in_our_units
from wind_rllib.scada.sources import NAMED_FILES, Source, sources_in
from wind_rllib.scada.titles import ENERGIES, SIGNALS

LONGEST_STEP = 3600.0  # s
NAMED_COLUMNS = 40
FULL_CAUSES = 3  # files that are left out, each with its own message; the others are only named


def read_scada(paths: Sequence[Path], names: Sequence[str], settings: ScadaReading) -> Scada:
    """Read long tables, wide ones, files of one turbine each and historians' tags, in any mixture.

    Every file is used, or named in a notice. `wind-rllib check` shows what was understood of each.

    Args:
        paths: Text tables, Parquet or Feather files or workbooks, perhaps compressed or in zip archives.
        names: The layout's turbines.
        settings: What the user said about the files.

    Raises:
        InputError: If a file of turbines cannot be understood, names a turbine that the layout lacks, has no
            direction, or has neither power nor wind speed.
    """
    return _Reader(list(names), settings, is_open=False).read(paths)


def read_without_layout(paths: Sequence[Path], settings: ScadaReading) -> tuple[Scada, list[str]]:
    """As `read_scada`, but the turbines are those that the files name. It gives their names too."""
    reader = _Reader(list(dict.fromkeys(settings.names.values())), settings, is_open=True)
    return reader.read(paths), reader.names


class _Reader:
    def __init__(self, names: list[str], settings: ScadaReading, is_open: bool) -> None:
        self.names = names
        self._settings = settings
        self._is_open = is_open
        self._turbines = Turbines(names, settings)
        self._statuses: dict[str, int] = {}
        self._left_out: dict[Path, str] = {}  # with the cause
        self._throttle = Throttle()

    def read(self, paths: Sequence[Path]) -> Scada:
        exports = [
            export
            for number, path in enumerate(paths)
            for source in sources_in(path, self._settings.sheet)
            if (export := self._export(source, number / len(paths), 1 / len(paths)))
        ]
        intervals = self._usable([(export, interval_of(export)) for export in exports], paths[0])
        for export, interval in intervals:
            detail(self._describe(export, interval))
        step, phase = _step_and_phase(intervals)
        exports = [_in_step(export, interval, step, phase) for export, interval in intervals]
        without_unit = self._tell(exports)
        scada = with_direction(
            in_our_units(on_grid(exports, step, phase, len(self.names)), without_unit), paths[0], self.names
        )
        if silent := [
            self.names[one] for one in np.flatnonzero(np.isnan(scada.signals["direction"]).all(axis=0))
        ]:
            notify(f"The SCADA has no direction for {listed(silent)}, so no offset is claimed there.")
        return scada

    def _export(self, source: Source, done: float, part: float) -> Export | None:
        def tick(share: float) -> None:
            if self._throttle.due():
                say(f"  Reading: {done + share * part:.0%}")

        while True:
            try:
                return read_export(source, self._turbines, self._settings, self._statuses, tick)
            except NoScada as error:
                self._left_out[source.path] = str(error)
                return None
            except UnknownTurbines as error:
                if not self._is_open or set(error.names) <= set(self.names):
                    raise
                self.names += [name for name in error.names if name not in self.names]
                self._turbines = Turbines(self.names, self._settings)

    def _usable(
        self, found: list[tuple[Export, Interval | None]], first: Path
    ) -> list[tuple[Export, Interval | None]]:
        """Leave out means of days, logs of events, and side tables whose times cannot be matched."""
        has_regular = any(one.is_main and interval and interval.is_regular for one, interval in found)
        zones = {one.is_zoned for one, _ in found if one.is_main}
        for export, interval in found:
            if zones == {not export.is_zoned}:
                self._left_out[export.path] = (
                    f"{export.path}: its times or the turbines' name no zone. To use it, set time_zone."
                )
            elif interval and interval.shortest > LONGEST_STEP:
                self._left_out[export.path] = (
                    f"{export.path}: its rows are {interval.shortest / 3600:.3g} hours apart. "
                    "Wakes need means of 10 minutes or so."
                )
            elif interval and not interval.is_regular and has_regular and _is_sparse(export):
                self._left_out[export.path] = f"{export.path}: its rows are events, at irregular times."
        kept = [(export, interval) for export, interval in found if export.path not in self._left_out]
        causes = list(self._left_out.values())
        if not any(export.is_main for export, _ in kept):
            lacking = (
                f"{first}: has neither power nor wind speed. Name them in columns.power and columns.speed."
            )
            more = f" Nor do {listed(list(map(str, self._left_out))[1:])} hold SCADA." * (len(causes) > 1)
            raise InputError(causes[0] + more if causes else lacking)
        for cause in causes[:FULL_CAUSES]:
            notify(f"Left out {cause}")
        for cause in causes[FULL_CAUSES:]:
            detail(f"Left out {cause}")
        others = [path.name for path in self._left_out][FULL_CAUSES:]
        for start in range(0, len(others), NAMED_FILES):
            names = listed(others[start : start + NAMED_FILES], NAMED_FILES)
            notify(f"Also left out, for causes that `check` gives: {names}.")
        return kept

    def _describe(self, export: Export, interval: Interval | None) -> str:
        names = ["the whole farm" if one == ALL else self.names[one] for one in export.turbines]
        first, last = (np.datetime64(int(end(export.seconds)), "s") for end in (np.nanmin, np.nanmax))
        period = f"{first} to {last}{' UTC' * export.is_zoned}".replace("T", " ", 2)
        units = {
            key: "".join(f" in {one}" for one in sorted(found) if one) for key, found in export.units.items()
        }
        signals = (f"{key}{units.get(key, '')} from '{title}'" for key, title in export.titles.items())
        lines = [
            f"Turbines: {listed(names, NAMED_COLUMNS)}",
            f"Period:   {period}" + (f", {interval.describe()}" if interval else ""),
            f"Signals:  {', '.join(signals)}",
        ]
        return "\n  ".join([str(export.path), *lines])

    def _tell(self, exports: list[Export]) -> set[str]:
        """Say which columns were used, name the others, and give the signals whose titles have no unit."""
        used = {key: title for export in reversed(exports) for key, title in export.titles.items()}
        unused = list(dict.fromkeys(title for export in exports for title in export.unused))
        for key in self._settings.columns.keys() & SIGNALS.keys() - used.keys():
            raise InputError(
                f"columns.{key}: no file has a column '{self._settings.columns[key]}'. "
                f"The unused ones are {listed(unused, NAMED_COLUMNS) or 'none'}."
            )
        if len({bool(unit) for export in exports for unit in export.units.get("power", ())}) > 1:
            raise InputError("Some columns of power give their unit and others do not. Set units.power.")
        zoned = {export.is_zoned: export.path for export in exports}
        if len(zoned) > 1:
            raise InputError(
                f"{zoned[False]}: its times name no zone, unlike those of {zoned[True]}. Set time_zone."
            )
        say("Read " + ", ".join(f"'{used[key]}' as {key}" for key in ("time", *SIGNALS) if key in used))
        for notice in dict.fromkeys(notice for export in exports for notice in export.notices):
            notify(notice)
        if absent := sum((export.absent for export in exports), Counter[str]()):
            commonest = [word for word, _ in absent.most_common()]
            notify(f"{absent.total():,} readings count as missing, since they are {listed(commonest)}.")
        if unused:
            notify(
                f"Columns of the SCADA that are not used: {listed(unused, NAMED_COLUMNS)}. To "
                f"use one, set columns.KEY=TITLE, where KEY is one of: {', '.join(SIGNALS)}."
            )
        return {key for export in exports for key, units in export.units.items() if "" in units}


def _is_sparse(export: Export) -> bool:
    seconds = np.unique(export.seconds[np.isfinite(export.seconds)])
    return bool(np.ptp(seconds) / len(seconds) > USUAL_STEP)


def _step_and_phase(intervals: list[tuple[Export, Interval | None]]) -> tuple[float, float]:
    """The longest interval of the turbines' own readings, and how long after its multiples they come."""
    regular = [(one, own.longest) for one, own in intervals if one.is_main and own and own.is_regular]
    step = min(max((longest for _, longest in regular), default=USUAL_STEP), LONGEST_STEP)
    slowest = [
        one
        for one, own in intervals
        if one.is_main and (not own or (own.is_regular and own.shortest == step))
    ]
    seconds = np.concatenate([np.zeros(1), *(one.seconds[np.isfinite(one.seconds)] for one in slowest)])
    phase = float(np.bincount((seconds[len(seconds) > 1 :] % step).astype(int)).argmax())
    faster = [
        f"{one.path.name} ({own.describe()})" for one, own in intervals if own and _is_faster(own, step)
    ]
    if faster:
        cause = next((f", the interval of {one.path}" for one, longest in regular if longest == step), "")
        notify(f"The readings of {listed(faster)} are averaged over {step:g} s{cause}.")
    return step, phase


def _is_faster(interval: Interval, step: float) -> bool:
    return interval.shortest < step or not interval.is_regular


def _in_step(export: Export, interval: Interval | None, step: float, phase: float) -> Export:
    if export.units.get("power", set()) & ENERGIES.keys():
        if not export.units["power"] <= ENERGIES.keys() or (
            interval and interval.shortest != interval.longest
        ):
            raise InputError(
                f"{export.path}: mixes energy with power, or intervals. Split it into files of one kind."
            )
        export = as_power(export, interval.shortest if interval else step)
    if interval and _is_faster(interval, step):
        return averaged(export, interval, step, phase)
    return held(export, interval.shortest, step) if interval and interval.shortest >= 2 * step else export
