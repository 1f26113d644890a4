"""How often an export was logged, and bringing its rows to another interval."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.scada.export import Export, Rows
from wind_rllib.scada.titles import MAIN_SIGNALS

if TYPE_CHECKING:
    import pandas as pd
    from pandas.api.typing import SeriesGroupBy

USUAL_STEP = 600.0  # s
FEWEST_GAPS = 6  # between rows, that show an interval to be lasting or irregular
LASTING_SHARE = 0.1  # of the logged time, in which a longer interval must hold to count
COMPASS_SIGNALS = ("direction", "nacelle")
# Of these a mean is no value. A state counts only where it holds throughout.
STATES = ("status", "toggle")


@dataclass(frozen=True)
class Interval:
    """The seconds between the rows of an export's turbines. They may differ by turbine, signal or period.

    Attributes:
        shortest: The usual gap where rows are closest.
        longest: The same where they are furthest apart.
        is_regular: False for rows that come whenever something happens.
    """

    shortest: float
    longest: float
    is_regular: bool = True

    def describe(self) -> str:
        """Put it in words, such as "every 600 s"."""
        if not self.is_regular:
            return "at irregular times"
        return "every " + " or ".join(f"{one:g} s" for one in sorted({self.shortest, self.longest}))


def interval_of(export: Export) -> Interval | None:
    """Find an export's interval, or give None if no turbine has two rows."""
    times, places = np.unique(export.seconds, return_inverse=True)
    found = []
    for key in export.units.keys() & MAIN_SIGNALS or export.units.keys():
        logged = np.zeros((len(export.turbines), len(times)), bool)
        for one in export.rows:
            if key in one.signals:
                known = np.isfinite(one.signals[key])
                turbine = np.broadcast_to(np.searchsorted(export.turbines, one.turbine), known.shape)
                logged[turbine[known], places[one.time[known]]] = True
        found += [np.diff(times[row & np.isfinite(times)]) for row in logged]
    # A few scattered readings of a sensor that is mostly dead say nothing of the logger.
    lasting = [gaps for gaps in found if len(gaps) >= FEWEST_GAPS and _is_regular(gaps) and _holds(gaps)]
    if not lasting:
        gaps = max(found, key=len, default=np.zeros(0))
        is_regular = len(gaps) < FEWEST_GAPS or _is_regular(gaps)
        return Interval(_usual(gaps), _usual(gaps), is_regular) if len(gaps) else None
    return Interval(min(map(_usual, lasting)), max(map(_longest_lasting, lasting)))


def as_power(export: Export, step: float) -> Export:
    """Turn joules in each interval of `step` seconds into watts. A counter of energy gives its steps."""
    import pandas as pd

    having = [one for one in export.rows if "power" in one.signals]
    table = pd.concat([_frame(export, one, "power") for one in having], ignore_index=True)
    ordered = table.dropna().sort_values(["turbine", "seconds"]).drop_duplicates(["turbine", "seconds"])
    steps = ordered.groupby("turbine")[["seconds", "value"]].diff().dropna()
    watts = table.value / step
    if len(steps) >= FEWEST_GAPS and (steps.value >= 0).mean() > 0.95 and (steps.value > 0).mean() > 0.3:
        rising = (steps.value >= 0) & (steps.seconds < 1.5 * step)  # not a reset, and not over a gap
        watts = (steps.value / steps.seconds)[rising].reindex(table.index)
        export.notices.append(f"'{export.titles['power']}' only rises, so the power is taken from its steps.")
    else:
        export.notices.append(f"'{export.titles['power']}' is taken to be the energy in each {step:g} s.")
    ends = np.cumsum([len(one.time) for one in having])[:-1]
    for one, values in zip(having, np.split(watts.to_numpy(np.float32), ends), strict=True):
        one.signals["power"] = values
    return export


def averaged(export: Export, interval: Interval, step: float, phase: float) -> Export:
    """Take the means over periods of `step` seconds, which start `phase` after its multiples."""
    import pandas as pd

    early = interval.shortest / 2 * interval.is_regular  # by which a logger's clock may be off
    periods, places = np.unique(np.floor((export.seconds - phase + early) / step), return_inverse=True)
    rows = []
    for key in export.units.keys() - {"turbine"}:
        frames = [
            _frame(export, one, key).assign(period=places[one.time])
            for one in export.rows
            if key in one.signals
        ]
        table = pd.concat(frames).dropna().drop_duplicates()
        if (differs := table.duplicated(["turbine", "seconds"], keep=False)).any():
            export.notices.append(
                f"{export.path}: rows that repeat a turbine and time but differ are left out."
            )
        means = _means(table[~differs], key)
        turbine, period = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
        rows.append(Rows(turbine, period, {key: means.to_numpy(np.float32)}))
    return replace(export, rows=rows, seconds=periods * step + phase)


def held(export: Export, own_step: float, step: float) -> Export:
    """Repeat each row of a side table through its own interval, which is longer than `step` seconds."""
    count = round(own_step / step)
    rows = [
        Rows(one.turbine, count * one.time + later, dict(one.signals))
        for one in export.rows
        for later in range(count)
    ]
    return replace(export, rows=rows, seconds=(export.seconds[:, None] + step * np.arange(count)).ravel())


def _frame(export: Export, rows: Rows, key: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        {"turbine": rows.turbine, "seconds": export.seconds[rows.time], "value": rows.signals[key]}
    )


def _means(table: "pd.DataFrame", key: str) -> "pd.Series":
    def groups(values: Floats) -> "SeriesGroupBy":
        return table.assign(value=values).groupby(["turbine", "period"]).value

    values = table.value.to_numpy(float)
    if key in STATES:
        return groups(values).first().where(groups(values).nunique() == 1)
    if key in (*COMPASS_SIGNALS, "vane"):
        east, north = (groups(wave(np.radians(values))).mean() for wave in (np.sin, np.cos))
        degrees = np.degrees(np.arctan2(east, north))
        return degrees % 360 if key in COMPASS_SIGNALS else degrees
    return groups(values**2).mean() ** 0.5 if key == "speed_std" else groups(values).mean()


def _rounded(gaps: Floats) -> Floats:
    """Loggers may differ by some seconds."""
    return np.where(gaps > 55, 60 * np.round(gaps / 60), np.maximum(np.round(gaps), 1))


def _usual(gaps: Floats) -> float:
    return float(_rounded(np.array(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.1)]))))


def _is_regular(gaps: Floats) -> bool:
    """Whether most gaps are multiples of the usual one. Of one second that is always so."""
    steps = gaps / _usual(gaps)
    return bool(np.mean(np.abs(steps - np.round(steps)) < 0.15) > 0.7) and (_usual(gaps) > 5 or _holds(gaps))


def _holds(gaps: Floats) -> bool:
    return bool(np.mean(np.diff(_rounded(gaps)) == 0) > 0.3)


def _longest_lasting(gaps: Floats) -> float:
    rounded = _rounded(gaps)
    steady = rounded[1:-1][(rounded[:-2] == rounded[1:-1]) & (rounded[1:-1] == rounded[2:])]
    values, counts = np.unique(steady, return_counts=True)
    lasts = (values * counts > LASTING_SHARE * steady.sum()) & (counts >= FEWEST_GAPS)
    return float(values[lasts].max(initial=_usual(gaps)))
